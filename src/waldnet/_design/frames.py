"""The user's table: which of its columns and rows are used."""

from collections.abc import Iterable, Mapping
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd

from waldnet._base.errors import InputError
from waldnet._base.names import choose, quoted


def as_pandas(data: Any, what: str = "data") -> pd.DataFrame:
    """A pandas, polars or Arrow table as a pandas one."""
    if isinstance(data, pd.DataFrame):
        return data
    table = nw.from_native(data, eager_only=True, pass_through=True)
    if not isinstance(table, nw.DataFrame):
        remedy = " Call its collect() first." if hasattr(data, "collect") else ""
        raise InputError(
            f"{what} must be a pandas DataFrame, or a polars or Arrow table, not a "
            f"{type(data).__name__}.{remedy}"
        )
    if table.implementation.is_polars():  # whose own conversion needs pyarrow
        return pd.DataFrame({name: _from_polars(table[name]) for name in table.columns})
    return pd.DataFrame(table.to_pandas())


def _from_polars(column: Any) -> Any:
    if column.dtype == nw.Enum:
        return pd.Categorical(column.to_list(), column.cat.get_categories().to_list())
    if column.dtype in (nw.Struct, nw.Array, nw.Boolean):
        return pd.Series(column.to_list())
    values = pd.Series(column.to_numpy())
    if zone := getattr(column.dtype, "time_zone", None):
        return values.dt.tz_localize("UTC").dt.tz_convert(zone)
    return values


def names(data: pd.DataFrame) -> list[str]:
    """The columns' labels as text."""
    return [str(label) for label in data.columns.tolist()]


def select(data: pd.DataFrame, wanted: Iterable[str], what: str) -> dict[str, Any]:
    """Copies of the named columns' values, whatever the type of their labels."""
    labels, places = names(data), {}
    for name in wanted:
        label = choose(name, labels, f"{what} have no column")
        if labels.count(label) > 1:
            raise InputError(f"{what} have more than one column named {quoted(name)}. Rename one.")
        places[name] = labels.index(label)
    if len(places) == len(labels) and all(dtype == np.float64 for dtype in data.dtypes.values):
        table = data.to_numpy()  # one conversion is quicker than a Series for each column
        return {name: table[:, j].copy() for name, j in places.items()}
    originals = data.columns.tolist()
    return {name: _values(data[originals[j]]).copy() for name, j in places.items()}


def _values(column: pd.Series) -> Any:
    """numpy's array for plain numbers, since it is much the quicker, and otherwise pandas's."""
    plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu"
    return column.values if plain else column.array


def complete(arrays: Mapping[str, Any]) -> np.ndarray:
    """Which rows have no missing value."""
    return np.asarray(~np.any([pd.isna(values) for values in arrays.values()], axis=0))


def complete_rows(arrays: Mapping[str, Any]) -> np.ndarray:
    """The same, for data to be fitted: two rows must be left."""
    keep = complete(arrays)
    if not keep.all() and keep.sum() < 2:
        missing = {name: pd.isna(values).sum() for name, values in arrays.items()}
        worst = max(missing, key=missing.__getitem__)
        raise InputError(
            f"Too few rows are complete: column {quoted(worst)} is missing in "
            f"{missing[worst]:,} of {len(keep):,}. Leave it out of the formula."
        )
    return keep


def rows_of(arrays: Mapping[str, Any], keep: np.ndarray) -> dict[str, Any]:
    """The rows of each column where ``keep`` is true."""
    return dict(arrays) if keep.all() else {name: values[keep] for name, values in arrays.items()}
