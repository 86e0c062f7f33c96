"""A study's junctions as arrays: their turns, lane groups and conflicts."""

from typing import NamedTuple

import numpy as np
import shapely

from geotraffic.junctions.conflicts import Conflicts, find_conflicts
from geotraffic.junctions.crosswalks import Crosswalks, find_crosswalks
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
from geotraffic.junctions.upstream_links import UpstreamLinks, find_upstream_links
from geotraffic.model.arrays import (
    Flags,
    Floats,
    Ints,
    Records,
    distinct,
    equal_to,
    looked_up,
    starts,
)
from geotraffic.model.facilities import facility_values
from geotraffic.model.geometry import Lines, Plane, direction
from geotraffic.model.schema import TURN_TYPES
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology
from geotraffic.model.uses import split_list

_QUEUED_CAR = 7.62  # metres of a pocket


class Legs(NamedTuple):
    """By link: where it lies as seen from its end node, and from its start node."""

    entry_angle: Floats
    exit_angle: Floats


class Layout(NamedTuple):
    """The controlled junctions. Turns are sorted by junction, then by approach."""

    node: Ints
    """By junction: its row in `nodes`."""
    start: Ints
    """By junction: where its turns begin."""
    turns: Records
    conflicts: Conflicts
    movement_turn: Ints
    """By movement: its turn, or -1. The movements of a link and of its copies share turns."""
    legs: Legs | None
    upstream_links: UpstreamLinks
    crosswalks: Crosswalks | None


def junction_sums(start: Ints, by_turn: Floats | Flags) -> Floats:
    """By junction: the sum of a value over its turns. Any values past the last turn are ignored."""
    return np.add.reduceat(by_turn[: start[-1]].astype(float), start[:-1])


def junction_layout(study: Study, topology: Topology, legs: Legs | None = None) -> Layout:
    """Lay out every controlled junction. Banned turns and those of connectors take no part.

    `legs` may be those of an earlier layout of the same drawing.
    """
    links = study.links
    approach, exit_ = topology.street[topology.inbound], topology.street[topology.outbound]
    node = topology.head[approach]
    # A reserved lane has a queue of its own at a junction, and takes no part in a merge.
    merges = equal_to(study.nodes["ctrl_type"], "merge")[node]
    reserved = topology.is_lane[topology.inbound] & ~merges
    modelled = np.flatnonzero(
        ~equal_to(study.nodes["ctrl_type"], "none")[node]
        & (topology.movement_uses > 0)
        & ~topology.is_connector[approach]
        & ~topology.is_connector[exit_]
        & ~(merges & topology.is_lane[topology.outbound])
    )
    key = ((node * len(links) + approach) * 2 + reserved) * len(links) + exit_
    modelled = modelled[np.argsort(key[modelled], kind="stable")]
    is_new = np.diff(key[modelled], prepend=-1) != 0
    movement_turn = np.full(len(approach), -1)
    movement_turn[modelled] = np.cumsum(is_new) - 1
    movement = modelled[is_new]
    nodes, junction = np.unique(node[movement], return_inverse=True)
    start = starts(junction, len(nodes))

    turns = np.zeros(len(movement), dtype=TURN)
    turns["approach"], turns["exit"] = approach[movement], exit_[movement]
    _, first, same = np.unique(
        turns["approach"] * len(links) + turns["exit"], return_index=True, return_inverse=True
    )
    turns["twin"] = first[same]
    if len(turns):
        legs = legs or _leg_angles(study, topology)
        _describe(turns, movement, study, legs)
        turns["control"] = turn_controls(
            turns, junction, study.nodes["ctrl_type"].take(nodes), links
        )
        circling = study.nodes["circulating_lanes"].to_numpy(float, na_value=0)
        turns["circulating_lanes"] = circling[node[movement]]
        _group(turns, movement, study)
        turns["marked_lanes"] = turns["lanes"]
        turns["saturation_flow"] = saturation_flows(turns, movement, study)
        width = links["lanes"].to_numpy()[topology.inbound[movement]]
        set_apart(turns, reserved[movement], width)
        _share_merges(turns, study)
    conflicts = Conflicts(*find_conflicts(turns, start))
    # Waiting to turn off a major road holds up nobody else, as in the HCM.
    alone = np.flatnonzero(np.isin(turns["control"], (FREE, MAJOR)))
    turns["group"][alone], turns["lanes"][alone] = alone, 1
    upstream_links = find_upstream_links(study, topology, nodes, start, turns, movement_turn)
    crosswalks = find_crosswalks(study, topology, nodes, junction, turns, movement)
    return Layout(nodes, start, turns, conflicts, movement_turn, legs, upstream_links, crosswalks)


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
    measured = movements["saturation_flow"].notna().to_numpy()[movement]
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


def _leg_angles(study: Study, topology: Topology) -> Legs:
    """Work out the legs from the drawing."""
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
    arrows = np.zeros((len(links), ARROW_KINDS), dtype=np.int64)
    marked = links[["turn_lanes", "lanes"]][~equal_to(links["turn_lanes"], "")]
    for row, text, lanes in marked.itertuples():
        if text.count("|") + 1 >= lanes:
            arrows[row] = read_arrows(text, study.settings.drive_on)
    approach_start = np.flatnonzero(np.diff(turns["approach"], prepend=-1, append=-1))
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
