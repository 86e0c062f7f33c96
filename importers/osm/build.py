"""The import passes, in order."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import shapely

from geotraffic.importers.osm import (
    chains,
    gateways,
    layers,
    local_access,
    pockets,
    priority,
    restrictions,
    signals,
    splitting,
    tolls,
    wide_junctions,
)
from geotraffic.importers.osm.conditions import Conditions
from geotraffic.importers.osm.context import context_of
from geotraffic.importers.osm.extract import Extract, unwrapped
from geotraffic.importers.osm.hours import Clock
from geotraffic.importers.osm.lane_gaps import with_lane_gaps_filled
from geotraffic.importers.osm.meters import with_meters
from geotraffic.importers.osm.region import driving_side
from geotraffic.importers.osm.streets import Streets
from geotraffic.importers.osm.unused import listed, unused_notes
from geotraffic.model.errors import InputError
from geotraffic.model.limits import within_limit
from geotraffic.model.modelled_hour import modelled_hour
from geotraffic.model.settings import Settings
from geotraffic.model.study import Note, Study, noted

ATTRIBUTION = "© OpenStreetMap contributors, ODbL"

_SETTINGS = {"attribution": ATTRIBUTION, "route_bias": 1, "assumed_timing": "coordinated"}
_SHORTEST_CYCLE = 50  # seconds. Pedestrians would win less, and SUMO's drivers then jam
_COUNTED = {
    "closed_ways": "Private, closed or reversible ways were left out.",
    "closed_to_some": "Ways are closed to some classes, by access tags or by limits of size.",
    "closed_barriers": "Barriers, such as bollards and locked gates, stop some or all traffic.",
    "closed_through_routes": "Links that trucks or buses may use only for access were closed to "
    "them, as they lead nowhere but through.",
    "clipped_ways": "Ways were clipped at the edge of the extract.",
    "islands": "Small groups of roads that meet no others were left out.",
    "separate_networks": "Parts of the network have no road between them; trips stay within each.",
    "stop_line_signals": "Signals mapped at stop lines were moved to their junctions.",
    "merged_junctions": "Signalised junctions mapped as several nodes were made one node.",
    "pedestrian_signals": "Mid-block signals count as pedestrian crossings, with assumed timings.",
    "dark_signals": "Signals that are usually dark, as at tunnels and fire stations, were ignored.",
    "unused_crossings": "Pedestrian signals that are mapped on a junction were ignored.",
    "unused_signs": "Stop and give-way signs with no junction ahead were ignored.",
    "restrictions": "Turn restrictions were applied.",
    "unplaced_restrictions": "Turn restrictions name ways that are missing, closed or do not meet.",
}
_NO_ROADS = "it has no roads that are open to traffic; choose an extract or an area that has some"
_NO_NODE_TAGS = (
    "The export holds no tagged nodes, and so no signals, signs or barriers. "
    "End the query with `(._;>;); out body;` to get them."
)


@contextmanager
def without_collection() -> Iterator[None]:
    """Pause the garbage collector, which doubles the time to build a million small objects."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def build_study(extract: Extract, settings: Mapping[str, Any]) -> Study:
    """A study with roads, turns and controls, but no demand and no timings."""
    if not extract.points:
        raise InputError(_NO_ROADS)
    within_limit("the extract", len(extract.ways), "links")
    extract = unwrapped(extract)
    lon, lat = np.median(list(extract.points.values())[::10], axis=0).tolist()
    notes, drive_on = [], settings.get("drive_on")
    if drive_on is None:
        drive_on = driving_side(lon, lat)
        text = f"Traffic keeps {drive_on}, going by the location. --drive-on overrides that."
        notes.append(Note("drive_on", None, text))
    clock = Clock(modelled_hour(settings.get("at") or ""), lon, lat)
    notes += _settle_conditions(extract, clock)
    if extract.lacks_nodes:
        notes.append(Note("check_nodes", 1, _NO_NODE_TAGS))

    streets = Streets(extract)
    splitting.split_ways(streets, drive_on)
    if not streets.roads:
        raise InputError(_NO_ROADS)
    splitting.drop_islands(streets)
    notes += unused_notes(streets)
    gateways.find_gateways(streets)
    _place_controls(streets)
    usual = layers.usual_controls(streets)
    _connect_and_simplify(streets, drive_on)
    notes.append(tolls.mark_tolls(streets))

    links, movements = layers.road_layers(streets, drive_on)
    notes += [Note(topic, streets.counts[topic], text) for topic, text in _COUNTED.items()]
    nodes = layers.node_layer(streets, usual)
    streets.clear()
    context, thinned = context_of(extract, shapely.get_coordinates(nodes.geometry.array))
    shortest = min(_SHORTEST_CYCLE, Settings().updated(settings).max_cycle)
    study = Study(
        nodes=nodes,
        links=links,
        movements=movements,
        reserved_lanes=layers.reserved_layer(streets, links),
        context=context,
        notes=noted(None, [*notes, thinned]),
        settings={**_SETTINGS, "min_cycle": shortest, **settings, "drive_on": drive_on},
    )
    return with_meters(with_lane_gaps_filled(study), streets)


def _place_controls(streets: Streets) -> None:
    """The passes that give junctions their signals and signs. An earlier pass prevails."""
    signals.place_signals(streets)
    priority.place_mini_roundabouts(streets)
    priority.place_signs(streets)
    priority.place_roundabouts(streets)
    priority.place_priority_roads(streets)


def _connect_and_simplify(streets: Streets, drive_on: str) -> None:
    """The passes that open and ban turns, and then merge nodes and roads into links."""
    restrictions.connect_roads(streets)
    restrictions.apply_restrictions(streets)
    wide_junctions.merge_wide_junctions(streets)
    pockets.measure_pockets(streets, drive_on)
    chains.join_chains(streets)
    local_access.close_through_routes(streets)


def _settle_conditions(extract: Extract, clock: Clock) -> list[Note]:
    """Apply the conditional tags that hold in the modelled hour, and note what that took."""
    conditions = Conditions(clock)
    conditions.settle(extract)
    return [
        Note(
            "replaced_by_conditions",
            conditions.judged,
            f"Conditional tags were judged for {clock}. --at gives another time.",
        ),
        Note(
            "check_conditions",
            conditions.unjudged.total(),
            f"Conditions cannot be judged for {clock}: {listed(conditions.unjudged)}. "
            "The plain tags apply, but in a season that takes most of the year."
            + " A date in --at settles seasons."
            * (clock.hour.day is None),
        ),
    ]
