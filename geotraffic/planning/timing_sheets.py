"""Timing sheets: all that an engineer keys into each controller. Times are seconds."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geotraffic.junctions.codes import turn_codes, turn_junctions, turn_movements
from geotraffic.junctions.layout import Layout
from geotraffic.junctions.turns import UTURN
from geotraffic.model.controllers import (
    Controller,
    barriers,
    controllers_of,
    reference_time,
    schedule,
)
from geotraffic.model.outputs import TIMINGS
from geotraffic.model.solution import Solution
from geotraffic.model.study import Study
from geotraffic.model.topology import place_names
from geotraffic.model.uses import split_list
from geotraffic.signals.timing_tables import assumed_nodes

ROW_LABELS = {
    "protected": "Protected",
    "permitted": "Permitted",
    "split": "Split, s",
    "green": "Green, s",
    "yellow": "Yellow, s",
    "all_red": "All-red, s",
    "clearance": "Clearance, s",
    "start": "Starts at, s",
    "force_off": "Force-off at, s",
    "min_green": "Minimum green, s",
    "min_split": "Minimum split, s",
    "walk": "Walk, s",
    "ped_clearance": "Flashing don’t-walk, s",
    "passage_time": "Passage time, s",
    "recall": "Recall",
    "dual_entry": "Dual entry",
}
"""What an engineer keys in for each phase or stage, in order."""

SHOWN_LABELS = ROW_LABELS | {"mean_green": "Modelled mean green, s"}
"""The rows that a sheet shows: those that are keyed in, and the modelled mean green."""

_OPERATION_NAMES = {
    "pretimed": "pretimed",
    "actuated": "actuated, uncoordinated",
    "coordinated": "actuated, coordinated",
}
_POINT_NAMES = {
    "first_green": "start of green",
    "last_green": "start of green",
    "yellow": "start of yellow",
    "red": "start of all-red",
    "end": "end of all-red",
    "dont_walk": "start of flashing don’t-walk",
}
_UNDETECTED = {"passage_time": math.nan, "recall": "", "dual_entry": ""}


class Served(NamedTuple):
    """The turns that go in one phase or stage."""

    protected: list[int]
    permitted: list[int]


class Sheet(NamedTuple):
    """A controller with phases, or a signal with stages. The keys are the columns of `TIMINGS`."""

    head: dict[str, Any]
    """The values that hold for the whole controller or signal."""
    rows: list[dict[str, Any]]
    """By phase in order of number, or by stage."""
    served: list[Served]
    """Beside `rows`: the turns that go in each."""
    nodes: list[str]
    """The ids of the nodes that it runs, as text."""
    controller: Controller | None


def timing_sheets(what: Study | Solution, layout: Layout) -> list[Sheet]:
    """A sheet for each controller, and for each other signal with stages, in order of place."""
    study = what if isinstance(what, Study) else what.study
    junctions = _Junctions(study, layout)
    means = () if isinstance(what, Study) else what.mean_greens.itertuples()
    mean_green = {(str(row.controller_id), row.phase): round(row.mean_green, 1) for row in means}
    signals = study.signals[study.signals["node_id"].astype("str").isin(list(junctions.turns))]
    signals = signals.set_axis(signals["node_id"].astype("str").array)
    run_by = signals["controller_id"].dropna().astype("str")
    nodes_of = run_by.groupby(run_by).groups
    sheets = [
        _phase_sheet(controller, list(nodes_of[str(controller.controller_id)]), junctions)
        for controller in controllers_of(study.controllers, study.phases)
        if str(controller.controller_id) in nodes_of
    ]
    stages = _stages_by_node(study)
    sheets += [
        _stage_sheet(node, stages[node], offset, junctions)
        for node, offset in signals["offset"].drop(run_by.index).items()
        if node in stages
    ]
    locked, assumed = set(signals.index[signals["locked"] > 0]), set(map(str, assumed_nodes(study)))
    for sheet in sheets:
        status = "assumed" if assumed.intersection(sheet.nodes) else ""
        sheet.head.update(
            nodes=", ".join(sheet.nodes),
            place="; ".join(dict.fromkeys(junctions.places[node] for node in sheet.nodes)),
            status="locked" if locked.intersection(sheet.nodes) else status,
        )
        for row, served in zip(sheet.rows, sheet.served, strict=True):
            row["mean_green"] = mean_green.get(
                (sheet.head["controller_id"], row["number"]), math.nan
            )
            for name, turns in served._asdict().items():
                row[name] = junctions.listed(turns, sheet.nodes)
    return sorted(sheets, key=lambda sheet: sheet.head["place"])


def _stages_by_node(study: Study) -> dict[str, list[dict[str, Any]]]:
    """By node id as text: its rows of `stages` in order, each with a minimum green."""
    stages: dict[str, list[dict[str, Any]]] = {}
    filled = study.stages.fillna({"min_green": study.settings.min_green})
    for row in filled.sort_values("stage").to_dict("records"):
        stages.setdefault(str(row["node_id"]), []).append(row)
    return stages


def timing_table(sheets: Iterable[Sheet]) -> pd.DataFrame:
    """The sheets as the `timings` table, with a row for each phase or stage."""
    rows = [sheet.head | row for sheet in sheets for row in sheet.rows]
    table = pd.DataFrame(rows, columns=[column.name for column in TIMINGS.results])
    kinds = {"text": "str", "real": "float64", "whole": "Int64"}
    return table.astype({column.name: kinds[column.kind] for column in TIMINGS.results})


class _Junctions:
    """The signals of a study, by node id as text."""

    def __init__(self, study: Study, layout: Layout) -> None:
        ids = study.nodes["node_id"].astype("str").to_numpy()[layout.node]
        is_signal = layout.is_timed[layout.node]
        self.turns = {ids[j]: range(*layout.start[j : j + 2]) for j in np.flatnonzero(is_signal)}
        self.places = dict(zip(ids, place_names(study.nodes).to_numpy()[layout.node], strict=True))
        junction = turn_junctions(layout)
        self._node, self._codes = ids[junction], turn_codes(study, layout)
        self._order = np.lexsort((layout.turns["kind"], layout.turns["approach"], junction))
        self._order = self._order.argsort()
        movements = study.movements.iloc[turn_movements(layout)]
        self._lists = {
            unit: movements[[f"protected_{unit}", f"permitted_{unit}"]].to_numpy()
            for unit in ("phases", "stages")
        }
        # A U-turn that nobody named goes with the turn beside it.
        self._is_listed = (layout.turns["kind"] != UTURN) | (
            movements["mvmt_code"] != ""
        ).to_numpy()

    def served(self, nodes: list[str], unit: str, numbers: Sequence[int]) -> list[Served]:
        """The turns at `nodes` that go in each of some numbers, of the `unit` phases or stages."""
        found = {str(number): Served([], []) for number in numbers}
        for turn in (turn for node in nodes for turn in self.turns[node]):
            protected, permitted = (set(split_list(text)) for text in self._lists[unit][turn])
            for kind, listed in enumerate((protected, permitted - protected)):
                for number in listed & found.keys():
                    found[number][kind].append(turn)
        return list(found.values())

    def listed(self, turns: list[int], nodes: list[str]) -> str:
        """Turns as text, as in `NBT NBR`, or for several nodes `7: NBT; 8: NBT NBR`."""
        by_node: dict[str, list[str]] = {}
        for turn in sorted(turns, key=self._order.__getitem__):
            if self._is_listed[turn]:
                by_node.setdefault(self._node[turn], []).append(self._codes[turn])
        return "; ".join(
            f"{node}: " * (len(nodes) > 1) + " ".join(codes) for node, codes in by_node.items()
        )


def _phase_sheet(controller: Controller, nodes: list[str], junctions: _Junctions) -> Sheet:
    intervals, cycle = schedule(controller.phases)
    runs_free = controller.operation == "actuated" or math.isnan(controller.offset)
    zero = math.nan if runs_free else reference_time(controller)
    phases = sorted(controller.phases)

    def local(time: float) -> float:
        return round(round(time - zero, 6) % round(cycle, 6), 6)

    rows = [
        phase._asdict()
        | {
            "number": phase.phase,
            "split": round(phase.split, 6),
            "start": local(intervals[phase.phase].start),
            "force_off": local(intervals[phase.phase].yellow),
            "dual_entry": "yes" if phase.dual_entry else "no",
        }
        | (_UNDETECTED if controller.operation == "pretimed" else {})
        for phase in phases
    ]
    head = {
        "controller_id": str(controller.controller_id),
        "operation": _OPERATION_NAMES[controller.operation],
        "cycle": round(cycle, 6),
        "offset": math.nan if runs_free else controller.offset,
        "reference": "" if runs_free else _reference(controller),
        "force_offs": controller.force_off if controller.operation == "coordinated" else "",
        "sequence": _sequence(controller),
    }
    served = junctions.served(nodes, "phases", [phase.phase for phase in phases])
    return Sheet(head, rows, served, nodes, controller)


def _reference(controller: Controller) -> str:
    """What the offset marks, in words."""
    numbers = controller.reference_phases or (controller.phases[0].phase,)
    which = "last" if controller.reference_point == "last_green" else "first"
    listed = " and ".join(map(str, numbers))
    phases = f"the {which} of phases {listed}" if len(numbers) > 1 else f"phase {listed}"
    return f"{_POINT_NAMES[controller.reference_point]} of {phases}"


def _sequence(controller: Controller) -> str:
    """The order of the phases, as in `ring 1: 1 2 | 4; ring 2: 6 5 | 8`. A bar is a barrier."""
    groups = [
        {ring[0].ring: " ".join(str(phase.phase) for phase in ring) for ring in rings}
        for rings in barriers(controller.phases)
    ]
    return "; ".join(
        f"ring {ring}: " + " | ".join(group.get(ring, "–") for group in groups)
        for ring in sorted({phase.ring for phase in controller.phases})
    )


def _stage_sheet(
    node: str, stages: list[dict[str, Any]], offset: float, junctions: _Junctions
) -> Sheet:
    rows, time = [], 0.0
    for stage in stages:
        split = stage["green"] + stage["clearance"]
        times = {name: stage[name] for name in ("green", "clearance", "min_green")}
        rows.append(times | {"number": stage["stage"], "start": round(time, 6), "split": split})
        time += split
    head = {
        "controller_id": "",
        "operation": "fixed-time stages",
        "cycle": round(time, 6),
        "offset": offset,
        "reference": "" if math.isnan(offset) else "start of stage 1",
        "force_offs": "",
        "sequence": "",
    }
    served = junctions.served([node], "stages", [stage["stage"] for stage in stages])
    return Sheet(head, rows, served, [node], None)
