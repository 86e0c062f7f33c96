"""GMNS ring-and-barrier timing, turned into stages."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.importers.gmns.folder import Folder
from geotraffic.importers.tables.table import Table
from geotraffic.model.study import Study


class _Stage(NamedTuple):
    phases: list[str]
    green: float
    clearance: float
    ending: pd.Series
    """A phase that ends with it."""


def _columns(table: Table | None, texts: list[str], numbers: list[str]) -> pd.DataFrame:
    """Some columns of a table, which are empty if it lacks them."""
    frame = pd.DataFrame(index=table.frame.index if table else [])
    for name in texts + numbers:
        label = table.named(name) if table else None
        if name in texts:
            frame[name] = (
                table.ids(label, optional=True).astype("str").fillna("") if table and label else ""
            )
        else:
            frame[name] = table.numbers(label) if table and label else np.nan
    return frame


def with_signal_timing(study: Study, folder: Folder, movement_table: Table) -> Study:
    """Each signal gets its first plan that has a cycle, or else its first at maximum greens."""
    served = _columns(
        folder.table("signal_phase_mvmt"), ["timing_phase_id", "mvmt_id", "protection"], []
    )
    numbers = "signal_phase_num min_green max_green clearance ring barrier position".split()
    numbers += ["opt_min_green", "opt_assumed_green"]
    phases = _columns(
        folder.table("signal_timing_phase"), ["timing_phase_id", "timing_plan_id"], numbers
    )
    if not len(served) or not len(phases):
        return study
    plans = _columns(folder.table("signal_timing_plan"), ["timing_plan_id"], ["cycle_length"])
    offsets = _columns(
        folder.table("signal_coordination"), ["timing_plan_id", "controller_id"], ["offset"]
    )
    served = served.merge(_columns(movement_table, ["mvmt_id", "node_id"], []), on="mvmt_id")
    phases = phases.merge(plans, how="left").merge(
        served[["timing_phase_id", "node_id"]].drop_duplicates(), how="left"
    )
    phases["green"], phases["clearance"] = (
        phases["max_green"].fillna(phases["min_green"]),
        phases["clearance"].fillna(0),
    )
    phases = phases[phases["green"] > 0]

    movements = study.movements
    node_id = study.nodes["node_id"].set_axis(study.nodes["node_id"].astype("str"))
    lists: dict[str, dict[str, list[int]]] = {"protected": {}, "permitted": {}}
    signals, stages, renumbered = [], [], 0
    by_plan = dict(list(phases.groupby("timing_plan_id")))
    by_node = dict(list(served.groupby("node_id")))
    for node, own in phases[phases["node_id"].isin(node_id.index)].groupby("node_id", sort=False):
        plan = own.sort_values("cycle_length", key=pd.isna, kind="stable")["timing_plan_id"].iloc[0]
        own = by_plan[plan]
        # Phases with no movements are for pedestrians, and take their time at the plan's one node.
        own = own[
            (own["node_id"] == node) | (own["node_id"].isna() & (own["node_id"].nunique() == 1))
        ]
        found, cycle = _stages(own), own["cycle_length"].iloc[0]
        if abs(_cycle(found) - cycle) > 1 and own["signal_phase_num"].between(1, 8).all():
            number = own["signal_phase_num"] - 1
            usual = _stages(
                own.assign(ring=number // 4, barrier=number % 4 // 2, position=number % 2)
            )
            if abs(_cycle(usual) - cycle) <= 1:
                found, renumbered = usual, renumbered + 1
        spare = max(cycle - _cycle(found), 0) if cycle > 0 else 0
        for number, stage in enumerate(found, 1):
            green = stage.green + (spare if number == 1 else 0)
            least = (
                stage.ending["opt_min_green"]
                if stage.ending["opt_min_green"] > 0
                else min(study.settings.min_green, green)
            )
            stages.append(
                (
                    node_id[node],
                    number,
                    green,
                    stage.clearance,
                    least,
                    stage.ending["opt_assumed_green"],
                )
            )
            for turn in by_node[node][
                by_node[node]["timing_phase_id"].isin(stage.phases)
            ].itertuples():
                kind = "protected" if turn.protection.lower() in ("protected", "") else "permitted"
                lists[kind].setdefault(turn.mvmt_id, []).append(number)
        offset = offsets[offsets["timing_plan_id"] == plan].sort_values(
            "controller_id", key=lambda c, n=node: c != n
        )["offset"]
        signals.append(
            (node_id[node], _cycle(found) + spare, offset.iloc[0] if len(offset) else None)
        )
    text = (
        "Signals have rings that do not add up to their cycle, so the usual order of phases 1 "
        "to 8 was taken."
    )
    folder.options.note("ring_order", text, renumbered)

    texts = {
        f"{kind}_stages": movements["mvmt_id"]
        .astype("str")
        .map({m: ",".join(map(str, sorted(set(s)))) for m, s in own.items()})
        for kind, own in lists.items()
    }
    table = pd.DataFrame(signals, columns=["node_id", "cycle", "offset"])
    control = study.nodes["ctrl_type"].mask(study.nodes["node_id"].isin(table["node_id"]), "signal")
    return study.replace(
        nodes=study.nodes.assign(ctrl_type=control),
        movements=movements.assign(**texts),
        signals=study.nodes[["node_id", "geometry"]].merge(table),
        stages=pd.DataFrame(
            stages, columns=["node_id", "stage", "green", "clearance", "min_green", "assumed_green"]
        ),
    )


def _cycle(stages: list[_Stage]) -> float:
    return sum(stage.green + stage.clearance for stage in stages)


def _stages(phases: pd.DataFrame) -> list[_Stage]:
    """Within each barrier, a new stage starts whenever a phase ends in any ring."""
    stages = []
    phases = phases.fillna({"ring": 1, "barrier": 1}).sort_values(["position", "signal_phase_num"])
    for _, own in phases.groupby("barrier"):
        split = own["green"] + own["clearance"]
        end = split.groupby(own["ring"]).cumsum()
        start = end - split
        end = end.mask(
            end == end.groupby(own["ring"]).transform("max"), end.max()
        )  # rests to the barrier
        begin = 0.0
        for cut in sorted(set(end)):
            ending = own.loc[own["clearance"][end == cut].idxmax()]
            clearance = max(min(ending["clearance"], cut - begin - 1), 0)
            running = own["timing_phase_id"][(start <= begin) & (end >= cut)]
            stages.append(_Stage(running.tolist(), cut - begin - clearance, clearance, ending))
            begin = cut
    return stages
