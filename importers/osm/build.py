"""The import passes, in order."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from geotraffic.importers.osm import (
    chains,
    controls,
    layers,
    restrictions,
    splitting,
    wide_junctions,
)
from geotraffic.importers.osm.extract import Extract
from geotraffic.importers.osm.region import driving_side
from geotraffic.importers.osm.streets import Streets
from geotraffic.model.errors import InputError
from geotraffic.model.limits import within_limit
from geotraffic.model.study import Note, Study, noted

ATTRIBUTION = "© OpenStreetMap contributors, ODbL"

_COUNTED = {
    "closed_ways": "Private, closed or reversible ways were left out.",
    "clipped_ways": "Ways were clipped at the edge of the extract.",
    "islands": "Small groups of roads that meet no others were left out.",
    "separate_networks": "Parts of the network have no road between them; trips stay within each.",
    "stop_line_signals": "Signals mapped at stop lines were moved to their junctions.",
    "merged_junctions": "Signalised junctions mapped as several nodes were made one node.",
    "pedestrian_signals": "Mid-block signals count as pedestrian crossings, with assumed timings.",
    "dark_signals": "Signals that are usually dark, such as ramp meters, were ignored.",
    "restrictions": "Turn restrictions were applied.",
    "unplaced_restrictions": "Turn restrictions name ways that are missing, closed or do not meet.",
}
_NO_ROADS = "it has no roads that are open to traffic; choose an extract or an area that has some"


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
    notes, drive_on = [], settings.get("drive_on")
    if drive_on is None:
        drive_on = driving_side(*np.median(list(extract.points.values())[::10], axis=0))
        text = f"Traffic keeps {drive_on}, going by the location. --drive-on overrides that."
        notes.append(Note("drive_on", None, text))

    streets = Streets(extract)
    splitting.split_ways(streets, drive_on)
    if not streets.roads:
        raise InputError(_NO_ROADS)
    splitting.drop_islands(streets)
    splitting.find_gateways(streets)
    loose_signals = controls.place_signals(streets)
    wide_junctions.find_wide_junctions(streets)
    controls.place_crossings(streets, loose_signals)
    controls.place_roundabouts(streets)
    controls.place_signs(streets)
    usual = layers.usual_controls(streets)
    restrictions.connect_roads(streets)
    restrictions.apply_restrictions(streets)
    wide_junctions.merge_wide_junctions(streets)
    chains.join_chains(streets)

    links, movements = layers.road_layers(streets, drive_on)
    notes += [Note(topic, streets.counts[topic], text) for topic, text in _COUNTED.items()]
    nodes = layers.node_layer(streets, usual)
    streets.clear()
    return Study(
        nodes=nodes,
        links=links,
        movements=movements,
        notes=noted(None, notes),
        settings={"attribution": ATTRIBUTION, **settings, "drive_on": drive_on},
    )
