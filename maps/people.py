"""Meters, reserved lanes and their effect on people, as the map and the report show them."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import pandas as pd

from geotraffic.junctions.ramps import ramp_names
from geotraffic.model.solution import Solution
from geotraffic.model.uses import named_uses, use_masks

_ZONES = 5  # that gain most, and that lose most
_CASES = {
    "today": "Today",
    "best": "Best possible routes",
    "opening": "Just after opening",
    "eventual": "After people change mode",
}


def meter_table(solution: Solution) -> gpd.GeoDataFrame:
    """A row for each on-ramp, by its link's id as text."""
    meters = solution.ramp_meters
    return meters.assign(
        place=[name[0].upper() + name[1:] for name in ramp_names(solution.study)],
        passing=[named_uses(uses) for uses in use_masks(meters["bypass"]) * meters["rate"].notna()],
    ).set_axis(meters["link_id"].astype("str").array)


def people_sections(after: Solution, findings: Mapping[str, Any]) -> dict[str, Any]:
    """The report's meters, and who gains and loses by mode and by zone, for `people.html`."""
    cases = {_CASES[name]: own for name, own in findings.get("four_ways", {}).items()}
    if not after.summary.get("mode_choice") and cases:
        cases = {
            "Today": cases["Today"],
            _CASES["best"]: cases[_CASES["best"]],
            "With the plan": cases[_CASES["eventual"]],
        }
    found, zones = findings.get("winners", {}), after.study.zones
    names = dict(zip(zones["zone_id"].tolist(), zones["name"], strict=True))
    by_zone = pd.DataFrame(
        found.get("by_zone", []), columns=["zone_id", "persons", "hours_saved", "gain", "lose"]
    )
    by_zone["place"] = [names[zone] or f"Zone {zone}" for zone in by_zone["zone_id"]]
    by_zone = by_zone.sort_values("hours_saved", ascending=False)
    gaining, losing = by_zone[by_zone["hours_saved"] > 0], by_zone[by_zone["hours_saved"] < 0]
    is_metered = (after.ramp_meters["rate"] > 0).to_numpy()
    return {
        "cases": cases,
        "by_mode": [row | {"place": row["mode"].capitalize()} for row in found.get("by_mode", [])],
        "by_zone": pd.concat([gaining.head(_ZONES), losing.tail(_ZONES)]).to_dict("records"),
        "zone_counts": (len(gaining), len(losing)),
        "corridor": findings.get("corridor"),
        "meters": meter_table(after)[is_metered].to_dict("records") if is_metered.any() else [],
    }
