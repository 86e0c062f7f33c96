"""Import passes that say which road leads into which, and for whom."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from geotraffic.importers.osm.access import barrier_uses
from geotraffic.importers.osm.extract import Restriction, Tags
from geotraffic.importers.osm.keys import MODE_KEYS, value_for
from geotraffic.importers.osm.streets import Road, Streets
from geotraffic.model.uses import BUS, CAR, CARPOOL, EVERYONE, TRUCK

_Path = list[Road]

_VEHICLES = {
    "vehicle": EVERYONE,
    "motor_vehicle": EVERYONE,
    "motorcar": CAR | CARPOOL,
    "hov": CARPOOL,
    "hgv": TRUCK,
    "psv": BUS,
    "bus": BUS,
    "transit": BUS,
}
_BENDS = {"left_turn": math.pi / 2, "right_turn": -math.pi / 2, "straight_on": 0, "u_turn": math.pi}


def connect_roads(streets: Streets) -> None:
    """Open every turn but those through a barrier. Only a dead end allows turning back."""
    barriers = set()
    for road in streets.roads:
        tags = streets.extract.node_tags.get(road.head)
        passing = EVERYONE if tags is None else barrier_uses(tags)
        served = 0
        if passing != EVERYONE:
            barriers.add(road.head)
        for onto in streets.onward(road):
            road.exits[onto] = passing
            served |= passing & onto.carriageway.uses
        leaves = road.head in streets.gateways or road.head in streets.cut
        if road.carriageway.uses & ~served and not leaves and (back := streets.reversal(road)):
            road.exits[back] = EVERYONE & ~served
    streets.counts["closed_barriers"] = len(barriers)


def _rules(tags: Tags) -> Iterator[tuple[str, int]]:
    """A relation's rules, such as `no_left_turn`, each with the classes that it binds."""
    vehicle = tags.get("type", "").partition(":")[2] or "vehicle"  # as in type=restriction:hgv
    keys = {f"restriction:{name}": uses for name, uses in reversed(_VEHICLES.items())}
    keys["restriction"] = _VEHICLES.get(vehicle, 0)
    bound: dict[str, int] = defaultdict(int)
    for use in MODE_KEYS:
        exempt = value_for(tags, "except", use).replace(",", ";").split(";")
        if not any(use & _VEHICLES.get(name.strip(), 0) for name in exempt):
            values = (value_for(tags, key, use) for key, uses in keys.items() if use & uses)
            bound[next(filter(None, values), "")] |= use
    for rule, uses in bound.items():
        if rule.startswith(("no_", "only_")) and not rule.endswith("on_red"):
            yield rule, uses


def _paths(streets: Streets, restriction: Restriction, first: list[Road]) -> Iterator[_Path]:
    """The ways of driving from a relation's `from`, through its `via`, to its `to`."""
    via = set(restriction.via_ways)
    if not via and not restriction.via_nodes:
        return
    paths = [[road] for road in first if via or road.head in restriction.via_nodes]
    while paths:
        path = paths.pop()
        passed_all = via <= {road.way for road in path[1:]}
        for onto in streets.leaving[path[-1].head]:
            turns_back = onto is path[-1].twin
            if passed_all and onto.way in restriction.to_ways:
                yield [*path, onto]
            elif onto.way in via and not turns_back and onto not in path:
                paths.append([*path, onto])


def _meant(streets: Streets, paths: list[_Path], rule: str) -> list[_Path]:
    """Those of some paths that turn as a rule says, where a way runs on through the junction."""
    bend = _BENDS.get(rule.partition("_")[2])
    if bend is None:
        return paths
    if rule.partition("_")[2] != "u_turn":
        paths = [path for path in paths if path[-1] is not path[-2].twin]
    if len(paths) < 2:
        return paths
    return [path for path in paths if math.cos(streets.bend(path[0], path[-1]) - bend) > 0.6]


def apply_restrictions(streets: Streets) -> None:
    """Ban the turns that relations forbid."""
    by_way = defaultdict(list)
    for road in streets.roads:
        by_way[road.way].append(road)
    bans: list[tuple[_Path, int]] = []
    for restriction in streets.extract.restrictions:
        first = [road for way in restriction.from_ways for road in by_way.get(way, [])]
        for rule, uses in _rules(restriction.tags):
            paths = _meant(streets, list(_paths(streets, restriction, first)), rule)
            streets.counts["restrictions" if paths else "unplaced_restrictions"] += 1
            for path in paths:
                if rule.startswith("no_"):
                    path[-2].exits.setdefault(path[-1], 0)
                    bans.append((path, uses))
                else:
                    path[-2].exits.setdefault(path[-1], uses)
                    bans += [(astray, uses) for astray in _strays(path, paths)]
    for path, uses in sorted(bans, key=lambda ban: len(ban[0])):
        for road in [road for road in streets.entering[path[0].head] if road.original is path[0]]:
            _ban(streets, road, path[1:], uses)


def _strays(path: _Path, allowed: list[_Path]) -> Iterator[_Path]:
    """Every way of leaving `path` before its end."""
    for step in range(1, len(path)):
        for onto in path[step - 1].exits:
            stray = [*path[:step], onto]
            if not any(other[: step + 1] == stray for other in allowed):
                yield stray


def _ban(streets: Streets, road: Road, rest: _Path, uses: int) -> None:
    """Close the last turn of a path to those who drove all of it.

    A road on the way that others enter too is copied, and the copy is theirs alone.
    """
    for wanted in rest:
        onto = next((other for other in road.exits if other.original is wanted), None)
        if onto is None or not road.exits[onto] & uses:
            return
        if wanted is rest[-1]:
            road.exits[onto] &= ~uses
        elif any(
            other is not road and onto in other.exits for other in streets.entering[road.head]
        ):
            allowed = road.exits.pop(onto)
            onto = replace(onto, copy_of=wanted, exits=dict(onto.exits))
            road.exits[onto] = allowed
            streets.add(onto)
        road = onto
