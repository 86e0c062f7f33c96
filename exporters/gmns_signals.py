"""A study's signals as the GMNS timing tables. What they have no place for is in `opt_` columns."""

import math
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.model.controllers import Controller, controllers_of, reference_time
from geotraffic.model.study import Study
from geotraffic.model.tables import new_ids
from geotraffic.model.uses import split_list

_ALWAYS = "11111111_0000_2359"  # a study has one plan, and does not say for which hours
_POINTS = {"yellow": "begin_of_yellow", "red": "begin_of_red"}
_COORDINATION = ["coord_phase", "coord_ref_to", "offset"]
_WHOLE = ("coord_phase", "opt_dual_entry")

_Row = dict[str, Any]


def signal_tables(study: Study) -> dict[str, pd.DataFrame]:
    """The timing tables. Each controller, or signal with stages, has one plan with its own id."""
    signals = study.signals[study.signals["node_id"].isin(study.stages["node_id"])]
    if not len(signals):
        return {}
    staged = signals["controller_id"].isna()
    ids, taken = signals["node_id"][staged], study.controllers["controller_id"]
    if ids.astype("str").isin(taken.astype("str")).any():
        ids = new_ids(taken, len(ids)).set_axis(ids.index)
    plan_id = signals["controller_id"].astype("str").mask(staged, ids.astype("str"))
    plan_of = dict(zip(signals["node_id"], plan_id, strict=True))

    stages = study.stages[study.stages["node_id"].isin(signals["node_id"][staged])]
    plans = [_stage_plan(signal, plan_of) for signal in signals[staged].itertuples()]
    phases = [_stage_phase(stage, plan_of) for stage in stages.itertuples()]
    for controller in controllers_of(study.controllers, study.phases):
        plans.append(_plan(controller))
        phases += _phases(controller, study.settings.min_green)
    plan_table, phase_table = _table(plans), _table(phases)
    phase_table.insert(0, "timing_phase_id", np.arange(1, len(phases) + 1))
    key = plan_table["timing_plan_id"]
    plan_table.insert(1, "controller_id", key)
    plan_table.insert(2, "time_day", _ALWAYS)
    plan_table["opt_locked"] = key.map(signals["locked"].groupby(plan_id).max()).astype("Int64")
    timed = plan_table[["timing_plan_id", "controller_id", *_COORDINATION]].dropna(subset="offset")
    timed.insert(0, "coordination_id", np.arange(1, len(timed) + 1))
    return {
        "signal_controller": plan_table[["controller_id"]],
        "signal_timing_plan": plan_table.drop(columns=_COORDINATION),
        "signal_timing_phase": phase_table,
        "signal_phase_mvmt": _served(study, plan_of, set(signals["node_id"][staged]), phase_table),
        "signal_coordination": timed,
    }


def _table(rows: list[_Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    return table.astype({name: "Int64" for name in _WHOLE if name in table})


def _stage_plan(signal: Any, plan_of: dict[Any, str]) -> _Row:
    return {
        "timing_plan_id": plan_of[signal.node_id],
        "cycle_length": signal.cycle,
        "coord_phase": 1,
        "coord_ref_to": "begin_of_green",
        "offset": signal.offset,
        "opt_assumed_offset": signal.assumed_offset,
    }


def _stage_phase(stage: Any, plan_of: dict[Any, str]) -> _Row:
    """A stage as a row of `signal_timing_phase`: a phase behind a barrier of its own."""
    return {
        "timing_plan_id": plan_of[stage.node_id],
        "signal_phase_num": stage.stage,
        "min_green": stage.green,
        "max_green": stage.green,
        "clearance": stage.clearance,
        "ring": 1,
        "barrier": stage.stage,
        "position": 1,
        "opt_min_green": stage.min_green,
        "opt_assumed_green": stage.assumed_green,
    }


def _plan(controller: Controller) -> _Row:
    """A controller's timing plan. GMNS refers an offset to one phase, so the nearest is taken."""
    point = controller.reference_point if controller.reference_point in _POINTS else "first_green"
    shifts = {
        phase: reference_time(controller._replace(reference_phases=(phase,), reference_point=point))
        - reference_time(controller)
        for phase in controller.reference_phases or (controller.phases[0].phase,)
    }
    phase = min(shifts, key=lambda phase: abs(shifts[phase]))
    cycle = math.nan if controller.operation == "actuated" else controller.cycle
    return {
        "timing_plan_id": str(controller.controller_id),
        "cycle_length": cycle,
        "coord_phase": phase,
        "coord_ref_to": _POINTS.get(point, "begin_of_green"),
        "offset": round((controller.offset + shifts[phase]) % cycle, 6),
        "opt_offset": controller.offset if math.isnan(cycle) else math.nan,
        "opt_operation": controller.operation,
        "opt_reference_phases": " ".join(map(str, controller.reference_phases)),
        "opt_reference_point": controller.reference_point,
        "opt_force_off": controller.force_off,
    }


def _phases(controller: Controller, min_green: float) -> list[_Row]:
    """The rows of `signal_timing_phase`. In GMNS, a pretimed `min_green` is the whole green."""
    fixed, rows = controller.operation == "pretimed", []
    for phase in controller.phases:
        least = min_green if math.isnan(phase.min_green) else phase.min_green
        rows.append(
            {
                "timing_plan_id": str(controller.controller_id),
                "signal_phase_num": phase.phase,
                "min_green": phase.green if fixed else min(least, phase.green),
                "max_green": phase.green,
                "extension": math.nan if fixed else phase.passage_time,
                "clearance": round(phase.yellow + phase.all_red, 6),
                "walk_time": phase.walk,
                "ped_clearance": phase.ped_clearance,
                "ring": phase.ring,
                "barrier": phase.barrier,
                "position": phase.position,
                "opt_min_green": phase.min_green if fixed or least > phase.green else math.nan,
                "opt_passage_time": phase.passage_time if fixed else math.nan,
                "opt_yellow": phase.yellow,
                "opt_min_split": phase.min_split,
                "opt_ped_calls": phase.ped_calls,
                "opt_recall": phase.recall,
                "opt_dual_entry": phase.dual_entry,
            }
        )
    return rows


def _served(
    study: Study, plan_of: dict[Any, str], staged: set[Any], phases: pd.DataFrame
) -> pd.DataFrame:
    """The rows of `signal_phase_mvmt`, for the turns that are open."""
    phase_id = phases.set_index(["timing_plan_id", "signal_phase_num"])["timing_phase_id"].to_dict()
    movements = study.movements
    movements = movements[movements["node_id"].isin(plan_of) & (movements["allowed_uses"] != "")]
    rows = [
        (phase_id[plan_of[node], int(number)], movement, protection)
        for protection in ("protected", "permitted")
        for node, movement, stages, own in movements[
            ["node_id", "mvmt_id", f"{protection}_stages", f"{protection}_phases"]
        ].itertuples(index=False)
        for number in split_list(stages if node in staged else own)
    ]
    table = pd.DataFrame(rows, columns=["timing_phase_id", "mvmt_id", "protection"])
    table.insert(0, "signal_phase_mvmt_id", table.index + 1)
    return table
