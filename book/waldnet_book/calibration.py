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


def quoted(row: pd.Series, column: str = "rate") -> str:
    """One row's percentage and its Monte Carlo standard error, for a sentence."""
    text = f"{100 * row[column]:.1f} % (SE {100 * row[f'{column}_mc']:.1f})"
    return text.replace(" %", "\N{NO-BREAK SPACE}%").replace("SE ", "SE\N{NO-BREAK SPACE}")


def listed(rows: pd.DataFrame) -> str:
    """Each design with its rate, for a sentence."""
    return ", ".join(f"{name} at {quoted(row)}" for name, row in rows.iterrows()) or "no design"
