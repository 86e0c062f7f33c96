"""The import pass that gives each signal head to the junction, crossing or ramp it controls."""

import math
from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum
from itertools import combinations
from typing import NamedTuple

from geotraffic.importers.osm import wide_junctions
from geotraffic.importers.osm.controls import (
    BEFORE_CROSSING,
    approach,
    facing_roads,
    guards_crossing,
    is_signal_head,
    is_signalised_crossing,
    is_signed,
    is_true_junction,
    on_stretch,
    tagged_controls,
)
from geotraffic.importers.osm.extract import Tags
from geotraffic.importers.osm.meters import is_freeway, is_freeway_merge, place_meter
from geotraffic.importers.osm.streets import Road, Streets
from geotraffic.model.geometry import turn_angle

# Metres along the street.
_CROSSING_AT_JUNCTION = 22.0
_ACROSS_CROSSING = 35.0  # between the two stop lines of one crossing
_SAME_CONTROLLER = 35.0
_DISTANT_STOP_LINE = 70.0

_OPPOSED = math.radians(135)
_PARALLEL = math.radians(30)
_USUALLY_DARK = frozenset(
    """emergency blinker blink_mode level_crossing bridge movable_bridge no continuous_green tunnel
    lane_control""".split()
)


class _Evidence(IntEnum):
    """How much a signal says for the junction ahead of it."""

    DISTANT = 0
    """A head beyond the usual stop line."""
    CROSSING = 1
    """A signalised crossing at the junction, or one of a crossing's two facing heads."""
    BEFORE_CROSSING = 2
    """A head that the signalised crossing just ahead of it would explain."""
    STOP_LINE = 3
    """A head that only the junction explains."""


class _Head(NamedTuple):
    """A signal head or a signalised crossing, and the road from it into a junction."""

    node: int
    approach: Road
    evidence: _Evidence

    @property
    def leads(self) -> bool:
        """Whether it is reason enough to look at the junction."""
        return self.evidence >= _Evidence.BEFORE_CROSSING


def place_signals(streets: Streets) -> None:
    """Find the signalised junctions, the ramp meters and then the crossings."""
    heads: dict[int, list[_Head]] = defaultdict(list)
    loose, certain = [], set()
    for node, tags in tagged_controls(streets):
        if not is_signal_head(tags) and not is_signalised_crossing(tags):
            continue
        if _is_dark(streets, node, tags):
            streets.counts["dark_signals"] += 1
        elif place_meter(streets, node, tags):
            continue
        elif (
            is_signal_head(tags)
            and is_true_junction(streets, node)
            and not _is_for_pedestrians(tags)
        ):
            certain.add(node)
        else:
            loose.append(node)
            if head := _head(streets, node, tags):
                heads[head.approach.head].append(head)

    likely = {node for node, own in heads.items() if _is_likely(streets, node, own)}
    for members in wide_junctions.gathered(streets, certain | likely):
        own = [head for node in members for head in heads.get(node, [])]
        if members & certain or _controls_junction(streets, members, own):
            streets.control.update(dict.fromkeys(members, "signal"))
            streets.wide_junctions += [members] * (len(members) > 1)
            streets.counts["stop_line_signals"] += sum(head.leads for head in own)
    placed = {head.node for node in streets.control for head in heads.get(node, []) if head.leads}
    _place_crossings(streets, [node for node in loose if node not in placed])


def _is_for_pedestrians(tags: Tags) -> bool:
    return "crossing" in tags.get("traffic_signals", "")


def _is_dark(streets: Streets, node: int, tags: Tags) -> bool:
    """Whether a signal seldom shows red, as at a tunnel, a fire station or a level crossing."""
    if tags.get("traffic_signals") in _USUALLY_DARK:
        return True
    if not is_signal_head(tags) or is_signalised_crossing(tags) or streets.is_junction(node):
        return False
    roads = facing_roads(streets, node, tags)
    onto = approach(streets, node, tags)
    if onto and not (any(map(is_freeway, roads)) and is_freeway_merge(streets, onto.head)):
        return False
    near = [node, *(road.head for road in on_stretch(streets, roads, BEFORE_CROSSING))]
    railways = (streets.extract.node_tags.get(own, {}).get("railway") for own in near)
    return any(map(is_freeway, streets.arms(node))) or "level_crossing" in railways


def _faces_another(streets: Streets, node: int, tags: Tags) -> bool:
    """Whether a head looks at one for the opposite direction, with no junction between them."""
    first = facing_roads(streets, node, tags)
    for road in on_stretch(streets, first, _ACROSS_CROSSING) if len(first) == 1 else ():
        other = streets.extract.node_tags.get(road.head, {})
        if is_signal_head(other) and facing_roads(streets, road.head, other) == [road.twin]:
            return True
    return False


def _head(streets: Streets, node: int, tags: Tags) -> _Head | None:
    """A signal as evidence for the junction ahead of it; None if there is none in reach."""
    if is_true_junction(streets, node):
        return None
    if is_signalised_crossing(tags) or _faces_another(streets, node, tags):
        onto, evidence = approach(streets, node, tags, _CROSSING_AT_JUNCTION), _Evidence.CROSSING
    elif onto := approach(streets, node, tags):
        guards = guards_crossing(streets, node, tags)
        evidence = _Evidence.BEFORE_CROSSING if guards else _Evidence.STOP_LINE
    else:
        onto, evidence = approach(streets, node, tags, _DISTANT_STOP_LINE), _Evidence.DISTANT
    return _Head(node, onto, evidence) if onto else None


def _is_likely(streets: Streets, node: int, heads: list[_Head]) -> bool:
    """Whether a junction may have signals: a head leads to it, or several crossings do.

    Those must be on two of its streets, or on all its approaches.
    """
    roads = {head.approach for head in heads if head.evidence > _Evidence.DISTANT}
    on_all = len(roads) == len(streets.entering[node])
    return any(head.leads for head in heads) or len({road.name for road in roads}) > 1 or on_all


def _controls_junction(streets: Streets, members: set[int], heads: list[_Head]) -> bool:
    """Whether some heads separate streams of traffic, and do not only serve pedestrians."""
    tags = streets.extract.node_tags
    streams = {
        head.approach: head
        for head in sorted(heads, key=lambda head: head.evidence)
        if head.approach.tail not in members or is_signal_head(tags[head.node])
    }
    pairs = [pair for pair in combinations(streams.values(), 2) if not _abreast(streets, *pair)]
    if any(_angle(streets, *pair) < _OPPOSED for pair in pairs):
        return True
    stop_lines = sum(head.evidence == _Evidence.STOP_LINE for head in streams.values())
    free = [road for node in members for road in streets.entering[node] if road not in streams]
    if any(is_signed(streets, road) for road in free):
        return stop_lines > 1
    on_both_sides = any(_Evidence.DISTANT not in (a.evidence, b.evidence) for a, b in pairs)
    return stop_lines > 0 or on_both_sides


def _angle(streets: Streets, one: _Head, other: _Head) -> float:
    return float(abs(turn_angle(_heading(streets, one), _heading(streets, other))))


def _abreast(streets: Streets, one: _Head, other: _Head) -> bool:
    """Whether two heads stop lanes that have just parted, as round a bus lane's island."""
    before = (set(streets.behind([head.approach], _DISTANT_STOP_LINE)) for head in (one, other))
    return _angle(streets, one, other) < _PARALLEL and bool(set.intersection(*before))


def _heading(streets: Streets, head: _Head) -> float:
    """The direction of the traffic that a head stops."""
    coming = streets.entering[head.node]
    road = coming[0] if len(coming) == 1 else head.approach
    return streets.heading(road, road.head)


def _place_crossings(streets: Streets, loose: list[int]) -> None:
    """Make a pedestrian signal of each loose signal that is not part of another controller."""
    junctions, tags = set(streets.control), streets.extract.node_tags
    served: set[int] = set()
    for node in sorted(loose, key=lambda node: not is_signalised_crossing(tags[node])):
        passable = any(streets.onward(road) for road in streets.entering[node])
        if not passable or node in served:
            continue
        if streets.is_near(node, _SAME_CONTROLLER, junctions.__contains__):
            continue
        if is_true_junction(streets, node):
            streets.counts["unused_crossings"] += 1
            continue
        streets.control[node] = "ped_signal"
        streets.counts["pedestrian_signals"] += 1
        served.update(_same_crossing(streets, node))


def _same_crossing(streets: Streets, node: int) -> Iterator[int]:
    """The nodes near one on its own carriageway. That across an island has its own signal."""
    for own in streets.arms(node):
        along = streets.heading(own, node)
        ahead = [
            road.head for _, road in streets.ahead([own], _SAME_CONTROLLER) if own.tail == node
        ]
        for other in [*ahead, *streets.behind([own] * (own.head == node), _SAME_CONTROLLER)]:
            arms = streets.arms(other)
            turns = (abs(turn_angle(along, streets.heading(arm, other))) for arm in arms)
            if own.twin or any(arm.twin for arm in arms) or min(turns) < math.pi / 2:
                yield other
