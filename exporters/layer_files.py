"""A file for each layer of a study or a result: shapefiles, GeoJSON or CSV."""

import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from geotraffic.exporters.csv import write_csv
from geotraffic.exporters.geopackage.files import layers_of
from geotraffic.model.columns import Layer
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import single_parts
from geotraffic.model.outputs import OUTPUT_LAYERS
from geotraffic.model.schema import LAYERS
from geotraffic.model.solution import Solution
from geotraffic.model.study import Study

_DBASE_NAME = 10  # bytes
_SHORT = {
    "from_node_id": "from_node",
    "to_node_id": "to_node",
    "facility_type": "fac_type",
    "allowed_uses": "uses",
}


def _write_plain_tables(what: Study | Solution, folder: Path) -> dict[str, gpd.GeoDataFrame]:
    """Write the tables that have no shapes as CSV, and return the others."""
    drawn = {}
    for name, table in layers_of(what).items():
        if isinstance(table, gpd.GeoDataFrame) and table.geometry.notna().any():
            drawn[name] = table
        elif len(table):
            write_csv(table.drop(columns="geometry", errors="ignore"), folder / f"{name}.csv")
    return drawn


def _of_one_shape(
    drawn: dict[str, gpd.GeoDataFrame],
) -> Iterator[tuple[str, Layer, gpd.GeoDataFrame]]:
    """The layers, with `context` parted into points, lines and areas, as shapefiles need."""
    for name, table in drawn.items():
        layer = (LAYERS | OUTPUT_LAYERS)[name]
        if name != "context":
            yield name, layer, table
            continue
        parts, row = single_parts(np.array(table.geometry.array))
        single = table.iloc[row].set_geometry(parts, crs=table.crs)
        for dimension, own in single.groupby(shapely.get_dimensions(parts)):
            yield f"{name}_{('points', 'lines', 'areas')[dimension]}", layer, own


def _dbase_names(labels: Iterable[str]) -> dict[str, str]:
    """By column: a distinct name of at most ten bytes, as a shapefile's table needs."""
    short: dict[str, str] = {}
    for label in labels:
        stem, number = _SHORT.get(label, label).encode(), 1
        field = stem[:_DBASE_NAME].decode(errors="ignore")
        while field.lower() in map(str.lower, short.values()):
            number += 1
            field = stem[: _DBASE_NAME - len(str(number))].decode(errors="ignore") + str(number)
        short[label] = field
    return short


def write_shapefiles(what: Study | Solution, folder: Path) -> None:
    """Write the layers, and `field_names.csv` with the full name and unit of each field."""
    rows = []
    for name, layer, table in _of_one_shape(_write_plain_tables(what, folder)):
        if name == "transit_lines":  # a shapefile's text ends at 254 bytes
            write_csv(table[["line_id", "route"]], folder / "transit_routes.csv")
            table = table.drop(columns="route")
        known = {column.name: column for column in layer.columns + layer.results}
        short = _dbase_names(table.columns.drop("geometry"))
        for label, field in short.items():
            about = (known[label].unit, known[label].meaning) if label in known else ("", "")
            rows.append((name, field, label, *about))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_dataframe(
                table.rename(columns=short), folder / f"{name}.shp", encoding="UTF-8"
            )
    write_csv(
        pd.DataFrame(rows, columns=["layer", "field", "column", "unit", "meaning"]),
        folder / "field_names.csv",
    )


def write_geojson(what: Study | Solution, folder: Path) -> None:
    """Write the layers in WGS 84, as RFC 7946 asks."""
    if what.nodes.crs is None:
        raise InputError(
            "GeoJSON needs a coordinate system, and this study has none; choose another format"
        )
    for name, table in _write_plain_tables(what, folder).items():
        pyogrio.write_dataframe(table.to_crs(4326), folder / f"{name}.geojson", RFC7946="YES")


def write_csv_layers(what: Study | Solution, folder: Path) -> None:
    """Write the layers, with their shapes as WKT."""
    for name, table in _write_plain_tables(what, folder).items():
        if name == "context":  # a merged shape would not fit in a spreadsheet's cell
            table = table.explode()
        write_csv(table.to_wkt(), folder / f"{name}.csv")
