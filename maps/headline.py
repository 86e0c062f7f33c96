"""The answer in a few words, for the terminal, the report and a notebook."""

import math
from collections.abc import Mapping
from typing import Any

import geopandas as gpd

from geotraffic.maps.scales import METHOD_NAMES
from geotraffic.maps.simulated import verification_sentences
from geotraffic.model.solution import Solution
from geotraffic.model.wording import clock_time, counted


def hours_name(summary: Mapping[str, Any]) -> str:
    """What to call the person-hours, which are vehicle-hours too if everyone drives alone."""
    alone = math.isclose(summary["total_person_hours"], summary["total_vehicle_hours"])
    return "vehicle-hours" if alone else "person-hours"


def headline(
    after: Solution,
    before: Solution | None = None,
    changes: gpd.GeoDataFrame | None = None,
    findings: Mapping[str, Any] | None = None,
) -> str:
    """A few sentences on a result, a comparison, or a plan with what its searches found."""
    summary = after.summary
    if before is None:
        return (
            _calibration(summary["calibration"]) if "calibration" in summary else _result(summary)
        )
    if changes is not None:
        saved = (findings or {}).get("hours_saved", {})
        tests = verification_sentences(findings or {}, hours_name(summary)) if len(changes) else []
        if leads := len((findings or {}).get("leads", ())):
            tests.append(f"The report lists {counted(leads, 'lead')} that did not pass every test.")
        return " ".join([_plan(before.summary, summary, len(changes), saved), *tests])
    today, hours = (own["total_vehicle_hours"] for own in (before.summary, summary))
    share = f" ({hours / today - 1:+.1%})" if today else ""
    return f"Vehicle-hours go from {today:,.1f} to {hours:,.1f}{share}."


def _calibration(fits: Mapping[str, Any]) -> str:
    which = "left_out" if "left_out" in fits["after"] else "fitted"
    old, new = (fits[when][which]["rmse_percent"] for when in ("before", "after"))
    move = f"{'falls' if new < old else 'rises'} from {old:.1f}% to"
    return (
        f"On the {counted(fits['after'][which]['counts'], 'count')} that were "
        f"{which.replace('_', ' ')}, "
        f"the error {'stays at' if round(new, 1) == round(old, 1) else move} {new:.1f}% RMSE."
    )


def _result(summary: Mapping[str, Any]) -> str:
    hours, delay, gap = (
        summary[key] for key in ("total_vehicle_hours", "total_delay_hours", "relative_gap")
    )
    if (peak := summary.get("peak")) is None:
        how = "" if summary["counts_only"] else f" (gap {gap:.1e})"
        return (
            f"One hour of traffic takes {hours:,.0f} vehicle-hours, of which {delay:,.0f} are "
            f"delay{how}."
        )
    how = " at the system optimum" if summary["principle"] == "system" else f" (gap {gap:.1%})"
    digits, best = 2 * (delay < 100), peak.get("policies", {}).get("best")
    return (
        (
            f"The trips from {clock_time(peak['start'])} to {clock_time(peak['end'])} take "
            f"{hours:,.{digits}f} vehicle-hours, of which {delay:,.{digits}f} are delay{how}."
        )
        + (f" The best signal policy is {METHOD_NAMES[best]}." if best else "")
        + _locked(peak)
    )


def _locked(peak: Mapping[str, Any]) -> str:
    return "".join(
        f" Queues locked up at {clock_time(first['time'])}, beginning on {first['link']}."
        for first in peak.get("lock_ups", [])[:1]
    )


def _plan(
    before: Mapping[str, Any], after: Mapping[str, Any], count: int, saved: Mapping[str, float]
) -> str:
    today, hours, unit = (
        before["total_person_hours"],
        after["total_person_hours"],
        hours_name(after),
    )
    if not count:
        return f"No change was found that improves on today’s {hours:,.0f} {unit}."
    verb, joint = ("save", "of") if hours <= today else ("add", "to")
    said = (
        f"{counted(count, 'change')} would {verb} {abs(today - hours):,.1f} {joint} "
        f"{today:,.0f} {unit} an hour ({abs(1 - hours / today) if today else 0:.1%})"
    )
    response = (
        "people have changed route and mode"
        if after["mode_choice"]
        else "drivers have changed route"
    )
    said += "." if after["counts_only"] else f" once {response}."
    if len(parts := [f"{lever} {own:,.1f}" for lever, own in saved.items() if own]) > 1:
        said += f" By lever: {', '.join(parts)}."
    for label, key in (("Junction delay", "junction_delay_hours"), ("Fuel", "fuel_litres")):
        if before[key] and abs(change := after[key] / before[key] - 1) >= 0.0005:
            said += f" {label} {'falls' if change < 0 else 'rises'} by {abs(change):.1%}."
    return said
