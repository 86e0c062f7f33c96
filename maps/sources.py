"""What was data and what was assumed, at a glance."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.model.settings import Settings
from geotraffic.model.solution import Solution
from geotraffic.model.vehicles import electric_share


def data_or_assumed(solution: Solution) -> list[tuple[str, float, str]]:
    """For each kind of input: its name, the share that is data, and what stands in for the rest.

    Links count by the distance driven on them, and junctions by their traffic.
    """
    study, summary = solution.study, solution.summary
    links, nodes = solution.links, solution.nodes
    links = links.loc[links["facility_type"] != "connector", ["assumed", "volume", "length"]]
    nodes = nodes.loc[nodes["ctrl_type"] != "none", ["assumed", "volume", "ctrl_type"]]

    def given(table: pd.DataFrame, field: str, weight: pd.Series) -> float:
        weight = weight + 1e-9
        codes, lists = pd.factorize(table["assumed"])
        return float(weight[~lists.str.contains(field)[codes]].sum() / weight.sum())

    made_up = (
        summary["demand_source"] == "synthetic"
        or study.notes["topic"].isin(["synthetic_demand"]).any()
    )
    fitted = ", fitted to counts" * (summary["demand_source"] == "calibrated")
    label = "Turning volumes" if summary["counts_only"] else "Trips"
    rows = [(label, float(not made_up), f"a gravity model{fitted}")]
    if (study.notes["topic"] == "counted_trips").any():
        rows = [("Trips", 0.0, "routes made to meet the turning counts")]
    for label, field in (
        ("Lanes", "lanes"),
        ("Speeds", "free_speed"),
        ("Link capacities", "capacity"),
    ) * bool(len(links)):
        rows.append(
            (label, given(links, field, links["volume"] * links["length"]), "by road class")
        )
    if len(nodes):
        rows.append(
            (
                "Junction controls",
                given(nodes, "ctrl_type", nodes["volume"]),
                "the minor road gives way",
            )
        )
    if signals := int((nodes["ctrl_type"] == "signal").sum()):
        rows.append(
            (
                "Signal timings",
                max(1 - summary["assumed_signals"] / signals, 0),
                "Webster’s, uncoordinated"
                if study.settings.assumed_timing == "isolated"
                else "common cycles and plain progression",
            )
        )
    if summary["mode_choice"]:
        observed = study.demand["share_car"].notna().any() or study.settings.mode_shares
        observed = observed and not (study.notes["topic"] == "assumed_shares").any()
        rows.append(("Mode shares", float(bool(observed)), "usual shares, or a logit model"))
    return rows + _fleet_rows(study.settings, summary["modes"])


def _fleet_rows(settings: Settings, modes: Mapping[str, Any]) -> list[tuple[str, float, str]]:
    """Classes count by their vehicles."""
    weights = {use: own["vehicles"] + 1e-9 for use, own in modes.items()} or {"car": 1.0}
    classes = {use: getattr(settings, use) for use in weights}

    def mean(values: Iterable[float]) -> float:
        return float(np.average(list(values), weights=list(weights.values())))

    whose = "1970s vehicles" if settings.fleet == "1978" else "present-day vehicles, simulated"
    curves = mean(bool(own.fuel_curve) for own in classes.values())
    rows = [("Fuel curves", curves, f"those of {whose}")]
    if share := mean(electric_share(own, use, settings.fleet) for use, own in classes.items()):
        given = mean(own.electric_share is not None for own in classes.values())
        rows.append(("Electric vehicles", given, f"a usual share; {share:.0%} of all vehicles"))
    return rows
