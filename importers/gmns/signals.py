"""GMNS timing plans as a study's signals, stages, controllers and phases."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.importers.gmns.controllers import ASSUMPTIONS, controller_of, phase_numbers
from geotraffic.importers.gmns.folder import Folder
from geotraffic.importers.gmns.timing_plans import TimingPlan, timing_plans
from geotraffic.importers.tables.table import Table
from geotraffic.model.controllers import tables_of
from geotraffic.model.study import Study
from geotraffic.model.tables import first_rows_of, rows_of


def with_signal_timing(study: Study, folder: Folder, movement_table: Table | None) -> Study:
    """The study with a controller for each timing plan in force.

    Stages that this package exported as phases become stages again.
    """
    plans = timing_plans(
        folder, _turns(study, folder, movement_table) if movement_table else pd.DataFrame()
    )
    if not plans:
        return study
    node_id, is_thru = study.nodes["node_id"], (study.movements["type"] == "thru").to_numpy()
    numbered = all(_is_number(plan.controller_id) for plan in plans)
    controllers, signals, stages, served = [], [], [], []
    assumed: Counter[str] = Counter()
    for plan in plans:
        nodes = node_id.iloc[plan.served["node"].unique()].tolist()
        signal = {"locked": plan.cells["opt_locked"]}
        if plan.cells["staged"] and plan.phases["barrier"].is_unique:
            own = _stages(plan, study.settings.min_green)
            stages += [own.assign(node_id=node) for node in nodes]
            cycle = (own["green"] + own["clearance"]).sum()
            signal |= {"cycle": cycle, "offset": plan.cells["offset"]}
            signal["assumed_offset"] = plan.cells["opt_assumed_offset"]
            numbers, kind = own["stage"].to_dict(), "stages"
        else:
            numbers, kind = phase_numbers(plan), "phases"
            through = plan.served["timing_phase_id"][is_thru[plan.served["movement"]]]
            controller, topics = controller_of(plan, set(through.map(numbers)))
            signal["controller_id"] = int(plan.controller_id) if numbered else plan.controller_id
            controllers.append(controller._replace(controller_id=signal["controller_id"]))
            assumed.update(topics)
        signals += [signal | {"node_id": node} for node in nodes]
        served.append(
            plan.served.assign(number=plan.served["timing_phase_id"].map(numbers), kind=kind)
        )
    for topic, text in ASSUMPTIONS.items():
        folder.options.note(topic, text, assumed[topic])

    table = study.nodes[["node_id", "geometry"]].merge(pd.DataFrame(signals))
    control = study.nodes["ctrl_type"].mask(node_id.isin(table["node_id"]), "signal")
    tables: dict[str, Any] = {"stages": pd.concat(stages, ignore_index=True)} if stages else {}
    if controllers:
        tables["controllers"], tables["phases"] = tables_of(controllers)
    return study.replace(
        nodes=study.nodes.assign(ctrl_type=control),
        movements=_with_greens(study.movements, pd.concat(served, ignore_index=True)),
        signals=table,
        **tables,
    )


def _is_number(text: str) -> bool:
    return text.isdecimal() and len(text) < 18 and str(int(text)) == text


def _turns(study: Study, folder: Folder, table: Table) -> pd.DataFrame:
    """Each GMNS movement's rows in the study. Several, as for each lane, may be one turn."""
    ends, links = ("ib_link_id", "ob_link_id"), study.links["link_id"]
    wanted = [rows_of(table.ids(folder.column(table, end)), links) for end in ends]
    movement = first_rows_of(wanted, [rows_of(study.movements[end], links) for end in ends])
    node = rows_of(study.movements["node_id"], study.nodes["node_id"])
    node = np.append(node, -1)[movement]
    if label := table.named("node_id"):  # the node of a movement for cycling alone
        stated = rows_of(table.ids(label, optional=True), study.nodes["node_id"])
        node = np.where(node < 0, stated, node)
    ids = table.ids(folder.column(table, "mvmt_id")).astype("str")
    # A cycle lane beside a turn may have a phase of its own, in which no car goes.
    has_cars = (folder.uses(table) > 0) | ~pd.Series(movement).duplicated(keep=False).to_numpy()
    return pd.DataFrame(
        {"mvmt_id": ids, "movement": np.where(has_cars, movement, -1), "node": node}
    )


def _stages(plan: TimingPlan, min_green: float) -> pd.DataFrame:
    """A plan's phases as stages, by `timing_phase_id`. The first takes the cycle's spare time."""
    rows = plan.phases.sort_values("barrier").set_index("timing_phase_id")
    green, clearance = rows["green"].copy(), rows["clearance"].fillna(0)
    if (spare := plan.cells["cycle_length"] - (green + clearance).sum()) > 0:
        green.iloc[0] += spare
    least = rows["opt_min_green"]
    return pd.DataFrame(
        {
            "stage": np.arange(1, len(rows) + 1),
            "green": green,
            "clearance": clearance,
            "min_green": least.where(least > 0, green.clip(upper=min_green)),
            "assumed_green": rows["opt_assumed_green"],
        }
    )


def _with_greens(movements: pd.DataFrame, served: pd.DataFrame) -> pd.DataFrame:
    """The movements, with their phases or stages and their turns on red."""
    on_red = served["protection"] == "rtor"
    turn_on_red = movements["turn_on_red"].mask(movements.index.isin(served["movement"][on_red]), 1)
    # A turn with no other row has no green to wait for, so it gives way in those phases.
    served = served[~on_red | ~served["movement"].isin(served["movement"][~on_red])]
    protects = served["protection"].isin(["protected", ""])
    column = protects.map({True: "protected_", False: "permitted_"}) + served["kind"]
    lists = served.groupby([column, "movement"])["number"].agg(
        lambda numbers: ",".join(map(str, sorted(set(numbers))))
    )
    texts = {name: lists[name].reindex(movements.index) for name in column.unique()}
    return movements.assign(turn_on_red=turn_on_red, **texts)
