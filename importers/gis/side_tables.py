"""The tables that go with a network, applied in order."""

from dataclasses import dataclass, fields
from typing import Any

from geotraffic.importers.gis import counts, nodes, zones
from geotraffic.importers.gis.classes import allowing_for_junctions, classified
from geotraffic.importers.gis.review import with_review
from geotraffic.importers.gis.times import with_profile
from geotraffic.importers.gis.trips import read_trips
from geotraffic.importers.options import Options
from geotraffic.importers.tables.reader import read_table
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


def with_side_tables(study: Study, given: SideTables, options: Options, *, classify: bool) -> Study:
    """Add the tables. To `classify` is to work out road classes once the centroids are known."""
    if given.zones is not None:
        study = zones.without_synthetic_demand(study)
    listed = given.nodes if isinstance(given.nodes, list | tuple) else [given.nodes]
    for source in (source for source in listed if source is not None):
        study = nodes.with_node_table(study, read_table(source, options, "Point"))
    if given.zones is not None:
        study = zones.with_zone_table(study, read_table(given.zones, options, "Polygon"))
    if given.demand is not None:
        study = zones.with_trips(study, read_trips(given.demand, options))
    if classify:
        study = classified(study, options)
    if given.externals is not None:
        study = zones.with_external_stations(study, read_table(given.externals, options))
    if given.signals is not None:
        study = nodes.with_signals(study, read_table(given.signals, options, "Point"))
    if classify:
        study = allowing_for_junctions(study, options)
    if len(study.zones):
        study = zones.with_every_centroid(study)
    if given.turns is not None:
        study = nodes.with_turn_table(study, read_table(given.turns, options))
    if given.counts is not None:
        study = counts.with_counts(study, read_table(given.counts, options, "Point"))
    if given.profile is not None:
        study = with_profile(study, read_table(given.profile, options))
    for source, verdict in ((given.candidates, "yes"), (given.locks, "no")):
        if source is not None:
            study = with_review(study, read_table(source, options), verdict)
    return study
