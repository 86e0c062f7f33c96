"""Turning lanes at junctions: pockets, and the lane in the middle of a two-way road."""

import math
from statistics import fmean

import numpy as np
import pandas as pd

from geotraffic.importers.osm.lanes import OTHER
from geotraffic.importers.osm.streets import Road, Streets, same_street
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.facilities import FACILITIES
from geotraffic.model.uses import CAR

_SIDES = ("left", "right")
_LONGEST = 400.0  # metres; a longer turning lane counts as full length


def _turning_lanes(arrows: str, side: str, drive_on: str) -> int:
    """How many lanes lead only to one side."""
    lanes = arrows.replace("reverse", OTHER[drive_on]).split("|")
    return sum(all(side in a and "merge" not in a for a in lane.split(";")) for lane in lanes)


def _width(road: Road) -> int:
    carriageway = road.carriageway
    return max(carriageway.lanes + carriageway.centre_lane, carriageway.turn_lanes.count("|") + 1)


def _upstream_road(streets: Streets, road: Road) -> Road | None:
    """The road that runs on into this one."""
    upstream = [other for other in streets.entering[road.tail] if road in other.exits]
    upstream = [other for other in upstream if other.tail != road.head]
    own = upstream if len(upstream) < 2 else [r for r in upstream if same_street(r, road)]
    return own[0] if len(own) == 1 else None


def measure_pockets(streets: Streets, drive_on: str) -> None:
    """Follow each turning lane back to where the road widens for it."""
    for road in streets.roads:
        if road.carriageway.turn_lanes and not FACILITIES[road.carriageway.facility_type].freeway:
            road.pockets = _pockets(streets, road, drive_on)


def _pockets(streets: Streets, road: Road, drive_on: str) -> tuple[float, float]:
    """The metres of a road's left and right turn pockets; NaN for none, or for a full lane.

    Where the arrows do not show on which side a lane begins, it is the opposed turn's.
    """
    remaining = {
        side: _turning_lanes(road.carriageway.turn_lanes, side, drive_on) for side in _SIDES
    }
    lengths: dict[str, list[float]] = {side: [] for side in _SIDES}
    distance, width = road.length, _width(road)
    while distance < _LONGEST and streets.control.get(road.tail) != "signal":
        if (before := _upstream_road(streets, road)) is None:
            break
        is_junction, arrows = streets.is_junction(road.tail), before.carriageway.turn_lanes
        for side in (OTHER[drive_on], drive_on):
            runs_on = _turning_lanes(arrows, side, drive_on) if arrows and not is_junction else 0
            runs_on = max(runs_on, before.carriageway.centre_lane and side != drive_on)
            begun = max(min(remaining[side] - runs_on, width - _width(before)), 0)
            lengths[side] += [distance] * begun
            remaining[side], width = remaining[side] - begun, width - begun
        if is_junction:
            break
        road, distance = before, distance + max(before.length, 1)
    left, right = (
        fmean(lengths[s]) if lengths[s] and not remaining[s] else math.nan for s in _SIDES
    )
    return left, right


def pocket_lengths(roads: list[Road], inbound: Ints, kinds: pd.Series) -> Floats:
    """By movement: the metres of its pocket, or NaN. `inbound` has its road's index."""
    sides = np.full((len(roads), 2), np.nan)
    for row, road in enumerate(roads):
        if road.pockets:
            sides[row] = road.pockets
    lengths = np.full(len(inbound), np.nan)
    rows = np.flatnonzero(~np.isnan(sides).all(axis=1)[inbound])
    for column, side in enumerate(_SIDES):
        own = rows[(kinds.iloc[rows] == side).to_numpy()]
        lengths[own] = sides[inbound[own], column]
    return np.asarray(np.maximum(lengths.round(1), 1))


def centre_lanes(
    roads: list[Road], inbound: Ints, kinds: pd.Series, uses: Ints, drive_on: str
) -> dict[int, str]:
    """By row of a road whose centre lane serves a turn at its end: its arrows with that lane."""
    opposed, found = OTHER[drive_on], {}
    has_lane = np.array([road.carriageway.centre_lane for road in roads])[inbound] & (
        uses & CAR > 0
    )
    for row, turns in kinds[has_lane].groupby(inbound[has_lane]):
        carriageway, made = roads[row].carriageway, set(turns)
        has_own = _turning_lanes(carriageway.turn_lanes, opposed, drive_on)
        if opposed not in made or not made & {"thru", drive_on} or has_own:
            continue
        ahead = ["through"] if "thru" in made else []
        usual = [ahead or [drive_on]] * (carriageway.lanes - 1) + [
            ahead + [drive_on] * (drive_on in made)
        ]
        from_middle = carriageway.turn_lanes.split("|")[:: 1 if drive_on == "right" else -1]
        marked = [[a for a in lane.split(";") if opposed not in a] for lane in from_middle]
        lanes = [[opposed], *(marked if carriageway.turn_lanes else usual)]
        found[row] = "|".join(map(";".join, lanes[:: 1 if drive_on == "right" else -1]))
    return found
