"""From a formula and a data frame to the arrays that a network is fitted to."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import lapack

from waldnet import _columns
from waldnet._errors import InputError
from waldnet._formula import MAX_COLUMNS, Expression, Model, parse, refuse_columns
from waldnet._names import choose, distinct, listed, nearest, quoted

__all__ = ["MAX_CELLS", "MAX_COLUMNS", "Design", "build_design", "nearest"]

MAX_CELLS = 200_000_000
_COLLINEAR = 1e-11  # the least share of a column's variance that earlier ones must leave


@dataclass
class _Coding:
    """How one expression becomes columns, as learnt from the training rows."""

    expression: Expression
    state: dict[str, Any] = field(default_factory=dict)
    levels: list[Any] | None = None
    width: int = 1

    def learn(self, values: Mapping[str, Any]) -> np.ndarray:
        expression, name = self.expression, self.expression.name
        result = self._evaluate(values)
        if result.ndim == 2:
            self.width = result.shape[1]
        elif _columns.kind(result) != "number":
            if expression.code is None:
                _columns.refuse_false_factor(result, name)
            self.levels = _columns.levels(result, name)
            self.width = len(self.levels)
        coded = self._code(result)
        if expression.code is not None:
            self._refuse_dependence_on_other_rows(values, coded)
        return coded

    def apply(self, values: Mapping[str, Any]) -> np.ndarray:
        """The positions of a factor's levels, or else one row of numbers for each column."""
        return self._code(self._evaluate(values))

    def labels(self) -> list[str]:
        name = self.expression.name
        if self.levels is not None:
            return [f"{name}[{_columns.label(level)}]" for level in self.levels]
        return [name] if self.width == 1 else [f"{name}[{k + 1}]" for k in range(self.width)]

    def _evaluate(self, values: Mapping[str, Any]) -> Any:
        expression = self.expression
        result = expression.evaluate(values, self.state)
        if expression.code is None:
            return result
        inputs = [values[name] for name in expression.variables]
        if not hasattr(result, "dtype"):
            result = np.asarray(result)
        if result.ndim not in (1, 2) or len(result) != len(inputs[0]):
            raise InputError(f"{expression.name} must give one value for each row.")
        array = np.asarray(result)
        bad = ~np.isfinite(array) if array.dtype.kind == "f" else pd.isna(array)
        if bad.any():
            row = np.nonzero(bad)[0][0]
            where = " and ".join(
                f"{name} is {_columns.label(values[name][row])}" for name in expression.variables
            )
            raise InputError(
                f"{expression.name} is undefined or infinite where {where}. "
                "Change the transform, or leave out such rows."
            )
        return result

    def _code(self, result: Any) -> np.ndarray:
        if self.levels is not None:
            variables = self.expression.variables
            name = variables[0] if len(variables) == 1 else self.expression.name
            return _columns.codes(result, self.levels, name)
        if self.expression.code is not None:
            result = _columns.numbers(result, self.expression.name)
        return np.atleast_2d(result.T)

    def _refuse_dependence_on_other_rows(self, values: Mapping[str, Any], coded: Any) -> None:
        """A transform such as `x - x.mean()` would mean something else on new data."""
        for rows in ([0, 0], [-1, -1]):
            few = {name: values[name][rows] for name in self.expression.variables}
            try:
                same = np.allclose(self.apply(few), coded[..., rows], atol=1e-9 * np.ptp(coded))
            except InputError:
                same = False
            if not same:
                raise InputError(
                    f"{self.expression.name} depends on the other rows, so it cannot be applied "
                    "to new data. Use center() or scale(), or add it to the data as a column."
                )


# A design column is a product: of which column of which coding.
_Product = tuple[tuple[int, int], ...]


@dataclass(eq=False, repr=False)
class Design:
    """The rows used, as arrays, and the means to encode new rows in the same way."""

    formula: str
    response: str
    family: str
    event: str | None  # the level of a binary response that counts as 1
    X: np.ndarray
    y: np.ndarray
    y_center: float
    y_scale: float
    columns: list[str]
    terms: dict[str, list[int]]
    term_variables: dict[str, set[str]]
    data: pd.DataFrame
    variables: dict[str, list[Any] | None]  # levels, reference first; None if continuous
    dropped: int
    _numeric: set[str]
    _codings: list[_Coding]
    _products: list[_Product]
    _center: np.ndarray
    _scale: np.ndarray

    def encode(self, new: pd.DataFrame) -> np.ndarray:
        """New rows on the scale of `X`. A row with a missing value is NaN throughout."""
        series = _select(new, list(self.variables), "The new data")
        complete = _complete(series)
        if not (len(new) and complete.all()):
            X = np.full((len(new), len(self.columns)), np.nan)
            if complete.any():
                X[complete] = self.encode(new.loc[complete])
            return X
        values = {
            name: _columns.prepare(column, name, numeric=name in self._numeric)
            for name, column in series.items()
        }
        coded = [coding.apply(values) for coding in self._codings]
        rows = _multiply(self._products, coded, len(new))
        rows -= self._center[:, None]
        rows /= self._scale[:, None]
        return rows.T

    def variable(self, name: str) -> str:
        """The covariate that a user means by `name`."""
        return choose(name, self.variables, "The model has no covariate")

    def term(self, name: str) -> str:
        """The term that a user means by `name`."""
        return choose(name, self.terms, "The model has no term")


def build_design(
    formula: str, data: pd.DataFrame, family: str | None = None, standardize: bool = True
) -> Design:
    """Check the data and encode them. Rows with a missing value are dropped and counted."""
    if not isinstance(formula, str):
        raise InputError("formula must be text such as 'y ~ a + b', and comes before the data.")
    if family not in (None, "gaussian", "binomial"):
        raise InputError(f"family must be 'gaussian' or 'binomial', not {quoted(family)}.")
    names = _labels(data, "data")
    if data.empty:
        raise InputError(f"The data have no {'rows' if names else 'columns'}.")
    model = parse(formula, tuple(names))
    _refuse_size(len(data), len(model.terms))

    used = list(dict.fromkeys(model.response.variables + model.covariates))
    series = _complete_rows(_select(data, used, "The data"))
    rows = len(series[used[0]])
    numeric = {name for name, column in series.items() if _columns.kind(column) == "number"}
    for name in used:
        _columns.refuse_unusable(series[name], name)
    values = {name: _columns.prepare(series[name], name, numeric=name in numeric) for name in used}
    y, family, event = _response(model.response, values, family)

    codings = [_Coding(expression) for expression in model.expressions]
    coded = [coding.learn(values) for coding in codings]
    by_term = _products(model, codings, rows)
    products = [product for term in by_term for product in term]
    labels = [coding.labels() for coding in codings]
    columns = distinct(":".join(labels[i][k] for i, k in product) for product in products)
    matrix = _multiply(products, coded, rows)
    center, scale = _moments(matrix, columns)
    keep = [not standardize or _is_dummy(column) for column in matrix]
    _refuse_collinear(matrix, center, scale, columns)
    center[keep], scale[keep] = 0.0, 1.0
    matrix -= center[:, None]
    matrix /= scale[:, None]

    y_center, y_scale = 0.0, 1.0
    if family == "gaussian" and standardize:
        y_center, y_scale = (float(value[0]) for value in _moments(y[None], [model.response.name]))
    terms = distinct(":".join(part.name for part in term) for term in model.terms)
    position = itertools.count()
    kept = pd.DataFrame({name: column.array for name, column in series.items()}, copy=True)
    kept.index = series[used[0]].index
    return Design(
        formula=formula,
        response=model.response.name,
        family=family,
        event=event,
        X=np.ascontiguousarray(matrix.T),
        y=(y - y_center) / y_scale,
        y_center=y_center,
        y_scale=y_scale,
        columns=columns,
        terms={t: [next(position) for _ in own] for t, own in zip(terms, by_term, strict=True)},
        term_variables={
            name: {variable for part in term for variable in part.variables}
            for name, term in zip(terms, model.terms, strict=True)
        },
        data=kept,
        variables={name: _levels(name, series[name], codings) for name in model.covariates},
        dropped=len(data) - rows,
        _numeric=numeric,
        _codings=codings,
        _products=products,
        _center=center,
        _scale=scale,
    )


def _labels(data: pd.DataFrame, what: str) -> list[str]:
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"{what} must be a pandas DataFrame, not a {type(data).__name__}.")
    return [str(label) for label in data.columns.tolist()]


def _select(data: pd.DataFrame, names: list[str], what: str) -> dict[str, pd.Series]:
    """The named columns, whatever the type of their labels."""
    labels, originals = _labels(data, what), data.columns.tolist()
    series = {}
    for name in names:
        label = choose(name, labels, f"{what} have no column")
        if labels.count(label) > 1:
            raise InputError(f"{what} have more than one column named {quoted(name)}. Rename one.")
        series[name] = data[originals[labels.index(label)]]
    return series


def _complete(series: Mapping[str, pd.Series]) -> np.ndarray:
    return np.asarray(~np.any([column.array.isna() for column in series.values()], axis=0))


def _complete_rows(series: dict[str, pd.Series]) -> dict[str, pd.Series]:
    complete = _complete(series)
    if complete.all():
        return series
    if complete.sum() < 2:
        worst = max(series, key=lambda name: series[name].isna().sum())
        raise InputError(
            f"Too few rows are complete: column {quoted(worst)} is missing in "
            f"{series[worst].isna().sum():,} of {len(complete):,}. Leave it out of the formula."
        )
    return {name: column[complete] for name, column in series.items()}


def _response(
    expression: Expression, values: Mapping[str, Any], family: str | None
) -> tuple[np.ndarray, str, str | None]:
    """The response as numbers, its family, and the level that counts as the event."""
    coding, name = _Coding(expression), quoted(expression.name)
    y = coding.learn(values)
    if coding.levels is None and coding.width > 1:
        raise InputError(f"The response {name} has {coding.width} columns. It must have one.")
    y = y.ravel().astype(float)
    if y.min() == y.max():
        raise InputError(f"The response {name} is constant, so there is nothing to explain.")
    levels = coding.levels
    if levels is None:
        if family == "gaussian" or (family is None and not _is_dummy(y)):
            return y, "gaussian", None
        levels = np.unique(y).tolist()
    elif len(levels) > 2:
        raise InputError(
            f"The response {name} has {len(levels):,} levels: {listed(levels, 4)}. "
            "It must be a number, or have two levels."
        )
    if len(levels) > 2:
        raise InputError(
            f"family='binomial' needs a response with two values, but {name} has "
            f"{len(levels):,}. Use family='gaussian', or recode the response."
        )
    if family == "gaussian":
        if levels != [False, True]:
            raise InputError(
                f"family='gaussian' needs a numeric response, but {name} has the levels "
                f"{listed(levels)}. Use family='binomial'."
            )
        return y, family, None
    return (y == y.max()).astype(float), "binomial", _columns.label(levels[1])


def _products(model: Model, codings: list[_Coding], rows: int) -> list[list[_Product]]:
    """The columns of each term, by R's rule.

    A factor loses its first level if the rest of the term is in the model too. The intercept
    always is, since every node has one.
    """
    index = {coding.expression: i for i, coding in enumerate(codings)}
    present = {frozenset(term) for term in model.terms} | {frozenset()}
    for coding in codings:
        if coding.levels is not None and coding.width == 1:
            raise _constant(coding.expression.name)
    choices = []
    for term in model.terms:
        own = {index[part]: codings[index[part]] for part in term}
        first = {
            i: int(coding.levels is not None and frozenset(term) - {coding.expression} in present)
            for i, coding in own.items()
        }
        spans_intercept = all(own[i].levels is not None and not first[i] for i in own)
        ranges = [[(i, k) for k in range(first[i], own[i].width)] for i in own]
        choices.append((ranges, int(spans_intercept)))
    _refuse_size(rows, sum(math.prod(map(len, ranges)) - skip for ranges, skip in choices))
    return [
        [product[::-1] for product in itertools.product(*ranges[::-1])][skip:]
        for ranges, skip in choices
    ]


def _multiply(products: list[_Product], coded: list[np.ndarray], rows: int) -> np.ndarray:
    """The design, with one row for each of its columns."""
    matrix = np.empty((len(products), rows))
    for column, product in zip(matrix, products, strict=True):
        parts = [coded[i] == k if coded[i].ndim == 1 else coded[i][k] for i, k in product]
        column[:] = parts[0]
        for part in parts[1:]:
            column *= part
    return matrix


def _is_dummy(column: np.ndarray) -> bool:
    return column[0] in (0, 1) and bool(np.all((column == 0) | (column == 1)))


def _levels(name: str, column: pd.Series, codings: list[_Coding]) -> list[Any] | None:
    """The levels of an original variable, or None if it is continuous."""
    for coding in codings:
        if coding.levels is not None and coding.expression.variables == [name]:
            if coding.expression.code is None:
                return coding.levels
            if coding.expression.as_factor:
                found = _columns.levels(column, name)
                if set(found) == set(coding.levels):
                    return sorted(found, key=coding.levels.index)
    if _columns.kind(column) != "number" or _is_dummy(np.asarray(column, dtype=float)):
        return _columns.levels(column, name)
    return None


def _constant(name: str) -> InputError:
    return InputError(
        f"Column {quoted(name)} is constant in the rows used. Leave it out of the formula."
    )


def _moments(matrix: np.ndarray, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the sample standard deviation of each column."""
    with np.errstate(all="ignore"):
        center, scale = matrix.mean(axis=1), matrix.std(axis=1, ddof=1)
        spread = np.ptp(matrix, axis=1)
    for name, mean, sd, width in zip(names, center, scale, spread, strict=True):
        if width <= 1e-14 * abs(mean) < np.inf:
            raise _constant(name)
        if not 0 < sd < np.inf:
            raise InputError(f"Column {quoted(name)} is too large or too small. Change its units.")
    return center, scale


def _refuse_size(rows: int, columns: int) -> None:
    refuse_columns(columns)
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"The design would have {rows:,} rows of {columns:,} columns, and the limit is "
            f"{MAX_CELLS:,} cells. Use a sample of the rows, or fewer covariates."
        )


def _refuse_collinear(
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
