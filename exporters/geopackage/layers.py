"""Writing layers straight into a GeoPackage's database, several times as fast as through GDAL.

GDAL starts the file, with an empty template layer for each coordinate system. So it is GDAL that
defines those systems, and the spatial index and the triggers that every layer then gets a copy of.
"""

import sqlite3
import warnings
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyogrio

from geotraffic.exporters.geopackage.bulk_insert import insert_columns, quoted
from geotraffic.exporters.geopackage.encoding import EncodedLayer, GeometryColumn, geometry_blobs
from geotraffic.exporters.geopackage.spatial_index import fill_index

_TEMPLATE, _TEMPLATE_FID, _GEOMETRY = "template_layer", "template_fid", "geom"
_REGISTERS = ("gpkg_extensions", "gpkg_geometry_columns", "gpkg_ogr_contents", "gpkg_contents")
_SCHEMA_EXTENSION = (
    """CREATE TABLE gpkg_data_columns (
    table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT, title TEXT, description TEXT,
    mime_type TEXT, constraint_name TEXT,
    CONSTRAINT pk_gdc PRIMARY KEY (table_name, column_name),
    CONSTRAINT gdc_tn UNIQUE (table_name, name))""",
    """CREATE TABLE gpkg_data_column_constraints (
    constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT, min NUMERIC,
    min_is_inclusive BOOLEAN, max NUMERIC, max_is_inclusive BOOLEAN, description TEXT,
    CONSTRAINT gdcc_ntv UNIQUE (constraint_name, constraint_type, value))""",
    """INSERT INTO gpkg_extensions
    SELECT column1, NULL, 'gpkg_schema',
        'http://www.geopackage.org/spec/#extension_schema', 'read-write'
    FROM (VALUES ('gpkg_data_columns'), ('gpkg_data_column_constraints'))""",
)


class LayerWriter:
    """Creates a GeoPackage for some layers, which `write` then fills on any thread."""

    def __init__(self, path: Path, layers: Sequence[EncodedLayer]) -> None:
        self._path, self._layers = path, layers
        systems: list[Any] = []
        self._template_of = {}
        """By the name of a layer that has shapes: the template in its coordinate system."""
        for layer in layers:
            if layer.shapes:
                if layer.shapes.crs not in systems:
                    systems.append(layer.shapes.crs)
                self._template_of[layer.name] = f"{_TEMPLATE}{systems.index(layer.shapes.crs)}"
        self._templates = [f"{_TEMPLATE}{number}" for number in range(max(len(systems), 1))]
        for name, crs in zip(self._templates, systems or [None], strict=True):
            _write_template(path, name, crs)

    def write(self, description: str, comments: Iterable[tuple[str, str, str]]) -> None:
        """Write the layers. `comments` has a layer, a column and what a GIS is to say of it."""
        with closing(sqlite3.connect(self._path)) as database, database:
            database.execute("PRAGMA journal_mode = MEMORY")  # a file that fails is thrown away
            database.execute("BEGIN")
            for layer in self._layers:
                template = self._template_of.get(layer.name, self._templates[0])
                _write_layer(database, layer, template, description)
            for template in self._templates:
                database.execute(f"DROP TABLE rtree_{template}_{_GEOMETRY}")
                database.execute(f"DROP TABLE {template}")
                for register in _REGISTERS:
                    database.execute(f"DELETE FROM {register} WHERE table_name = ?", [template])
            for statement in _SCHEMA_EXTENSION:
                database.execute(statement)
            database.executemany(
                "INSERT INTO gpkg_data_columns (table_name, column_name, description) "
                "VALUES (?, ?, ?)",
                comments,
            )


def _write_template(path: Path, name: str, crs: Any) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.write_dataframe(
            gpd.GeoDataFrame(geometry=[], crs=crs),
            path,
            layer=name,
            driver="GPKG",
            geometry_type="Point",
            dataset_options={"VERSION": "1.3"},  # QGIS on older GDAL warns about 1.4
            layer_options={"FID": _TEMPLATE_FID, "GEOMETRY_NAME": _GEOMETRY},
        )


def _write_layer(
    database: sqlite3.Connection, layer: EncodedLayer, template: str, description: str
) -> None:
    """Create and fill a layer's table. Its triggers come after its rows, so that none fires."""
    name, shapes = layer.name, layer.shapes
    types = {layer.fid: "INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL"}
    columns: dict[str, Any] = {layer.fid: np.arange(1, layer.feature_count + 1)}
    query = "SELECT srs_id FROM gpkg_contents WHERE table_name = ?"
    srs_id = database.execute(query, [template]).fetchone()[0] if shapes else 0
    if shapes:
        types[_GEOMETRY], columns[_GEOMETRY] = shapes.geometry_type, geometry_blobs(shapes, srs_id)
    for label, field in layer.fields.items():
        types[label], columns[label] = field
    listed = ", ".join(f"{quoted(label)} {sql_type}" for label, sql_type in types.items())
    database.execute(f"CREATE TABLE {quoted(name)} ({listed})")
    insert_columns(database, name, columns)
    _register(database, layer, template, srs_id, description)
    index = f"rtree_{template}_{_GEOMETRY}"
    copied = database.execute(
        "SELECT name, sql FROM sqlite_master "
        "WHERE name = ? OR type = 'trigger' AND tbl_name = ? ORDER BY rowid",
        [index, template],
    ).fetchall()
    for part, sql in copied:
        if shapes or not part.startswith(index):
            database.execute(sql.replace(template, name).replace(_TEMPLATE_FID, layer.fid))
    if shapes:
        fill_index(database, index.replace(template, name), shapes.bounds)


def _register(
    database: sqlite3.Connection, layer: EncodedLayer, template: str, srs_id: int, description: str
) -> None:
    """List a layer in the standard's tables, and in GDAL's table of feature counts."""
    name, shapes = layer.name, layer.shapes
    kind = "features" if shapes else "attributes"
    database.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, description, "
        "min_x, min_y, max_x, max_y, srs_id) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        [name, kind, name, description, *_extent(shapes), srs_id],
    )
    database.execute("INSERT INTO gpkg_ogr_contents VALUES (?, ?)", [name, layer.feature_count])
    if shapes:
        database.execute(
            "INSERT INTO gpkg_geometry_columns VALUES (?, ?, ?, ?, ?, 0)",
            [name, _GEOMETRY, shapes.geometry_type, srs_id, shapes.z],
        )
        database.execute(
            "INSERT INTO gpkg_extensions SELECT ?, column_name, extension_name, definition, scope "
            "FROM gpkg_extensions WHERE table_name = ?",
            [name, template],
        )


def _extent(shapes: GeometryColumn | None) -> list[float | None]:
    """West, south, east and north, or four times None if nothing is drawn."""
    if shapes is None or np.isnan(shapes.bounds).all():
        return [None] * 4
    west, south, east, north = shapes.bounds.T
    return [*map(np.nanmin, (west, south)), *map(np.nanmax, (east, north))]
