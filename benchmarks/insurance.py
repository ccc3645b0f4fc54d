"""The default fit to the insurance data and its summary, on one core, for many seeds."""

import common

import waldnet as wn

FORMULA = "charges ~ age + sex + bmi + children + smoker + region"


def measure(seeds, summaries):
    data = wn.load_insurance()
    wn.fit(FORMULA, data, hidden=2, starts=1)  # compiles, or loads the compiled code
    for seed in range(seeds):
        fit, seconds = common.timed(wn.fit, FORMULA, data, hidden=2, seed=seed)
        row = {"seed": seed, "objective": fit.objective, "fit_seconds": seconds}
        if seed < summaries:
            row["summary_seconds"] = common.timed(_summary, fit)[1]
        yield row


def _summary(fit):
    return str(fit.summary())


if __name__ == "__main__":
    common.main("benchmark_insurance", measure, {"seeds": 20, "summaries": 5})
