"""Read the calibration study's results, and name its designs in words."""

import pandas as pd

from waldnet_book import results

HELD_OUT = "Held out"

#: By group, each design's code in the stored results and its name in the book.
GROUPS = {
    "The paper's networks": {
        "5-1-q2": "5-1, 2 nodes",
        "5-1-q4": "5-1, 4 nodes",
        "5-1-q6": "5-1, 6 nodes",
        "3-3-q2": "3-3, 2 nodes",
        "3-3-q4": "3-3, 4 nodes",
        "3-3-q6": "3-3, 6 nodes",
    },
    "Variations on them": {
        "5-1-q2-n100": "5-1, 2 nodes, 100 rows",
        "5-1-q2-n250": "5-1, 2 nodes, 250 rows",
        "5-1-q4-n1000": "5-1, 4 nodes, 1,000 rows",
        "5-1-q2-weak": "5-1, 2 nodes, weak effect",
        "3-3-q4-weak": "3-3, 4 nodes, weak effect",
        "5-1-q2-unequal": "5-1, 2 nodes, unequal variances",
    },
    "Linear or no signal": {
        "linear-selected": "linear, size cross-validated",
        "linear-q2": "linear, 2 nodes",
        "linear-q3": "linear, 3 nodes",
        "linear-unequal": "linear, unequal variances",
        "noise": "pure noise",
        "one-covariate": "pure noise, one covariate",
    },
    "Other shapes": {
        "curved-n100": "curved, 100 rows",
        "curved-n250": "curved, 250 rows",
        "too-small": "curved, too few nodes",
        "wide": "curved, 15 covariates",
        "step": "a step",
        "u-shape": "a U shape",
        "interaction": "an interaction",
    },
    "Dependent covariates": {
        "correlated": "strong correlations",
        "factor": "a dependent factor",
        "dependent-square": "proxy for a square",
        "dependent-product": "proxy for a product",
        "kink": "proxy for a kink",
        "dependent-large": "proxy for a sine curve",
    },
    "Awkward distributions": {
        "skewed": "skewed",
        "heavy-tails": "heavy tails",
        "counts": "counts",
        "insurance-q2": "insurance, 2 nodes",
        "insurance-q4": "insurance, 4 nodes",
    },
    "Binary responses": {
        "binary": "binary network, 1,000 rows",
        "binary-n5000": "binary network, 5,000 rows",
        "binary-linear": "binary, linear",
        "binary-rare": "binary, rare events",
        "binary-dependent": "binary, a proxy",
        "binary-product": "binary, a product",
    },
    HELD_OUT: {
        "unseen-ratio": "proxy for a ratio",
        "unseen-discrete": "discrete covariates",
        "unseen-clusters": "covariates in two clouds",
        "unseen-binary": "binary, another link",
        "unseen-outliers": "outliers",
    },
}
NAMES = {code: name for group in GROUPS.values() for code, name in group.items()}


def grouped(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows indexed by design code, now indexed by group and name, in the book's order."""
    if unnamed := set(rows.index) - set(NAMES):
        raise KeyError(f"Give these designs a name in GROUPS: {sorted(unnamed)}")
    labels = {
        code: (group, name)
        for group, names in GROUPS.items()
        for code, name in names.items()
        if code in rows.index
    }
    index = pd.MultiIndex.from_tuples(labels.values(), names=["Group", "Design"])
    return rows.loc[list(labels)].set_axis(index)


def designs() -> pd.DataFrame:
    """A row for each design."""
    return results("calibration_designs", index_col="design")


def rates(test: str, hypothesis: str, level: float = 0.05) -> pd.DataFrame:
    """One test's rejection rates by design, under the ``"null"`` or with an ``"effect"``."""
    rows = results("calibration_tests", index_col="design", keep_default_na=False, na_values="")
    return rows.query("test == @test and hypothesis == @hypothesis and level == @level")


def with_error(rows: pd.DataFrame, column: str = "rate") -> pd.Series:
    """Percentages as text, each with its Monte Carlo standard error in brackets."""
    percent = (100 * rows[[column, f"{column}_mc"]]).map("{:.1f}".format)
    return percent[column] + "\N{NO-BREAK SPACE}(" + percent[f"{column}_mc"] + ")"


def quoted(row: pd.Series, column: str = "rate") -> str:
    """One row's percentage and its Monte Carlo standard error, for a sentence."""
    text = f"{100 * row[column]:.1f} % (SE {100 * row[f'{column}_mc']:.1f})"
    return text.replace(" %", "\N{NO-BREAK SPACE}%").replace("SE ", "SE\N{NO-BREAK SPACE}")
