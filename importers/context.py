"""A user's own layers to draw under the traffic."""

import re
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.context_shapes import context_table, frame_around, in_drawing_order
from geotraffic.importers.options import Options
from geotraffic.importers.tables.layers import wkt_shapes
from geotraffic.importers.tables.reader import read_table, shapes_of
from geotraffic.importers.tables.table import Table
from geotraffic.model.context_layer import KINDS
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import Plane
from geotraffic.model.study import Study
from geotraffic.model.tables import stacked

_WORDS = {
    "other": "other",
    "building": "building|bldg|footprint|structure|house",
    "tram": "tram|tramway|streetcar|light rail",
    "railway": "rail|railway|railroad",
    "park": "park|green|greenspace|open space|garden|forest|wood|woodland|grass|cemetery",
    "stream": "stream|creek|brook",
    "water": "water|waterbody|waterbodies|waterway|hydro|hydrography|lake|river|riverbank|canal"
    "|sea|ocean|pond|reservoir|harbour|harbor",
    "path": "path|footway|footpath|cycleway|trail",
}
"""By kind: the words that name it in a cell, or in the name of a file or a layer."""
_KIND_COLUMNS = ("kind", "type", "class", "fclass", "category")
_WKT = re.compile(r"\s*(MULTI|GEOMETRY)?(POINT|LINESTRING|POLYGON|COLLECTION)[ZM ]*\(", re.I)


def with_context(study: Study, layers: Any, options: Options) -> Study:
    """The study with some layers in its `context`, in place of its own shapes of their kinds."""
    nodes = shapely.get_coordinates(study.nodes.geometry.array)
    plane = Plane.around(nodes, study.nodes.crs)
    frame = frame_around(nodes, plane)
    sources = layers if isinstance(layers, list | tuple) else [layers]
    if not sources:
        return study
    found = [_features(source, study, frame, options) for source in sources]
    table, thinned = context_table(pd.concat(found), frame, plane, study.nodes.crs)
    drawn = ", ".join(
        f"{count:,} as {kind}" for kind, count in pd.concat(found)["kind"].value_counts().items()
    )
    options.note("context", f"The context's shapes are drawn: {drawn}. A column `kind` sets that.")
    if thinned.number:
        options.notes[thinned.topic] = thinned
    kept = study.context[~study.context["kind"].isin(table["kind"])]
    return study.replace(context=in_drawing_order(stacked(kept, table)))


def _features(source: Any, study: Study, frame: Any, options: Options) -> pd.DataFrame:
    """The `kind`, `name` and `shape` of those of a layer's features that are near the network."""
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    table = _with_wkt(read_table(source, options))
    placed = shapes_of(table, study.nodes) if len(table) else None
    if placed is None or not shapely.get_num_coordinates(placed.array).any():
        raise InputError(
            f"{table.name}: it has no shapes to draw as context; give a GIS layer, or a table "
            "with a column of WKT or with x and y"
        )
    shapes = np.array(placed.array, dtype=object)
    shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
    near = shapely.intersects(shapely.envelope(shapes), frame)
    if not near.any():
        raise InputError(
            f"{table.name}: none of its shapes is near the network; "
            "check that it covers the same place, and that its coordinate system is right"
        )
    if lost := int((shapely.get_num_coordinates(shapes) == 0).sum()):
        text = f"Rows of {table.name} have no shape, or one that cannot be read, and are not drawn."
        options.note(f"unused_shapes of {table.name}", text, lost)
    label = table.named("name") or table.named("label")
    names = table.texts(label).to_numpy() if label else ""
    title = "" if isinstance(source, pd.DataFrame) else re.split(r"[/\\]", str(source))[-1]
    return pd.DataFrame({"kind": _kinds(table, title), "name": names, "shape": shapes})[near]


def _with_wkt(table: Table) -> Table:
    """The table, with the shapes in a column of well-known text if it has no others."""
    for label in table.frame if table.geometry is None else ():
        texts = table.texts(label)
        if any(map(_WKT.match, texts)):
            shapes = wkt_shapes(table, label)
            good = ~shapely.is_missing(shapes) | (texts == "")
            table.require(good, label, "it is no well-known text, or is cut short; save it again")
            table.geometry = gpd.GeoSeries(shapes, table.frame.index)
            break
    return table


def _kinds(table: Table, title: str) -> Any:
    """By row: what a column of kinds says, or else the layer's name, or else the file's."""
    file, _, layer = title.partition("#")
    kinds = pd.Series(None, table.frame.index, dtype=object)
    for label in filter(None, map(table.named, _KIND_COLUMNS)):
        texts = table.texts(label)
        kinds = kinds.fillna(texts.map({text: _kind(text) for text in texts.unique()}))
    return kinds.fillna(_kind(layer) or _kind(file) or KINDS[0]).to_numpy()


def _kind(text: str) -> str | None:
    """The kind of context that some words name, or None. A car park is no park."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", text).lower()
    if re.search(r"\bcar ?parks?\b", words):
        return None
    found = (kind for kind, own in _WORDS.items() if re.search(rf"\b({own})s?\b", words))
    return next(found, None)
