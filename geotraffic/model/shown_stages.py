"""The stages that a ring-and-barrier controller shows, and what follows when they are edited."""

import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.model.controllers import (
    Controller,
    controllers_of,
    cycle_start,
    fitted,
    reference_time,
    schedule,
)
from geotraffic.model.errors import InputError
from geotraffic.model.settings import Settings
from geotraffic.model.tables import refuse, stacked
from geotraffic.model.uses import split_list

SHOWN_FROM = {"controllers", "phases", "signals", "stages", "movements"}

_Tables = Mapping[str, pd.DataFrame]
_Note = tuple[str, int, str]
_Stage = tuple[float, float, float]  # green, clearance and minimum green
_LISTS = ["protected_stages", "permitted_stages"]


def stages_shown(controller: Controller, min_green: float) -> tuple[list[_Stage], list[set[int]]]:
    """A controller's stages, and the phases that are green in each.

    A stage begins whenever a phase turns green. Its green ends with the first of its phases'.
    """
    intervals, cycle = schedule(controller.phases)
    spare = {p.phase: p.green - p.least_green(min_green) for p in controller.phases}
    begins = sorted({round(i.start, 6) for i in intervals.values() if i.yellow > i.start} | {0.0})
    running = [
        {phase for phase, i in intervals.items() if i.start - 1e-6 <= time < i.yellow - 1e-6}
        for time in begins
    ]
    stages = []
    for time, end, phases in zip(begins, [*begins[1:], cycle], running, strict=True):
        green = min([end, *(intervals[phase].yellow for phase in phases)]) - time
        cut = min((spare[p] / sum(p in other for other in running) for p in phases), default=0)
        least = max(green - cut, min(green, 1))
        stages.append((round(green, 6), round(end - time - green, 6), round(least, 3)))
    return stages, running


def _digest(rows: Any) -> str:
    return f"{zlib.crc32(repr(rows).encode()):08x}"


def _times(stages: list[_Stage]) -> list[tuple[str, ...]]:
    return [tuple(f"{time:.3f}" for time in stage) for stage in stages]


def _rows_by(values: pd.Series) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, value in zip(np.flatnonzero(values.notna()), values.dropna(), strict=True):
        rows.setdefault(str(value), []).append(int(row))
    return rows


class _SignalTables:
    """A study's signal tables, while their stages are brought into line with their phases."""

    def __init__(self, tables: _Tables, settings: Settings) -> None:
        self.tables, self.settings = tables, settings
        signals, movements = tables["signals"], tables["movements"]
        stages = tables["stages"].sort_values("stage")
        self.signals_of = _rows_by(signals["controller_id"])
        self.movements_of = _rows_by(movements["node_id"])
        times = stages[["green", "clearance", "min_green"]].to_numpy().tolist()
        self.stages = {
            node: [tuple(times[row]) for row in rows]
            for node, rows in _rows_by(stages["node_id"]).items()
        }
        self.node_ids, self.movement_ids = (
            signals["node_id"].tolist(),
            movements["mvmt_id"].tolist(),
        )
        lanes = tables["links"]["link_id"][tables["links"]["lane_of"].notna()]
        ends = movements["ib_link_id"].isin(lanes) | movements["ob_link_id"].isin(lanes)
        self.is_laid = ends.to_numpy()
        """By movement: whether it is a reserved lane's, which every solve lays afresh."""
        self.lists = movements[_LISTS].to_numpy(object, copy=True)
        self.phase_lists = movements[["protected_phases", "permitted_phases"]].to_numpy(
            object, copy=True
        )
        self.cycle = signals["cycle"].to_numpy(copy=True)
        self.offset = signals["offset"].to_numpy(copy=True)
        self.new_stages: dict[Any, list[_Stage]] = {}

    def _stage_lists(self, row: int, controller: Controller, running: list[set[int]]) -> list[str]:
        """A movement's `protected_stages` and `permitted_stages`, from its phases."""
        known = {str(phase.phase) for phase in controller.phases}
        stages = []
        for column, text in zip(("protected", "permitted"), self.phase_lists[row], strict=True):
            if not set(split_list(text)) <= known:
                movements = self.tables["movements"]
                remedy = f"list phases that controller {controller.controller_id} has"
                bad = np.arange(len(movements)) == row
                refuse("movements", movements, bad, f"{column}_phases", remedy)
            own = set(map(int, split_list(text)))
            stages.append({n for n, phases in enumerate(running, 1) if phases & own})
        return [",".join(map(str, sorted(s))) for s in (stages[0], stages[1] - stages[0])]

    def show(self, controller: Controller, last: str) -> tuple[Controller, str] | None:
        """Write a controller's stages into the tables, and return it with their digest.

        `last` is the digest of those that it showed before. If the user has edited them since, they
        stay, and the result is None.
        """
        signals = self.signals_of.get(str(controller.controller_id), [])
        nodes = [str(self.node_ids[row]) for row in signals]
        rows = [row for node in nodes for row in self.movements_of.get(node, [])]
        stages, running = stages_shown(controller, self.settings.min_green)
        lists = [self._stage_lists(row, controller, running) for row in rows]

        def listed(pairs: Any) -> str:
            named = zip(rows, zip(*pairs, strict=True), strict=False)
            kept = ((row, cells) for row, cells in named if any(cells) and not self.is_laid[row])
            return _digest(sorted((str(self.movement_ids[row]), *cells) for row, cells in kept))

        fresh = [_digest(_times(stages)), listed(zip(*lists, strict=True))]
        held = {_digest(_times(self.stages[node])) for node in nodes if node in self.stages}
        *before, shown_offset = last.split() if len(last.split()) == 3 else (*fresh, "")
        if held and shown_offset:
            now = listed(self.lists[rows].T)
            if held - {fresh[0], before[0]} or now not in (fresh[1], before[1]):
                if fresh != before:
                    raise InputError(
                        f"controller {controller.controller_id}: both its phases and its stages "
                        "were edited; delete its rows of stages to keep the phases, or empty "
                        "signals.controller_id to keep the stages"
                    )
                self.phase_lists[rows] = ""
                return None
        for offset in self.offset[signals] if shown_offset else ():
            if (
                f"{offset:.3f}" != shown_offset
                and f"{offset:.3f}" != f"{cycle_start(controller):.3f}"
            ):
                controller = _started_at(controller, offset)
                break
        self.lists[rows] = np.array(lists, dtype=object).reshape(-1, 2)
        self.cycle[signals] = controller.cycle
        self.offset[signals] = start = round(cycle_start(controller), 6)
        self.new_stages |= {self.node_ids[row]: stages for row in signals}
        return controller, " ".join([*fresh, f"{start:.3f}"])


def _started_at(controller: Controller, start: float) -> Controller:
    """The controller, with the offset at which its first barrier begins at `start` seconds."""
    operation = controller.operation
    if operation != "pretimed":
        operation = "actuated" if math.isnan(start) else "coordinated"
    offset = (start + reference_time(controller)) % controller.cycle
    return controller._replace(operation=operation, offset=offset)


def show_stages(
    tables: _Tables, settings: Settings
) -> tuple[dict[str, pd.DataFrame], list[_Note]] | None:
    """The tables that change when every controller shows its stages, and notes on what it took."""
    heads, phases, signals = tables["controllers"], tables["phases"], tables["signals"]
    if not len(heads):
        return None
    view = _SignalTables(tables, settings)
    kept, digests, staged, refitted = [], [], [], []
    for given, last in zip(controllers_of(heads, phases), heads["shown_stages"], strict=True):
        controller = fitted(given)
        if (shown := view.show(controller, last)) is None:
            staged.append(str(given.controller_id))
            continue
        if controller.phases is not given.phases:
            refitted.append(str(given.controller_id))
        kept.append(shown[0])
        digests.append(shown[1])

    def stays(table: pd.DataFrame) -> pd.Series:
        return ~table["controller_id"].astype("str").isin(staged)

    greens = {(str(c.controller_id), p.phase): p.green for c in kept for p in c.phases}
    phases = phases[stays(phases)]
    keys = zip(phases["controller_id"].astype("str"), phases["phase"], strict=True)
    rows = [
        (node, number, *stage)
        for node, stages in view.new_stages.items()
        for number, stage in enumerate(stages, 1)
    ]
    new = pd.DataFrame(rows, columns=["node_id", "stage", "green", "clearance", "min_green"])
    old = tables["stages"]
    old = old[~old["node_id"].astype("str").isin(list(map(str, view.new_stages)))]
    columns = [*_LISTS, "protected_phases", "permitted_phases"]
    edits = {
        "controllers": heads[stays(heads)].assign(
            **{f: [getattr(c, f) for c in kept] for f in ("operation", "cycle", "offset")},
            shown_stages=digests,
        ),
        "phases": phases.assign(green=[greens[key] for key in keys]),
        "signals": signals.assign(
            cycle=view.cycle,
            offset=view.offset,
            controller_id=signals["controller_id"].where(stays(signals)),
        ),
        "stages": stacked(old, new) if len(new) else old,
        "movements": tables["movements"].assign(
            **dict(zip(columns, np.hstack([view.lists, view.phase_lists]).T, strict=True))
        ),
    }
    return edits, _notes(staged, refitted)


def _notes(staged: list[str], refitted: list[str]) -> list[_Note]:
    """Notes on the controllers whose stages were edited, and those whose splits were fitted."""
    notes = [
        (
            "staged_controllers",
            len(staged),
            f"Stages were edited, so these controllers now run them in place of phases: "
            f"{', '.join(staged)}.",
        ),
        (
            "fitted_splits",
            len(refitted),
            "Splits did not add up to the cycle. Spare time went to the coordinated phases, and "
            f"excess came off greens above their minimums, at controllers {', '.join(refitted)}.",
        ),
    ]
    return [note for note in notes if note[1]]
