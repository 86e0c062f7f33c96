"""The import pass that settles conditional tags, so that later passes read plain ones."""

import operator
import re
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import zip_longest
from typing import NamedTuple

from geotraffic.importers.osm.access import STREETS
from geotraffic.importers.osm.extract import Extract, Tags
from geotraffic.importers.osm.hours import Clock
from geotraffic.importers.osm.keys import LOCAL, is_read, own_key
from geotraffic.importers.osm.vehicles import SIZES, parse_measure
from geotraffic.model.uses import BUS, CAR, CARPOOL, EVERYONE, TRUCK

_SUFFIX = ":conditional"
_OLD_TIMES = ("date_on", "date_off", "day_on", "day_off", "hour_on", "hour_off", "time")
_COMPARISON = re.compile(r"(?:max)?([a-z]+?)(?:rating)? ?([<>]=?|=) ?(.+)")
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARE["="] = operator.eq
_LOCAL_PURPOSES = frozenset(["destination", "delivery", "customers", "customer", "residents"])
_USERS = {"hgv": TRUCK, "bus": BUS, "psv": BUS, "hov": CARPOOL, "motorcar": CAR | CARPOOL}
_USERS |= dict.fromkeys(
    """permit permit_holder private disabled doctor emergency agricultural forestry taxi bicycle
    motorcycle hazmat trailer caravan""".split(),
    0,
)


class _Binding(NamedTuple):
    """The classes for which a condition holds, and whether it holds only on local trips."""

    uses: int
    local: bool = False


def _split(text: str, mark: str) -> list[str]:
    """Split at a mark, but not within brackets."""
    parts, depth, start = [], 0, 0
    for place, character in enumerate(text):
        depth = max(depth + (character == "(") - (character == ")"), 0)
        if character == mark and not depth:
            parts.append(text[start:place].strip())
            start = place + 1
    return [*parts, text[start:].strip()]


def clauses(text: str) -> Iterator[tuple[str, str]]:
    """Each value with its condition. Either may hold semicolons.

    >>> list(clauses("no @ (Mo; We); a;b @ wet"))
    [('no', '(Mo; We)'), ('a;b', 'wet')]
    """
    value, *rest = _split(text, "@")
    for place, piece in enumerate(rest, 1):
        parts = _split(piece, ";")
        own = len(parts) if place == len(rest) else 1 if piece.startswith("(") else len(parts) - 1
        yield value, ";".join(parts[: max(own, 1)]).strip("; ")
        value = ";".join(parts[max(own, 1) :])


def _is_by_lane(lanes: list[str]) -> bool:
    """Whether each lane has its own condition, as in `no @ (Mo)|`, and not all of them one."""
    own = all(not lane or ("@" in lane and not lane.endswith(";")) for lane in lanes)
    return own and any(lanes[:-1])


def _laid_over(value: str, usual: str) -> str:
    """A conditional value, in which an empty place in a list of lanes keeps its `usual` one."""
    if "|" not in value:
        return value
    pairs = zip_longest(value.split("|"), usual.split("|") if "|" in usual else [], fillvalue="")
    return "|".join(new.strip() or old for new, old in pairs)


class Conditions:
    """Judges conditions by a clock, and counts those that it applies and that it cannot judge."""

    def __init__(self, clock: Clock) -> None:
        self._verdict = cache(clock.verdict)
        self.judged = 0
        self.unjudged: Counter[str] = Counter()

    def settle(self, extract: Extract) -> None:
        """Give every way, node and turn restriction the tags that hold in the modelled hour."""
        nodes, ways, bans = extract.node_tags, extract.ways, extract.restrictions
        keys = set[str]().union(*nodes.values(), *(way.tags for way in ways))
        timed = {key for key in keys if key.endswith(_SUFFIX) or key.startswith("access:")}
        timed.add("opening_hours")
        for node in [node for node, tags in nodes.items() if not timed.isdisjoint(tags)]:
            nodes[node] = self.settled(nodes[node])
        for index in [index for index, way in enumerate(ways) if not timed.isdisjoint(way.tags)]:
            ways[index] = ways[index]._replace(tags=self.settled(ways[index].tags))
        bans[:] = [
            ban._replace(tags=self.settled(ban.tags)) for ban in bans if self._is_on(ban.tags)
        ]

    def settled(self, tags: Tags) -> Tags:
        """The tags that hold in the modelled hour, with no conditional ones left.

        They hold for cars; another class may get a value under its `own_key`.
        """
        plain = {_short(key): value for key, value in tags.items()}
        for key in [key for key in plain if key.endswith(_SUFFIX)]:
            if is_read(stem := key.removesuffix(_SUFFIX)):
                self.judged += 1
                self._apply(plain, stem, plain.pop(key))
        is_open_to = "barrier" in plain or plain.get("highway") in STREETS
        if is_open_to and (hours := plain.pop("opening_hours", None)):
            self.judged += 1
            if not self._holds(hours, if_unknown=True):
                plain |= {"locked": "yes"} if "barrier" in plain else {"motor_vehicle": "no"}
        return plain

    def _apply(self, tags: dict[str, str], key: str, text: str) -> None:
        """Set a key by the `text` of its conditional tag, for each class."""
        usual, lanes = tags.get(key, ""), _split(text, "|")
        if _is_by_lane(lanes):
            values = [self._values("", lane) for lane in lanes]
            found = {use: _laid_over("|".join(v[use] for v in values), usual) for use in SIZES}
        else:
            found = self._values(usual, text)
        tags.pop(key, None)
        tags |= {key: found[CAR]} if found[CAR] else {}
        tags |= {own_key(key, use): value for use, value in found.items() if value != found[CAR]}
        if LOCAL in found:
            tags[own_key(key, LOCAL)] = found[LOCAL]

    def _values(self, usual: str, text: str) -> dict[int, str]:
        """By class: the value of the last clause that holds."""
        found, all_clauses = dict.fromkeys(SIZES, usual), list(clauses(text))
        if text and not all_clauses:
            self.unjudged[text] += 1
        for value, condition in all_clauses:
            uses, local = self._binding(condition)
            if local and uses:
                found[LOCAL] = value.lower()
            elif not local:
                found |= {use: _laid_over(value, usual) for use in SIZES if use & uses}
        return found

    def _binding(self, condition: str) -> _Binding:
        """The classes for which a condition holds, by their size, their purpose and the time."""
        uses, local, times = EVERYONE, False, []
        for part in re.split(r"(?i) AND ", condition):
            part = part.strip("() ")
            words = set(re.split(" ?[;,] ?", part.lower()))
            size = _COMPARISON.fullmatch(part.lower())
            if size and size[1] in SIZES[CAR] and (limit := parse_measure(size[3])) is not None:
                uses &= sum(use for use in SIZES if _COMPARE[size[2]](SIZES[use][size[1]], limit))
            elif words & _LOCAL_PURPOSES and words <= _LOCAL_PURPOSES | _USERS.keys():
                local = True
            elif words <= _USERS.keys():
                uses &= sum(use for use in SIZES if any(use & _USERS[word] for word in words))
            else:
                times.append(part)
        if any(self._verdict(time) == (False, True) for time in times):
            return _Binding(0)
        return _Binding(uses if uses and all(map(self._holds, times)) else 0, local)

    def _holds(self, time: str, if_unknown: bool = False) -> bool:
        holds, certain = self._verdict(time)
        if not certain:
            self.unjudged[time] += 1
        return holds or (if_unknown and not certain)

    def _is_on(self, tags: Tags) -> bool:
        """Whether a turn restriction is in force, by the keys that came before `:conditional`."""
        if not any(key in tags for key in _OLD_TIMES):
            return True
        self.judged += 1
        dates, days, hours = (_spans(tags, name) for name in ("date", "day", "hour"))
        return self._holds(f"{dates} {days} {hours or tags.get('time', '')}".strip(), True)


def _short(key: str) -> str:
    """A key without a needless `access:`, since `access:hgv` is another spelling of `hgv`."""
    rest = key.removeprefix("access:")
    return rest if rest.partition(":")[0] in (*_USERS, "vehicle", "motor_vehicle") else key


def _spans(tags: Tags, name: str) -> str:
    """The ranges in a pair of keys such as `hour_on` and `hour_off`: `07:00-09:00,16:00-18:00`."""
    starts, ends = (re.split("[;,]", tags.get(f"{name}_{end}", "")) for end in ("on", "off"))
    spans = [[a.strip(), b.strip()] for a, b in zip_longest(starts, ends, fillvalue="") if a or b]
    if name == "hour":
        spans = [
            [re.sub(r"^(\d\d?)$", r"\1:00", t) for t in (a or "0", b or "24")] for a, b in spans
        ]
    return ",".join("-".join(filter(None, span)) for span in spans)
