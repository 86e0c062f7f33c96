"""Opening a table from a path or a DataFrame, whatever its format."""

import os
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geotraffic.importers.archives import unpacked
from geotraffic.importers.contents import first_text, is_sqlite, other_format
from geotraffic.importers.options import Options
from geotraffic.importers.tables.layers import placed, read_layer, with_plain_cells
from geotraffic.importers.tables.sheets import read_csv, read_excel
from geotraffic.importers.tables.table import Table
from geotraffic.model.errors import InputError
from geotraffic.model.limits import small_enough

_DATABASES = (".gpkg", ".gdb", ".sqlite")
LAYER_SUFFIXES = (".shp", *_DATABASES, ".geojson", ".json", ".fgb", ".tab", ".mif", ".dbf")


def file_and_part(source: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """Split `FILE#PART`, in which the part is a sheet, a layer or a matrix. The file must exist."""
    path, part = Path(source), None
    if not path.exists() and "#" in path.name:
        name, _, part = path.name.rpartition("#")
        path = path.with_name(name)
    if not path.exists():
        raise InputError(f"{source}: there is no such file; check the path")
    if path.is_file() and path.stat().st_size == 0:
        raise InputError(f"{source}: the file is empty; download or save it again")
    small_enough(path)
    return path, part


def read_table(source: Any, options: Options, shape: str = "") -> Table:
    """A file or a DataFrame as a table. Among a file's layers, one of `shape` is preferred."""
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame):
        frame = source.rename(columns=str).set_axis(range(1, len(source) + 1))
        geometry = frame.geometry if isinstance(frame, gpd.GeoDataFrame) else None
        cells = pd.DataFrame(frame.drop(columns=[] if geometry is None else [geometry.name]))
        return Table(with_plain_cells(cells), "the table", options, geometry=geometry)
    path, part = file_and_part(source)
    suffix = path.suffix.lower()
    if suffix == ".zip":
        with unpacked(path) as folder:
            return table_within(folder, path.name, part, options, shape)
    if suffix in LAYER_SUFFIXES or is_sqlite(path):
        return read_layer(path, part, options, shape)
    if suffix in (".xlsx", ".xlsm"):
        return read_excel(path, part, options)
    if suffix in (".xls", ".ods") or path.is_dir():
        raise InputError(f"{path}: this kind of table cannot be read; save it as .xlsx or .csv")
    if other := other_format(path, by_name="\x00" in first_text(path)):
        raise InputError(f"{path}: {other}")
    return read_csv(path, options)


def table_within(folder: Path, name: str, part: str | None, options: Options, shape: str) -> Table:
    """The one layer in an unpacked zip that has the name `part`, or else that has a `shape`."""
    files = [p for p in sorted(folder.rglob("*")) if p.suffix.lower() in LAYER_SUFFIXES[:-1]]
    files = [p for p in files if p.suffix.lower() != ".sqlite"] or files
    files = files or sorted(p for p in folder.rglob("*") if p.suffix.lower() in (".csv", ".xlsx"))
    if len(files) == 1 and files[0].suffix.lower() in _DATABASES:
        return read_layer(files[0], part, options, shape)
    tables = [
        read_table(p, options, shape)
        for p in files
        if not part or part.lower() in (p.stem.lower(), p.name.lower())
    ]
    if len(tables) > 1:
        tables = [
            t
            for t in tables
            if t.geometry is not None and t.geometry.geom_type.str.contains(shape).any()
        ]
    if len(tables) != 1:
        listed = ", ".join(p.name for p in files) or "no layer or table"
        raise InputError(f"{name}: it holds {listed}; name one as in {name}#NAME")
    return tables[0]


def shapes_of(table: Table, like: gpd.GeoDataFrame) -> gpd.GeoSeries | None:
    """A table's shapes, or the points in its x and y, in the coordinate system of a network."""
    geometry = table.geometry
    if geometry is None and table.candidates("x") and table.candidates("y"):
        x, y = (table.numbers(table.need(axis), signed=True, optional=False) for axis in "xy")
        geometry = gpd.GeoSeries.from_xy(x, y)
    return (
        None if geometry is None else placed(geometry.force_2d(), table.name, table.options, like)
    )
