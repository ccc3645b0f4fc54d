"""Whether steered starts change the Wald test's false rejections when a node is spare.

Each data set of ``more_rows.py`` is fitted from the same starts, with and without steering.
"""

from itertools import product
from unittest.mock import patch

import common
import numpy as np
from more_rows import LEVEL, TRUTHS, replicate

from waldnet._optimise.descent import minimise
from waldnet._results import fitting
from waldnet.simulation._engine.study import generator


def unsteered(*arguments, **options):
    return minimise(*arguments, **options | {"steered": False})


def p_values(cell, replicates):
    streams = (generator(common.SEED, cell, number) for number in range(replicates))
    return [replicate(**cell, rng=rng)[0] for rng in streams]


def measure(sizes, replicates):
    for truth, n in product(TRUTHS, sizes):
        cell = {"truth": truth, "n": n}
        steered = p_values(cell, replicates)
        with patch.object(fitting, "minimise", unsteered):
            plain = p_values(cell, replicates)
        pairs = np.column_stack([steered, plain])
        rejected = (pairs[~np.isnan(pairs).any(axis=1)] < LEVEL).astype(float)
        differences = rejected[:, 0] - rejected[:, 1]
        yield cell | {
            "replicates": replicates,
            "used": len(rejected),
            "steered": rejected[:, 0].mean(),
            "plain": rejected[:, 1].mean(),
            "difference_mc": differences.std(ddof=1) / np.sqrt(len(rejected)),
        }


if __name__ == "__main__":
    common.main("steering", measure, {"sizes": [500, 5000], "replicates": 1000})
