"""A plan's yearly benefit in hours and money, and its changes by benefit over cost."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.costs.fuel import CONSUMED
from geotraffic.equilibrium.totals import totals
from geotraffic.model.money import Money
from geotraffic.model.study import Study
from geotraffic.planning.assignment import Solved
from geotraffic.planning.works import priced


def appraised(
    before: Solved,
    after: Solved,
    changes: gpd.GeoDataFrame,
    findings: Mapping[str, Any] | None = None,
) -> tuple[gpd.GeoDataFrame, dict[str, Any]]:
    """The changes with their costs and benefits, best value first, and the plan's totals.

    The hours claimed are the least that the static model, or any test in `findings`, saves on
    average. Every other gain is cut in the same proportion, and no loss is.
    """
    if not len(changes):
        return changes, {}
    gain = _yearly_gain(before, after, findings or {})
    rows, yearly_cost = _by_change(changes, before[0], after[0], gain)
    money, outlay = after[0].settings.money, float(yearly_cost.sum())
    has_ratio = rows["cost"].notna().all() and outlay > 0
    return _best_value_first(changes.assign(**rows)), {
        "currency": money.currency,
        "hours_a_year": money.hours_a_year,
        **gain,
        "cost": float(rows["cost"].sum()),
        "yearly_cost": outlay,
        "unpriced": int(rows["cost"].isna().sum()),
        "benefit_cost_ratio": gain["yearly_benefit"] / outlay if has_ratio else None,
        "assumed": [name for name, usual in Money() if getattr(money, name) == usual],
    }


def _yearly_gain(before: Solved, after: Solved, findings: Mapping[str, Any]) -> dict[str, Any]:
    """The whole plan's yearly savings of hours, energy and carbon, and their worth in money."""
    money = after[0].settings.money
    old, new = (totals(*side, gap=0) for side in (before, after))
    saved = {
        key: money.hours_a_year * (old[key] - new[key]) for key in ("total_person_hours", *CONSUMED)
    }
    static = saved.pop("total_person_hours")
    estimates = _estimates(static, findings, money)
    basis = min(estimates, key=lambda name: estimates[name]["mean"])
    hours = estimates[basis]["mean"]
    credit = max(hours / static, 0.0) if static > 0 else 1.0
    saved = {key: min(amount, credit * amount) for key, amount in saved.items()}
    values = {
        "time": hours * money.value_of_time,
        "fuel": saved["fuel_litres"] * money.fuel_price,
        "electricity": saved["electricity_kwh"] * money.electricity_price,
        "carbon": saved["co2_kg"] / 1000 * money.carbon_price,
    }
    return {
        "estimates": estimates,
        "basis": basis,
        "credit": credit,
        "yearly_hours": hours,
        **{f"yearly_{key}": amount for key, amount in saved.items()},
        "yearly_values": values,
        "yearly_benefit": sum(values.values()),
    }


def _by_change(
    changes: pd.DataFrame, before: Study, after: Study, gain: Mapping[str, Any]
) -> tuple[pd.DataFrame, pd.Series]:
    """By change: its cost, its part of the plan's `gain` and their ratio; and its yearly cost."""
    money, credit, rows = after.settings.money, gain["credit"], priced(changes, before, after)
    per_litre = money.fuel_price + money.carbon_price * after.settings.car.co2_per_litre / 1000
    rows["yearly_hours"] = _credited(changes, money.hours_a_year * changes["hours_saved"], credit)
    own_fuel = _credited(changes, money.hours_a_year * per_litre * changes["litres_saved"], credit)
    all_energy = gain["yearly_benefit"] - gain["yearly_values"]["time"]
    energy = _shared(all_energy, own_fuel, changes["hours_saved"])
    rows["yearly_benefit"] = rows["yearly_hours"] * money.value_of_time + energy
    yearly_cost = rows["cost"] / rows["work"].map(money.annuity)
    benefit, outlay = (
        _with_signals_as_one(changes, own) for own in (rows["yearly_benefit"], yearly_cost)
    )
    rows["benefit_cost_ratio"] = benefit / outlay.where(outlay > 0)
    return rows, yearly_cost


def _estimates(
    static: float, findings: Mapping[str, Any], money: Money
) -> dict[str, dict[str, float]]:
    """By model or test: the yearly hours saved, with their range over its seeds or demands."""
    runs = {"static": np.array([static])}
    if found := findings.get("simulation"):
        sides = (found[side]["person_hours"] for side in ("before", "after"))
        runs["simulation"] = money.hours_a_year * np.subtract(*sides)
    if found := findings.get("plausible_demands"):
        runs["plausible_demands"] = money.hours_a_year * np.subtract(
            found["before"], found["after"]
        )
    return {
        name: {"mean": float(own.mean()), "low": float(own.min()), "high": float(own.max())}
        for name, own in runs.items()
    }


def _with_signals_as_one(changes: pd.DataFrame, values: pd.Series) -> pd.Series:
    """`values` by change, but each signal has the sum over all signals, which work together."""
    is_signal = changes["lever"] == "signals"
    return values.mask(is_signal, values[is_signal].sum())


def _credited(changes: pd.DataFrame, savings: pd.Series, credit: float) -> pd.Series:
    """By change: its saving times `credit` if it is a gain. A loss stays whole."""
    return savings.mask(_with_signals_as_one(changes, savings) > 0, credit * savings)


def _shared(total: float, known: pd.Series, hours: pd.Series) -> pd.Series:
    """The `known` parts of a total, and what they leave shared among the others by their hours."""
    size = hours[known.isna()].abs() + 1e-12
    return known.fillna((total - known.sum()) * size / size.sum())


def _best_value_first(changes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The signals stay together. Changes with no ratio come last, by their hours."""
    keys = changes.assign(is_signal=changes["lever"] == "signals")
    order = keys.sort_values(["benefit_cost_ratio", "is_signal", "hours_saved"], ascending=False)
    return changes.loc[order.index].reset_index(drop=True)
