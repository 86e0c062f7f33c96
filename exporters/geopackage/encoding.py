"""A table's columns and shapes as the values and the SQL types of a GeoPackage layer."""

import datetime
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geotraffic.model.arrays import Floats

_SQL_TYPES = {
    "bool": "BOOLEAN",
    "float16": "FLOAT",
    "float32": "FLOAT",
    "float64": "REAL",
    **dict.fromkeys(["int8", "uint8", "int16"], "SMALLINT"),
    **dict.fromkeys(["uint16", "int32"], "MEDIUMINT"),
    **dict.fromkeys(["uint32", "int64", "uint64"], "INTEGER"),
}
_HEADER = np.dtype([("magic", "S3"), ("flags", "u1"), ("srs_id", "<i4"), ("envelope", "<f8", 4)])
_LITTLE_ENDIAN, _HAS_ENVELOPE, _IS_EMPTY = 1, 2, 16  # its flags
_ENVELOPE = 32  # bytes
_WKB = [("byte_order", "u1"), ("type", "<u4"), ("count", "<u4")]  # before a line's points
_WKB_LINE = 2


class Field(NamedTuple):
    """One column of a layer."""

    sql_type: str
    values: NDArray[Any]
    """By feature: what SQLite is given. NaN is NULL."""


class GeometryColumn(NamedTuple):
    """The geometry column of a layer."""

    geometry_type: str
    """As in `LINESTRING`, or `GEOMETRY` if there are several."""
    z: int
    """0 if no shape has heights, 1 if the type has them, and 2 if they are optional."""
    crs: Any
    geometry: NDArray[Any]
    """By feature: its shape, or None."""
    bounds: Floats
    """By feature: west, south, east and north; NaN if it has no shape or an empty one."""


class EncodedLayer(NamedTuple):
    """A layer ready to be written. It holds no table, so any thread may write it."""

    name: str
    fid: str
    """The name of the column that numbers its features."""
    feature_count: int
    shapes: GeometryColumn | None
    fields: dict[str, Field]


def encoded_layer(
    name: str, table: pd.DataFrame, fid: str, usual_geometry: str, types: Mapping[str, str]
) -> EncodedLayer:
    """Encode a table.

    A layer with no shapes gets the geometry type `usual_geometry`. `types` has the SQL type of
    each column that is not to have that of its dtype.
    """
    columns = dict(table.items())
    drawn = [label for label, values in columns.items() if values.dtype.name == "geometry"]
    drawn.sort(key=lambda label: label != "geometry")
    shapes = _shapes(columns.pop(drawn[0]).array, usual_geometry) if drawn else None
    fields = {str(label): _field(own, types.get(str(label))) for label, own in columns.items()}
    return EncodedLayer(name, fid, len(table), shapes, fields)


def geometry_blobs(shapes: GeometryColumn, srs_id: int) -> NDArray[Any]:
    """By feature: its shape in GeoPackage binary, or None. Points need no envelope.

    They are bytearrays, which sqlite3 binds faster than bytes.
    """
    is_empty = np.isnan(shapes.bounds[:, 0])
    has_envelope = ~is_empty & (shapes.geometry_type != "POINT")
    headers = np.zeros(len(is_empty), _HEADER)
    headers["magic"], headers["srs_id"] = b"GP", srs_id
    headers["flags"] = _LITTLE_ENDIAN | _IS_EMPTY * is_empty | _HAS_ENVELOPE * has_envelope
    headers["envelope"] = shapes.bounds[:, [0, 2, 1, 3]]
    if shapes.geometry_type == "LINESTRING" and not shapes.z and has_envelope.all():
        return _line_blobs(headers, shapes.geometry)
    joined, starts = bytearray(headers.tobytes()), np.arange(len(headers)) * _HEADER.itemsize
    ends = starts + _HEADER.itemsize - _ENVELOPE * ~has_envelope
    wkbs = shapely.to_wkb(shapes.geometry, output_dimension=3, byte_order=1, flavor="iso")
    parts = zip(starts.tolist(), ends.tolist(), wkbs.tolist(), strict=True)
    blobs = [wkb and joined[start:end] + wkb for start, end, wkb in parts]
    return np.fromiter(blobs, dtype=object, count=len(blobs))


def _line_blobs(headers: NDArray[Any], lines: NDArray[Any]) -> NDArray[Any]:
    """The blobs of flat lines, which are most of a network's shapes, made without GEOS."""
    counts, blobs = shapely.get_num_coordinates(lines), np.empty(len(lines), dtype=object)
    points, first = shapely.get_coordinates(lines), np.cumsum(counts) - counts
    order = np.argsort(counts, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(counts[order])) + 1) if len(lines) else ():
        count = int(counts[rows[0]])
        records = np.empty(len(rows), [("header", _HEADER), *_WKB, ("xy", "<f8", (count, 2))])
        records["header"], records["xy"] = headers[rows], points[first[rows, None] + range(count)]
        records["byte_order"], records["type"], records["count"] = 1, _WKB_LINE, count
        made = map(bytearray, records.view(f"V{records.itemsize}").tolist())
        blobs[rows] = np.fromiter(made, dtype=object, count=len(rows))
    return blobs


def _shapes(column: Any, usual_geometry: str) -> GeometryColumn:
    shapes = np.array(column)
    present = set(pd.unique(shapely.get_type_id(shapes)).tolist()) - {shapely.GeometryType.MISSING}
    names = {shapely.GeometryType(own).name.replace("LINEARRING", "LINESTRING") for own in present}
    names = names or {usual_geometry.upper().replace("UNKNOWN", "GEOMETRY")}
    geometry_type = names.pop() if len(names) == 1 else "GEOMETRY"
    has_z = shapely.has_z(shapes)
    z = 0 if not has_z.any() else 1 if has_z.all() and geometry_type != "GEOMETRY" else 2
    return GeometryColumn(geometry_type, z, column.crs, shapes, shapely.bounds(shapes))


def _field(column: pd.Series, sql_type: str | None) -> Field:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column))
    if isinstance(column.dtype, pd.StringDtype) and sql_type is None:
        codes, texts = pd.factorize(column.array)
        return Field("TEXT", np.array([*texts.tolist(), math.nan], dtype=object)[codes])
    dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
    if dtype.name in _SQL_TYPES and not (dtype == np.uint64 and (column >= 2**63).any()):
        return Field(sql_type or _SQL_TYPES[dtype.name], _numbers(column, dtype))
    is_time = dtype.kind == "M" or pd.api.types.infer_dtype(column) == "datetime"
    sql_type = sql_type or ("DATETIME" if is_time else "TEXT")
    if dtype.kind == "M":  # a peak's slices have few times among many rows
        codes, times = pd.factorize(column)
        cells = [*(_cell(time, sql_type) for time in times), math.nan]
        return Field(sql_type, np.array(cells, dtype=object)[codes])
    cells = [_cell(value, sql_type) for value in column.astype(object)]
    return Field(sql_type, np.array(cells, dtype=object))


def _numbers(column: pd.Series, dtype: Any) -> NDArray[Any]:
    if dtype.kind == "f" or column.isna().all():
        return np.asarray(column.to_numpy(np.float64, na_value=np.nan))
    values = np.asarray(column.to_numpy(np.int64, na_value=0))
    if column.hasnans:
        values = values.astype(object)  # as a float would round a large id
        values[column.isna().to_numpy()] = math.nan
    return values


def _cell(value: Any, sql_type: str) -> Any:
    if pd.isna(value) is True:
        return math.nan
    if isinstance(value, datetime.date) and sql_type in ("DATE", "DATETIME"):
        text = pd.Timestamp(value).isoformat(timespec="milliseconds")
        return text[:10] if sql_type == "DATE" else text.replace("+00:00", "Z")
    is_native = isinstance(value, int | float | bytes) and not sql_type.startswith("TEXT")
    return value if is_native else str(value)
