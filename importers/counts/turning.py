"""A junction's counts in the modelled hour, as figures of its movements."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from geotraffic.importers.counts.labels import BICYCLE, PEDESTRIAN, Arm, Meaning
from geotraffic.importers.counts.legs import NEW_U_TURN, Laying, Route, Turn, arm_name, laid
from geotraffic.importers.counts.peak_hour import NO_VEHICLES, VEHICLES, vehicles
from geotraffic.importers.counts.remarks import Remarks
from geotraffic.importers.counts.roads import Roads
from geotraffic.importers.counts.survey import part_of
from geotraffic.importers.counts.traffic import APPROACH_HEAVY
from geotraffic.model.wording import some_of

Way = tuple[int, int]
"""A movement as its inbound and its outbound link."""


class Flow(NamedTuple):
    """Motor vehicles in the period. The heavy ones are NaN if no class was counted."""

    volume: float
    heavy: float
    first: int
    """The series that gives it the user's columns."""


class JunctionCount(NamedTuple):
    """One junction's counts, by movement. A U-turn that the network lacks is keyed by its `Way`."""

    laying: Laying
    flows: dict[int | Way, Flow]
    approaches: dict[int, Flow]
    """By link, where only the approaches were counted."""
    total: Flow
    figures: dict[str, dict[int | Way, float]]
    """By column of `movements`."""
    factor: float


def flow_of(counted: Sequence[tuple[int, Meaning, float]]) -> Flow | None:
    """From some series, each with its number and its volume. None if none is of motor vehicles."""
    parts = np.zeros(NO_VEHICLES + 1)
    motor = [n for n, said, _ in counted if part_of(said) <= VEHICLES]
    for _, said, volume in counted:
        parts[part_of(said)] += volume
    volume, heavy = vehicles(parts)
    has_classes = any(part_of(said) < VEHICLES for _, said, _ in counted)
    return Flow(float(volume), float(heavy) if has_classes else np.nan, motor[0]) if motor else None


def junction_count(
    roads: Roads,
    node: int,
    name: str,
    counted: Sequence[tuple[int, Meaning, float]],
    hours: float,
    factor: float,
    taken: set[int],
    remarks: Remarks,
) -> JunctionCount:
    """Lay a junction's series on the network. `factor` is the one that its intervals give."""
    by_turn = defaultdict(list)
    for own in counted:
        by_turn[Turn(own[1].entry, own[1].exit, own[1].turn)].append(own)
    turns = {turn: flow for turn, own in by_turn.items() if (flow := flow_of(own))}
    if any(turn.name or turn.exit != Arm() for turn in turns):
        turns = {turn: own for turn, own in turns.items() if turn.name or turn.exit != Arm()}
    arms = [arm for arm in dict.fromkeys(a for t in by_turn for a in t[:2]) if arm != Arm()]
    volumes = {turn: own.volume for turn, own in turns.items()}
    laying = laid(roads, node, arms, volumes, taken)

    def given(kind: str, turn: Turn | None) -> float:
        """A factor of the sheet's for a turn, or else for its approach or the junction."""
        whole = Turn(Arm(), Arm(), "")
        keys = [turn, whole._replace(entry=turn.entry), whole] if turn else [whole]
        found = (v for key in keys for _, said, v in by_turn.get(key, ()) if said.kind == kind)
        return round(next(found, np.nan), 4)

    def heavy_share(turn: Turn) -> float:
        """Of a turn with no classes: its approach's, or one that the sheet gives."""
        own = [c for c in counted if c[1].kind == APPROACH_HEAVY and c[1].entry == turn.entry]
        heavy = max(sum(v for _, said, v in own if said.is_total == total) for total in (0, 1))
        sent = sum(volume for other, volume in volumes.items() if other.entry == turn.entry)
        return min(heavy / max(sent, 1), 1) if own else given("heavy_share", turn)

    flows: dict[int | Way, Flow] = {}
    approaches, factors, lost = {}, {}, {}
    for turn, flow in turns.items():
        if np.isnan(flow.heavy):
            flow = turns[turn] = flow._replace(heavy=flow.volume * heavy_share(turn))
        route, leg = laying.routes.get(turn), laying.legs.get(turn.entry)
        if route and (flow.volume or NEW_U_TURN not in route.movements):
            for movement in route.movements:
                key = (route.entry.inbound, route.exit.outbound) if movement < 0 else movement
                before = flows.get(key, Flow(0, 0, flow.first))
                flows[key] = Flow(before[0] + flow[0], before[1] + flow[1], before.first)
                factors[key] = given("phf", turn) if np.isnan(factor) else factor
        elif leg and leg.inbound >= 0 and not turn.name and turn.exit == Arm():
            approaches[leg.inbound] = flow
        elif flow.volume:
            to = turn.name or f"to {arm_name(turn.exit, is_exit=True)}"
            lost[f"{arm_name(turn.entry)} {to}".strip()] = flow.volume / hours
    if lost and (flows or approaches):
        which = some_of(sorted(lost, key=lost.__getitem__, reverse=True), 3)
        remarks.add("unused_count_turns", f"{name} ({sum(lost.values()):,.0f} veh/h: {which})")
    figures = {
        "peak_hour_factor": factors,
        "heavy_share": {key: own.heavy / own.volume for key, own in flows.items() if own.volume},
        **_crossings(roads, laying, counted, hours),
    }
    total = Flow(sum(volumes.values()), sum(own.heavy for own in turns.values()), counted[0][0])
    return JunctionCount(
        laying,
        flows,
        approaches,
        total,
        figures,
        given("phf", None) if np.isnan(factor) else factor,
    )


def _side(name: str, route: Route, roads: Roads) -> str:
    """A turn's hand, by its name or else by the network's."""
    return name.rpartition(" ")[2] or str(roads.types[route.movements[0]])


def _crossings(
    roads: Roads, laying: Laying, counted: Sequence[tuple[int, Meaning, float]], hours: float
) -> Mapping[str, dict[int | Way, float]]:
    """People on a leg's crossing meet the turns into that leg. Bicycles that go straight on meet
    the kerbside turn from their approach."""
    sums: dict[tuple[str, Arm], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for _, said, volume in counted:
        taken = laying.routes.get(Turn(said.entry, said.exit, said.turn))
        way = said.turn or ("thru" if said.exit == Arm() else taken and _side("", taken, roads))
        if said.kind == PEDESTRIAN or (said.kind == BICYCLE and way == "thru"):
            sums[said.kind, said.entry][said.is_total] += volume / hours
    arm_of = {leg: arm for arm, leg in laying.legs.items()}
    kerbside = roads.junctions.study.settings.drive_on
    figures: dict[str, dict[int | Way, float]] = {"pedestrians": {}, "bicycles": {}}
    for turn, route in laying.routes.items():
        side = _side(turn.name, route, roads)
        walking = sums.get((PEDESTRIAN, arm_of.get(route.exit, Arm())))
        if walking and side in ("left", "right") and route.entry != route.exit:
            figures["pedestrians"][route.movements[-1]] = max(walking)
        if (
            (cycling := sums.get((BICYCLE, turn.entry)))
            and side == kerbside
            and route.entry != route.exit
        ):
            figures["bicycles"][route.movements[0]] = max(cycling)
    return figures
