"""How per-weight figures in 3-3, q = 6 depend on the rule that matches fitted and true nodes.

Every rule gets the first fits of the main study. All but "none" choose each node's better sign.
"""

import common
import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from waldnet import _network, symmetry
from waldnet.simulation import _paper, _study, _summaries

RULES = ("assignment", "inputs only", "absolute distance", "greedy", "none")


def matrix(rule, theta, true, q):
    """The symmetry that a rule chooses.

    "assignment" is the library's: the least squared distance, summed over the nodes. "inputs
    only" leaves the output weights out of it, "absolute distance" does not square, and "greedy"
    gives each true node in turn the nearest fitted node that is still free.
    """
    if rule == "assignment":
        return symmetry.alignment(theta, true, q)
    if rule == "none":
        return np.eye(len(theta))
    ours, theirs = (_nodes(weights, rule) for weights in (theta, true))
    gaps = np.abs(theirs[:, None] - np.array([1, -1])[:, None, None, None] * ours)
    distance = (gaps ** (1 if rule == "absolute distance" else 2)).sum(axis=-1)
    cost = distance.min(axis=0)
    if rule == "greedy":
        order = []
        for row in cost:
            order.append(next(k for k in np.argsort(row) if k not in order))
    else:
        order = linear_sum_assignment(cost)[1]
    return symmetry._matrix(_paper.P, order, distance.argmin(axis=0)[range(q), order] == 1)


def _nodes(weights, rule):
    omega, gamma = _network.unpack(weights, _paper.P)
    return omega if rule == "inputs only" else np.column_stack([omega, gamma[1:]])


def measure(scenario, q, sizes, replicates):
    records = {rule: [] for rule in RULES}
    for n in sizes:
        cell = {"scenario": scenario, "q": q, "n": n}
        for number in range(replicates):
            fitted = _paper.fit(cell, _study.generator(common.SEED, cell, number), common.STARTS)
            for rule, rows in records.items():
                found = _paper.inference(fitted, q, matrix(rule, fitted.weights, fitted.true, q))
                rows.append(cell | {"replicate": number} | fitted.record | found)
    for rule, rows in records.items():
        table = _summaries.main(pd.DataFrame(rows))["estimation"]
        table = table.loc[:, ~table.columns.str.contains("unaligned|sigma")]
        table.insert(0, "rule", rule)
        yield from table.to_dict("records")


if __name__ == "__main__":
    design = {"scenario": "3-3", "q": 6, "sizes": [500, 1000, 2000], "replicates": 500}
    common.main("matching", measure, design)
