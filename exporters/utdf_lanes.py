"""A study's turns as UTDF's `[Lanes]`."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from geotraffic.exporters.utdf_draft import UtdfDraft
from geotraffic.junctions import turns as controls
from geotraffic.junctions.layout import junction_layout
from geotraffic.model.arrays import Floats
from geotraffic.model.controllers import Controller
from geotraffic.model.geometry import turn_angle
from geotraffic.model.study import unchecked
from geotraffic.model.units import FOOT
from geotraffic.model.uses import split_list
from geotraffic.model.utdf import approaches as codes
from geotraffic.model.utdf.approaches import Approach, Turn, read_approach, turn_order
from geotraffic.model.utdf.records import BEND, EXTERNAL, SIGNS, UNSIGNALISED, Block
from geotraffic.model.utdf.streets import CBD_FACTOR, approach_grade, in_cbd, open_links, sites

_CLAIMS = ("T", "L", "R", "L2", "R2", "U")  # the first owns a lane that several share
_PLACES = {"L2": -2, "L": -1, "T": 0, "R": 1, "R2": 2}
_SIDES = {"left": -1, "thru": 0, "right": 1}
_POCKET, _TAPER = 50.0, 25 * FOOT  # metres, where the study gives none
_SIGN_OF = {controls.STOP: "stop", controls.ALL_STOP: "stop"} | dict.fromkeys(
    (controls.YIELD, controls.ROUNDABOUT), "yield"
)

_LanesByColumn = dict[str, tuple[int, ...]]


class _Movement(NamedTuple):
    """An open movement."""

    row: Any
    destination: str
    lanes: tuple[int, ...]
    """The lanes that it starts from, counted from 0 on the left."""
    angle: float
    """Radians to the left."""
    sign: str
    volume: float


def write_lanes(draft: UtdfDraft, volumes: Floats) -> None:
    """Write each approach to a junction, and every link's lanes. `volumes` is by movement."""
    study, topology, intids = draft.study, draft.topology, draft.intids
    movements, originals = _open_movements(draft, volumes), _original_approaches(draft)
    arriving: dict[str, dict[str, Any]] = defaultdict(dict)  # by node, then by the node before
    for link in study.links[study.links["allowed_uses"] != ""].itertuples():
        arriving[intids[topology.head[link.Index]]][intids[topology.tail[link.Index]]] = link
    intended = {}
    for node in draft.legs:
        if draft.records["Nodes"][node].number("", "TYPE") in (EXTERNAL, BEND):
            _write_plain_node(draft, node, arriving[node])
        else:
            intended[node] = _write_junction(draft, node, arriving[node], movements, originals)
    _remark_on_inexact_lanes(draft, intended)


def _original_approaches(draft: UtdfDraft) -> dict[tuple[str, str], Approach]:
    """By the node before and the junction: each approach that the original file had open."""
    original, was_open = draft.original, open_links(draft.original)
    before = sites(original, draft.original_controllers, draft.study.settings.drive_on)
    return {
        (start, node): read_approach(original["Lanes"][node], way, before[node])
        for node, legs in draft.legs.items()
        if draft.records["Nodes"][node].number("", "TYPE") not in (EXTERNAL, BEND)
        for start, way in legs.items()
        if (start, node) in was_open and node in original["Lanes"].blocks
    }


def _write_plain_node(draft: UtdfDraft, node: str, links: Mapping[str, Any]) -> None:
    """Write the lanes and grades of the links into a bend or an external node."""
    draft.records["Lanes"].blocks.pop(node, None)
    for start, link in links.items():
        way = draft.legs[node][start]
        draft.block("Links", node).put("Lanes", way, link.lanes, typed=True)
        _put_grade(draft, node, way, link)


def _write_junction(
    draft: UtdfDraft,
    node: str,
    links: Mapping[str, Any],
    movements: Mapping[int, list[_Movement]],
    originals: Mapping[tuple[str, str], Approach],
) -> dict[str, _LanesByColumn]:
    """Write a junction's approaches, and return by direction the lanes that each should have."""
    block, legs, intended = draft.block("Lanes", node), draft.legs[node], {}
    cells = {record: dict(own) for record, own in block.rows.items() if own}
    _drop_lost_legs(block, legs)
    for start, way in legs.items():
        old = originals.get((start, node), Approach([], 0, 0))
        if link := links.get(start):
            writer = _ApproachWriter(draft, block, start, link, old)
            intended[way] = writer.write(movements[link.Index])
        else:
            for turn in old.turns:
                _ban(block, turn.column)
    if draft.records["Nodes"][node].number("", "TYPE") >= UNSIGNALISED:
        block.rows.setdefault("SignControl", {})
    _put_area(draft, block, [link.f_area for link in links.values()])
    if cells != {record: own for record, own in block.rows.items() if own}:
        draft.edited.add(node)
    return intended


def _remark_on_inexact_lanes(
    draft: UtdfDraft, intended: Mapping[str, Mapping[str, _LanesByColumn]]
) -> None:
    """Note each approach whose cells do not read back as the lanes that it should have."""
    after = sites(draft.records, draft.controllers, draft.study.settings.drive_on)
    for node, approaches in intended.items():
        for way, lanes in approaches.items():
            read = read_approach(draft.records["Lanes"][node], way, after[node])
            if _lanes_of(read.turns) != lanes:
                draft.remark("lanes", f"{node} {way}")


def _open_movements(draft: UtdfDraft, volumes: Floats) -> dict[int, list[_Movement]]:
    """By row of a link: the open movements from it."""
    study, topology = draft.study, draft.topology
    real = junction_layout(study, topology)
    control = np.append(real.turns["control"], controls.FREE)[real.movement_turn]
    # Only at a signal does the layout keep the lanes of every turn.
    signalised = unchecked(study, nodes=study.nodes.assign(ctrl_type="signal"))
    layout = junction_layout(signalised, topology, real.legs)
    turns, mirror = layout.turns, 1 if study.settings.drive_on == "right" else -1
    angles = mirror * turn_angle(turns["entry_angle"] + np.pi, turns["exit_angle"])
    widest = pd.Series(turns["lanes"]).groupby(turns["approach"]).transform("max").tolist()
    found = defaultdict(list)
    for row in study.movements[layout.movement_turn >= 0].itertuples():
        turn = layout.movement_turn[row.Index]
        mask, width = int(turns["lanes"][turn]), widest[turn].bit_length()
        lanes = tuple(n for n, bit in enumerate(range(width)[::mirror]) if mask >> bit & 1)
        end = draft.intids[topology.head[topology.outbound[row.Index]]]
        sign = _SIGN_OF.get(control[row.Index], "")
        found[int(topology.inbound[row.Index])].append(
            _Movement(row, end, lanes, angles[turn], sign, volumes[row.Index])
        )
    return found


def _lanes_of(turns: list[Turn]) -> _LanesByColumn:
    """By column of an open turn: its lanes, not counting any that nobody uses."""
    used = sorted({lane for turn in turns for lane in turn.lanes})
    return {turn.column: tuple(map(used.index, turn.lanes)) for turn in turns if turn.lanes}


def _drop_lost_legs(block: Block, legs: Mapping[str, str]) -> None:
    for column in list(block.rows.get("Dest Node", {})):
        start, end = block.node("Up Node", column), block.node("Dest Node", column)
        if (start and legs.get(start) != column[:2]) or (end and end not in legs):
            block.drop(column)


def _ban(block: Block, column: str) -> None:
    if block.text("Dest Node", column):
        for record in ("Lanes", "Volume", *["Shared"] * bool(block.text("Shared", column))):
            block.put(record, column, 0)
        for record, cells in block.rows.items():
            if record.startswith(("Phase", "PermPhase", "DetectPhase", "Storage", "StLanes")):
                cells.pop(column, None)


def _put_grade(draft: UtdfDraft, node: str, way: str, link: Any) -> None:
    grade = np.nan_to_num(link.approach_grade)
    if not math.isclose(grade, np.nan_to_num(approach_grade(draft.records, node, way))):
        draft.block("Links", node).put("Grade", way, grade)
        cells = draft.records["Lanes"][node].rows.get("Grade", {})
        for column in [column for column in cells if column[:2] == way]:
            del cells[column]
        draft.edited.add(node)


def _put_area(draft: UtdfDraft, block: Block, factors: list[float]) -> None:
    is_cbd = any(math.isclose(factor, CBD_FACTOR) for factor in factors)
    if factors and is_cbd != in_cbd(draft.records, block.intid):
        columns = list(block.rows.get("CBD") or block.rows["Dest Node"])
        block.rows["CBD"] = dict.fromkeys(columns[:1], str(int(is_cbd)))
        if not is_cbd:
            draft.block("Nodes", block.intid).put("", "CBD", "")


class _ApproachWriter:
    """Writes the cells of one approach that the study contradicts."""

    def __init__(
        self, draft: UtdfDraft, block: Block, start: str, link: Any, old: Approach
    ) -> None:
        self.draft, self.block, self.start, self.link, self.old = draft, block, start, link, old
        self.node, self.way = block.intid, draft.legs[block.intid][start]
        self.side, self.metres = draft.study.settings.drive_on, draft.records.metres
        self.controller = draft.controllers.get(self.node)
        self.before = {turn.column: turn for turn in old.turns if turn.lanes}

    def write(self, movements: list[_Movement]) -> _LanesByColumn:
        """Write the approach, and return the lanes that each column should have."""
        block, named = self.block, self._columns(movements)
        order = [self.way + letter for letter in turn_order(self.side)]
        turns = [self._turn(column, named[column]) for column in order if column in named]
        lanes = _lanes_of(turns)
        turns = [turn._replace(lanes=lanes[turn.column]) for turn in turns]
        for turn in turns:
            if not block.text("Dest Node", turn.column):
                block.put("Up Node", turn.column, self.start)
                block.put("Dest Node", turn.column, turn.destination)
        is_relaid = lanes != _lanes_of(self.old.turns)
        if is_relaid:
            for column in set(order) - lanes.keys():
                _ban(block, column)
            self._write_groups(turns)
        width = int(sum(block.number("Lanes", column, 0) for column in order))
        self.draft.block("Links", self.node).put("Lanes", self.way, width or self.link.lanes)
        pockets = [self._differs(turn, "pocket_length") for turn in turns if self._own_lanes(turn)]
        if is_relaid or any(pockets) or self.link.lanes != max(width - self.old.pocket_lanes, 1):
            self._write_pockets(turns, width - self.link.lanes)
        for turn in turns:
            self._write_values(turn, is_relaid)
            self._write_phases(turn, turns, is_relaid)
        _put_grade(self.draft, self.node, self.way, self.link)
        if turns:
            self._write_approach(lanes, movements[0].sign)
        return lanes

    def _columns(self, movements: list[_Movement]) -> dict[str, _Movement]:
        """By column: its movement. A new one gets the free column nearest its type and angle."""
        block, letters = self.block, [self.way + letter for letter in codes.TYPES]
        held = {block.node("Dest Node", column): column for column in letters}
        held |= {turn.destination: turn.column for turn in self.before.values()}
        held.setdefault(self.start, self.way + "U")
        named = {held[own.destination]: own for own in movements if own.destination in held}
        new = [own for own in movements if own.destination not in held]
        free = [letter for letter in _PLACES if not block.text("Dest Node", self.way + letter)]
        if len(new) > len(free):
            self.draft.remark("turns", self.node)
        if new and free:
            wanted = [_SIDES.get(m.row.type, -np.sign(m.angle)) - 0.1 * m.angle for m in new]
            cost = np.subtract.outer(wanted, [_PLACES[letter] for letter in free]) ** 2
            for own, letter in zip(*linear_sum_assignment(cost), strict=True):
                named[self.way + free[letter]] = new[own]
        return named

    def _turn(self, column: str, movement: _Movement) -> Turn:
        row = movement.row
        lists = [row.protected_phases, row.permitted_phases]
        lists = lists if any(lists) else [row.protected_stages, row.permitted_stages]
        protected, permitted = (
            tuple(sorted({int(n) for n in split_list(text) if self.controller})) for text in lists
        )
        values = {name: getattr(row, name) for name in (*codes.VALUES, "saturation_flow")}
        return Turn(
            column,
            movement.destination,
            movement.lanes,
            0 if math.isnan(movement.volume) else movement.volume,
            values,
            protected,
            permitted,
            row.bypass,
            bool(row.turn_on_red) and row.type == self.side,
        )

    def _own_lanes(self, turn: Turn) -> int:
        """The number of lanes that a turn's column has to itself."""
        return int(self.block.number("Lanes", turn.column, 0))

    def _differs(self, turn: Turn, name: str) -> bool:
        if (old := self.before.get(turn.column)) is None:
            return True
        a, b = turn.values[name], old.values[name]
        return not (math.isclose(a, b, abs_tol=1e-5) or (math.isnan(a) and math.isnan(b)))

    def _write_groups(self, turns: list[Turn]) -> None:
        """Write `Lanes` and `Shared`. A turn with no lane of its own passes on its shared one."""
        taken: set[int] = set()
        for turn in sorted(turns, key=lambda turn: _CLAIMS.index(turn.column[2:])):
            own, place = set(turn.lanes) - taken, turns.index(turn)
            taken |= own
            rank, shared = _CLAIMS.index(turn.column[2:]), 0
            for side, beyond in (
                (codes.SHARES_LEFT, turns[:place][-1:]),
                (codes.SHARES_RIGHT, turns[place + 1 :][:1]),
            ):
                guests = (t for t in beyond if _CLAIMS.index(t.column[2:]) > rank)
                shared |= side * any(set(t.lanes) & set(turn.lanes) for t in guests)
            self.block.put("Lanes", turn.column, len(own))
            if shared or turn.column[2] != "R" or self.block.text("Shared", turn.column):
                self.block.put("Shared", turn.column, shared)

    def _write_pockets(self, turns: list[Turn], extra: int) -> None:
        """Write the storage of the stop line's `extra` lanes, which go first to known pockets."""
        groups = [turn for turn in turns if self._own_lanes(turn)]
        count = {turn.column: int(turn.values["pocket_length"] > 0) for turn in groups}
        turning = [turn for turn in groups if count[turn.column] or turn.column[2:] != "T"]
        for turn in sorted(turning, key=lambda turn: -count[turn.column]):
            spare = max(extra - sum(count.values()), 0)
            count[turn.column] = min(count[turn.column] + spare, self._own_lanes(turn))
        for turn in turns:
            column, length = turn.column, turn.values["pocket_length"]
            if not count.get(column):
                for record in ("Storage", "Taper", "StLanes"):
                    self.block.put(record, column, "")
                continue
            if math.isnan(length):
                length = min(_POCKET, 0.8 * self.link.length)
                self.draft.remark("pockets", self.node)
            self.block.put("Storage", column, round(length / self.metres, 1))
            self.block.put("StLanes", column, count[column])
            if not self.block.text("Taper", column):
                self.block.put("Taper", column, round(_TAPER / self.metres, 1))

    def _write_values(self, turn: Turn, is_relaid: bool) -> None:
        block, column, old = self.block, turn.column, self.before.get(turn.column)
        usual = dict.fromkeys(codes.VALUES, 0.0) | {
            "lane_width": 12 * FOOT,
            "base_saturation_flow": self.draft.study.settings.saturation_flow,
            "peak_hour_factor": 1,
            "parking": math.nan,
        }
        for name, value in codes.VALUES.items():
            is_outdated = self._differs(turn, name) or (is_relaid and value.of_group)
            if is_outdated and name not in ("pocket_length", "lost_time"):
                number = usual[name] if math.isnan(turn.values[name]) else turn.values[name]
                block.put(value.record, column, number / value.factor(self.metres))
        if old is None or not math.isclose(turn.volume, old.volume, abs_tol=1e-6):
            block.put("Volume", column, turn.volume)
            block.put("Growth", column, 100)
        if self._differs(turn, "saturation_flow") or is_relaid:
            typed = turn.values["saturation_flow"] * (self._own_lanes(turn) or math.nan)
            block.put("SatFlow", column, "" if math.isnan(typed) else f"*{typed:.0f}")
        if old is None or (self.controller and turn.on_red != old.on_red):
            block.put("Allow RTOR", column, int(turn.on_red))
        if codes.TYPES[column[2:]] == self.side and (old is None or turn.bypass != old.bypass):
            block.put("Right Channeled", column, codes.CHANNELS.index(turn.bypass))

    def _write_phases(self, turn: Turn, turns: list[Turn], is_relaid: bool) -> None:
        block, column, old = self.block, turn.column, self.before.get(turn.column)
        now = turn.protected, turn.permitted, turn.bypass
        is_new = old is None or now != (old.protected, old.permitted, old.bypass)
        if is_new or is_relaid:
            is_free = self.controller and turn.bypass == "free"
            lists = ((), (codes.FREE_PHASE,)) if is_free else (turn.protected, turn.permitted)
            hosts = [
                (t.protected, t.permitted)
                for t in turns
                if self._own_lanes(t) and turn.lanes[0] in t.lanes
            ]
            if (
                not self._own_lanes(turn)
                and codes.TYPES[column[2:]] == self.side
                and hosts == [lists]
            ):
                lists = (), ()  # it goes with the lane that it shares
            for kind, phases in zip(codes.PHASE_LISTS, lists, strict=True):
                if sorted(codes.listed_phases(block, column, kind)) != list(phases):
                    self._put_list(codes.PHASE_LISTS[kind], column, phases)
        if is_new and self._own_lanes(turn):
            self._put_list("DetectPhase", column, turn.protected or turn.permitted)
        if self.controller is None:
            return
        clearance = _clearance(self.controller, turn)
        was = _clearance(self.draft.original_controllers.get(self.node), old)
        if is_new or is_relaid or self._differs(turn, "lost_time") or abs(clearance - was) > 1e-6:
            lost = clearance if math.isnan(turn.values["lost_time"]) else turn.values["lost_time"]
            block.put("LostTime", column, lost)
            block.put("Lost Time Adjust", column, lost - clearance)

    def _put_list(self, record: str, column: str, phases: tuple[int, ...]) -> None:
        if len(phases) > codes.MOST_PHASES:
            self.draft.remark("many_phases", f"{self.node} {column}")
        for place in range(codes.MOST_PHASES):
            self.block.put(f"{record}{place + 1}", column, (*phases[place:], math.nan)[0])

    def _write_approach(self, columns: Mapping[str, object], sign: str) -> None:
        """What one column holds for the whole approach: its sign, and copies from `[Links]`."""
        block, way = self.block, self.way
        links, before = (
            self.draft.block("Links", self.node),
            self.draft.original["Links"][self.node],
        )

        def holder(record: str) -> str:
            held = [column for column in block.rows.get(record, {}) if column[:2] == way]
            return next(iter(held or [way + c for c in _CLAIMS if way + c in columns]))

        for record, source in {
            "Speed": "Speed",
            "Distance": "Distance",
            "TravelTime": "Time",
        }.items():
            if links.text(source, way) != before.text(source, way) or not self.before:
                block.put(record, holder(record), links.text(source, way))
        if self.draft.records["Nodes"][self.node].number("", "TYPE") >= UNSIGNALISED:
            sign = sign if sign == "stop" else self.link.sign or sign
            block.put("SignControl", holder("SignControl"), SIGNS.index(sign))


def _clearance(controller: Controller | None, turn: Turn | None) -> float:
    """The yellow and all-red of a turn's first phase; NaN if it has none."""
    first = (*turn.protected, *turn.permitted)[:1] if turn else ()
    phases = controller.phases if controller else ()
    return next((p.yellow + p.all_red for p in phases if p.phase in first), math.nan)
