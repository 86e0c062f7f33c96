"""Carrying a user's own layers, styles and column types from a study's file into a new one."""

import datetime
import sqlite3
from collections.abc import Collection
from contextlib import closing, suppress
from pathlib import Path

import pandas as pd

from geotraffic.exporters.geopackage.bulk_insert import quoted
from geotraffic.exporters.geopackage.styles import is_ours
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
_TYPE_OF_KIND = {"i": "INTEGER", "f": "REAL", "O": "TEXT", "b": "BOOLEAN", "M": "DATETIME"}


def _types(database: sqlite3.Connection, table: str) -> dict[str, str]:
    """The declared type of each of a table's columns. It is empty if there is no such table."""
    return dict(database.execute("SELECT name, type FROM pragma_table_info(?)", [table]))


def user_column_types(columns: pd.DataFrame, layer: str, source: Path | None) -> dict[str, str]:
    """The SQL types of those of a user's columns that their dtypes would not give back."""
    declared: dict[str, str] = {}
    if source is not None:
        # If another program has locked it, `copy_user_content` says so.
        with suppress(sqlite3.Error), as_written.opened(source) as database:
            declared = _types(database, layer)
    types = {}
    for label, values in columns.items():
        usual = _TYPE_OF_KIND.get(values.dtype.kind, "")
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
        if own and own != usual:
            is_plain = own.replace("(", "").replace(")", "").isalnum()  # it goes into SQL
            types[str(label)] = own if is_plain else "TEXT"
    return types


def _family(declared: str) -> str:
    """The usual SQL type of the dtype that a declared type is read as."""
    name = declared.upper().partition("(")[0]
    if name.endswith("INT"):
        return "INTEGER"
    return {"FLOAT": "REAL", "DOUBLE": "REAL", "DATE": "TEXT", "DATETIME": "TEXT"}.get(name, name)


def copy_user_content(source: Path, path: Path, ours: Collection[str]) -> None:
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
        definitions = {name: sql for _, name, _, sql in objects}
        theirs = [
            name
            for kind, name, _, _ in objects
            if kind in ("table", "view")
            and not name.lower().startswith(("gpkg_", "rtree_", "sqlite_"))
            and name.lower() not in {*ours, "settings", "layer_styles", as_written.TABLE}
        ]
        _copy_tables(old, new, theirs, definitions)
        _copy_registers(old, new, theirs, definitions)
        for kind, _, table, sql in objects:
            if kind in ("index", "trigger") and table in theirs:
                new.execute(sql)
        _copy_styles(old, new)


def _copy_tables(
    old: sqlite3.Connection, new: sqlite3.Connection, names: list[str], definitions: dict[str, str]
) -> None:
    """Copy tables and views, with their spatial indexes. `definitions` has the SQL of each."""
    shapes = dict(old.execute("SELECT table_name, column_name FROM gpkg_geometry_columns"))
    indexes = [f"rtree_{name}_{shapes[name]}" for name in names if name in shapes]
    for name in (name for name in names + indexes if name in definitions):
        if _types(new, name):
            continue  # a virtual table has made it
        new.execute(definitions[name])
        if definitions[name].split()[1].upper() != "VIEW":
            _copy_rows(old, new, name)


def _copy_registers(
    old: sqlite3.Connection, new: sqlite3.Connection, names: list[str], definitions: dict[str, str]
) -> None:
    """Copy what the standard's own tables say of some layers, and the fields' value lists."""
    for register, column in _REGISTERS.items():
        if names and register in definitions:
            if not _types(new, register):
                new.execute(definitions[register])
            for name in names:
                _copy_rows(old, new, register, column, name)
    if names:
        _copy_rows(old, new, "gpkg_spatial_ref_sys")
    if "gpkg_data_column_constraints" in definitions:
        _copy_rows(old, new, "gpkg_data_column_constraints")


def _copy_rows(
    old: sqlite3.Connection, new: sqlite3.Connection, table: str, column: str = "", value: str = ""
) -> None:
    """All of a table's rows, or those with one value. Any that the new file has already stay."""
    names = [quoted(name) for name in _types(old, table) if name in _types(new, table)]
    query = f"SELECT {', '.join(names)} FROM {quoted(table)}"
    rows = old.execute(*((f"{query} WHERE {column} = ?", [value]) if column else (query, [])))
    marks = ", ".join("?" * len(names))
    new.executemany(
        f"INSERT OR IGNORE INTO {quoted(table)} ({', '.join(names)}) VALUES ({marks})", rows
    )


def _copy_styles(old: sqlite3.Connection, new: sqlite3.Connection) -> None:
    """Copy the user's styles. Each replaces ours of its name, and our default if it is one."""
    theirs = {name.lower() for name in _types(old, "layer_styles")}
    names = [n for n in _types(new, "layer_styles") if n.lower() in theirs and n != "id"]
    if not {"f_table_name", "styleName", "styleQML", "useAsDefault"} <= set(names):
        return
    listed, marks = ", ".join(map(quoted, names)), ", ".join("?" * len(names))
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
