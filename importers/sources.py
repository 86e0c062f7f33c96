"""Telling what kind of source has been given, and reading it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import networkx as nx
import shapely

from geotraffic.importers import tntp
from geotraffic.importers.geopackage import read_geopackage
from geotraffic.importers.osm import download, graphs
from geotraffic.importers.osm.build import build_study, without_collection
from geotraffic.importers.osm.extract import Extract, clipped
from geotraffic.importers.osm.files import read_file
from geotraffic.model import progress
from geotraffic.model.errors import InputError, naming
from geotraffic.model.settings import Settings
from geotraffic.model.study import Study, noted

_OSM_SUFFIXES = (".pbf", ".osm", ".xml", ".gz", ".bz2")
_KINDS = "an OSM file (.pbf, .osm, .gz, .bz2), a study (.gpkg), .graphml or *_net.tntp"


def read_source(
    source: Any, place: str | None, bbox: Sequence[float] | None, settings: Mapping[str, Any]
) -> Study:
    """A study from a path or a graph, or else from a download, with `settings` applied."""
    Settings().updated(settings)
    area = None if bbox is None else _box(bbox)
    if source is not None and place is not None:
        raise InputError("a source and a place were both given; choose one")
    with progress.task("Reading the network"), without_collection():
        if source is None:
            return _downloaded(place, area, settings)
        if isinstance(source, nx.Graph):
            return _from_graph(source, source.graph.get("name") or "OSMnx graph", area, settings)
        if not isinstance(source, str | os.PathLike):
            raise TypeError(f"the source must be a path or an OSMnx graph, not {type(source)}")
        with naming(Path(source)):
            try:
                return _from_file(Path(source), area, settings)
            except OSError as error:
                raise InputError(f"it cannot be read ({error.strerror}); check the path") from None


def _box(bbox: Sequence[float]) -> Any:
    if len(bbox) != 4 or not (-180 <= bbox[0] < bbox[2] <= 180 and -90 <= bbox[1] < bbox[3] <= 90):
        shown = ",".join(map(str, bbox))
        raise InputError(f"the bbox {shown} is no box; give west,south,east,north in degrees")
    return shapely.box(*bbox)


def _downloaded(place: str | None, area: Any, settings: Mapping[str, Any]) -> Study:
    if place is not None:
        outline = download.place_outline(place)
        area = outline if area is None else outline.intersection(area)
        if area.area == 0:
            raise InputError(f"the bbox lies outside {place!r}; give only one of them")
    elif area is None:
        raise InputError(f"there is nothing to read; give {_KINDS}, or --place or --bbox")
    name = place or ", ".join(f"{edge:g}" for edge in area.bounds)
    with naming(name):
        return _from_extract(read_file(download.download(area)), name, area, settings)


def _from_file(path: Path, area: Any, settings: Mapping[str, Any]) -> Study:
    if path.is_dir():
        raise InputError(f"it is a folder; give {_KINDS}")
    if not path.exists():
        raise InputError("there is no such file; check the path")
    if path.stat().st_size == 0:
        raise InputError("the file is empty; download or save it again")
    suffix, name = path.suffix.lower(), path.name.partition(".")[0]
    if suffix == ".graphml":
        return _from_graph(graphs.read_graphml(path), name, area, settings)
    if suffix in _OSM_SUFFIXES:
        return _from_extract(read_file(path), name, area, settings)
    if suffix != ".gpkg" and not path.name.lower().endswith(tntp.SUFFIX):
        raise InputError(f"this kind of file cannot be read; give {_KINDS}")
    if area is not None:
        raise InputError("only OpenStreetMap data can be clipped; leave out --bbox")
    study = read_geopackage(path) if suffix == ".gpkg" else tntp.read_tntp(path)
    side = study.settings.drive_on
    if len(study.stages) and settings.get("drive_on", side) != side:
        raise InputError(f"its signal stages are for driving on the {side}; leave out --drive-on")
    return study.replace(settings=settings) if settings else study


def _from_graph(graph: Any, name: str, area: Any, settings: Mapping[str, Any]) -> Study:
    study = _from_extract(graphs.graph_extract(graph), name, area, settings)
    return study.replace(notes=noted(study.notes, graphs.graph_notes(graph)))


def _from_extract(extract: Extract, name: str, area: Any, settings: Mapping[str, Any]) -> Study:
    return build_study(
        extract if area is None else clipped(extract, area), {"name": name, **settings}
    )
