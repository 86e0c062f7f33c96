"""What was data and what was assumed, at a glance."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.model.settings import Settings
from geotraffic.model.solution import Solution
from geotraffic.model.study import Study
from geotraffic.model.vehicles import electric_share

_Row = tuple[str, float, str]


def data_or_assumed(solution: Solution) -> list[_Row]:
    """For each kind of input: its name, the share that is data, and what stands in for the rest."""
    study, summary = solution.study, solution.summary
    return [
        _demand_row(study, summary),
        *_link_rows(solution.links),
        *_junction_rows(solution),
        *_mode_share_rows(study, summary),
        *_fleet_rows(study.settings, summary["modes"]),
    ]


def _given_share(table: pd.DataFrame, field: str, weight: pd.Series) -> float:
    """The weighted share of a layer's rows in which a field was not assumed."""
    weight = weight + 1e-9
    codes, lists = pd.factorize(table["assumed"])
    return float(weight[~lists.str.contains(field)[codes]].sum() / weight.sum())


def _has_note(study: Study, topic: str) -> bool:
    return bool((study.notes["topic"] == topic).any())


def _demand_row(study: Study, summary: Mapping[str, Any]) -> _Row:
    if _has_note(study, "counted_trips"):
        return "Trips", 0.0, "routes made to meet the turning counts"
    is_synthetic = summary["demand_source"] == "synthetic" or _has_note(study, "synthetic_demand")
    fitted = ", fitted to counts" * (summary["demand_source"] == "calibrated")
    label = "Turning volumes" if summary["counts_only"] else "Trips"
    return label, float(not is_synthetic), f"a gravity model{fitted}"


def _link_rows(links: pd.DataFrame) -> list[_Row]:
    """Lanes, speeds and capacities. A link counts by the distance driven on it."""
    links = links.loc[links["facility_type"] != "connector", ["assumed", "volume", "length"]]
    if not len(links):
        return []
    fields = {"Lanes": "lanes", "Speeds": "free_speed", "Link capacities": "capacity"}
    driven = links["volume"] * links["length"]
    return [
        (name, _given_share(links, own, driven), "by road class") for name, own in fields.items()
    ]


def _junction_rows(solution: Solution) -> list[_Row]:
    """Controls, which count by their traffic, and signal timings."""
    nodes, rows = solution.nodes, []
    nodes = nodes.loc[nodes["ctrl_type"] != "none", ["assumed", "volume", "ctrl_type"]]
    if len(nodes):
        share = _given_share(nodes, "ctrl_type", nodes["volume"])
        rows.append(("Junction controls", share, "the minor road gives way"))
    if signals := int((nodes["ctrl_type"] == "signal").sum()):
        share = max(1 - solution.summary["assumed_signals"] / signals, 0)
        is_isolated = solution.study.settings.assumed_timing == "isolated"
        rest = "Webster’s, uncoordinated" if is_isolated else "common cycles and plain progression"
        rows.append(("Signal timings", share, rest))
    return rows


def _mode_share_rows(study: Study, summary: Mapping[str, Any]) -> list[_Row]:
    if not summary["mode_choice"]:
        return []
    has_shares = study.demand["share_car"].notna().any() or study.settings.mode_shares
    is_observed = bool(has_shares) and not _has_note(study, "assumed_shares")
    return [("Mode shares", float(is_observed), "usual shares, or a logit model")]


def _fleet_rows(settings: Settings, modes: Mapping[str, Any]) -> list[_Row]:
    """Fuel curves and electric shares. A class counts by its vehicles."""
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
