"""The results of bus lines and of pedestrians."""

from typing import Any

import geopandas as gpd
import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.line_routes import Lines
from geotraffic.model.arrays import Floats
from geotraffic.model.study import Study
from geotraffic.model.units import KMH_PER_MPS
from geotraffic.signals.pedestrians import longest_waits
from geotraffic.signals.timing import cycles, stage_junctions


def line_times(equilibrium: Equilibrium, lines: Lines) -> Floats:
    """By line: seconds along its route, with junctions and stops."""
    network, costs = equilibrium.network, equilibrium.costs
    turn = np.append(network.layout.movement_turn, -1)[lines.movement]
    link, times = network.topology.original[lines.routes.link], costs.times()
    return lines.by_line(times[costs.turn_arcs(turn)] + times[costs.link_arcs(link)] + lines.dwell)


def line_layer(study: Study, equilibrium: Equilibrium) -> gpd.GeoDataFrame:
    """`transit_lines`, with the length, time and speed of those that have a route."""
    length = time = np.full(len(study.transit_lines), np.nan)
    if lines := equilibrium.network.counted.lines:
        length = lines.by_line(study.links["length"].to_numpy()[lines.routes.link])
        length, time = np.where(length > 0, [length, line_times(equilibrium, lines)], np.nan)
    return study.transit_lines.assign(
        length=length, travel_time=time, speed=KMH_PER_MPS * length / time
    )


def transit_totals(equilibrium: Equilibrium) -> dict[str, Any]:
    """For a summary: the hours of the lines' vehicles and riders, if there are any."""
    if not (lines := equilibrium.network.counted.lines):
        return {}
    hours = lines.trips * line_times(equilibrium, lines) / 3600
    return {
        "transit": {
            "lines": int((lines.trips > 0).sum()),
            "trips": float(lines.trips.sum()),
            "riders": float(lines.trips @ lines.riders),
            "vehicle_hours": float(hours.sum()),
            "person_hours": float(hours @ lines.riders),
        }
    }


def pedestrian_columns(equilibrium: Equilibrium) -> dict[str, Floats]:
    """By node: the people who cross, their mean wait and their longest; NaN where nobody does."""
    costs, network = equilibrium.costs, equilibrium.network
    timing, walks, size = costs.timing, costs.walks, len(network.study.nodes)
    junction = stage_junctions(timing)
    node, people = network.layout.node[junction], walks["people"]
    volume = np.bincount(node, people, size).astype(float)
    volume[volume == 0] = np.nan
    longest, has = np.full(size, np.nan), walks["has_crosswalk"]
    waits = longest_waits(walks, timing.green, cycles(timing)[junction])
    np.fmax.at(longest, node[has], waits[has])
    return {
        "pedestrian_volume": volume,
        "pedestrian_delay": np.bincount(node, people * costs.pedestrian_waits(), size) / volume,
        "pedestrian_max_wait": longest,
    }


def pedestrian_totals(equilibrium: Equilibrium) -> dict[str, Any]:
    """For a summary: the crossings at signals and their waits, if there are any."""
    walks = equilibrium.costs.walks
    if not (people := float(walks["people"].sum())):
        return {}
    seconds = equilibrium.costs.pedestrian_seconds()
    return {
        "pedestrians": {
            "crossings": people,
            "assumed_share": float(walks["assumed"].sum() / people),
            "person_hours": seconds / 3600,
            "mean_wait": seconds / people,
            "longest_wait": float(
                np.nanmax(pedestrian_columns(equilibrium)["pedestrian_max_wait"])
            ),
        }
    }
