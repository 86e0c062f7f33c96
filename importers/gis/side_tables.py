"""The tables that go with a network, applied in order."""

from collections.abc import Iterator
from contextlib import contextmanager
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
    """Each is a path or a DataFrame. `nodes` may be a list of them."""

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

    def __bool__(self) -> bool:
        return any(getattr(self, field.name) is not None for field in fields(self))


def with_side_tables(
    study: Study, given: SideTables, options: Options, *, classify: bool, crossing_is_set: bool
) -> Study:
    """Add the tables. To `classify` is to work out road classes once the centroids are known.

    Unless `crossing_is_set`, it is worked out too whether routes may cross new zones' nodes.
    """

    @contextmanager
    def opened(source: Any, role: str, shape: str = "") -> Iterator[Table]:
        yield (table := read_table(source, options, shape))
        table.note_unused(role)
        if NUMBERED in options.notes and "ib_link_id" in table.chosen:
            text = f"{table.name} names links by id, but the network had none, so check them."
            options.note("check_link_ids", text)

    if given.zones is not None:
        study = zones.without_synthetic_demand(study)
    centroids = study.nodes["node_id"][study.nodes["zone_id"].notna() & (not classify)]
    listed = given.nodes if isinstance(given.nodes, list | tuple) else [given.nodes]
    for number, source in enumerate(source for source in listed if source is not None):
        with opened(source, f"node{number or ''}", "Point") as table:
            study = nodes.with_node_table(study, table)
    if given.zones is not None:
        with opened(given.zones, "zone", "Polygon") as table:
            study = zones.with_zone_table(study, table)
    if given.demand is not None:
        ids = study.zones["zone_id"] if len(study.zones) else None
        study = zones.with_trips(study, read_trips(given.demand, options, ids))
    if classify:
        study = classified(study, options)
    if given.externals is not None:
        with opened(given.externals, "station") as table:
            study = zones.with_external_stations(study, table)
    if given.signals is not None:
        with opened(given.signals, "signal", "Point") as table:
            study = nodes.with_signals(study, table)
    if classify:
        study = allowing_for_junctions(study, options)
    if len(study.zones):
        if not crossing_is_set:
            is_new = ~study.nodes["node_id"].isin(centroids).to_numpy()
            study = with_streets_open(study, options, is_new)
        study = zones.with_every_centroid(study)
    if given.turns is not None:
        with opened(given.turns, "turn") as table:
            study = nodes.with_turn_table(study, table)
    if given.counts is not None:
        study = with_counts(study, given.counts, options)
    if given.profile is not None:
        with opened(given.profile, "profile") as table:
            study = with_profile(study, table)
    for source, verdict in ((given.candidates, "yes"), (given.locks, "no")):
        if source is not None:
            study = with_review(study, read_table(source, options), verdict)
    return study
