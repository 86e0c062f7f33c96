"""A conflict-free stage plan for a signal with any number of legs."""

from collections.abc import Iterable
from itertools import combinations
from math import ceil
from typing import NamedTuple

import numpy as np

from geotraffic.junctions.crosswalks import SAME_LEG
from geotraffic.junctions.lanes import lane_count
from geotraffic.junctions.layout import Layout
from geotraffic.junctions.turns import KERBSIDE, OPPOSED, THRU
from geotraffic.model.arrays import Flags, Floats
from geotraffic.model.facilities import facility_values
from geotraffic.model.geometry import turn_angle
from geotraffic.model.settings import Settings
from geotraffic.model.study import Study
from geotraffic.model.units import KMH_PER_MPS

_OPPOSED = np.radians(125)  # approaches this far apart see each other's traffic coming
_LANE_WIDTH = 3.3  # metres
_PEDESTRIAN_CLEARANCE = 3  # seconds

# An opposed turn is protected above this volume in veh/h, or when its volume times the opposing
# volume passes the cross product for one, two, or more opposing lanes.
_HEAVY_TURN = 240
_CROSS_PRODUCT = (50_000, 90_000, 110_000)


class Stage(NamedTuple):
    """One stage's turns, numbered within their junction, and its times in seconds."""

    protected: frozenset[int]
    permitted: frozenset[int]
    clearance: float
    min_green: float


class LinkDimensions(NamedTuple):
    """By link: what clearance and crossing times depend on."""

    speed: Floats
    """The free speed, in m/s."""
    width: Floats
    """Of all its lanes, in metres."""
    walkable: Flags

    @classmethod
    def of(cls, study: Study) -> "LinkDimensions":
        """The values of a study's links."""
        links = study.links
        return cls(
            links["free_speed"].to_numpy() / KMH_PER_MPS,
            (links["lanes"] + links["lanes_reserved"]).to_numpy() * _LANE_WIDTH,
            facility_values(links["facility_type"], "walkable"),
        )


class _Leg(NamedTuple):
    """The approaches and exits that one pedestrian crossing spans."""

    approaches: set[int]
    exits: set[int]


class Signal:
    """One signalised junction, ready to be given stages."""

    def __init__(
        self, layout: Layout, junction: int, dimensions: LinkDimensions, settings: Settings
    ) -> None:
        first, end = layout.start[junction : junction + 2]
        self._dimensions, self._settings = dimensions, settings
        self._turns = turns = layout.turns[first:end]
        self._kind: list[int] = turns["kind"].tolist()
        self._lanes: list[int] = turns["lanes"].tolist()
        self._approach: list[int] = turns["approach"].tolist()
        self._exit: list[int] = turns["exit"].tolist()
        self._angle = dict(zip(self._approach, turns["entry_angle"].tolist(), strict=True))
        self._meets: list[set[int]] = []
        self._waits_for: list[set[int]] = []
        for turn in range(first, end):
            own = slice(*layout.conflicts.start[turn : turn + 2])
            rivals = layout.conflicts.rival[own] - first
            self._meets.append(set(rivals.tolist()))
            self._waits_for.append(set(rivals[layout.conflicts.share[own] > 0].tolist()))
        self._legs = self._find_legs()
        self._groups = self._running_together()
        self._made: dict[tuple[int, ...], list[Stage]] = {}  # by the turns that need protection

    def stages(self, volume: Floats) -> list[Stage]:
        """The stages for a `volume` by turn in veh/h. Approaches share one where it is safe."""
        heavy = tuple(
            turn
            for green in map(self._turns_of, self._groups)
            for turn in sorted(green)
            if self._warranted(turn, green, volume)
        )
        if heavy not in self._made:
            plan = [
                green for group in self._groups for green in self._with_protection(group, heavy)
            ]
            if len(plan) > 1:
                plan = [green | self._overlaps(green) for green in plan]
            self._made[heavy] = self._timed(plan)
        return self._made[heavy]

    def crossing_stages(self) -> list[Stage]:
        """The two stages of a mid-block pedestrian signal."""
        everyone = set(range(len(self._kind)))
        walk = max(self._crossing_time(leg) for leg in self._legs)
        return [
            Stage(frozenset(everyone), frozenset(), self._clearance(everyone, 0), 1),
            Stage(frozenset(), frozenset(), 0, ceil(walk)),
        ]

    def _turns_of(self, approaches: Iterable[int]) -> set[int]:
        wanted = set(approaches)
        return {turn for turn, approach in enumerate(self._approach) if approach in wanted}

    def _apart(self, one: int, other: int) -> float:
        """The angle between two approaches, in radians."""
        return float(abs(turn_angle(self._angle[one], self._angle[other])))

    def _compatible(self, one: int, other: int) -> bool:
        """Whether two approaches' only conflicts are opposed turns against oncoming traffic."""
        theirs = self._turns_of([other])
        return all(
            self._apart(one, other) >= _OPPOSED
            and min(self._kind[turn], self._kind[rival]) <= OPPOSED
            for turn in self._turns_of([one])
            for rival in self._meets[turn] & theirs
        )

    def _running_together(self) -> list[list[int]]:
        """The groups of approaches that share a stage, the widest first.

        The most squarely opposed approaches are paired first.
        """
        group_of = {approach: [approach] for approach in self._angle}
        for one, other in sorted(combinations(self._angle, 2), key=lambda p: -self._apart(*p)):
            ours, theirs = group_of[one], group_of[other]
            if ours is not theirs and all(self._compatible(a, b) for a in ours for b in theirs):
                ours += theirs
                group_of.update(dict.fromkeys(theirs, ours))
        groups = [group for approach, group in group_of.items() if group[0] == approach]
        return sorted(groups, key=lambda group: -self._dimensions.width[group].sum())

    def _warranted(self, turn: int, green: set[int], volume: Floats) -> bool:
        """Whether a turn's volume and its opposing volume warrant a protected stage."""
        opposing = self._waits_for[turn] & green
        if not opposing:
            return False
        lanes = min(max(lane_count(self._lanes[rival]) for rival in opposing), 3)
        product = volume[turn] * volume[list(opposing)].sum()
        busy = volume[turn] > _HEAVY_TURN and product > _CROSS_PRODUCT[0] / 2
        return bool(busy or product > _CROSS_PRODUCT[lanes - 1])

    def _lane_group(self, turn: int) -> set[int]:
        """The turns of the lane group of `turn`, itself included."""
        return set(np.flatnonzero(self._turns["group"] == self._turns["group"][turn]).tolist())

    def _conflict(self, turns: set[int]) -> bool:
        return any(self._meets[turn] & turns for turn in turns)

    def _with_protection(self, group: list[int], warranted: Iterable[int]) -> list[set[int]]:
        """A group's stage, after a leading stage for any opposed turns that warrant protection."""
        green = self._turns_of(group)
        heavy = [turn for turn in warranted if turn in green]
        approaches = list(dict.fromkeys(self._approach[turn] for turn in heavy))
        if not heavy:
            return [green]
        if len(approaches) == 1:
            return [self._turns_of(approaches), green]
        turning = set().union(*(self._lane_group(turn) for turn in heavy))
        if not self._conflict({turn for turn in turning if self._kind[turn] >= OPPOSED}):
            return [turning, green]
        # Turners share lanes with traffic going ahead, so each approach runs alone.
        return [self._turns_of([approach]) for approach in group]

    def _overlaps(self, green: set[int]) -> set[int]:
        """The kerbside turns with lanes of their own that can overlap a stage's traffic."""
        extra: set[int] = set()
        for turn, kind in enumerate(self._kind):
            alone = kind == KERBSIDE and self._lane_group(turn) == {turn}
            if alone and not self._meets[turn] & (green | extra):
                extra.add(turn)
        return extra

    def _find_legs(self) -> list[_Leg]:
        exits = dict(zip(self._exit, self._turns["exit_angle"].tolist(), strict=True))
        ends = [(angle, link, 0) for link, angle in self._angle.items()]
        ends += [(angle, link, 1) for link, angle in exits.items()]
        legs: list[tuple[float, _Leg]] = []
        for angle, link, side in ends:
            near = [leg for at, leg in legs if abs(turn_angle(at, angle)) < SAME_LEG]
            if not near:
                legs.append((angle, _Leg(set(), set())))
            (near[0] if near else legs[-1][1])[side].add(link)
        return [leg for _, leg in legs]

    def _width(self, leg: _Leg) -> float:
        return float(self._dimensions.width[[*leg.approaches, *leg.exits]].sum())

    def _crossing_time(self, leg: _Leg) -> float:
        """The walk and the pedestrian clearance for a leg, in seconds."""
        return self._settings.walk_time + self._width(leg) / self._settings.walk_speed

    def _clearance(self, green: set[int], distance: float) -> int:
        """The yellow and the all-red after the turns in `green`, in whole seconds.

        The yellow lets a driver stop at 3 m/s² after a second's reaction. The all-red lets a car
        clear `distance` metres.
        """
        if not green:
            return _PEDESTRIAN_CLEARANCE
        speed = self._dimensions.speed[[self._approach[turn] for turn in green]]
        yellow = min(max(1 + speed.max() / 6, 3), 5)
        all_red = min(max((distance + 6) / speed.min(), 1), 3)
        return ceil(yellow + all_red - 0.25)

    def _timed(self, plan: list[set[int]]) -> list[Stage]:
        """Add clearances, and a minimum green that lets pedestrians cross each leg once a cycle."""
        walk = [0.0] * (len(plan) + 1)
        for leg in self._legs:
            if self._dimensions.walkable[[*leg.approaches, *leg.exits]].all():
                stage = self._crossing_stage(leg, plan)
                walk[stage] = max(walk[stage], self._crossing_time(leg))
        if walk[-1] or len(plan) == 1:
            plan = [*plan, set()]
        stages = []
        for green, needed in zip(plan, walk, strict=False):
            running = {self._approach[turn] for turn in green}
            crossed = [self._width(leg) for leg in self._legs if not leg.approaches & running]
            clearance = self._clearance(green, max(crossed, default=0))
            permitted = frozenset(turn for turn in green if self._waits_for[turn] & green)
            min_green = max(self._settings.min_green, ceil(needed - clearance))
            stages.append(Stage(frozenset(green - permitted), permitted, clearance, min_green))
        return stages

    def _crossing_stage(self, leg: _Leg, plan: list[set[int]]) -> int:
        """The stage in which people cross `leg`; one past the last if they need their own.

        Nothing but turning traffic, which gives way to them, may use the crossing meanwhile.
        """
        fits = [
            stage
            for stage, green in enumerate(plan)
            if not any(
                self._kind[turn] != KERBSIDE
                if self._approach[turn] in leg.approaches
                else self._kind[turn] == THRU and self._exit[turn] in leg.exits
                for turn in green
            )
        ]
        return max(fits, key=lambda stage: len(plan[stage]), default=len(plan))
