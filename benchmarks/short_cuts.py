"""Whether the short cuts change what the paper's studies find.

Each data set is fitted twice from the same ten starts: in full, and with the short cuts. The seed
is not the studies', and the short cuts were tuned on other data sets.
"""

import common
import numpy as np
import pandas as pd

from waldnet._inference.delta import pointwise_critical
from waldnet.simulation._engine.study import generator
from waldnet.simulation._studies import paper
from waldnet.simulation._studies.designs import weight_names

LEVEL = 0.05


def outcome(cell, seed, number, short_cuts):
    """What the studies measure of one fit. A fit without valid inference has no tests."""
    rng = generator(seed, cell, number)
    fitted, seconds = common.timed(paper.fit, cell, rng, common.STARTS, short_cuts=short_cuts)
    record = {name: float(fitted.record[name]) for name in ("objective", "positive_definite")}
    if cell["decay"] and (found := paper.inference(fitted, cell["q"])):
        names = weight_names(cell["q"])
        errors = np.array([found[f"estimate {name}"] for name in names]) - fitted.true
        reach = pointwise_critical(1 - LEVEL) * np.array([found[f"see {name}"] for name in names])
        record["level"] = float(found["p x1"] < LEVEL)
        record["weight_power"] = float(found["unaligned_p omega_2_1"] < LEVEL)
        record["coverage"] = np.mean(np.abs(errors) <= reach)
    return record | {"seconds": seconds}


def measure(designs, replicates, seed):
    for decay, scenario, q, n in designs:
        cell = {"decay": decay, "scenario": scenario, "q": q, "n": n}
        outcome(cell, seed, 0, short_cuts=True)  # loads the compiled code
        full, short = (
            pd.DataFrame(outcome(cell, seed, number, way) for number in range(replicates))
            for way in (False, True)
        )
        excess = n * (short["objective"] / full["objective"] - 1)  # in error variances
        full["excess"], short["excess"] = 0.0, excess
        for name in full:
            yield cell | {
                "measure": name,
                "full": full[name].mean(),
                "short": short[name].mean(),
                "difference_mc": (short[name] - full[name]).sem(),
                "used": (short[name] - full[name]).count(),
            }


DESIGNS = [
    (0.01, "5-1", 2, 500),
    (0.01, "5-1", 4, 1000),
    (0.01, "5-1", 6, 100),
    (0.01, "5-1", 6, 1000),
    (0.01, "3-3", 2, 2000),
    (0.01, "3-3", 4, 500),
    (0.01, "3-3", 6, 500),
    (0.01, "3-3", 6, 2000),
    (0.0, "5-1", 4, 100),
    (0.0, "5-1", 6, 1000),
    (0.0, "3-3", 4, 2000),
    (0.0, "3-3", 6, 250),
    (0.0, "3-3", 6, 5000),
]

if __name__ == "__main__":
    common.main("short_cuts", measure, {"designs": DESIGNS, "replicates": 500, "seed": 4})
