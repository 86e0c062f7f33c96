"""A plan with one of its changes undone."""

import pandas as pd

from geotraffic.levers import LEVERS
from geotraffic.model.study import Study
from geotraffic.model.tables import stacked
from geotraffic.planning.change_list import edited_rows

_GREENS = ["protected_stages", "permitted_stages", "protected_phases", "permitted_phases"]


def undone(plan: Study, today: Study, change: pd.Series) -> Study:
    """The plan with what one change edited put back. A road's rows are the same in both."""

    def restored(name: str, chosen: list[int], columns: list[str]) -> pd.DataFrame:
        table = getattr(plan, name).copy()
        for column in columns:
            table.loc[chosen, column] = getattr(today, name)[column].iloc[chosen]
        return table

    lever = change["lever"]
    if lever == "signals":
        return _with_old_timing(plan, today)
    edited, own = edited_rows(change, plan)
    if edited == "movements" and "banned" not in (change["from"], change["to"]):
        return _with_old_phasing(plan, today, change["node_id"])
    if edited == "movements":
        return plan.replace(movements=restored(edited, own, ["allowed_uses"]))
    tables = {"links": restored("links", own, list(LEVERS[lever].link_columns))}
    if lever == "lanes":
        tables["links"].loc[own, "lanes"] -= (
            plan.links["lanes_reserved"][own] - today.links["lanes_reserved"][own]
        )
    elif layer := LEVERS[lever].layer:
        new, old = (getattr(study, layer) for study in (plan, today))
        ids = plan.links["link_id"][own]
        tables[layer] = stacked(new[~new["link_id"].isin(ids)], old[old["link_id"].isin(ids)])
    return plan.replace(**tables)


def _with_old_timing(plan: Study, today: Study) -> Study:
    """The plan with today's holds, and today's timing wherever a signal kept its stages."""
    new, old = (study.stages["node_id"].value_counts() for study in (plan, today))
    phased = today.signals["node_id"][today.signals["controller_id"].notna()]
    alike = new.index[new == old.reindex(new.index)].difference(phased)
    tables = {
        name: stacked(ours[~ours["node_id"].isin(alike)], theirs[theirs["node_id"].isin(alike)])
        for name, ours, theirs in (
            ("signals", plan.signals, today.signals),
            ("stages", plan.stages, today.stages),
        )
    }
    if len(kept := plan.controllers["controller_id"]):
        for name, table in (("controllers", today.controllers), ("phases", today.phases)):
            tables[name] = table[table["controller_id"].isin(kept)]
        tables["controllers"] = tables["controllers"].assign(shown_stages="")
    hold = today.links["hold"].where(today.links["lane_of"].isna()).reindex(plan.links.index)
    return plan.replace(**tables, links=plan.links.assign(hold=hold))


def _with_old_phasing(plan: Study, today: Study, node_id: object) -> Study:
    """The plan with the phasing and timing that one signal has today."""
    controller = today.signals["controller_id"][today.signals["node_id"] == node_id].dropna()
    tables = {}
    for names, key, ids in (
        (("signals", "stages"), "node_id", [node_id]),
        (("controllers", "phases"), "controller_id", controller),
    ):
        for name in names:
            ours, theirs = getattr(plan, name), getattr(today, name)
            tables[name] = stacked(ours[~ours[key].isin(ids)], theirs[theirs[key].isin(ids)])
    movements = plan.movements.copy()
    rows = today.movements.index[today.movements["node_id"] == node_id].intersection(
        movements.index
    )
    movements.loc[rows, _GREENS] = today.movements.loc[rows, _GREENS]
    return plan.replace(**tables, movements=movements)
