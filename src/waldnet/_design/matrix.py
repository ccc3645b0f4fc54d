"""Checks of a design matrix, held with one row for each of its columns: size, scale and rank."""

import numpy as np
from scipy.linalg import lapack

from waldnet._base.errors import InputError
from waldnet._base.names import listed, quoted

MAX_COLUMNS = 1_000
MAX_CELLS = 200_000_000
_COLLINEAR = 1e-11  # the least share of a column's variance that earlier ones must leave


def is_dummy(column: np.ndarray) -> bool:
    return column[0] in (0, 1) and bool(np.all((column == 0) | (column == 1)))


def constant(name: str) -> InputError:
    return InputError(
        f"Column {quoted(name)} is constant in the rows used. Leave it out of the formula."
    )


def moments(matrix: np.ndarray, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the sample standard deviation of each column."""
    with np.errstate(all="ignore"):
        center, scale = matrix.mean(axis=1), matrix.std(axis=1, ddof=1)
        spread = np.ptp(matrix, axis=1)
    for name, mean, sd, width in zip(names, center, scale, spread, strict=True):
        if width <= 1e-14 * abs(mean) < np.inf:
            raise constant(name)
        if not 0 < sd < np.inf:
            raise InputError(f"Column {quoted(name)} is too large or too small. Change its units.")
    return center, scale


def refuse_columns(count: int, about: str = "") -> None:
    """Stop if a design would have more columns than the limit."""
    if count > MAX_COLUMNS:
        raise InputError(
            f"The formula gives {about}{count:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Use fewer covariates, or merge the levels of a large factor."
        )


def refuse_size(rows: int, columns: int) -> None:
    refuse_columns(columns)
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"The design would have {rows:,} rows of {columns:,} columns, and the limit is "
            f"{MAX_CELLS:,} cells. Use a sample of the rows, or fewer covariates."
        )


def refuse_collinear(
    matrix: np.ndarray, center: np.ndarray, scale: np.ndarray, names: list[str]
) -> None:
    """Stop at the first column that is a linear function of those before it."""
    columns, rows = matrix.shape
    if rows <= columns:
        raise InputError(
            f"The formula gives {columns:,} columns for {rows:,} complete rows, so any network "
            "has more weights than rows. Use fewer covariates, or more data."
        )
    scaled = matrix - center[:, None]
    scaled /= scale[:, None]
    correlation = scaled @ scaled.T / (rows - 1)
    root, failed = lapack.dpotrf(correlation)
    unexplained = np.diag(root) ** 2
    if failed:
        unexplained[failed - 1] = 0.0
    if unexplained.min() >= _COLLINEAR:
        return
    j = int(np.argmax(unexplained < _COLLINEAR))
    slopes = np.linalg.solve(correlation[:j, :j], correlation[:j, j])
    others = [names[i] for i in np.flatnonzero(np.abs(slopes) > 1e-4)]
    relation = "duplicates" if len(others) == 1 else "is collinear with"
    raise InputError(
        f"Column {quoted(names[j])} {relation} {listed(others)}, so their effects cannot be "
        "told apart. Leave one of them out of the formula."
    )
