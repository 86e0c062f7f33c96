"""Telling what kind of source has been given, and reading it."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import networkx as nx
import shapely

from geotraffic.importers import aequilibrae, matsim
from geotraffic.importers.archives import unpacked
from geotraffic.importers.contents import first_text, is_sqlite, other_format, xml_root
from geotraffic.importers.geopackage import is_study, read_geopackage
from geotraffic.importers.gis.counts import with_own_counts
from geotraffic.importers.gis.ends import end_labels
from geotraffic.importers.gis.lines import Conventions, line_network
from geotraffic.importers.gis.modes import lists_our_classes, motor_roads
from geotraffic.importers.gis.nodes import with_own_turns
from geotraffic.importers.gis.side_tables import SideTables, with_side_tables
from geotraffic.importers.gmns.folder import Folder, gmns_file
from geotraffic.importers.gmns.network import read_gmns
from geotraffic.importers.gmns.transit import with_own_lines
from geotraffic.importers.options import Options
from geotraffic.importers.osm import download, graphs
from geotraffic.importers.osm.build import build_study, without_collection
from geotraffic.importers.osm.extract import Extract, clipped
from geotraffic.importers.osm.files import read_file
from geotraffic.importers.osm.formats import is_osm_file
from geotraffic.importers.osm.region import driving_side
from geotraffic.importers.reserved import with_lanes_and_meters
from geotraffic.importers.sumo.scenario import is_sumo, read_sumo, scenario_files
from geotraffic.importers.tables.layers import placed, read_layer, with_wkt_lines
from geotraffic.importers.tables.reader import (
    LAYER_SUFFIXES,
    file_and_part,
    read_table,
    table_within,
)
from geotraffic.importers.tables.table import Table
from geotraffic.importers.tntp.files import tntp_files, tntp_kind
from geotraffic.importers.tntp.network import read_tntp
from geotraffic.importers.utdf.network import read_utdf
from geotraffic.importers.utdf.placing import has_points
from geotraffic.importers.utdf.sections import is_utdf
from geotraffic.model import progress
from geotraffic.model.errors import InputError, naming
from geotraffic.model.settings import Settings
from geotraffic.model.study import Study, noted
from geotraffic.model.wording import some_of

_IN_FOLDERS = (".csv", ".shp", ".tntp", ".sqlite", ".omx")
_SHEETS = (".csv", ".tsv", ".txt", ".xlsx")
_KINDS = (
    "an OSM file, a study, a line layer such as .shp, a GMNS folder, Synchro's UTDF .csv, "
    "SUMO's .sumocfg or .net.xml, an AequilibraE project, a MATSim or TNTP network, or .graphml"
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
    reading = _SourceReader(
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
        return _is_graphml(path) or is_osm_file(path)
    return not isinstance(source, gpd.GeoDataFrame)


def _gmns_links(folder: Path) -> Path | None:
    """The table of links, if it has GMNS's own name, or a table of nodes lies beside it."""
    file = gmns_file(folder, "link")
    return file if file and (file.stem.lower() == "link" or gmns_file(folder, "node")) else None


def _is_graphml(path: Path) -> bool:
    return path.suffix.lower() == ".graphml" or xml_root(first_text(path)) == "graphml"


def _box(bbox: Sequence[float]) -> Any:
    if len(bbox) != 4 or not (-180 <= bbox[0] < bbox[2] <= 180 and -90 <= bbox[1] < bbox[3] <= 90):
        shown = ",".join(map(str, bbox))
        raise InputError(f"the bbox {shown} is no box; give west,south,east,north in degrees")
    return shapely.box(*bbox)


class _SourceReader:
    """Reads each kind of source, and applies the user's area, settings and side tables to it."""

    def __init__(
        self, area: Any, settings: Mapping[str, Any], options: Options, tables: SideTables
    ) -> None:
        self.area, self.settings, self.options, self.tables = area, settings, options, tables
        self._checked = Settings().updated(settings)

    def file(self, source: str | os.PathLike[str]) -> Study:
        """Read a file or a folder, which may be given as `PATH#PART`."""
        path, part = file_and_part(source)
        name = path.resolve().name.partition(".")[0]
        name = re.sub("[-_]", " ", name).title() if name.islower() else name
        with naming(path):
            try:
                return self._file(path, part, name)
            except OSError as error:
                raise InputError(f"it cannot be read ({error.strerror}); check the path") from None

    def _file(self, path: Path, part: str | None, name: str) -> Study:
        """Tell what a file or a folder is, by its content before its name, and read it."""
        suffix = path.suffix.lower()
        if matsim.is_matsim(path):
            return self._matsim(path, name)
        if is_sumo(path):
            self._refuse_clipping()
            return self._with_tables(read_sumo(path, name, self.settings, self.options.crs))
        if is_utdf(path):
            return self._utdf(path, name)
        if _is_graphml(path):
            return self.graph(graphs.read_graphml(path), name)
        if is_osm_file(path):
            return self._extract(read_file(path, part), name)
        if suffix == ".zip":
            with unpacked(path) as folder:
                return self._folder(folder, path.name, part)
        if kind := tntp_kind(path):
            if kind != "net":
                raise InputError(f"it is a TNTP {kind} file; give the network's file instead")
            return self._whole(read_tntp(path, self.options, with_trips=self.tables.demand is None))
        if suffix == ".gpkg" and not part and is_study(path):
            return self._whole(read_geopackage(path))
        if not part and aequilibrae.is_aequilibrae(path):
            return self._aequilibrae(path, name)
        if suffix in LAYER_SUFFIXES or is_sqlite(path):
            return self.lines(read_layer(path, part, self.options, "Line"), name)
        if path.is_dir():
            return self._folder(path, name, part)
        if (links := _gmns_links(path.parent)) and path in (links, gmns_file(path.parent, "node")):
            return self._gmns(path.parent, name)
        return self._sheet_of_lines(path, part, name)

    def _sheet_of_lines(self, path: Path, part: str | None, name: str) -> Study:
        """Read a sheet with a column of WKT, or else say why the file is no network."""
        suffix = path.suffix.lower()
        if other := other_format(path):
            raise InputError(other)
        if suffix in _SHEETS:
            table = with_wkt_lines(read_table(f"{path}#{part}" if part else path, self.options))
            if table.geometry is not None:
                return self.lines(table, name)
            if end_labels(table) and not len(table):
                raise InputError("it has a header but no links; save it again with its rows")
            if end_labels(table):
                raise InputError(
                    "its links have no lines; give it a column of WKT, or call it link.csv and put "
                    "a node.csv with node_id, x_coord and y_coord beside it"
                )
        is_broken = suffix in (".xml", ".gz", ".bz2") and not xml_root(first_text(path))
        reason = "it is cut short or damaged" if is_broken else "this kind of file cannot be read"
        raise InputError(f"{reason}; give {_KINDS}")

    def download(self, place: str | None) -> Study:
        """Read OpenStreetMap's roads for a named place, or else for the area."""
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
        """Read an OSMnx graph."""
        self.options.notes |= {note.topic: note for note in graphs.graph_notes(graph)}
        return self._extract(graphs.graph_extract(graph), name)

    def lines(self, table: Table, name: str) -> Study:
        """Read a table of lines."""
        if table.geometry is None:
            raise InputError(f"{table.name}: it has no lines, and so no roads; give a line layer")
        table.geometry = placed(table.geometry, table.name, self.options)
        return self._completed(self._network(table, {"name": name}, Conventions()), self.tables)

    def _network(
        self,
        table: Table,
        settings: Mapping[str, Any],
        conventions: Conventions,
        letters: Mapping[str, int] | None = None,
    ) -> Study:
        """The roads among a table's lines. `letters` is its legend of modes, if it has one."""
        if self.area is not None:
            if table.geometry.crs is None:
                raise InputError("it names no coordinate system to clip it by; give --crs")
            table = table.where(table.geometry.to_crs(4326).intersects(self.area))
        uses = lists_our_classes(table)
        if uses is None:
            table, uses = motor_roads(table, letters, lettered=letters is not None)
        nodes, links, _ = line_network(table, uses, self._checked.snap_distance, conventions)
        table.note_unused("link")
        own = Settings().updated({"drive_on": self._driving_side(nodes), **settings})
        study = Study(nodes=nodes, links=links, settings=own.updated(self.settings))
        return with_own_counts(study, self.options, table.name)

    def _matsim(self, path: Path, name: str) -> Study:
        table, bans = matsim.read_matsim(path, self.options)
        study = self._network(table, {"name": name}, matsim.CONVENTIONS)
        return with_own_turns(self._completed(study, self.tables), bans, path.name, self.options)

    def _aequilibrae(self, path: Path, name: str) -> Study:
        project = aequilibrae.Project(path, self.options)
        table, settings = project.links(), {"name": name, **project.settings}
        table.geometry = placed(table.geometry, table.name, self.options)
        study = self._network(table, settings, aequilibrae.CONVENTIONS, project.legend)
        study = self._completed(study, project.side_tables(study, self.tables))
        return with_own_turns(study, project.turns(), path.name, self.options)

    def _completed(self, study: Study, tables: SideTables, *, classify: bool = True) -> Study:
        """The study with side tables, and by default with its road classes worked out."""
        is_set = "through_centroids" in self.settings
        return with_side_tables(
            study, tables, self.options, classify=classify, crossing_is_set=is_set
        )

    def _driving_side(self, nodes: gpd.GeoDataFrame) -> str:
        if nodes.crs is None or "drive_on" in self.settings:
            return self._checked.drive_on
        middle = nodes.geometry.iloc[[len(nodes) // 2]].to_crs(4326).iloc[0]
        side = driving_side(middle.x, middle.y)
        self.options.note(
            "drive_on", f"Traffic keeps {side}, going by the location. --drive-on overrides that."
        )
        return side

    def _folder(self, folder: Path, name: str, part: str | None) -> Study:
        """Read the one network in a folder or in one of its folders, or the one called `part`."""
        inner = [folder, *(p for p in sorted(folder.iterdir()) if p.is_dir())]
        title = name.partition(".")[0]
        found = [p for p in inner if _gmns_links(p)]
        if found := [p for p in found if p.name == part] or found:
            if found[0] != folder and len(found) > 1:
                others = some_of([p.name for p in found[1:]])
                text = f"The network in {found[0].name} is read, and not those in {others}."
                self.options.note("unused_folders", text)
            return self._gmns(found[0], title)
        within = sorted(p for p in folder.rglob("*") if p.is_file())
        has_layer = any(p.suffix.lower() in (".shp", ".gpkg", ".gdbtable") for p in within)
        searched = [] if has_layer and part is None else inner
        for files in (
            [p for own in inner for p in sorted(own.glob("*.[cC][sS][vV]")) if is_utdf(p)],
            [p for own in inner for p in own.glob(aequilibrae.DATABASE)],
            [p for own in searched for p in tntp_files(own, "net")],
            [p for own in searched for p in sorted(own.glob("*.xml*")) if matsim.is_matsim(p)],
        ):
            files = [p for p in files if part in (None, p.name, p.stem)]
            if len(files) == 1:
                return self._file(files[0], None, title)
            if files and not has_layer:
                listed = some_of([p.name for p in files])
                raise InputError(f"it holds the networks {listed}; name one as in {name}#NAME")
        if not has_layer and not any(p.suffix.lower() in LAYER_SUFFIXES for p in within):
            for file in within:
                if other := other_format(file):
                    raise InputError(f"{file.name}: {other}")
        table = table_within(folder, name, part, self.options, "Line")
        return self.lines(with_wkt_lines(table), title)

    def _gmns(self, path: Path, name: str) -> Study:
        self._refuse_clipping()
        folder = Folder(path, self.options)
        study, tables = read_gmns(folder, name, self.settings, self.tables, self._driving_side)
        study = with_own_lines(study, folder) if folder.stored else study
        has_own_trips = self.tables.demand is None and tables.demand is not None
        is_kept = has_own_trips and self.tables.zones is None
        kept = {"demand_source": study.settings.demand_source} if is_kept else {}
        study = with_own_counts(
            study.replace(settings={"demand_source": "given"}), self.options, "link.csv"
        )
        return self._completed(study, tables, classify=not folder.stored).replace(settings=kept)

    def _utdf(self, path: Path, name: str) -> Study:
        """Read a UTDF file. The first table of nodes that has points places its drawing."""
        self._refuse_clipping()

        tables = [read_table(source, self.options, "Point") for source in self.tables.node_tables]
        known = next(filter(has_points, tables), None)
        study = read_utdf(path, name, self.options, self.settings, known)
        return self._with_tables(study)

    def _extract(self, extract: Extract, name: str) -> Study:
        extract = extract if self.area is None else clipped(extract, self.area)
        return self._with_tables(build_study(extract, {"name": name, **self.settings}))

    def _whole(self, study: Study) -> Study:
        """Apply the settings and side tables to a study that needs nothing else."""
        self._refuse_clipping()
        side = study.settings.drive_on
        if len(study.stages) and self.settings.get("drive_on", side) != side:
            raise InputError(
                f"its signal stages are for driving on the {side}; leave out --drive-on"
            )
        return self._with_tables(study.replace(settings=self.settings))

    def _with_tables(self, study: Study) -> Study:
        return self._completed(study, self.tables, classify=False) if self.tables else study

    def _refuse_clipping(self) -> None:
        if self.area is not None:
            raise InputError(
                "only OpenStreetMap data and line layers can be clipped; leave out --bbox"
            )
