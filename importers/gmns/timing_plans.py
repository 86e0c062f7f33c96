"""The timing plans of a GMNS folder: their phases, and the turns and nodes that those serve."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.importers.gmns.folder import Folder
from geotraffic.importers.tables.table import Table
from geotraffic.model.schema import OPERATIONS, RECALLS, REFERENCE_POINTS

_POINTS = {"begin_of_green": "first_green", "begin_of_yellow": "yellow", "begin_of_red": "red"}
_ORDER = ["signal_phase_num", "ring", "barrier", "position"]
_TIMES = "min_green max_green extension clearance walk_time ped_clearance".split()
_OURS = "min_green assumed_green yellow min_split ped_calls passage_time dual_entry".split()
_CHOICES = {
    "protection": ("protected", "permitted", "permissive", "rtor"),
    "coord_ref_to": tuple(_POINTS),
    "opt_operation": OPERATIONS,
    "opt_recall": RECALLS,
    "opt_reference_point": REFERENCE_POINTS,
    "opt_force_off": ("floating", "fixed"),
}


class TimingPlan(NamedTuple):
    """The timing plan that one controller runs, as the rows of GMNS's tables."""

    controller_id: str
    cells: pd.Series
    """Its rows of `signal_timing_plan` and `signal_coordination`, as one."""
    phases: pd.DataFrame
    """Its rows of `signal_timing_phase`."""
    served: pd.DataFrame
    """The `timing_phase_id` and `protection` of each `movement` row, and its `node` row."""


def _columns(table: Table | None, texts: list[str], numbers: list[str]) -> pd.DataFrame:
    """Some columns of a table, which are empty if it lacks them."""
    frame = pd.DataFrame(index=table.frame.index if table else [])
    for name in texts + numbers:
        label = table.named(name) if table else None
        if table is None or label is None:
            frame[name] = pd.Series("" if name in texts else np.nan, frame.index)
        elif name in numbers:
            frame[name] = table.numbers(label, signed=name in ("offset", "position"))
            if name in (*_ORDER, "coord_phase"):
                table.require(~(frame[name] % 1 > 0), label, "give a whole number")
        elif name in _CHOICES:
            frame[name] = table.texts(label).str.lower().str.replace(" ", "_")
            known = frame[name].isin(["", *_CHOICES[name]])
            table.require(known, label, f"use one of {', '.join(_CHOICES[name])}")
        else:
            frame[name] = table.ids(label, optional=True).astype("str").fillna("")
    return frame


def _keyed(folder: Folder, table: Table, key: str) -> pd.Series:
    """A table's column of ids, each of which must be unique."""
    label = folder.column(table, key)
    ids = table.ids(label)
    table.require(~ids.duplicated(), label, "another row has it too, so renumber one")
    return ids


def _phases(folder: Folder, table: Table) -> pd.DataFrame:
    """The rows of `signal_timing_phase` in order of id, with a `green` (s) that is 0 if unused."""
    ids = _keyed(folder, table, "timing_phase_id")
    if not table.named("max_green"):
        folder.column(table, "min_green")
    phases = _columns(
        table,
        ["timing_phase_id", "timing_plan_id", "opt_recall"],
        [*_ORDER, *_TIMES, *(f"opt_{name}" for name in _OURS)],
    )
    if label := table.named("max_green"):
        is_longer = ~(phases["max_green"].between(0, phases["min_green"], inclusive="neither"))
        table.require(is_longer, label, "give at least the min_green, or empty it")
    extended = phases["min_green"] + phases["extension"].fillna(0)  # the specification's default
    crossing = phases[["walk_time", "ped_clearance"]].sum(axis=1)
    phases["green"] = phases["max_green"].fillna(extended).fillna(crossing)
    return phases.loc[ids.sort_values().index] if ids.dtype.kind == "i" else phases


def _served(
    folder: Folder, table: Table, phases: pd.DataFrame, turns: pd.DataFrame
) -> pd.DataFrame:
    """The rows of `signal_phase_mvmt` whose phase runs, with their movements and plans."""
    table.rows_in(folder.column(table, "timing_phase_id"), phases["timing_phase_id"], "phase")
    folder.column(table, "mvmt_id")
    served = _columns(table, ["timing_phase_id", "mvmt_id", "protection"], [])
    served = served[served["mvmt_id"] != ""]  # the others are crosswalks
    unknown = ~served["mvmt_id"].isin(turns["mvmt_id"])
    text = f"Rows of {table.name} name a mvmt_id that movement.csv lacks, and were left out."
    folder.options.note("unknown_phase_movements", text, unknown.sum())
    running = phases.loc[phases["green"] > 0, ["timing_phase_id", "timing_plan_id"]]
    return served.merge(turns, on="mvmt_id").merge(running, on="timing_phase_id")


def _plan_rows(folder: Folder, phase_table: Table, phases: pd.DataFrame) -> pd.DataFrame:
    """The rows of `signal_timing_plan` by id: those with a cycle first, in the file's order."""
    table = folder.table("signal_timing_plan")
    texts = ["timing_plan_id", "controller_id", "time_day", "opt_operation", "opt_force_off"]
    texts += ["opt_reference_phases", "opt_reference_point"]
    plans = _columns(
        table, texts, ["cycle_length", "opt_locked", "opt_offset", "opt_assumed_offset"]
    )
    if table:
        ids = _keyed(folder, table, "timing_plan_id")
        phase_table.rows_in(folder.column(phase_table, "timing_plan_id"), ids, "timing plan")
        plans = plans.set_index("timing_plan_id", drop=False)
    else:
        plans = plans.reindex(phases["timing_plan_id"].unique()).fillna(dict.fromkeys(texts, ""))
        plans["timing_plan_id"] = plans.index
    plans["cycle_length"] = plans["cycle_length"].replace(0, np.nan)
    # Our own folders hold a signal's stages as phases that name no operation.
    plans["staged"] = (plans["opt_operation"] == "") & bool(phase_table.named("opt_assumed_green"))
    return plans.sort_values("cycle_length", key=pd.isna, kind="stable")


def timing_plans(folder: Folder, turns: pd.DataFrame) -> list[TimingPlan]:
    """The plans in force: at each node, the first that has a cycle, or else the first.

    `turns` has the `movement` and `node` rows of each `mvmt_id`; the first is -1 if not for cars.
    """
    phase_table, table = folder.table("signal_timing_phase"), folder.table("signal_phase_mvmt")
    if not phase_table or not table or not len(turns):
        text = "Timing was not read: it needs movement, signal_timing_phase and signal_phase_mvmt."
        folder.options.note("partial_timing", text, bool(phase_table) + bool(table))
        return []
    phases = _phases(folder, phase_table)
    plans = _plan_rows(folder, phase_table, phases)
    served = _served(folder, table, phases, turns)
    served["rank"] = plans.index.get_indexer(served["timing_plan_id"])
    taken = served["rank"] == served.groupby("node")["rank"].transform("min")
    rivalled = served["timing_plan_id"][taken & served["node"].isin(served["node"][~taken])]
    named = [f"{plan} {plans['time_day'][plan]}".strip() for plan in rivalled.unique()[:10]]
    text = f"Signals have several timing plans. The first with a cycle runs: {', '.join(named)}."
    folder.options.note("timing_plans", text, served["node"][~taken].nunique())

    coordination = _columns(
        folder.table("signal_coordination"),
        ["timing_plan_id", "controller_id", "coord_ref_to"],
        ["coord_phase", "offset"],
    )
    coordination["point"] = coordination["coord_ref_to"].map(_POINTS).fillna("")
    phases_of = dict(list(phases[phases["green"] > 0].groupby("timing_plan_id")))
    offsets_of = dict(list(coordination.groupby("timing_plan_id")))
    found = [
        plan
        for key, own in served[taken].groupby("timing_plan_id", sort=False)
        for plan in _split_by_controller(
            plans.loc[key], phases_of[key], own, offsets_of.get(key, coordination[:0])
        )
    ]
    parted = [plan.controller_id for plan in found if plan.cells["parted"]]
    text = (
        "Timing plans give a phase number twice. The second set of phases was taken as that of "
        f"another controller, at the nodes that it serves: {', '.join(parted)}."
    )
    folder.options.note("parted_plans", text, len(parted))
    return _with_distinct_ids([plan for plan in found if len(plan.served)])


def _split_by_controller(
    row: pd.Series, phases: pd.DataFrame, served: pd.DataFrame, offsets: pd.DataFrame
) -> list[TimingPlan]:
    """One plan for each controller: a second begins where the phase numbers start again.

    A node belongs to the last set of phases that serves it. Its turns that name a phase of an
    earlier set go with the phase of that number in its own.
    """
    number = phases["signal_phase_num"]
    part = phases.groupby(number.fillna(-phases.index.to_series())).cumcount().cummax()
    by_id = pd.DataFrame({"part": part, "number": number}).set_axis(phases["timing_phase_id"])
    served = served.join(by_id, on="timing_phase_id")
    owner = served.groupby("node")["part"].transform("max")
    if set(owner) != set(part):  # one controller serves a phase twice in its cycle
        part[:], owner[:] = 0, 0
    first = row["controller_id"] or next(iter(offsets["controller_id"]), "")
    first = first or row["timing_plan_id"] or "1"
    names = list(dict.fromkeys([first, *filter(None, offsets["controller_id"])]))
    plans = []
    for place, own in phases.groupby(part):
        name = names[place] if place < len(names) else f"{first}-{place + 1}"
        turns = served[(owner == place) & (served["movement"] >= 0)]
        ids = dict(zip(own["signal_phase_num"], own["timing_phase_id"], strict=True))
        is_own = turns["timing_phase_id"].isin(own["timing_phase_id"])
        turns = turns.assign(
            timing_phase_id=turns["timing_phase_id"].where(is_own, turns["number"].map(ids))
        ).dropna(subset="timing_phase_id")
        offset = offsets.sort_values("controller_id", key=lambda c, n=name: c != n, kind="stable")
        cells = {"coord_phase": np.nan, "offset": np.nan, "point": ""}
        cells |= offset[list(cells)].iloc[0].to_dict() if len(offset) else {}
        plans.append(TimingPlan(name, pd.Series({**row, **cells, "parted": place > 0}), own, turns))
    return plans


def _with_distinct_ids(plans: list[TimingPlan]) -> list[TimingPlan]:
    """Plans that run side by side under one controller's id each get an id of their own."""
    shared = pd.Series([plan.controller_id for plan in plans]).duplicated(keep=False)
    return [
        plan._replace(controller_id=f"{plan.controller_id}-{plan.cells['timing_plan_id']}")
        if is_shared
        else plan
        for plan, is_shared in zip(plans, shared, strict=True)
    ]
