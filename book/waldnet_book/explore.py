"""The book's three figures with controls. In a notebook, each shows its first view."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import binom

import waldnet as wn
from waldnet_book._data import results
from waldnet_book._explorer import INK, Control, Panel, Series, View, explorer
from waldnet_book._figures import COLOURS
from waldnet_book._text import as_text

BLUE, VERMILION, GREEN = COLOURS[:3]
FAINT = "#909090"
GRID = np.linspace(-3, 3, 61)
NOISE = 0.4


def smooth_bump(x):
    """A network of two nodes."""
    return 2 * expit(3 * (x + 1.2)) - 1.5 * expit(3 * (x - 1.2))


def cornered_bump(x):
    """Much the same shape in straight pieces, which no network computes exactly."""
    return np.interp(x, [-2.2, 0, 2.2], [0, 2.2, 0.5])


def _sample(truth, n: int, rng: np.random.Generator) -> pd.DataFrame:
    x = rng.uniform(-3, 3, n)
    return pd.DataFrame({"x": x, "y": truth(x) + rng.normal(0, NOISE, n)})


def weights_to_curve(seed: int = 0) -> None:
    """A fitted network of one covariate, whose weights the reader moves, flips and swaps."""
    data = _sample(smooth_bump, 80, np.random.default_rng(seed))
    x, y = data["x"].to_numpy(), data["y"].to_numpy()
    fit = wn.fit("y ~ x", data, hidden=2, standardize=False)
    rising_first = np.array([3.6, 3, -3.6, 3, 0, 2, -1.5])  # smooth_bump's weights
    fitted = wn.symmetry.align(fit.weights.to_numpy(), rising_first, hidden=2)

    def terms(theta, at):
        omega, gamma = theta[:4].reshape(2, 2), theta[4:]
        nodes = gamma[1:] * expit(omega[:, 0] + np.outer(at, omega[:, 1]))
        return np.column_stack([np.full(len(at), gamma[0]), nodes])

    def view(centre, steepness, height, flip_rise, flip_fall, swap) -> View:
        theta = fitted.copy()
        theta[[0, 1, 5]] = -centre * steepness, steepness, height
        for node in np.flatnonzero([flip_rise, flip_fall]):
            theta = wn.symmetry.flip(theta, int(node), hidden=2)
        if swap:
            theta = wn.symmetry.permute(theta, [1, 0], hidden=2)
        intercept, first, second = terms(theta, GRID).T
        drawn = [
            Series(x, y, FAINT, marker="."),
            Series(GRID, first, BLUE, "node 1", "--"),
            Series(GRID, second, VERMILION, "node 2", "--"),
            Series(GRID[[0, -1]], intercept[:2], GREEN, "intercept", ":"),
            Series(GRID, intercept + first + second, INK, "their sum", "-", width=3),
        ]
        symbols = ["ω₀₁", "ω₁₁", "ω₀₂", "ω₁₂", "γ₀", "γ₁", "γ₂"]
        weights = ", ".join(
            f"{symbol}\xa0=\xa0{as_text(weight, '.1f')}"
            for symbol, weight in zip(symbols, theta, strict=True)
        )
        squares = np.sum((y - terms(theta, x).sum(axis=1)) ** 2)
        return View([drawn], f"{weights}\nResidual sum of squares: {squares:.2f}")

    def slider(label: str, values, start: int) -> Control:
        return Control("slider", label, {as_text(v, ".1f"): v for v in values}, start)

    controls = {
        "centre": slider("Centre of the rise", -fitted[0] / fitted[1] + np.arange(-1, 3) * 0.7, 1),
        "steepness": slider("Its steepness", fitted[1] * np.array([0.25, 0.5, 1, 3]), 2),
        "height": slider("Its height", fitted[5] * np.array([0, 0.5, 1, 1.4]), 2),
        "flip_rise": Control("switch", "Flip the rise"),
        "flip_fall": Control("switch", "Flip the fall"),
        "swap": Control("switch", "Swap the nodes"),
    }
    explorer(
        view,
        controls,
        [Panel("x", "y", (-3, 3), (-3.2, 3.4))],
        caption="A network fitted to the grey points is the sum of an intercept and two steps, "
        r"$\gamma_k\,\phi(\omega_{0k} + \omega_{1k} x)$. One node draws the rise, and the other "
        "the fall. Flipping a node shifts its curve by its height, and the intercept makes up "
        "the difference.",
        alt="Points that rise and then fall, a solid curve through them, and its three parts: a "
        "step up, a step down and a constant.",
        name="weights-to-curve",
    )


def level_and_power() -> None:
    """The stored rejection rates against the sample size, for the design that the reader picks."""
    rates = results("wald_summary")
    sizes = sorted(rates["n"].unique().tolist())

    def view(scenario, test, q) -> View:
        family = rates[(rates["scenario"] == scenario) & (rates["test"] == test)].sort_values("n")
        chosen = family[family["q"] == q]
        others = [rows for size, rows in family.groupby("q") if size != q]
        panels, sentences = [], []
        for rate, title, colour in [
            ("type_i", "Type I error", VERMILION),
            ("power", "Power", BLUE),
        ]:
            drawn = [
                Series(rows["n"], rows[rate], FAINT, "" if place else "other q", "-", width=1)
                for place, rows in enumerate(others)
            ]
            error = 2 * chosen[f"{rate}_mc"]
            drawn.append(Series(chosen["n"], chosen[rate], colour, f"q = {q}", "-", "o", error))
            panels.append(drawn)
            listed = ", ".join(as_text(value, ".1%") for value in chosen[rate])
            sentences.append(f"{title}: {listed}")
        panels[0].append(Series([0, 2 * sizes[-1]], [0.05, 0.05], INK, "5 %", ":", width=1))
        heading = f"n: {', '.join(map(str, sizes))}"
        return View(panels, "\n".join([heading, *sentences]))

    scenarios = {"5-1: five of six": "5-1", "3-3: three of six": "3-3"}
    tests = {"a covariate": "multiple", "an aligned weight": "single"}
    controls = {
        "scenario": Control("choice", "Covariates that matter", scenarios, 1),
        "test": Control("choice", "Wald test of", tests),
        "q": Control("slider", "Hidden nodes, q", {"2": 2, "4": 4, "6": 6}, 2),
    }
    span, worst = (0.6 * sizes[0], 1.1 * sizes[-1]), 1.15 * rates["type_i"].max()
    explorer(
        view,
        controls,
        [
            Panel("Rows, n", "Type I error", span, (0, worst), sizes),
            Panel("Rows, n", "Power", span, (0, 1.05), sizes),
        ],
        caption="How often our simulation rejects $x_1$, which has no effect, and $x_2$, which has "
        "one. Bars are two Monte Carlo errors either side. We begin with the test of a whole "
        "covariate in scenario 3-3. Power means little where the type I error is far above 5 %.",
        alt="Type I error and power against the sample size in scenario 3-3. With six nodes the "
        "type I error is far above 5 %, and falls only slowly. With fewer nodes it is near 5 %.",
        name="level-and-power",
    )


def intervals_over_samples(samples: int = 100, seed: int = 0) -> pd.DataFrame:
    """``wn.fit``'s 95 % interval for one PCE in repeated samples, for two true curves.

    Returns the share that cover, by true curve, sample size and start of the step. A sample that
    gives no interval counts as a miss.
    """
    truths = {"a network": smooth_bump, "not a network": cornered_bump}
    sizes, starts, step = [100, 400, 1600], [-2.5, -1.5, -0.5, 0.5, 1.5], 0.5

    @cache
    def simulate(truth: str, n: int) -> tuple[pd.DataFrame, np.ndarray]:
        """Each sample's effects, and the first sample's fitted curve."""
        rng, effects = np.random.default_rng([seed, n]), []
        for number in range(1, samples + 1):
            with warnings.catch_warnings(action="ignore", category=wn.InferenceWarning):
                fit = wn.fit("y ~ x", _sample(truths[truth], n, rng), hidden=2, starts=5)
                effects.append(fit.pce("x", at=starts, step=step).assign(sample=number))
            if number == 1:
                curve = np.asarray(fit.predict(pd.DataFrame({"x": GRID})))
        found = pd.concat(effects, ignore_index=True)
        true = truths[truth](found["value"] + step) - truths[truth](found["value"])
        found["error"] = found["estimate"] - true
        found["reach"] = found["conf_high"] - found["estimate"]
        found["covers"] = found["error"].abs() <= found["reach"]
        return found, curve

    def view(truth, n, start) -> View:
        found, curve = simulate(truth, n)
        rows = found[found["value"] == start].dropna(subset="reach")
        ends = np.array([start, start + step])
        curves = [
            Series(GRID, truths[truth](GRID), INK, "true curve", "-"),
            Series(GRID, curve, BLUE, "fit to sample 1", "--"),
            Series(ends, truths[truth](ends), GREEN, "the step", marker="s"),
        ]
        intervals = [Series([0, samples + 1], [0, 0], INK, line="-", width=1)]
        for covers, *style in [
            (True, BLUE, "covers", "", "."),
            (False, VERMILION, "misses", "", "x"),
        ]:
            some = rows[rows["covers"] == covers]
            intervals.append(Series(some["sample"], some["error"], *style, some["reach"], 1))
        fewest, most = binom.interval(0.95, samples, 0.95)
        note = (
            f"{rows['covers'].sum()} of {samples} intervals cover the true effect. Sound intervals "
            f"would usually give {fewest:.0f} to {most:.0f}."
        )
        if len(rows) < samples:
            note += f" Samples with no interval, counted as misses: {samples - len(rows)}."
        return View([curves, intervals], note)

    controls = {
        "truth": Control("choice", "The true curve is", {name: name for name in truths}, 1),
        "n": Control("slider", "Rows", {f"{n:,}": n for n in sizes}, 1),
        "start": Control("slider", "Step starts at x", {as_text(x, ".1f"): x for x in starts}, 1),
    }
    explorer(
        view,
        controls,
        [
            Panel("x", "Mean of y", (-3, 3), (-0.5, 2.5)),
            Panel("Sample", "Estimated minus true effect", (0, samples + 1), (-0.7, 0.7)),
        ],
        caption=f"The 95 % interval for the effect of a step of {step} in $x$, from a network of "
        f"two nodes fitted to each of {samples} samples. The true effect is subtracted, so an "
        f"interval covers if it crosses zero. We begin with {sizes[1]} rows, and a true curve "
        "with corners that the network rounds off.",
        alt="A true curve with a sharp peak, and a fitted curve that rounds it off. Beside them, "
        "the intervals from repeated samples, of which many miss the true effect on the same side.",
        name="intervals-over-samples",
    )
    every = {(truth, n): simulate(truth, n)[0] for truth in truths for n in sizes}
    return pd.concat(every, names=["truth", "n"]).pivot_table("covers", ["truth", "n"], "value")
