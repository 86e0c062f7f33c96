"""The work that each change needs, and its cost."""

import numpy as np
import pandas as pd

from geotraffic.model.study import Study
from geotraffic.planning.change_list import edited_rows


def priced(changes: pd.DataFrame, before: Study, after: Study) -> pd.DataFrame:
    """By change: its `work`, and its `cost`, which is NaN if there is no telling."""
    rows = [_priced(change, before, after) for _, change in changes.iterrows()]
    return pd.DataFrame(rows, changes.index, ["work", "cost"]).astype({"cost": float})


def _priced(change: pd.Series, before: Study, after: Study) -> tuple[str, float]:
    """One change's kind of work, and its cost in money; NaN if there is no telling."""
    money, work = after.settings.money, _work(change)
    if work == "capacity":
        return work, _capacity_cost(change["link_id"], before, after)
    if work.endswith("_km"):
        links = after.links.iloc[edited_rows(change, after)[1]]
        # A street's two directions count once.
        ends = map(frozenset, zip(links["from_node_id"], links["to_node_id"], strict=True))
        km = sum(dict(zip(ends, links["length"], strict=True)).values()) / 1000
        return work, getattr(money, work) * km + money.marking
    return work, getattr(money, work) if work else np.nan


def _work(change: pd.Series) -> str:
    """The kind of work that a change needs: a field of `Money`, `capacity`, or empty if unknown."""
    old, new = change["from"], change["to"]
    match change["lever"]:
        case "signals":
            return "retiming"
        case "turns":
            return "signs" if old.startswith("banned") or new.startswith("banned") else "phasing"
        case "lanes":
            return "lane_km" if isinstance(change.get("_links"), tuple) else "marking"
        case "reserved":
            return "reserved_km"
        case "ramps":
            is_new = not old.startswith("meter") and not new.startswith("no meter")
            return "ramp_meter" if is_new or new.startswith("closed") else "retiming"
        case "capacity":
            return "capacity"
    return ""


def _capacity_cost(link_id: object, before: Study, after: Study) -> float:
    """The money that a link's new capacity costs; NaN under a budget, which may have any unit.

    Otherwise `capacity_cost` is in person-hours for each modelled hour.
    """
    if after.settings.capacity_budget is not None:
        return np.nan
    old, new = (own.links[own.links["link_id"] == link_id].iloc[0] for own in (before, after))
    hours = new["capacity_cost"] * new["lanes"] * (new["capacity"] - old["capacity"])
    money = after.settings.money
    return float(hours * money.hours_a_year * money.value_of_time * money.annuity("capacity"))
