"""A junction's counts in the modelled hour, as figures of its movements."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from geotraffic.importers.counts.labels import BICYCLE, PEDESTRIAN, Arm, TrafficLabel
from geotraffic.importers.counts.legs import (
    NEW_U_TURN,
    CountedTurn,
    LegMatch,
    Route,
    arm_name,
    match_legs,
)
from geotraffic.importers.counts.peak_hour import NO_VEHICLES, VEHICLES, vehicles
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.counts.roads import Roads
from geotraffic.importers.counts.survey import part_of
from geotraffic.importers.counts.traffic import APPROACH_HEAVY
from geotraffic.model.wording import some_of

LinkPair = tuple[int, int]
"""A movement as its inbound and its outbound link."""


class Flow(NamedTuple):
    """The motor vehicles counted in the period, and the heavy ones among them, or NaN."""

    volume: float
    heavy: float
    first: int
    """The series that gives it the user's columns."""


class JunctionCount(NamedTuple):
    """One junction's counts, by movement. A U-turn that the network lacks has a `LinkPair`."""

    leg_match: LegMatch
    flows: dict[int | LinkPair, Flow]
    approaches: dict[int, Flow]
    """By link, where only the approaches were counted."""
    total: Flow
    figures: dict[str, dict[int | LinkPair, float]]
    """By column of `movements`, such as `heavy_share`: its value by movement."""
    factor: float
    """The junction's peak-hour factor, or NaN."""


def flow_of(counted: Sequence[tuple[int, TrafficLabel, float]]) -> Flow | None:
    """The flow of some series, each a number, a label and a volume; None if none is motorised."""
    parts = np.zeros(NO_VEHICLES + 1)
    motor = [n for n, said, _ in counted if part_of(said) <= VEHICLES]
    for _, said, volume in counted:
        parts[part_of(said)] += volume
    volume, heavy = vehicles(parts)
    has_classes = any(part_of(said) < VEHICLES for _, said, _ in counted)
    return Flow(float(volume), float(heavy) if has_classes else np.nan, motor[0]) if motor else None


class _TurningCounts:
    """One junction's series in the modelled hour, gathered by turn."""

    def __init__(self, counted: Sequence[tuple[int, TrafficLabel, float]]) -> None:
        self._counted = counted
        self._by_turn = defaultdict(list)
        for own in counted:
            self._by_turn[CountedTurn(own[1].entry, own[1].exit, own[1].turn)].append(own)
        named = dict.fromkeys(arm for turn in self._by_turn for arm in (turn.entry, turn.exit))
        self.arms = [arm for arm in named if arm != Arm()]
        flows = {turn: flow for turn, own in self._by_turn.items() if (flow := flow_of(own))}
        flows = {turn: own for turn, own in flows.items() if not turn.is_approach} or flows
        self.volumes = {turn: own.volume for turn, own in flows.items()}
        self.flows = {
            turn: own._replace(heavy=own.volume * self._heavy_share(turn))
            if np.isnan(own.heavy)
            else own
            for turn, own in flows.items()
        }
        """By turn; or by approach, if no turn was counted."""

    def stated(self, kind: str, turn: CountedTurn | None) -> float:
        """A factor that the sheet gives a turn, or else its approach or the junction; or NaN."""
        whole = CountedTurn(Arm(), Arm(), "")
        keys = [turn, whole._replace(entry=turn.entry), whole] if turn else [whole]
        found = (
            v for key in keys for _, said, v in self._by_turn.get(key, ()) if said.kind == kind
        )
        return round(next(found, np.nan), 4)

    def _heavy_share(self, turn: CountedTurn) -> float:
        """The heavy share of a turn with no classes: its approach's, or the sheet's own."""
        own = [c for c in self._counted if c[1].kind == APPROACH_HEAVY and c[1].entry == turn.entry]
        heavy = max(sum(v for _, said, v in own if said.is_total == total) for total in (0, 1))
        sent = sum(volume for other, volume in self.volumes.items() if other.entry == turn.entry)
        return min(heavy / max(sent, 1), 1) if own else self.stated("heavy_share", turn)


def junction_count(
    roads: Roads,
    node: int,
    name: str,
    counted: Sequence[tuple[int, TrafficLabel, float]],
    hours: float,
    factor: float,
    taken: set[int],
    remarks: CountRemarks,
) -> JunctionCount:
    """Put a junction's series, counted over some `hours`, on the movements at and around a node.

    `factor` is the peak-hour factor that its intervals give, or NaN. The nodes that are `taken`
    have counts of their own.
    """
    counts = _TurningCounts(counted)
    leg_match = match_legs(roads, node, counts.arms, counts.volumes, taken)
    flows: dict[int | LinkPair, Flow] = {}
    approaches, factors, lost = {}, {}, {}
    for turn, flow in counts.flows.items():
        route, leg = leg_match.routes.get(turn), leg_match.legs.get(turn.entry)
        if route and (flow.volume or NEW_U_TURN not in route.movements):
            for movement in route.movements:
                key = (route.entry.inbound, route.exit.outbound) if movement < 0 else movement
                before = flows.get(key, Flow(0, 0, flow.first))
                flows[key] = Flow(before[0] + flow[0], before[1] + flow[1], before.first)
                factors[key] = counts.stated("phf", turn) if np.isnan(factor) else factor
        elif leg and leg.inbound >= 0 and turn.is_approach:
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
        **_crossings(roads, leg_match, counted, hours),
    }
    heavy = sum(own.heavy for own in counts.flows.values())
    total = Flow(sum(counts.volumes.values()), heavy, counted[0][0])
    factor = counts.stated("phf", None) if np.isnan(factor) else factor
    return JunctionCount(leg_match, flows, approaches, total, figures, factor)


def _side(name: str, route: Route, roads: Roads) -> str:
    """A turn's side, such as "left": by its name, or else by the network's type."""
    return name.rpartition(" ")[2] or str(roads.types[route.movements[0]])


def _crossings(
    roads: Roads,
    leg_match: LegMatch,
    counted: Sequence[tuple[int, TrafficLabel, float]],
    hours: float,
) -> Mapping[str, dict[int | LinkPair, float]]:
    """By movement: the conflicting `pedestrians` and `bicycles` an hour.

    People on a leg's crosswalk meet the turns into that leg. Bicycles that go straight on meet the
    kerbside turn from their approach.
    """
    sums: dict[tuple[str, Arm], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for _, said, volume in counted:
        taken = leg_match.routes.get(CountedTurn(said.entry, said.exit, said.turn))
        way = said.turn or ("thru" if said.exit == Arm() else taken and _side("", taken, roads))
        if said.kind == PEDESTRIAN or (said.kind == BICYCLE and way == "thru"):
            sums[said.kind, said.entry][said.is_total] += volume / hours
    arm_of = {leg: arm for arm, leg in leg_match.legs.items()}
    kerbside = roads.junctions.study.settings.drive_on
    figures: dict[str, dict[int | LinkPair, float]] = {"pedestrians": {}, "bicycles": {}}
    for turn, route in leg_match.routes.items():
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
