"""The report: one HTML file that needs nothing else."""

import math
from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import jinja2

from geotraffic.costs.level_of_service import GRADES
from geotraffic.maps.charts import convergence_chart, counts_chart, rising_demand_chart
from geotraffic.maps.corridor import people_sections
from geotraffic.maps.interactive import asset
from geotraffic.maps.junction_table import junction_table
from geotraffic.maps.peak import peak_sections
from geotraffic.maps.scales import METHOD_NAMES, TURN_NAMES, UNITS
from geotraffic.maps.signals import Signals
from geotraffic.maps.time_space import time_space_diagrams
from geotraffic.model.caveats import assumptions, caveats, counted
from geotraffic.model.colours import GRADE_COLOURS
from geotraffic.model.counts import fit
from geotraffic.model.solution import Solution
from geotraffic.model.units import clock_time

_WORST_JUNCTIONS = 10


def headline(
    after: Solution,
    before: Solution | None = None,
    changes: gpd.GeoDataFrame | None = None,
    saved: Mapping[str, float] | None = None,
) -> str:
    """The answer in a few words. `saved` has each lever's person-hours."""
    hours, summary = after.summary["total_vehicle_hours"], after.summary
    if fits := summary.get("calibration"):
        which = "left out" if "left_out" in fits["after"] else "fitted"
        old, new = (fits[when][which.replace(" ", "_")] for when in ("before", "after"))
        return (
            f"On the {counted(new['counts'], 'count')} that were {which}, the error falls from "
            f"{old['rmse_percent']:.1f}% to {new['rmse_percent']:.1f}% RMSE."
        ).replace("falls", "falls" if new["rmse_percent"] <= old["rmse_percent"] else "rises")
    if before is not None and changes is None:
        today = before.summary["total_vehicle_hours"]
        share = f" ({hours / today - 1:+.1%})" if today else ""
        return f"Vehicle-hours go from {today:,.1f} to {hours:,.1f}{share}."
    if peak := summary.get("peak"):
        said = (
            f"The trips from {clock_time(peak['start'])} to {clock_time(peak['end'])} take {hours:,.1f} "
            f"vehicle-hours, of which {summary['total_delay_hours']:,.2f} are delay (gap {summary['relative_gap']:.1%})."
        )
        best = peak.get("policies", {}).get("best")
        return said + (f" The best signal policy is {METHOD_NAMES[best]}." if best else "")
    if before is None or changes is None:
        return (
            f"One hour of traffic takes {hours:,.0f} vehicle-hours, of which "
            f"{summary['total_delay_hours']:,.0f} are delay (gap {summary['relative_gap']:.1e})."
        )
    if not len(changes):
        return f"No change was found that improves on today’s {hours:,.0f} vehicle-hours."
    people = summary["total_person_hours"]
    unit = "vehicle-hours" if math.isclose(people, hours) else "person-hours"
    hours, today = people, before.summary["total_person_hours"]
    verb, joint = ("save", "of") if hours <= today else ("add", "to")
    said = (
        f"{counted(len(changes), 'change')} would {verb} {abs(today - hours):,.1f} {joint} "
        f"{today:,.0f} {unit} an hour ({abs(1 - hours / today):.1%})"
    )
    response = (
        "people have changed route and mode"
        if summary["mode_choice"]
        else "drivers have changed route"
    )
    said += "." if summary["counts_only"] else f" once {response}."
    if len(parts := [f"{lever} {own:,.1f}" for lever, own in (saved or {}).items() if own]) > 1:
        said += f" By lever: {', '.join(parts)}."
    for label, key in (("Junction delay", "junction_delay_hours"), ("Fuel", "fuel_litres")):
        if before.summary[key] and abs(change := summary[key] / before.summary[key] - 1) >= 0.0005:
            said += f" {label} {'falls' if change < 0 else 'rises'} by {abs(change):.1%}."
    return said


def report_html(
    after: Solution,
    before: Solution | None = None,
    changes: gpd.GeoDataFrame | None = None,
    findings: Mapping[str, Any] | None = None,
) -> str:
    """The report on one result, or on a plan with its two and what its searches found."""
    findings = findings or {}
    rows = [] if changes is None else changes.to_dict("records")
    results = {"Total": after} if before is None else {"Before": before, "After": after}
    units = UNITS[after.study.settings.units]
    measures = (
        ("Vehicle-hours", "total_vehicle_hours", 1.0),
        ("Person-hours", "total_person_hours", 1.0),
        ("Hours of delay", "total_delay_hours", 1.0),
        ("… of which at junctions", "junction_delay_hours", 1.0),
        (f"Vehicle-{units.distance}", "vehicle_km", units.per_km),
        ("Fuel, litres (1970s vehicles)", "fuel_litres", 1.0),
        ("CO₂, kg", "co2_kg", 1.0),
        (f"Mean trip length, {units.distance}", "mean_trip_distance", units.per_km / 1000),
        ("Mean trip time, min", "mean_trip_time", 1 / 60),
        (f"Mean speed, {units.speed}", "mean_speed", units.per_km),
    )
    tables = [junction_table(result) for result in results.values()]
    tables = [
        table[table.index.isin(tables[0].index.intersection(tables[-1].index))] for table in tables
    ]
    worst = tables[0][tables[0]["hours"] > 0].nlargest(_WORST_JUNCTIONS, "hours").index
    fields = ["place", "control", "volume", "delay", "vc_ratio", "grade", "hours"]
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(asset), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("report.html").render(
        **_signal_sections(after, findings.get("signals", {})),
        **people_sections(after, findings),
        **peak_sections(after),
        summary=after.summary,
        units=units,
        counted=counted,
        design=findings.get("design"),
        capacity=findings.get("capacity"),
        finished=findings.get("finished", True),
        styles=asset("report.css"),
        settings=after.study.settings,
        headline=headline(after, before, changes, findings.get("hours_saved")),
        caveats=caveats(after, before),
        summaries={label: result.summary for label, result in results.items()},
        totals=[
            (label, [result.summary[key] * factor for result in results.values()])
            for label, key, factor in measures
        ],
        shares={label: _grade_shares(result) for label, result in results.items()},
        colours=dict(zip(GRADES, GRADE_COLOURS, strict=True)),
        junctions=list(
            zip(
                *(t.loc[worst, fields].fillna({"grade": ""}).to_dict("records") for t in tables),
                strict=True,
            )
        ),
        changes=[row for row in rows if row["lever"] == "signals"],
        works=[row for row in rows if row["lever"] != "signals"],
        convergence=convergence_chart(after.convergence) if len(after.convergence) > 2 else "",
        fits=_fits(after),
        scatter=counts_chart(after.counts) if len(after.counts) else "",
        assumptions=assumptions((before or after).study),
    )


def _signal_sections(solution: Solution, search: Mapping[str, Any]) -> dict[str, Any]:
    signals, summary = Signals(solution), solution.summary
    time, fuel = search.get("objective", {"time": 1, "fuel": 0}).values()
    name = {(1, 0): "Person-hours", (0, 1): "Litres"}.get(
        (time, fuel), f"{time:g} × person-hours + {fuel:g} × litres"
    )
    return {
        "search": {"starts": {}, **search},
        "objective_name": name,
        "objective_value": time * summary["total_person_hours"] + fuel * summary["fuel_litres"],
        "rising": rising_demand_chart(search["rising_demand"]) if "rising_demand" in search else "",
        "diagrams": time_space_diagrams(signals),
        "sheets": signals.sheets(),
        "method_names": METHOD_NAMES,
        "turn_names": TURN_NAMES,
    }


def _fits(solution: Solution) -> dict[str, dict[str, float]]:
    """How well the volumes meet the counts: before and after a calibration, or else as they are."""
    if fits := solution.summary.get("calibration"):
        return {
            f"{which.replace('_', ' ').capitalize()}, {when}": fits[when][which]
            for which in fits["after"]
            for when in ("before", "after")
        }
    return {"All counts": fit(solution.counts)} if len(solution.counts) else {}


def _grade_shares(solution: Solution) -> dict[str, Any]:
    """The share of the distance driven at each level of service."""
    links = solution.links
    driven = (links["volume"] * links["length"]).groupby(links["los"]).sum()
    return dict(driven / driven.sum()) if driven.sum() > 0 else {}
