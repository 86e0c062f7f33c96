"""Filling in the turns of some junctions: their kinds, controls, lanes and conflicts.

A junction's records depend on nothing but its own node, movements and legs.
"""

from typing import NamedTuple

import numpy as np
import shapely

from geotraffic.junctions.conflicts import Conflicts, find_conflicts
from geotraffic.junctions.lanes import ARROW_KINDS, MAX_LANES, allot_lanes, read_arrows, set_apart
from geotraffic.junctions.priority import turn_controls
from geotraffic.junctions.saturation import saturation_flows
from geotraffic.junctions.turns import (
    FREE,
    FREE_BYPASS,
    KERBSIDE,
    MAJOR,
    MERGE,
    NO_BYPASS,
    TURN,
    UTURN,
    YIELD_BYPASS,
)
from geotraffic.model.arrays import Flags, Floats, Ints, Records, distinct, looked_up, starts
from geotraffic.model.facilities import facility_values
from geotraffic.model.geometry import Lines, Plane, direction
from geotraffic.model.schema import TURN_TYPES
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology
from geotraffic.model.uses import split_list

_QUEUED_CAR = 7.62  # metres of a pocket


class Legs(NamedTuple):
    """By link, in radians: where it lies as seen from its end node, and from its start node."""

    entry_angle: Floats
    exit_angle: Floats


def turn_records(
    study: Study, topology: Topology, legs: Legs | None, movement: Ints, reserved: Flags
) -> tuple[Records, Conflicts]:
    """All the turns of some junctions, in order, and their conflicts.

    By turn, `movement` is its row, and `reserved` whether it queues in a reserved lane.
    """
    links, turns = study.links, np.zeros(len(movement), dtype=TURN)
    approach = turns["approach"] = topology.street[topology.inbound[movement]]
    exit_ = turns["exit"] = topology.street[topology.outbound[movement]]
    node = topology.head[approach]
    is_first = np.diff(node, prepend=-1) != 0
    junction = np.cumsum(is_first) - 1
    if legs and len(turns):
        _, first, same = np.unique(
            approach * len(links) + exit_, return_index=True, return_inverse=True
        )
        turns["twin"] = first[same]
        _describe(turns, movement, study, legs)
        ctrl_type = study.nodes["ctrl_type"].take(node[is_first])
        turns["control"] = turn_controls(turns, junction, ctrl_type, links)
        circling = study.nodes["circulating_lanes"].to_numpy(float, na_value=0)
        turns["circulating_lanes"] = circling[node]
        _group(turns, movement, study)
        turns["marked_lanes"] = turns["lanes"]
        turns["saturation_flow"] = saturation_flows(turns, movement, study)
        set_apart(turns, reserved, links["lanes"].to_numpy()[topology.inbound[movement]])
        _share_merges(turns, study)
    conflicts = Conflicts(*find_conflicts(turns, starts(junction, int(is_first.sum()))))
    # Waiting to turn off a major road holds up nobody else, as in the HCM.
    alone = np.flatnonzero((turns["control"] == FREE) | (turns["control"] == MAJOR))
    turns["group"][alone], turns["lanes"][alone] = alone, 1
    return turns, conflicts


def _describe(turns: Records, movement: Ints, study: Study, legs: Legs) -> None:
    """Fill in each turn's kind, place and lane counts, and what its movement says of it."""
    movements = study.movements
    kind = looked_up(movements["type"], {name: i for i, name in enumerate(TURN_TYPES)})[movement]
    if study.settings.drive_on == "left":
        kind = np.where(kind == UTURN, UTURN, 4 - kind)
    turns["kind"] = kind
    entry_angle, exit_angle = legs
    turns["entry_angle"] = entry_angle[turns["approach"]]
    turns["exit_angle"] = exit_angle[turns["exit"]]
    lanes = np.minimum(study.links["lanes"].to_numpy(), MAX_LANES)
    turns["approach_lanes"], turns["exit_lanes"] = lanes[turns["approach"]], lanes[turns["exit"]]
    for field in ("heavy_share", "pedestrians", "bicycles"):
        turns[field] = np.nan_to_num(movements[field].to_numpy()[movement])
    measured = ~np.isnan(movements["saturation_flow"].to_numpy()[movement])
    turns["pedestrians"][measured] = turns["bicycles"][measured] = 0  # it has them in it
    for field in ("lost_time", "platoon_ratio"):
        turns[field] = movements[field].to_numpy()[movement]
    turns["filtering"] = movements["upstream_filter"].to_numpy()[movement]
    turns["peaking"] = 1 / np.nan_to_num(movements["peak_hour_factor"].to_numpy()[movement], nan=1)
    turns["grade"] = np.nan_to_num(study.links["approach_grade"].to_numpy()[turns["approach"]])
    turns["on_red"] = (movements["turn_on_red"].to_numpy()[movement] > 0) & (kind == KERBSIDE)
    channels = {"": NO_BYPASS, "free": FREE_BYPASS, "yield": YIELD_BYPASS}
    turns["bypass"] = looked_up(movements["bypass"], channels)[movement]
    pocket = movements["pocket_length"].to_numpy()[movement]
    turns["pocket"] = np.where(np.isnan(pocket), np.inf, pocket / _QUEUED_CAR)


def leg_angles(study: Study, topology: Topology) -> Legs:
    """Every link's angles at its two nodes, in radians, from the drawing."""
    points = shapely.get_coordinates(study.nodes.geometry.array)
    plane = Plane.around(points, study.nodes.crs)
    points = plane.metres(points)
    lines = Lines(study.links.geometry.array, plane)
    # Look past the first bend: links that enter a wide junction at one corner only part there.
    arriving = lines.before_end(np.minimum(np.maximum(lines.last_step + 8, 20), 0.9 * lines.length))
    leaving = lines.after_start(
        np.minimum(np.maximum(lines.first_step + 8, 20), 0.9 * lines.length)
    )
    mirror = 1 if study.settings.drive_on == "right" else -1
    keep_to_side = 1e-3  # parts the two directions of a street that is drawn as one line
    return Legs(
        mirror * direction(arriving - points[topology.head]) + keep_to_side,
        mirror * direction(leaving - points[topology.tail]) - keep_to_side,
    )


def given_lanes(study: Study) -> Ints:
    """By movement: its `ib_lanes` as bits, or 0."""
    codes, lists = distinct(study.movements["ib_lanes"])
    masks = [sum({1 << min(int(n), MAX_LANES) - 1 for n in split_list(text)}) for text in lists]
    return np.array(masks, dtype=np.int64)[codes]


def _group(turns: Records, movement: Ints, study: Study) -> None:
    """Give turns their lanes: those in `ib_lanes`, or else by the arrows."""
    links = study.links
    turns["lanes"] = given_lanes(study)[movement]
    approach_start = np.flatnonzero(np.diff(turns["approach"], prepend=-1, append=-1))
    approach, (codes, texts) = turns["approach"][approach_start[:-1]], distinct(links["turn_lanes"])
    used, code = np.unique(codes[approach], return_inverse=True)
    painted = np.array([read_arrows(texts[own], study.settings.drive_on) for own in used])
    width = np.array([texts[own].count("|") + 1 if texts[own] else 0 for own in used])
    is_marked = (width[code] >= links["lanes"].to_numpy()[approach]) & (width[code] > 0)
    arrows = np.zeros((len(links), ARROW_KINDS), dtype=np.int64)
    arrows[approach[is_marked]] = painted[code[is_marked]]
    allot_lanes(turns, approach_start, arrows)


def _share_merges(turns: Records, study: Study) -> None:
    """All that join one exit share its capacity, but for a ramp that waits for gaps."""
    links, settings = study.links, study.settings
    merging = np.flatnonzero(turns["control"] == MERGE)
    if not len(merging):
        return
    approach, exits = turns["approach"][merging], turns["exit"][merging]
    freeway, lanes = facility_values(links["facility_type"], "freeway"), links["lanes"].to_numpy()
    main_lanes = np.bincount(exits, freeway[approach] * lanes[approach])[exits]
    waits = (settings.merge_delay == "gaps") & ~freeway[approach] & (main_lanes >= lanes[exits])
    queue = np.where(waits, -1 - merging, exits)
    _, first, same = np.unique(queue, return_index=True, return_inverse=True)
    turns["group"][merging], turns["lanes"][merging] = merging[first][same], 1
    turns["saturation_flow"][merging] = (links["capacity"].to_numpy() * lanes)[exits]
    turns["merge_gap"][merging] = settings.merge_gap * waits
    turns["drop"][merging] = settings.capacity_drop * (freeway[exits] & ~waits)
