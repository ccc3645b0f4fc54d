"""Read the calibration study's results."""

import pandas as pd

from waldnet_book import results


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


def listed(shares: pd.Series) -> str:
    """Each label with its percentage, for a sentence."""
    return ", ".join(f"{name} ({100 * x:.1f}\N{NO-BREAK SPACE}%)" for name, x in shares.items())
