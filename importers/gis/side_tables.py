"""The tables that go with a network, applied in order."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from geotraffic.importers.counts.sources import with_counts
from geotraffic.importers.gis import nodes, zones
from geotraffic.importers.gis.centroids import with_streets_open
from geotraffic.importers.gis.classes import allowing_for_junctions, classified
from geotraffic.importers.gis.lines import NUMBERED
from geotraffic.importers.gis.review import with_review
from geotraffic.importers.gis.times import with_profile
from geotraffic.importers.gis.trips import read_trips
from geotraffic.importers.options import Options
from geotraffic.importers.tables.reader import read_table
from geotraffic.importers.tables.table import Table
from geotraffic.model.study import Study


@dataclass(frozen=True)
class SideTables:
    """The tables that a user gives beside a network.

    Each is a path, a DataFrame or None. `nodes` may be a list of them.
    """

    nodes: Any = None
    signals: Any = None
    turns: Any = None
    zones: Any = None
    externals: Any = None
    demand: Any = None
    counts: Any = None
    candidates: Any = None
    locks: Any = None
    profile: Any = None

    @property
    def node_tables(self) -> list[Any]:
        """The tables of nodes, as a list."""
        listed = self.nodes if isinstance(self.nodes, list | tuple) else [self.nodes]
        return [source for source in listed if source is not None]

    def __bool__(self) -> bool:
        return any(getattr(self, field.name) is not None for field in fields(self))


def with_side_tables(
    study: Study, given: SideTables, options: Options, *, classify: bool, crossing_is_set: bool
) -> Study:
    """The study with the `given` tables applied: nodes, zones and trips first, counts last.

    To `classify` is to work out road classes once the centroids are known. Unless
    `crossing_is_set`, it is worked out too whether routes may cross new zones' nodes.
    """
    if given.zones is not None:
        study = zones.without_synthetic_demand(study)
    centroids = study.nodes["node_id"][study.nodes["zone_id"].notna() & (not classify)]
    study = _with_nodes_zones_and_trips(study, given, options)
    if classify:
        study = classified(study, options)
    study = _applied(study, zones.with_external_stations, given.externals, options, "station")
    study = _applied(study, nodes.with_signals, given.signals, options, "signal", "Point")
    if classify:
        study = allowing_for_junctions(study, options)
    if len(study.zones):
        if not crossing_is_set:
            is_new = ~study.nodes["node_id"].isin(centroids).to_numpy()
            study = with_streets_open(study, options, is_new)
        study = zones.with_every_centroid(study)
    study = _applied(study, nodes.with_turn_table, given.turns, options, "turn")
    if given.counts is not None:
        study = with_counts(study, given.counts, options)
    study = _applied(study, with_profile, given.profile, options, "profile")
    for source, verdict in ((given.candidates, "yes"), (given.locks, "no")):
        if source is not None:
            study = with_review(study, read_table(source, options), verdict)
    return study


def _with_nodes_zones_and_trips(study: Study, given: SideTables, options: Options) -> Study:
    for number, source in enumerate(given.node_tables):
        role = f"node{number or ''}"
        study = _applied(study, nodes.with_node_table, source, options, role, "Point")
    study = _applied(study, zones.with_zone_table, given.zones, options, "zone", "Polygon")
    if given.demand is None:
        return study
    ids = study.zones["zone_id"] if len(study.zones) else None
    return zones.with_trips(study, read_trips(given.demand, options, ids))


def _applied(
    study: Study,
    apply: Callable[[Study, Table], Study],
    source: Any,
    options: Options,
    role: str,
    shape: str = "",
) -> Study:
    """Read a side table, if it is given, apply it, and note what was not used of it."""
    if source is None:
        return study
    table = read_table(source, options, shape)
    study = apply(study, table)
    table.note_unused(role)
    if NUMBERED in options.notes and "ib_link_id" in table.chosen:
        text = f"{table.name} names links by id, but the network had none, so check them."
        options.note("check_link_ids", text)
    return study
