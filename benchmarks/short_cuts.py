"""Whether the Gauss-Newton short cut changes what the paper's studies find.

Each data set is fitted twice from the same ten starts: by BFGS alone, and steered. The seed is
not the studies', and the short cut was tuned on other data sets.
"""

import common
import numpy as np
import pandas as pd

from waldnet._inference.delta import pointwise_critical
from waldnet.simulation._engine.study import generator
from waldnet.simulation._studies import paper
from waldnet.simulation._studies.designs import weight_names

LEVEL = 0.05


def outcome(cell, seed, number, steered):
    """What the studies measure of one fit. A fit without valid inference has no tests."""
    rng = generator(seed, cell, number)
    fitted, seconds = common.timed(paper.fit, cell, rng, common.STARTS, steered=steered)
    record = {name: float(fitted.record[name]) for name in ("objective", "positive_definite")}
    if found := paper.inference(fitted, cell["q"]):
        names = weight_names(cell["q"])
        errors = np.array([found[f"estimate {name}"] for name in names]) - fitted.true
        reach = pointwise_critical(1 - LEVEL) * np.array([found[f"see {name}"] for name in names])
        record["level"] = float(found["p x1"] < LEVEL)
        record["weight_power"] = float(found["unaligned_p omega_2_1"] < LEVEL)
        record["coverage"] = np.mean(np.abs(errors) <= reach)
    return record | {"seconds": seconds}


def measure(designs, replicates, seed):
    for scenario, q, n in designs:
        cell = {"scenario": scenario, "q": q, "n": n}
        outcome(cell, seed, 0, steered=True)  # loads the compiled code
        alone, steered = (
            pd.DataFrame(outcome(cell, seed, number, way) for number in range(replicates))
            for way in (False, True)
        )
        for name in alone:
            yield cell | {
                "measure": name,
                "alone": alone[name].mean(),
                "steered": steered[name].mean(),
                "difference_mc": (steered[name] - alone[name]).sem(),
                "used": (steered[name] - alone[name]).count(),
            }


DESIGNS = [
    ("5-1", 2, 500),
    ("5-1", 4, 1000),
    ("5-1", 6, 100),
    ("5-1", 6, 1000),
    ("3-3", 2, 2000),
    ("3-3", 4, 500),
    ("3-3", 6, 500),
    ("3-3", 6, 2000),
]

if __name__ == "__main__":
    common.main("steering", measure, {"designs": DESIGNS, "replicates": 500, "seed": 3})
