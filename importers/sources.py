"""Telling what kind of source has been given, and reading it."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import networkx as nx
import shapely

from geotraffic.importers import tntp
from geotraffic.importers.archives import unpacked
from geotraffic.importers.geopackage import is_study, read_geopackage
from geotraffic.importers.gis.counts import with_own_counts
from geotraffic.importers.gis.lines import line_network
from geotraffic.importers.gis.side_tables import SideTables, with_side_tables
from geotraffic.importers.gmns.folder import gmns_file
from geotraffic.importers.gmns.network import read_gmns
from geotraffic.importers.options import Options
from geotraffic.importers.osm import download, graphs
from geotraffic.importers.osm.build import build_study, without_collection
from geotraffic.importers.osm.extract import Extract, clipped
from geotraffic.importers.osm.files import read_file
from geotraffic.importers.osm.formats import is_osm_file
from geotraffic.importers.osm.region import driving_side
from geotraffic.importers.reserved import with_lanes_and_meters
from geotraffic.importers.sumo.scenario import is_sumo, read_sumo, scenario_files
from geotraffic.importers.tables.layers import placed
from geotraffic.importers.tables.reader import (
    LAYER_SUFFIXES,
    file_and_part,
    read_table,
    table_within,
)
from geotraffic.importers.tables.table import Table
from geotraffic.importers.utdf.network import read_utdf
from geotraffic.importers.utdf.placing import has_points
from geotraffic.importers.utdf.sections import is_utdf
from geotraffic.model import progress
from geotraffic.model.errors import InputError, naming
from geotraffic.model.settings import Settings
from geotraffic.model.study import Study, noted

_IN_FOLDERS = (".csv", ".shp")
_KINDS = (
    "an OSM file, a study, a line layer such as .shp, a GMNS folder, Synchro's UTDF .csv, "
    "SUMO's .sumocfg or .net.xml, .graphml or *_net.tntp"
)


def read_source(
    source: Any,
    place: str | None,
    bbox: Sequence[float] | None,
    settings: Mapping[str, Any],
    options: Options | None = None,
    tables: SideTables | None = None,
) -> Study:
    """A study from a path, a graph or a table of lines, or else from a download."""
    if source is not None and place is not None:
        raise InputError("a source and a place were both given; choose one")
    reading = _Reading(
        None if bbox is None else _box(bbox), settings, options or Options(), tables or SideTables()
    )
    with progress.task("Reading the network"), without_collection():
        if source is None:
            study = reading.download(place)
        elif isinstance(source, nx.Graph):
            study = reading.graph(source, source.graph.get("name") or "OSMnx graph")
        elif isinstance(source, gpd.GeoDataFrame):
            study = reading.lines(read_table(source, reading.options), "Study")
        elif isinstance(source, str | os.PathLike):
            study = reading.file(source)
        else:
            raise TypeError(
                f"the source must be a path, an OSMnx graph or a GeoDataFrame, not {type(source)}"
            )
    study, options = with_lanes_and_meters(study), reading.options
    for name in options.fields.keys() - options.fields_found:
        raise InputError(
            f"no table that holds {name} has a column {options.fields[name]!r}; correct --field"
        )
    return (
        study.replace(notes=noted(study.notes, options.notes.values())) if options.notes else study
    )


def files_of(given: Iterable[Any]) -> tuple[Path, ...]:
    """The files among some sources, and the tables in any that is a folder."""
    files: list[Path] = []
    for source in given:
        if isinstance(source, list | tuple):
            files += files_of(source)
        elif isinstance(source, str | os.PathLike):
            path = file_and_part(source)[0].resolve()
            files += (
                [own for own in path.rglob("*") if own.suffix.lower() in _IN_FOLDERS]
                if path.is_dir()
                else [path, *(scenario_files(path) if is_sumo(path) else [])]
            )
    return tuple(files)


def is_osm(source: Any) -> bool:
    """Whether a source is OpenStreetMap data, in any form."""
    if isinstance(source, str | os.PathLike):
        path = file_and_part(source)[0]
        return path.suffix.lower() == ".graphml" or is_osm_file(path)
    return not isinstance(source, gpd.GeoDataFrame)


def _box(bbox: Sequence[float]) -> Any:
    if len(bbox) != 4 or not (-180 <= bbox[0] < bbox[2] <= 180 and -90 <= bbox[1] < bbox[3] <= 90):
        shown = ",".join(map(str, bbox))
        raise InputError(f"the bbox {shown} is no box; give west,south,east,north in degrees")
    return shapely.box(*bbox)


class _Reading:
    """One method for each kind of source. Each applies the settings and the side tables."""

    def __init__(
        self, area: Any, settings: Mapping[str, Any], options: Options, tables: SideTables
    ) -> None:
        self.area, self.settings, self.options, self.tables = area, settings, options, tables
        self._checked = Settings().updated(settings)

    def file(self, source: str | os.PathLike[str]) -> Study:
        path, part = file_and_part(source)
        suffix, name = path.suffix.lower(), path.resolve().name.partition(".")[0]
        name = re.sub("[-_]", " ", name).title() if name.islower() else name
        with naming(path):
            try:
                if is_sumo(path):
                    self._refuse_clipping()
                    return self._with_tables(read_sumo(path, name, self.settings, self.options.crs))
                if is_utdf(path):
                    return self._utdf(path, name)
                if suffix == ".graphml":
                    return self.graph(graphs.read_graphml(path), name)
                if is_osm_file(path):
                    return self._extract(read_file(path, part), name)
                if suffix == ".zip":
                    with unpacked(path) as folder:
                        return self._folder(folder, path.name, part)
                if path.name.lower().endswith(tntp.SUFFIX):
                    return self._whole(tntp.read_tntp(path))
                if suffix == ".gpkg" and not part and is_study(path):
                    return self._whole(read_geopackage(path))
                if suffix in LAYER_SUFFIXES:
                    return self.lines(read_table(source, self.options, "Line"), name)
                if path.is_dir() or path.name.lower() in ("link.csv", "node.csv"):
                    return self._folder(path if path.is_dir() else path.parent, name, part)
            except OSError as error:
                raise InputError(f"it cannot be read ({error.strerror}); check the path") from None
            raise InputError(f"this kind of file cannot be read; give {_KINDS}")

    def download(self, place: str | None) -> Study:
        if place is not None:
            outline = download.place_outline(place)
            self.area = outline if self.area is None else outline.intersection(self.area)
            if self.area.area == 0:
                raise InputError(f"the bbox lies outside {place!r}; give only one of them")
        elif self.area is None:
            raise InputError(f"there is nothing to read; give {_KINDS}, or --place or --bbox")
        name = place or ", ".join(f"{edge:g}" for edge in self.area.bounds)
        with naming(name):
            return self._extract(read_file(download.download(self.area)), name)

    def graph(self, graph: Any, name: str) -> Study:
        self.options.notes |= {note.topic: note for note in graphs.graph_notes(graph)}
        return self._extract(graphs.graph_extract(graph), name)

    def lines(self, table: Table, name: str) -> Study:
        if table.geometry is None:
            raise InputError(f"{table.name}: it has no lines, and so no roads; give a line layer")
        table.geometry = placed(table.geometry, table.name, self.options)
        if self.area is not None:
            table = table.where(table.geometry.to_crs(4326).intersects(self.area))
        nodes, links, _ = line_network(table, self._checked.snap_distance)
        settings = {"name": name, "drive_on": self._side(nodes), **self.settings}
        study = with_own_counts(
            Study(nodes=nodes, links=links, settings=settings), self.options, table.name
        )
        return with_side_tables(study, self.tables, self.options, classify=True)

    def _side(self, nodes: gpd.GeoDataFrame) -> str:
        if nodes.crs is None or "drive_on" in self.settings:
            return self._checked.drive_on
        middle = nodes.geometry.iloc[[len(nodes) // 2]].to_crs(4326).iloc[0]
        side = driving_side(middle.x, middle.y)
        self.options.note(
            "drive_on", f"Traffic keeps {side}, going by the location. --drive-on overrides that."
        )
        return side

    def _folder(self, folder: Path, name: str, part: str | None) -> Study:
        inner = [folder, *(p for p in sorted(folder.iterdir()) if p.is_dir())]
        gmns = next((p for p in inner if gmns_file(p, "link")), None)
        synchro = [p for own in inner for p in sorted(own.glob("*.[cC][sS][vV]")) if is_utdf(p)]
        synchro = [p for p in synchro if part in (None, p.name, p.stem)]
        if gmns is None and len(synchro) == 1:
            return self._utdf(synchro[0], name.partition(".")[0])
        if gmns is None:
            return self.lines(
                table_within(folder, name, part, self.options, "Line"), name.partition(".")[0]
            )
        self._refuse_clipping()
        study = read_gmns(gmns, name.partition(".")[0], self.options, self.settings, self._side)
        demand = gmns_file(gmns, "demand") if self.tables.demand is None else None
        tables, ours = (
            replace(self.tables, demand=demand or self.tables.demand),
            gmns_file(gmns, "settings"),
        )
        kept = (
            {"demand_source": study.settings.demand_source}
            if demand and tables.zones is None
            else {}
        )
        study = study.replace(settings={"demand_source": "given"})
        return with_side_tables(study, tables, self.options, classify=not ours).replace(
            settings=kept
        )

    def _utdf(self, path: Path, name: str) -> Study:
        """The first table of nodes that has points places the drawing."""
        self._refuse_clipping()
        given = self.tables.nodes
        sources = [
            s for s in (given if isinstance(given, list | tuple) else [given]) if s is not None
        ]
        tables = [read_table(source, self.options, "Point") for source in sources]
        known = next(filter(has_points, tables), None)
        study = read_utdf(path, name, self.options, self.settings, known)
        return self._with_tables(study)

    def _extract(self, extract: Extract, name: str) -> Study:
        extract = extract if self.area is None else clipped(extract, self.area)
        return self._with_tables(build_study(extract, {"name": name, **self.settings}))

    def _whole(self, study: Study) -> Study:
        self._refuse_clipping()
        side = study.settings.drive_on
        if len(study.stages) and self.settings.get("drive_on", side) != side:
            raise InputError(
                f"its signal stages are for driving on the {side}; leave out --drive-on"
            )
        return self._with_tables(study.replace(settings=self.settings))

    def _with_tables(self, study: Study) -> Study:
        return (
            with_side_tables(study, self.tables, self.options, classify=False)
            if self.tables
            else study
        )

    def _refuse_clipping(self) -> None:
        if self.area is not None:
            raise InputError(
                "only OpenStreetMap data and line layers can be clipped; leave out --bbox"
            )
