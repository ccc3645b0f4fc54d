"""The main study's rates under Equation 2's penalty and under weight decay, on the same data."""

from functools import partial

import common

from waldnet.simulation import _paper, _runner, _study, _summaries


def replicate(cell, rng, starts, penalty):
    fitted = _paper.fit(cell, rng, starts, penalty)
    return fitted.record | _paper.inference(fitted, cell["q"])


def measure(cells, replicates):
    grid = [dict(zip(_summaries.DESIGN, cell, strict=True)) for cell in cells]
    for penalty in ("decay", "likelihood"):
        experiment = partial(replicate, penalty=penalty)
        study = _study.Study("penalty", {}, lambda: grid, experiment, _summaries.main)
        results = _runner.execute(study, replicates=replicates, seed=common.SEED)
        weights = results["estimation"].groupby(_summaries.DESIGN)
        coverage = weights["coverage"].mean().rename("coverage_mean").reset_index()
        table = results["wald_summary"].merge(coverage).merge(results["penalty_failures"])
        table.insert(0, "penalty", penalty)
        yield from table.to_dict("records")


CELLS = [("5-1", 2, 500), ("5-1", 4, 500), ("3-3", 4, 500), ("3-3", 6, 500)]

if __name__ == "__main__":
    common.main("penalty", measure, {"cells": CELLS, "replicates": 1000})
