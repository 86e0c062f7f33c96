"""An approach in `[Lanes]`: the lanes, phases and values of each of its turns."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from geotraffic.model.controllers import MAX_PHASES
from geotraffic.model.utdf.records import Block

TYPES = {"U": "uturn", "L2": "left", "L": "left", "T": "thru", "R": "right", "R2": "right"}
SHARES_LEFT, SHARES_RIGHT = 1, 2  # the bits of Shared
CHANNELS = ("", "yield", "free", "yield", "")  # by Right Channeled, of which 3 is a stop sign
FREE_PHASE = -1
PHASE_LISTS = {"protected": "Phase", "permitted": "PermPhase"}
MOST_PHASES = 4  # in each list
MOST_LANES = 12


class Value(NamedTuple):
    """How a record gives a column of `movements`."""

    record: str
    scale: float = 1
    """NaN for a length, which is in the file's unit."""
    least: float = 0
    most: float = 1e6
    of_group: bool = False
    """A turn with no lane takes it from the lane group that it joins."""

    def factor(self, metres: float) -> float:
        """The factor from the file's unit to the study's. `metres` is in its unit of length."""
        return metres if math.isnan(self.scale) else self.scale


VALUES = {
    "lane_width": Value("Width", math.nan, least=1, most=100, of_group=True),
    "pocket_length": Value("Storage", math.nan),
    "lost_time": Value("LostTime", least=-60, most=600, of_group=True),
    "base_saturation_flow": Value("IdealFlow", least=1, of_group=True),
    "pedestrians": Value("Peds"),
    "bicycles": Value("Bicycles"),
    "peak_hour_factor": Value("PHF", least=0.25, most=1),
    "heavy_share": Value("HeavyVehicles", 0.01, most=100),
    "bus_stops": Value("BusStops", of_group=True),
    "parking": Value("Parking", least=-1, of_group=True),
}


class Turn(NamedTuple):
    """A column of `[Lanes]`, in the study's terms."""

    column: str
    destination: str
    lanes: tuple[int, ...]
    """Its lanes, from 0 on the left. A banned turn has none."""
    volume: float
    """Vehicles an hour, with growth."""
    values: Mapping[str, float]
    """By column of `movements`."""
    protected: tuple[int, ...] = ()
    permitted: tuple[int, ...] = ()
    bypass: str = ""
    on_red: bool = False
    doubts: tuple[str, ...] = ()
    """What had to be assumed: `lane` or `phase`."""


class Approach(NamedTuple):
    """The turns that lead to a link, and the lanes at the stop line."""

    turns: list[Turn]
    lanes: int
    pocket_lanes: int


class Site(NamedTuple):
    """What reading an approach takes, beside its node's block of `[Lanes]`."""

    exits: Collection[str]
    """The nodes to which links lead."""
    phases: Collection[int]
    """The phase numbers of the node's controller, if it has one."""
    metres: float
    drive_on: str


def turn_order(drive_on: str) -> list[str]:
    """The letters of the turns, from left to right."""
    letters = list(TYPES)
    return letters if drive_on == "right" else [*letters[1:], "U"]


def read_approach(block: Block, direction: str, site: Site) -> Approach:
    """The approach that travels in one direction.

    A turn is open if it has a lane, a share of one, or a volume.
    """
    columns = [direction + letter for letter in turn_order(site.drive_on)]
    columns = [c for c in columns if block.text("Dest Node", c) or block.number("Lanes", c, 0)]
    own, width = {}, 0
    for column in columns:
        count = block.code("Lanes", column, range(MOST_LANES + 1))
        own[column], width = list(range(width, width + count)), width + count
    if width > MOST_LANES:
        block.refuse("Lanes", columns[-1], f"give its approach {MOST_LANES} lanes at most")
    leading = [c for c in columns if block.node("Dest Node", c) in site.exits]
    shared = _shared_lanes(block, own, leading)
    turns = []
    for column in leading:
        volume = block.number("Volume", column, 0) * block.number("Growth", column, 100) / 100
        joined = shared.get(column, {})
        unmarked = volume > 0 and not own[column] and not joined and width > 0
        if unmarked:
            joined = _nearest_lane(column, own)
        group = column if own[column] else next(iter(joined), column)
        turn = Turn(
            column,
            block.node("Dest Node", column),
            tuple(sorted([*own[column], *joined.values()])),
            volume,
            _values(block, column, group, site.metres),
            doubts=("lane",) * unmarked,
        )
        turns.append(_controlled(turn, block, group, site) if turn.lanes else turn)
    pockets = sum(min(_pocket_lanes(block, c), len(own[c])) for c in columns)
    return Approach(turns, width, pockets)


def _shared_lanes(
    block: Block, own: Mapping[str, list[int]], leading: list[str]
) -> dict[str, dict[str, int]]:
    """By turn: the lane that it shares with each neighbouring group.

    A turn with no lane passes on the one that it shares, if it is marked as shared too.
    """
    shared: dict[str, dict[str, int]] = {}
    for side, columns, edge in ((SHARES_LEFT, list(own)[::-1], 0), (SHARES_RIGHT, list(own), -1)):
        offered: dict[str, int] = {}
        for column in (c for c in columns if own[c] or c in leading):
            if offered and column in leading:
                shared.setdefault(column, {}).update(offered)
            if own[column]:
                offered = {column: own[column][edge]}
            if not block.code("Shared", column, range(4)) & side:
                offered = {}
    return shared


def _nearest_lane(column: str, own: Mapping[str, list[int]]) -> dict[str, int]:
    """The next lane towards the through lanes, or else the next on the other side."""
    columns = list(own)
    place = columns.index(column)
    left = [{c: own[c][-1]} for c in columns[:place][::-1] if own[c]]
    right = [{c: own[c][0]} for c in columns[place + 1 :] if own[c]]
    return (left + right if TYPES[column[2:]] == "right" else right + left)[0]


def _pocket_lanes(block: Block, column: str) -> int:
    """How many of a column's lanes may be pockets: 0 unless it has a `Storage`."""
    if not block.number("Storage", column, 0):
        return 0
    return block.code("StLanes", column, range(MOST_LANES + 1), MOST_LANES)


def _values(block: Block, column: str, group: str, metres: float) -> dict[str, float]:
    """By column of `movements`: a turn's value, or that of the lane `group` that it joins."""
    values = {}
    for name, value in VALUES.items():
        source = group if value.of_group else column
        number = block.number(value.record, source, least=value.least, most=value.most)
        values[name] = round(number * value.factor(metres), 6)
    lanes = block.number("Lanes", group, 0)
    if group != column or not lanes or not _pocket_lanes(block, column):
        values["pocket_length"] = math.nan
    if values["parking"] < 0:
        values["parking"] = math.nan
    if values["lost_time"] < 0:
        values["lost_time"] = 0
    is_typed = lanes and block.is_typed("SatFlow", group)
    typed = block.number("SatFlow", group, None, least=1) / lanes if is_typed else math.nan
    return values | {"saturation_flow": typed}


def listed_phases(block: Block, column: str, kind: str) -> list[int]:
    """The `protected` or `permitted` phases that a column lists."""
    records = (f"{PHASE_LISTS[kind]}{n}" for n in range(1, MOST_PHASES + 1))
    numbers = (block.code(record, column, range(FREE_PHASE, 2 * MAX_PHASES)) for record in records)
    return [number for number in numbers if number]


def _controlled(turn: Turn, block: Block, group: str, site: Site) -> Turn:
    """An open turn with its channel and its phases. At a signal it always gets some."""
    column, kind = turn.column, TYPES[turn.column[2:]]
    kerbside = kind == site.drive_on
    channel = CHANNELS[block.code("Right Channeled", column, range(5))] if kerbside else ""
    if not site.phases:
        return turn._replace(bypass=channel)

    def phases(source: str, kind: str) -> set[int]:
        return set(listed_phases(block, source, kind)) & set(site.phases)

    on_red = kerbside and bool(block.code("Allow RTOR", column, range(2)) or channel)
    listed = {n for kind in PHASE_LISTS for n in listed_phases(block, column, kind)}
    # A channel that is reached from a shared lane is blocked by that lane's queue.
    bypass = (channel or "free") if FREE_PHASE in listed else channel if group == column else ""
    protected, permitted = phases(column, "protected"), phases(column, "permitted")
    if not protected | permitted:
        protected, permitted = phases(group, "protected"), phases(group, "permitted")
        if not kerbside and kind != "thru" and TYPES[group[2:]] in ("thru", site.drive_on):
            protected, permitted = set(), protected | permitted
    doubtful = bool(listed - {*site.phases, FREE_PHASE})
    if not protected | permitted:
        doubtful |= not bypass
        beside = (column[:2] + letter for letter in ("T", *TYPES))
        found = (phases(c, "protected") | phases(c, "permitted") for c in beside)
        permitted = next(filter(None, found), set())
        if not permitted:
            permitted, bypass = set(site.phases), bypass or "yield"
    return turn._replace(
        protected=tuple(sorted(protected)),
        permitted=tuple(sorted(permitted)),
        bypass=bypass,
        on_red=on_red,
        doubts=turn.doubts + ("phase",) * doubtful,
    )
