"""Read the results of the studies of analyse and of mgcv, and pool them over designs."""

from functools import cache

import numpy as np
import pandas as pd

from waldnet_book import COLOURS, GREY, results

MEANS = ["linear", "smooth", "rough", "tangled"]
CURVED = MEANS[1:]
REAL = ("development", "held out")
FIXED = ("test function", "learned")
CELL = ["covariates", "truth"]

#: Each method's name in the book, its colour and its marker.
METHODS = {
    "glm": ("GLM", GREY, "v"),
    "fit": ("fit", COLOURS[1], "^"),
    "mgcv": ("additive mgcv", COLOURS[2], "s"),
    "analyse": ("analyse", COLOURS[0], "o"),
}


def designs() -> pd.DataFrame:
    """A row for each set of covariates."""
    return results("coverage_designs", index_col="covariates")


@cache
def _cells() -> pd.DataFrame:
    """Every stored mean, with each interval score divided by the GLM's on the same data sets."""
    rows = pd.concat(map(results, ["coverage", "mgcv", "mgcv_pairs"]))
    rows = rows.join(designs(), on="covariates")
    keys = ["covariates", "truth", "method", "kind"]
    glm = rows.query("measure == 'glm_score'").set_index(keys)["value"].rename("glm")
    rows = rows.join(glm, on=keys).reset_index(drop=True)
    scores = rows["measure"] == "score"
    rows.loc[scores, "value"] /= rows["glm"]
    rows.loc[scores, "value_mc"] = np.nan  # it needs the covariance with the GLM's
    return rows


def pooled(kind: str, measure: str, groups=REAL, by="truth", error: bool = False) -> pd.DataFrame:
    """The mean over some groups' cells, or its Monte Carlo ``error``, with a column per method."""
    rows = _cells().query("kind == @kind and measure == @measure and group in @groups")
    cells = rows.groupby([*np.atleast_1d(by), "method"], sort=False)
    if error:
        means = cells["value_mc"].agg(lambda each: np.sqrt((each**2).sum()) / len(each))
    else:
        means = cells["value"].mean()
    return means.unstack().reindex(means.index.droplevel("method").unique())


@cache
def scores() -> pd.DataFrame:
    """Each data set's mean interval scores, in columns such as ``"mgcv|local"``."""
    names = ["coverage_scores", "mgcv_scores", "mgcv_pairs_scores"]
    tables = [results(name, index_col=[*CELL, "replicate"]) for name in names]
    return pd.concat(tables, axis=1).reset_index().join(designs()["group"], on="covariates")


def ratio(rows: pd.DataFrame, first: str, second: str) -> pd.Series:
    """The ratio of two columns' means, as a geometric mean over the cells, and its standard error.

    The columns come from the same data sets, so the error is that of paired differences.
    """
    cells = rows.dropna(subset=[first, second]).groupby(CELL)
    logs, variances = [], []
    for _, cell in cells:
        a, b = cell[first], cell[second]
        logs.append(np.log(a.mean() / b.mean()))
        variances.append((a / a.mean() - b / b.mean()).sem() ** 2)
    value = np.exp(np.mean(logs)) if logs else np.nan
    return pd.Series(
        {"ratio": value, "error": value * np.sqrt(np.sum(variances)) / (len(logs) or 1)}
    )


def ratios(rows: pd.DataFrame, by: str, first: str, second: str) -> pd.DataFrame:
    """The ``ratio`` within each value of a column."""
    groups = rows.groupby(by, sort=False)
    return pd.DataFrame({name: ratio(own, first, second) for name, own in groups}).T


def with_errors(found: pd.DataFrame) -> pd.Series:
    """Ratios as text, each with its standard error in brackets. A missing one is left empty."""
    text = found["ratio"].map("{:.2f}".format) + found["error"].map(
        "\N{NO-BREAK SPACE}({:.2f})".format
    )
    return text.where(found["ratio"].notna(), "")


def emphasised(found: pd.DataFrame) -> pd.Series:
    """Ratios as text, in bold where they differ from 1 by more than two standard errors."""
    text = found["ratio"].map("{:.2f}".format)
    is_clear = np.abs(np.log(found["ratio"])) > 2 * found["error"] / found["ratio"]
    return text.mask(is_clear, "**" + text + "**")


def each_interval(method: str) -> pd.DataFrame:
    """The coverage of every single interval, under the true means that are fixed."""
    rows = _cells().query("method == @method and group in @FIXED")
    return rows[rows["kind"].str.startswith("each")]


def dots(ax, frame: pd.DataFrame, errors: pd.DataFrame | None = None, scale: float = 100) -> None:
    """A row of the plot for each row of the table, with a dot for each method."""
    for number, (code, (name, colour, marker)) in enumerate(METHODS.items()):
        if code not in frame:
            continue
        heights = np.arange(len(frame)) + 0.17 * (number - 1.5)
        reach = None if errors is None else 2 * scale * errors[code]
        style = {"fmt": marker, "color": colour, "label": name, "elinewidth": 1}
        ax.errorbar(scale * frame[code], heights, xerr=reach, **style)
    ax.set_yticks(range(len(frame)), frame.index)
    ax.set_yticks(np.arange(len(frame) - 1) + 0.5, minor=True)
    ax.set_ylim(len(frame) - 0.5, -0.5)
    ax.tick_params(axis="y", which="both", length=0)
    ax.grid(False, axis="y")
    ax.grid(True, axis="y", which="minor")


def legend(ax) -> None:
    """The legend of one panel, in a single row above the whole figure."""
    handles, labels = ax.get_legend_handles_labels()
    layout = {"ncols": len(labels), "columnspacing": 1.2, "handletextpad": 0.4}
    ax.figure.legend(handles, labels, loc="outside upper center", **layout)
