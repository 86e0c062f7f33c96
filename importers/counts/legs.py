"""Matching a sheet's approaches and turns to a junction's links, by bearing and by street."""

import functools
import itertools
import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from geotraffic.importers.counts.labels import INITIALS, TURN_ANGLES, Arm, meaning
from geotraffic.importers.counts.roads import Roads
from geotraffic.importers.counts.streets import same_street

_ASKEW = 68.0  # degrees by which a leg or a turn may be off its name
_BESIDE = 15.0  # degrees between two links into a junction that are one approach
_PAIRED = 40.0  # degrees between the two carriageways of one leg
_MOST_TRIALS = 20_000
_UNPLACED, _LOST = 3.0, 6.0  # the costs of an arm with no leg, and of losing all its traffic
_CLOSE = 0.08  # a difference in cost within which two ways to lay the arms are as good
_WORTH_A_NODE = 0.01  # of the traffic
NEW_U_TURN = -1
"""In place of a movement, for a U-turn that the network does not list."""


class CountedTurn(NamedTuple):
    """A counted turn, with a `name` such as left or an `exit`. With neither it is an approach."""

    entry: Arm
    exit: Arm
    name: str

    @property
    def is_approach(self) -> bool:
        """Whether it stands for all the traffic that enters by its arm."""
        return not self.name and self.exit == Arm()


class Leg(NamedTuple):
    """A leg of a junction: its bearing outwards in degrees, and its links' rows, or -1."""

    bearing: float
    inbound: int
    outbound: int
    streets: tuple[str, ...]


class Route(NamedTuple):
    """The legs by which a counted turn enters and leaves, and the movements between them."""

    entry: Leg
    exit: Leg
    movements: tuple[int, ...]


class LegMatch(NamedTuple):
    """A site's arms and turns, matched to the legs and movements of some nodes."""

    nodes: list[int]
    legs: dict[Arm, Leg]
    routes: dict[CountedTurn, Route]
    is_doubtful: bool
    """Whether the arms would fit another way as well."""


def apart(one: float, other: float) -> float:
    """The degrees between two bearings."""
    return abs((one - other + 180) % 360 - 180)


def arm_name(arm: Arm, *, is_exit: bool = False) -> str:
    """`arm A`, or `NB` for the arm to the south, which as an exit is `SB`."""
    if arm.letter or arm.bearing is None:
        return f"arm {arm.letter}" if arm.letter else arm.street.title()
    return INITIALS[round(arm.bearing / 45 + 4 * (not is_exit)) % 8].upper() + "B"


def match_legs(
    roads: Roads,
    node: int,
    arms: Sequence[Arm],
    turns: Mapping[CountedTurn, float],
    taken: set[int],
) -> LegMatch:
    """Match counted `turns` to a node, or to as few of the nodes around it as carry them.

    A roundabout, a divided road or a slip lane makes one junction of several nodes. Those `taken`
    have counts of their own.
    """
    ring = roads.junctions.ring
    nodes = np.flatnonzero(ring == ring[node]).tolist()
    best = _Junction(roads, nodes, arms, turns).match()

    def lost(match: LegMatch) -> float:
        unmet = (own for turn, own in turns.items() if not _is_met(turn, match))
        return sum(unmet) / max(sum(turns.values()), 1)

    entries = {turn.entry for turn, volume in turns.items() if volume}
    lacks_arm = bool(entries - {turn.entry for turn in best.routes})
    for other in roads.around(nodes, taken):
        if lost(best) < _WORTH_A_NODE:
            break
        nodes = [*nodes, other]
        if lacks_arm or roads.is_one_way_at(other):
            wider = _Junction(roads, nodes, arms, turns).match()
            best = wider if lost(wider) < lost(best) - _WORTH_A_NODE else best
    return best


def _is_met(turn: CountedTurn, match: LegMatch) -> bool:
    """Whether a counted turn, or a whole approach, has its place in a match."""

    return turn.entry in match.legs if turn.is_approach else turn in match.routes


class _Junction:
    """Some nodes, taken as one junction, and the search for the best match of a count to it."""

    def __init__(
        self,
        roads: Roads,
        nodes: list[int],
        arms: Sequence[Arm],
        turns: Mapping[CountedTurn, float],
    ) -> None:
        self.roads, self.nodes, self.arms, self.turns = roads, nodes, arms, turns
        self.legs = self._legs()
        self.paths = functools.cache(self._paths)
        self.named = functools.cache(self._named)

    def _legs(self) -> list[Leg]:
        """The legs, each of a link in and a link out where two pair up."""
        roads, topology = self.roads, self.roads.topology
        ways_in, ways_out = (
            [n for own in self.nodes for n in roads.links_at(own, end) if far[n] not in self.nodes]
            for end, far in enumerate((topology.tail, topology.head))
        )
        entering = dict(zip(ways_in, roads.bearings(ways_in, 0), strict=True))
        leaving = dict(zip(ways_out, roads.bearings(ways_out, 1), strict=True))
        pairs = sorted(
            (topology.tail[one] != topology.head[other], apart(bearing, leaving[other]), one, other)
            for one, bearing in entering.items()
            for other in leaving
        )
        legs = []
        for is_divided, angle, one, other in pairs:
            if one in entering and other in leaving and (not is_divided or angle < _PAIRED):
                bearing, back = entering.pop(one), leaving.pop(other)
                legs.append((bearing + ((back - bearing + 180) % 360 - 180) / 2, one, other))
        legs += [(bearing, link, -1) for link, bearing in entering.items()]
        legs += [(bearing, -1, link) for link, bearing in leaving.items()]
        # A connector may stand for a driveway, but only on a side that has no road.
        is_road = [not topology.is_connector[max(links)] for _, *links in legs]
        sides = [leg[0] for leg in itertools.compress(legs, is_road)]
        is_apart = [all(apart(leg[0], side) > _ASKEW for side in sides) for leg in legs]
        legs = [leg for leg, *reasons in zip(legs, is_road, is_apart, strict=True) if any(reasons)]
        return [
            Leg(bearing % 360, one, other, tuple(filter(None, roads.names_of([one, other]))))
            for bearing, one, other in legs
        ]

    def _paths(self, entry: Leg) -> dict[Leg, tuple[int, ...]]:
        """By leg that can be reached: the fewest open movements that lead there."""
        roads, exits = self.roads, {leg.outbound: leg for leg in self.legs}
        found: dict[int, tuple[int, ...]] = {}
        # A turn may have a channel of its own, which enters beside the approach.
        beside = [
            leg for leg in self.legs if leg != entry and apart(leg.bearing, entry.bearing) < _BESIDE
        ]
        starts = [leg.inbound for leg in (entry, *beside) if min(leg.inbound, entry.inbound) >= 0]
        queue = deque((link, tuple[int, ...]()) for link in starts)
        listed = set()
        while queue:
            link, path = queue.popleft()
            for movement in roads.movements_from(link):
                listed.add(onto := int(roads.outbound[movement]))
                if roads.topology.movement_uses[movement] and onto not in found:
                    found[onto] = (*path, movement)
                    queue += [] if onto in exits else [(onto, found[onto])]
        meets = roads.topology.head[entry.inbound] == roads.topology.tail[entry.outbound]
        if min(entry.inbound, entry.outbound) >= 0 and meets and entry.outbound not in listed:
            found[entry.outbound] = (NEW_U_TURN,)
        return {exits[link]: path for link, path in found.items() if link in exits}

    def _named(self, arm: Arm, entry: Leg) -> dict[CountedTurn, Route]:
        """The routes of an arm's left, through and right turns, if it lies on a leg."""
        turns = [
            turn for turn in self.turns if turn.entry == arm and turn.name and turn.exit == Arm()
        ]
        paths = self.paths(entry)
        cost = np.array(
            [[self._misfit(t, entry, leg, paths.get(leg)) for leg in self.legs] for t in turns]
        )
        if not cost.size:
            return {}
        # A turn that nobody made must not take another's exit.
        gain = (np.minimum(cost, 1e3) - 1e3) * [[1 if self.turns[t] else 1e-3] for t in turns]
        chosen = dict(zip(*linear_sum_assignment(gain), strict=True))
        routes = {}
        for row, turn in enumerate(turns):
            place = chosen.get(row, 0)
            if not np.isfinite(cost[row, place]) or row not in chosen:
                continue
            if (leg := self.legs[place]) in paths:
                routes[turn] = Route(entry, leg, paths[leg])
        return routes

    def _misfit(
        self, turn: CountedTurn, entry: Leg, leg: Leg, path: tuple[int, ...] | None
    ) -> float:
        """The degrees by which a leg is off a turn's name; less if the network names it so too."""
        if leg.outbound < 0 or (leg == entry) != (turn.name == "uturn"):
            return math.inf
        off = apart(entry.bearing + 180 - TURN_ANGLES[turn.name], leg.bearing)
        if path and len(path) == 1 and path[0] != NEW_U_TURN:
            if meaning(self.roads.codes[path[0]]).turn == turn.name:
                return -200.0
            if self.roads.types[path[0]] == turn.name.split()[-1]:
                return off - 30
        is_connector = self.roads.topology.is_connector[leg.outbound]
        return off + 30 * is_connector + 10 * (path is None) if off <= _ASKEW else math.inf

    def _choices(self, arm: Arm) -> list[tuple[float, Leg | None]]:
        """The legs on which an arm may lie, with the cost of each."""
        sent = sum(volume for turn, volume in self.turns.items() if turn.entry == arm)
        by_name = sum(
            v for t, v in self.turns.items() if t.entry == arm and t.name and t.exit == Arm()
        )
        is_known = any(same_street(arm.street, own) for leg in self.legs for own in leg.streets)
        choices: list[tuple[float, Leg | None]] = []
        for leg in self.legs:
            coded = self.roads.coded_bearing(leg.inbound) if leg.inbound >= 0 else None
            off = 0 if arm.bearing is None else apart(arm.bearing, leg.bearing)
            off = 0 if coded is not None and coded == arm.bearing else off
            is_named = any(same_street(arm.street, own) for own in leg.streets)
            if off > _ASKEW + 20 * is_named or (sent and leg.inbound < 0):
                continue
            cost = (off / 45) ** 2 + 1.5 * (is_known and not is_named)
            cost += coded is not None and arm.bearing not in (None, coded)
            cost += 0.3 * self.roads.topology.is_connector[max(leg.inbound, leg.outbound)]
            met = sum(self.turns[turn] for turn in self.named(arm, leg))
            choices.append((cost + _LOST * (by_name - met) / max(sent, 1), leg))
        return [*choices, (_UNPLACED + _LOST * bool(sent), None)]

    def _routes(self, legs: Mapping[Arm, Leg]) -> dict[CountedTurn, Route]:
        """By counted turn: its route, if the arms lie on these `legs`."""
        routes = {t: own for arm, leg in legs.items() for t, own in self.named(arm, leg).items()}
        for turn in self.turns:
            entry, leaving = legs.get(turn.entry), legs.get(turn.exit)
            if entry and leaving and leaving in self.paths(entry):
                routes[turn] = Route(entry, leaving, self.paths(entry)[leaving])
        return routes

    def _cost(self, legs: Mapping[Arm, Leg]) -> float:
        """The penalty for turns that cannot be driven or are askew, and letters out of order."""
        cost, total = 0.0, max(sum(self.turns.values()), 1)
        for turn, volume in self.turns.items():
            entry, leaving = legs.get(turn.entry), legs.get(turn.exit)
            if turn.exit != Arm() and not (entry and leaving and leaving in self.paths(entry)):
                cost += _LOST * len(self.arms) * volume / total
            elif entry and leaving and turn.name:
                cost += apart(entry.bearing + 180 - TURN_ANGLES[turn.name], leaving.bearing) / 180
        lettered = [
            legs[arm].bearing
            for arm in sorted((a for a in legs if a.letter), key=lambda a: a.letter)
        ]
        backwards = sum(b < a for a, b in zip(lettered, lettered[1:] + lettered[:1], strict=True))
        return cost + 0.5 * (backwards > 1)

    def match(self) -> LegMatch:
        """The best match of arms to legs. If it is in doubt, arms with no bearing are left out."""
        choices = [self._choices(arm) for arm in self.arms]
        if math.prod(map(len, choices)) > _MOST_TRIALS:
            choices = [own[:-1] or own for own in choices]
        trials = []
        for trial in itertools.islice(itertools.product(*choices), 3 * _MOST_TRIALS):
            legs = {arm: leg for arm, (_, leg) in zip(self.arms, trial, strict=True) if leg}
            if len(set(legs.values())) == len(legs):
                trials.append((sum(cost for cost, _ in trial) + self._cost(legs), legs))
        least, legs = min(trials, key=lambda trial: trial[0], default=(0, {}))
        routes = self._routes(legs)

        def carrying(own: Mapping[CountedTurn, Route]) -> dict[CountedTurn, tuple[int, ...]]:
            return {turn: route.movements for turn, route in own.items() if self.turns[turn]}

        is_doubtful = any(
            cost < least + _CLOSE and carrying(self._routes(own)) != carrying(routes)
            for cost, own in trials
        )
        if is_doubtful:
            legs = {arm: leg for arm, leg in legs.items() if arm.bearing is not None}
            routes = self._routes(legs)
        return LegMatch(self.nodes, legs, routes, is_doubtful)
