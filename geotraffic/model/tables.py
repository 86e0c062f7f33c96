"""Bringing a table into line with the schema, and finding rows by id."""

import functools
from collections.abc import Sequence
from typing import Any, NoReturn

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.model.arrays import Flags, Ints
from geotraffic.model.columns import Column, Layer
from geotraffic.model.errors import InputError
from geotraffic.model.facilities import in_known_case
from geotraffic.model.schema import ALL_USES, LAYERS

_TEXT = pd.StringDtype(na_value=np.nan)


def refuse(name: str, table: pd.DataFrame, bad: Flags, column: str, remedy: str) -> NoReturn:
    """Raise an error about the first of the `bad` rows of layer `name`."""
    rows = np.flatnonzero(bad)
    place = f"{name} row {rows[0] + 1}"
    key = LAYERS[name].key[:1] if name in LAYERS else ()
    if key and key[0] != column and key[0] in table:
        place += f" ({key[0]} {table[key[0]].iloc[rows[0]]})"
    value = table[column].iloc[rows[0]]
    shown = "empty" if pd.isna(value) else repr(value) if isinstance(value, str) else value
    others = f" ({len(rows) - 1} more like it)" if len(rows) > 1 else ""
    raise InputError(f"{place}: {column} is {shown}; {remedy}{others}")


def require(name: str, table: pd.DataFrame, good: Any, column: str, remedy: str) -> None:
    """Refuse the table unless every row is `good`."""
    bad = ~np.asarray(good, dtype=bool)
    if bad.any():
        refuse(name, table, bad, column, remedy)


def conform(name: str, layer: Layer, table: pd.DataFrame | None, crs: Any) -> pd.DataFrame:
    """A copy of `table` with the schema's columns first, typed, checked and filled in."""
    known = {"geometry", *(column.name for column in layer.columns)}
    if table is None or not (len(table) or set(table.columns) - known):
        return _empty(name, layer, crs).copy()
    return _conformed(name, layer, table.reset_index(drop=True), crs)


@functools.lru_cache(maxsize=64)
def _empty(name: str, layer: Layer, crs: Any) -> pd.DataFrame:
    return _conformed(name, layer, pd.DataFrame(), crs)


def in_schema_case(layer: Layer, table: pd.DataFrame) -> pd.DataFrame:
    """The table, with the first label that is a column of the layer but for its case as that."""
    lacking = {column.name for column in layer.columns} - set(table.columns.tolist())
    first = {str(label).lower(): label for label in reversed(table.columns.tolist())}
    renamed = {first[name]: name for name in lacking & first.keys()}
    return table.rename(columns=renamed) if renamed else table


def _conformed(name: str, layer: Layer, table: pd.DataFrame, crs: Any) -> pd.DataFrame:
    """A table with its layer's typed columns and then the user's, and its shapes in `crs`."""
    known, table = {column.name for column in layer.columns}, in_schema_case(layer, table)
    columns = {column.name: _column(name, table, column) for column in layer.columns}
    drawn = table.active_geometry_name if isinstance(table, gpd.GeoDataFrame) else None
    extra = {label: table[label] for label in table.columns if label not in {*known, drawn}}
    typed = pd.DataFrame(columns | extra, copy=False)
    if layer.key:
        repeated = typed.duplicated(list(layer.key))
        require(name, typed, ~repeated, layer.key[-1], "another row has it too, so renumber one")
    if not layer.geometry:
        return typed
    if drawn is None:
        shapes = gpd.GeoSeries(extra.get("geometry", [None] * len(table)), crs=crs)
    elif table.crs is None or crs is None:
        shapes = table.geometry.set_crs(crs, allow_override=True)
    else:
        shapes = table.geometry.to_crs(crs)
    return gpd.GeoDataFrame(typed.assign(geometry=shapes), geometry="geometry")


def _column(name: str, table: pd.DataFrame, column: Column) -> pd.Series:
    """One column of the schema, checked and typed. It has its default if the table lacks it."""
    if column.name in table:
        values = table[column.name]
    elif not len(table):
        values = pd.Series(np.nan, index=table.index)
    elif column.required:
        raise InputError(f"{name} has no column {column.name}; add it")
    else:
        return pd.Series(_default(name, column).repeat(len(table)), table.index, copy=False)
    if column.required:
        require(name, table, ~values.array.isna(), column.name, "fill it in")
    if column.kind == "id":
        return as_ids(values)
    if column.kind == "text":
        return _texts(name, table, column, values)
    return _numbers(name, table, column, values)


@functools.cache
def _default(name: str, column: Column) -> Any:
    """A typed array of one cell: the value of a column that a table lacks."""
    # A missing column restricts nobody, whereas an empty cell is a ban.
    blank = ALL_USES if column.name == "allowed_uses" and not column.default else np.nan
    return _column(name, pd.DataFrame({column.name: [blank]}), column).array


def as_ids(values: pd.Series) -> pd.Series:
    """Whole numbers stay numbers, however they were stored. Anything else is text."""
    if values.dtype == np.int64:
        return values.copy(deep=False)
    if values.isna().all():
        values = pd.Series(np.nan, index=values.index)
    values = values.infer_objects()
    if pd.api.types.is_float_dtype(values):
        filled = values.dropna()
        if (filled.abs() < 2**63).all() and (filled % 1 == 0).all():
            values = values.astype("Int64")
    if pd.api.types.is_integer_dtype(values):
        return values.astype("Int64" if values.hasnans else "int64")
    return values.astype("str").replace("", np.nan)


def _texts(name: str, table: pd.DataFrame, column: Column, values: pd.Series) -> pd.Series:
    """A text column, checked against its choices, with its default in the empty cells."""
    if pd.api.types.is_numeric_dtype(values):
        values = as_ids(values)
    if values.dtype != _TEXT or values.array.isna().any():
        values = values.astype("str").fillna(column.default or "")
    if column.choices and not set(values.unique()) <= set(column.choices):
        values = values.str.strip().str.lower().replace("", column.default or "")
        choices = ", ".join(filter(None, column.choices))
        require(name, table, values.isin(column.choices), column.name, f"use one of {choices}")
    return in_known_case(values) if column.name == "facility_type" else values


def _numbers(name: str, table: pd.DataFrame, column: Column, values: pd.Series) -> pd.Series:
    """A numeric column, checked against its limits, with its default in the empty cells."""
    if values.dtype in (np.float64, np.int64):
        numbers = values.to_numpy().astype(np.float64)
        empty = np.isnan(numbers)
    else:
        numbers = pd.to_numeric(values, errors="coerce").to_numpy("float64", na_value=np.nan)
        empty = values.isna().to_numpy()
    with np.errstate(invalid="ignore"):
        good = np.isfinite(numbers) & (
            numbers > 0 if column.positive else (numbers >= 0) | column.signed
        )
        if column.kind == "whole":
            good &= (numbers % 1 == 0) & (numbers < 2**53)
    wanted = "a whole number" if column.kind == "whole" else "a number"
    limit = " above 0" if column.positive else "" if column.signed else " of 0 or more"
    require(name, table, good | empty, column.name, f"give {wanted}{limit}")
    if column.default is not None:
        numbers = np.where(empty, column.default, numbers)
    if column.kind != "whole":
        return pd.Series(numbers, values.index)
    if np.isnan(numbers).any():
        return pd.Series(numbers, values.index).astype("Int64")
    return pd.Series(numbers.astype(np.int64), values.index)


def rows_of(wanted: pd.Series, ids: pd.Series) -> Ints:
    """The row of each `wanted` id among `ids`, or -1."""
    is_whole = ids.dtype == np.int64
    is_blank = is_whole and wanted.dtype != np.int64 and wanted.array.isna().all()
    if is_blank or not len(wanted) or not len(ids):
        return np.full(len(wanted), -1, dtype=np.int64)
    if is_whole and wanted.dtype == np.int64:
        known = ids.to_numpy()
        if known[-1] - known[0] == len(known) - 1 and (np.diff(known) == 1).all():
            rows = wanted.to_numpy() - known[0]  # numbered in order, as most tables are
            return np.where((rows >= 0) & (rows < len(known)), rows, -1)
    if pd.api.types.is_integer_dtype(wanted) != pd.api.types.is_integer_dtype(ids):
        wanted, ids = wanted.astype("str"), ids.astype("str")
    return np.asarray(pd.Index(ids).get_indexer(wanted), dtype=np.int64)


def first_rows_of(wanted: Sequence[Ints], keys: Sequence[Ints]) -> Ints:
    """For a key of several columns: the first row that has each `wanted` one, or -1."""
    index = pd.Series(np.arange(len(keys[0])), pd.MultiIndex.from_arrays(keys))
    found = index[~index.index.duplicated()].reindex(pd.MultiIndex.from_arrays(wanted))
    return np.asarray(found.fillna(-1), dtype=np.int64)


def new_ids(ids: pd.Series, count: int) -> pd.Series:
    """`count` ids of the same type as `ids` that are not among them."""
    numbers = pd.to_numeric(ids, errors="coerce").dropna()
    numbers = numbers[numbers.abs() < 2**62]
    first = max(int(numbers.max()), 0) + 1 if len(numbers) else 1
    fresh = pd.Series(np.arange(first, first + count))
    return fresh if pd.api.types.is_integer_dtype(ids) else fresh.astype("str")


def stacked(upper: pd.DataFrame, lower: pd.DataFrame) -> pd.DataFrame:
    """One table below another, keeping whole-number columns that only one of them has whole."""
    if not len(upper):
        return lower
    whole = {
        label: "Int64"
        for label in upper.columns.difference(lower.columns)
        if pd.api.types.is_integer_dtype(upper[label])
    }
    return pd.concat([upper.astype(whole), lower], ignore_index=True)
