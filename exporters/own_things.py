"""Carrying a user's own layers, styles and column types from a study's file into a new one."""

import datetime
import sqlite3
from collections.abc import Collection, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from geotraffic.exporters.styles import is_ours
from geotraffic.model import as_written
from geotraffic.model.notices import LOG

# The registers that name a layer, and the column in which they do.
_REGISTERS = {
    "gpkg_contents": "table_name",
    "gpkg_geometry_columns": "table_name",
    "gpkg_ogr_contents": "table_name",
    "gpkg_extensions": "table_name",
    "gpkg_data_columns": "table_name",
    "gpkg_tile_matrix_set": "table_name",
    "gpkg_tile_matrix": "table_name",
    "gpkg_2d_gridded_coverage_ancillary": "tile_matrix_set_name",
    "gpkg_2d_gridded_tile_ancillary": "tpudt_name",
}
_SHAPE_FUNCTIONS = ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY")
_AS_WRITTEN = {"i": "INTEGER", "f": "REAL", "O": "TEXT", "b": "BOOLEAN"}


def _quoted(name: object) -> str:
    return '"' + str(name).replace('"', '""') + '"'


def _types(database: sqlite3.Connection, table: str) -> dict[str, str]:
    return dict(database.execute("SELECT name, type FROM pragma_table_info(?)", [table]))


def own_types(columns: pd.DataFrame, layer: str, source: Path | None) -> dict[str, str]:
    """The SQL type of each of a user's columns, if GDAL would give any of them another."""
    declared: dict[str, str] = {}
    if source is not None and len(columns.columns):
        with as_written.opened(source) as database:
            declared = _types(database, layer)
    types, differs = {}, False
    for label, values in columns.items():
        usual = _AS_WRITTEN.get(values.dtype.kind, "DATETIME" if values.dtype.kind == "M" else "")
        first = next(iter(values.dropna()), None)
        own = declared.get(str(label), "")
        if isinstance(first, datetime.date):
            days = pd.to_datetime(values.dropna(), errors="coerce", utc=True)
            is_day = (days == days.dt.normalize()).all() and not getattr(first, "tzinfo", None)
            own = "DATE" if is_day and own != "DATETIME" else "DATETIME"
        elif isinstance(first, bytes | bool):
            own = "BLOB" if isinstance(first, bytes) else "BOOLEAN"
        elif first is not None and _family(own) != usual:
            own = ""  # it has been given other values since
        types[str(label)] = own or usual or "TEXT"
        differs |= bool(own) and own != usual
    return types if differs else {}


def _family(declared: str) -> str:
    name = declared.upper().partition("(")[0]
    if name.endswith("INT"):
        return "INTEGER"
    return {"FLOAT": "REAL", "DOUBLE": "REAL", "DATE": "TEXT", "DATETIME": "TEXT"}.get(name, name)


def add_columns(path: Path, layer: str, columns: pd.DataFrame, types: Mapping[str, str]) -> None:
    """Add typed columns to a layer that has just been written, with their rows in its order."""
    with closing(sqlite3.connect(path)) as database, database:
        for name in _SHAPE_FUNCTIONS:  # the triggers name them, but no shape changes here
            database.create_function(name, 1, lambda _: None)
        for label, kind in types.items():
            if not kind.replace("(", "").replace(")", "").isalnum():
                kind = "TEXT"
            database.execute(f"ALTER TABLE {_quoted(layer)} ADD COLUMN {_quoted(label)} {kind}")
        cells = [
            [_cell(value, kind) for value in values.astype(object)]
            for (_, values), kind in zip(columns.items(), types.values(), strict=True)
        ]
        each = ", ".join(f"{_quoted(label)} = ?" for label in types)
        database.executemany(
            f"UPDATE {_quoted(layer)} SET {each} WHERE _rowid_ = ?",
            zip(*cells, range(1, len(columns) + 1), strict=True),
        )


def _cell(value: Any, kind: str) -> Any:
    if pd.isna(value) is True:
        return None
    if isinstance(value, datetime.date):
        text = pd.Timestamp(value).isoformat(timespec="milliseconds")
        return text[:10] if kind == "DATE" else text.replace("+00:00", "Z")
    return value if isinstance(value, int | float | bytes) else str(value)


def copy_own_things(source: Path, path: Path, ours: Collection[str]) -> None:
    """Copy every table and view that is not one of `ours`, and every style that we did not make."""
    try:
        _copy(source, path, ours)
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            raise
        LOG.warning("Your own layers and styles stay in %s alone (%s).", source.name, error)


def _copy(source: Path, path: Path, ours: Collection[str]) -> None:
    with as_written.opened(source) as old, closing(sqlite3.connect(path)) as new, new:
        new.execute("BEGIN")
        objects = old.execute(
            "SELECT type, name, tbl_name, sql FROM sqlite_master WHERE sql IS NOT NULL"
        ).fetchall()
        made = {name: sql for _, name, _, sql in objects}
        system = ("gpkg_", "rtree_", "sqlite_")
        own = [
            name
            for kind, name, _, _ in objects
            if kind in ("table", "view")
            and not name.lower().startswith(system)
            and name.lower() not in {*ours, "settings", "layer_styles", as_written.TABLE}
        ]
        shapes = dict(old.execute("SELECT table_name, column_name FROM gpkg_geometry_columns"))
        indexes = [f"rtree_{name}_{shapes[name]}" for name in own if name in shapes]
        for name in (name for name in own + indexes if name in made):
            if _types(new, name):
                continue  # a virtual table has made it
            new.execute(made[name])
            if made[name].split()[1].upper() != "VIEW":
                _copy_rows(old, new, name)
        for register, column in _REGISTERS.items():
            if own and register in made:
                if not _types(new, register):
                    new.execute(made[register])
                for name in own:
                    _copy_rows(old, new, register, column, name)
        if own:
            _copy_rows(old, new, "gpkg_spatial_ref_sys")
        if "gpkg_data_column_constraints" in made:
            _copy_rows(old, new, "gpkg_data_column_constraints")
        for kind, _, table, sql in objects:
            if kind in ("index", "trigger") and table in own:
                new.execute(sql)
        _copy_styles(old, new)


def _copy_rows(
    old: sqlite3.Connection, new: sqlite3.Connection, table: str, column: str = "", value: str = ""
) -> None:
    """All of a table's rows, or those with one value. Any that the new file has already stay."""
    names = [_quoted(name) for name in _types(old, table) if name in _types(new, table)]
    query = f"SELECT {', '.join(names)} FROM {_quoted(table)}"
    rows = old.execute(*((f"{query} WHERE {column} = ?", [value]) if column else (query, [])))
    marks = ", ".join("?" * len(names))
    new.executemany(
        f"INSERT OR IGNORE INTO {_quoted(table)} ({', '.join(names)}) VALUES ({marks})", rows
    )


def _copy_styles(old: sqlite3.Connection, new: sqlite3.Connection) -> None:
    """A user's style takes the place of ours of the same name, and of our default if it is one."""
    theirs = {name.lower() for name in _types(old, "layer_styles")}
    names = [n for n in _types(new, "layer_styles") if n.lower() in theirs and n != "id"]
    if not {"f_table_name", "styleName", "styleQML", "useAsDefault"} <= set(names):
        return
    listed, marks = ", ".join(map(_quoted, names)), ", ".join("?" * len(names))
    rows = [
        dict(zip(names, r, strict=True)) for r in old.execute(f"SELECT {listed} FROM layer_styles")
    ]
    rows = [row for row in rows if not is_ours(row["styleName"], row["styleQML"])]
    for row in rows:
        layer = row["f_table_name"]
        new.execute(
            "DELETE FROM layer_styles WHERE f_table_name = ? AND styleName = ?",
            [layer, row["styleName"]],
        )
        if row["useAsDefault"] not in (None, 0, "0", "false"):
            new.execute("UPDATE layer_styles SET useAsDefault = 0 WHERE f_table_name = ?", [layer])
        if "f_geometry_column" in row:  # QGIS finds a style by that too
            shape = "SELECT column_name FROM gpkg_geometry_columns WHERE table_name = ?"
            found = new.execute(shape, [layer]).fetchone()
            row["f_geometry_column"] = found[0] if found else row["f_geometry_column"]
    new.executemany(
        f"INSERT INTO layer_styles ({listed}) VALUES ({marks})", [list(r.values()) for r in rows]
    )
