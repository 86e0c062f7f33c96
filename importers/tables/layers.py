"""GIS layers: whatever GDAL reads."""

import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError
from shapely.errors import GEOSException

from geotraffic.importers.options import Options
from geotraffic.importers.tables.fields import plain
from geotraffic.importers.tables.table import Table
from geotraffic.importers.text import decoded
from geotraffic.model.errors import InputError
from geotraffic.model.limits import within_limit

_AUTOMATIC_KEYS = ("fid", "ogcfid", "objectid", "oid", "pkuid", "rowid")
_WKT_LINE = re.compile(r"\s*(MULTI)?LINESTRING", re.IGNORECASE)
_WKT_SAMPLE = 20  # rows in which to look for a line


def sibling(path: Path, name: str) -> Path | None:
    """The file with this name, in any case, in the same folder as `path`."""
    return next((p for p in sorted(path.parent.iterdir()) if p.name.lower() == name.lower()), None)


def read_frame(
    path: Path | bytes, layer: str | None, *, keyed: bool = False, **how: Any
) -> pd.DataFrame:
    """One layer as a frame. Integer columns stay integers even if they have empty cells.

    If it is `keyed`, its index holds the features' ids.
    """
    about = pyogrio.read_info(path, layer=layer, **how)
    # A study's movements are lines too, and several to a link.
    is_roads = "Line" in (about["geometry_type"] or "") and layer != "movements"
    within_limit(
        getattr(path, "name", "the layer"), about["features"], "links" if is_roads else "rows"
    )
    frame = pyogrio.read_dataframe(path, layer=layer, fid_as_index=keyed, **how)
    for name, stored in zip(about["fields"], about["dtypes"], strict=True):
        if stored == "bool" and frame[name].dtype.kind != "b":
            frame[name] = frame[name].astype("boolean")
        elif stored.startswith("int") and frame[name].dtype.kind == "f":
            filled = frame[name].notna()
            whole = frame[name].where(frame[name].abs() < 2**53).astype("Int64")
            if whole[filled].hasnans:  # too long for a float
                has_one = '"{}" IS NOT NULL'.format(name.replace('"', '""'))
                exact = pyogrio.read_dataframe(
                    path, layer=layer, columns=[name], read_geometry=False, where=has_one, **how
                )
                whole[filled] = exact[name].to_numpy()
            frame[name] = whole
    return frame


def read_layer(path: Path, layer: str | None, options: Options, shape: str = "") -> Table:
    """A layer as a table.

    It needs no name if it is the file's only one, or the only one whose geometry type contains
    `shape`, such as "Line".
    """
    if path.suffix.lower() == ".shp":
        for suffix in (".dbf", ".shx"):
            if not sibling(path, path.stem + suffix):
                raise InputError(
                    f"{path.name}: {path.stem}{suffix} is missing; put it beside the .shp"
                )
    with _refusing_damage(path):
        if path.suffix.lower() in (".geojson", ".json"):
            return _table(_geojson(path, options), path, options)
        listed = pyogrio.list_layers(path)
        names = [
            name for name, kind in listed if name == layer or (not layer and shape in (kind or ""))
        ]
        names = [listed[0][0]] if len(listed) == 1 and not layer else names
        if len(names) != 1:
            every = ", ".join(name for name, _ in listed)
            raise InputError(
                f"{path.name}: it has the layers {every}; name one as in {path.name}#LAYER"
            )
        return _table(_decoded(path, names[0], options), path, options)


def layer_shapes(path: Path, layer: str) -> gpd.GeoSeries:
    """A layer's shapes alone, by feature id."""
    with _refusing_damage(path):
        frame = pyogrio.read_dataframe(path, layer=layer, columns=[], fid_as_index=True)
    if not isinstance(frame, gpd.GeoDataFrame):
        raise InputError(f"{path.name}: {layer} has no shapes; save it again with them")
    return frame.geometry[~frame.index.duplicated()]


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    """Turn GDAL's and GEOS's errors into an `InputError` that names the file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (DataSourceError, DataLayerError, UnicodeError, CRSError) as error:
        reason = " ".join(str(error).split())[:160]
        raise InputError(
            f"{path.name}: it is cut short or is not a GIS layer ({reason}); get it again"
        ) from None
    except GEOSException as error:
        reason = str(error).rpartition(": ")[2]
        raise InputError(f"{path.name}: a shape is broken ({reason}); repair it in a GIS") from None


def _table(frame: pd.DataFrame, path: Path, options: Options) -> Table:
    """A layer's frame as a table.

    A named index holds the feature ids, and becomes a column too if the user chose its name.
    """
    key, rows = frame.index.name, range(1, len(frame) + 1)
    ids, frame = pd.Series(frame.index, rows, name=key), frame.set_axis(rows)
    geometry = frame.geometry if isinstance(frame, gpd.GeoDataFrame) else None
    cells = pd.DataFrame(frame.drop(columns=[] if geometry is None else ["geometry"]))
    cells = with_plain_cells(cells)
    table = Table(cells, path.name, options, geometry=geometry, usual_mark=None)
    if key and not table.named(key):
        table.feature_ids = ids
        if plain(key) not in _AUTOMATIC_KEYS or plain(key) in map(plain, options.fields.values()):
            cells.insert(0, key, ids)
    return table


def with_plain_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with text in place of any lists, mappings and binary values."""

    def text(cell: Any) -> Any:
        if isinstance(cell, bytes):
            return cell.hex()
        if isinstance(cell, list | tuple | set | np.ndarray):
            return ",".join(map(str, cell))
        return str(cell) if isinstance(cell, dict) else cell

    frame = frame.copy(deep=False)
    for place in np.flatnonzero(frame.dtypes == np.dtype(object)):
        if pd.api.types.infer_dtype(cells := frame.iloc[:, place]) in (
            "mixed",
            "mixed-integer",
            "bytes",
        ):
            frame.isetitem(place, cells.map(text).astype(object))
    return frame


def _geojson(path: Path, options: Options) -> pd.DataFrame:
    """A GeoJSON file's features, in any encoding. One that GDAL would pass over is an error."""
    text = text_of(path, options)
    try:
        features = json.loads(text).get("features")
        features = features if isinstance(features, list) else []
    except (ValueError, AttributeError) as error:
        raise InputError(
            f"{path.name}: it is cut short or is not JSON ({error}); save it again"
        ) from None
    frame = read_frame(text.encode(), None)
    if len(features) > len(frame):
        lost = len(features) - len(frame)
        raise InputError(
            f'{path.name}: {lost} of its features cannot be read; give each "type": "Feature"'
        )
    ids = [own.get("id") for own in features if isinstance(own, dict)]
    if len(ids) == len(frame) and all(type(own) is int and abs(own) < 2**63 for own in ids):
        frame.index = pd.Index(ids, name="fid")
    return frame


def text_of(path: Path, options: Options) -> str:
    """A table's text, with a note if its encoding had to be guessed."""
    text, guessed = decoded(path, options.encoding)
    if guessed:
        _note_guess(path, options)
    return text


def _note_guess(path: Path, options: Options) -> None:
    text = f"{path.name} was read as Windows-1252. --encoding overrides that."
    options.note(f"encoding of {path.name}", text)


def _decoded(path: Path, layer: str, options: Options) -> pd.DataFrame:
    """A layer's frame. A shapefile with no .cpg has its encoding told from its bytes."""
    if path.suffix.lower() not in (".shp", ".dbf"):
        key = pyogrio.read_info(path, layer=layer)["fid_column"]
        return read_frame(path, layer, keyed=bool(key)).rename_axis(key or None)
    if options.encoding or sibling(path, path.stem + ".cpg"):
        return read_frame(path, layer, encoding=options.encoding)
    # With no .cpg, take the bytes as they are and see what they can be.
    raw = read_frame(path, layer, encoding="ISO-8859-1")
    words = "".join([*raw.columns, *(t for c in raw.select_dtypes("str") for t in raw[c].dropna())])
    try:
        words.encode("latin-1").decode("utf-8")
    except UnicodeError:
        with (sibling(path, path.stem + ".dbf") or path).open("rb") as file:
            names_code_page = file.read(30)[29] not in (0, 87)
        if names_code_page:
            return read_frame(path, layer)
        _note_guess(path, options)
        return read_frame(path, layer, encoding="cp1252")
    return raw if words.isascii() else read_frame(path, layer, encoding="UTF-8")


def wkt_shapes(table: Table, label: str) -> Any:
    """The shapes in a column of well-known text. A cell that holds none gives None."""
    texts = table.texts(label).replace("", None).to_numpy(dtype=object, na_value=None)
    with np.errstate(invalid="ignore", over="ignore"):
        return shapely.from_wkt(texts, on_invalid="ignore")


def with_wkt_lines(table: Table) -> Table:
    """The table, with the lines of its column of well-known text if it has one and no shapes."""
    for label, cells in table.frame.items() if table.geometry is None and len(table) else ():
        if any(_WKT_LINE.match(str(cell)) for cell in cells.iloc[:_WKT_SAMPLE]):
            table.geometry = gpd.GeoSeries(wkt_shapes(table, label), table.frame.index)
            table.frame = table.frame.drop(columns=label)
            break
    return table


def in_degrees(bounds: Any) -> bool:
    """Whether bounds look like the longitudes and latitudes of one region."""
    low, high = np.reshape(bounds, (2, 2))
    return bool((np.abs([low, high]) <= [180, 90]).all() and (high - low).max() < 15)


def placed(geometry: gpd.GeoSeries, name: str, options: Options, like: Any = None) -> gpd.GeoSeries:
    """Shapes with a coordinate system: their own, the user's, or one told from their range.

    With `like`, a layer of the network, they are transformed to that layer's system.
    """
    if like is None and options.crs:
        return geometry.set_crs(options.crs, allow_override=True)
    if like is not None and like.crs is None:
        return geometry.set_crs(None, allow_override=True)
    if geometry.crs is None:
        if in_degrees(geometry.total_bounds):
            geometry = geometry.set_crs(4326)
            options.note(
                f"crs of {name}",
                f"{name} names no coordinate system, and was read as longitude and latitude.",
            )
        elif like is not None and not like.crs.is_geographic:
            geometry = geometry.set_crs(like.crs)
        elif options.crs:
            geometry = geometry.set_crs(options.crs)
        else:
            raise InputError(
                f"{name}: it names no coordinate system; restore its .prj, or give --crs"
            )
    return geometry if like is None else geometry.to_crs(like.crs)
