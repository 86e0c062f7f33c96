"""The report: one HTML file that needs nothing else."""

import base64
from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import jinja2
import pandas as pd

from geotraffic.costs.level_of_service import GRADES
from geotraffic.levers import LEVERS
from geotraffic.maps.change_pictures import change_pictures
from geotraffic.maps.charts import convergence_chart, counts_chart, rising_demand_chart
from geotraffic.maps.corridor import people_sections
from geotraffic.maps.counts import site_table
from geotraffic.maps.headline import headline, hours_name
from geotraffic.maps.interactive import asset
from geotraffic.maps.junction_sheets import JunctionSheets
from geotraffic.maps.junction_table import junction_table
from geotraffic.maps.peak import peak_sections
from geotraffic.maps.riders_and_walkers import pedestrian_section, transit_section
from geotraffic.maps.scales import CONTROL_NAMES, METHOD_NAMES, UNITS
from geotraffic.maps.signals import Signals
from geotraffic.maps.simulated import simulated_sections
from geotraffic.maps.sources import data_or_assumed
from geotraffic.maps.time_space import time_space_diagrams
from geotraffic.model.caveats import assumptions, caveats
from geotraffic.model.colours import GRADE_COLOURS
from geotraffic.model.counts import fit
from geotraffic.model.solution import Solution
from geotraffic.model.wording import counted

_WORST_JUNCTIONS = 10
_QUEUED_CAR = 7.62  # metres: the HCM's 25 ft
_PEOPLE = (("… of which on bus lines", "transit"), ("… of which waiting to cross", "pedestrians"))

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FunctionLoader(asset), autoescape=True, undefined=jinja2.StrictUndefined
)


def report_html(
    after: Solution,
    before: Solution | None,
    changes: gpd.GeoDataFrame | None,
    findings: Mapping[str, Any],
    signals: Signals,
    picture: bytes,
) -> str:
    """The report on one result, or on a plan with its two and what its searches found."""
    rows = [] if changes is None else changes.to_dict("records")
    if before is not None and changes is not None:
        for row, drawing in zip(rows, change_pictures(before, after, changes), strict=True):
            row["picture"] = drawing
    results = {"Total": after} if before is None else {"Before": before, "After": after}
    observed = before if before and changes is not None else after  # counts are of today
    labels = ("Before", "After") if changes is None else ("Today", "Planned")
    sides = ({} if before is None else {labels[0]: Signals(before)}) | {labels[1]: signals}
    return _TEMPLATES.get_template("report.html").render(
        **_sheet_sections(sides, "peak" in after.summary),
        **_signal_sections(findings.get("signals", {})),
        **people_sections(after, findings),
        **transit_section(list(results.values())),
        **pedestrian_section(list(results.values())),
        **peak_sections(after),
        **simulated_sections(findings, before, after),
        **{name: findings.get(name) for name in ("design", "capacity", "stress_test")},
        findings=findings,
        styles=asset("report.css"),
        settings=after.study.settings,
        units=UNITS[after.study.settings.units],
        counted=counted,
        headline=headline(after, before, changes, {**findings, "hours_saved": {}}),
        caveats=caveats(after, before),
        finished=findings.get("finished", True),
        picture=base64.b64encode(picture).decode(),
        summary=after.summary,
        summaries={label: result.summary for label, result in results.items()},
        hours_name=hours_name(after.summary),
        totals=_totals(list(results.values())),
        is_plan=changes is not None,
        works=[row for row in rows if row["lever"] != "signals"],
        retimed=[row for row in rows if row["lever"] == "signals"],
        by_lever={LEVERS[name].title: own for name, own in findings.get("hours_saved", {}).items()},
        shares={label: _grade_shares(result) for label, result in results.items()},
        colours=dict(zip(GRADES, GRADE_COLOURS, strict=True)),
        junctions=_worst_junctions(list(results.values())),
        convergence=convergence_chart(after.convergence) if len(after.convergence) > 2 else "",
        fits=(fits := _fits(observed)),
        scatter=counts_chart(observed.counts) if fits else "",
        count_sites=site_table(observed.study).to_dict("records"),
        count_next=observed.count_next.to_dict("records"),
        plausible=(plausible := findings.get("plausible_demands")),
        plausible_rows=plausible
        and sorted(zip(*(plausible[key] for key in ("trips", "before", "after")), strict=True)),
        is_actuated=(after.study.controllers["operation"] != "pretimed").any(),
        sources=data_or_assumed(before or after),
        assumptions=assumptions((before or after).study),
    )


def _totals(results: list[Solution]) -> list[tuple[str, list[float]]]:
    settings, summaries = results[-1].study.settings, [result.summary for result in results]
    units = UNITS[settings.units]
    alone = all(hours_name(own) == "vehicle-hours" for own in summaries)
    measures = (
        ("Vehicle-hours", "total_vehicle_hours", 1.0),
        ("Person-hours", "total_person_hours", 1.0),
        ("Hours of delay", "total_delay_hours", 1.0),
        ("… of which at junctions", "junction_delay_hours", 1.0),
        (f"Vehicle-{units.distance}", "vehicle_km", units.per_km),
        (f"Fuel, {units.fuel}", "fuel_litres", units.per_litre),
        ("Electricity, kWh", "electricity_kwh", 1.0),
        ("CO₂, kg", "co2_kg", 1.0),
        (f"Mean trip length, {units.distance}", "mean_trip_distance", units.per_km / 1000),
        ("Mean trip time, min", "mean_trip_time", 1 / 60),
        (f"Mean speed, {units.speed}", "mean_speed", units.per_km),
    )
    rows = [
        (label, [own.get(key, 0.0) * factor for own in summaries])
        for label, key, factor in measures
        if key != "electricity_kwh" or summaries[-1].get(key)
        if (label != "Person-hours" or not alone)
        and not (key.startswith("mean_trip") and summaries[-1]["counts_only"])
    ]
    rows[2:2] = [
        (label, [own.get(key, {}).get("person_hours", 0.0) for own in summaries])
        for label, key in _PEOPLE
        if key in summaries[-1] and not alone
    ]
    return rows + [
        (f"{name}, kg", [own["emissions_kg"].get(name, 0.0) for own in summaries])
        for name in summaries[-1]["emissions_kg"]
    ]


def _worst_junctions(results: list[Solution]) -> list[tuple[dict[str, Any], ...]]:
    """Those of the first result, each with its row in every result."""
    tables: list[pd.DataFrame] = [junction_table(result) for result in results]
    common = tables[0][tables[0].index.isin(tables[-1].index) & (tables[0]["hours"] > 0)]
    worst, fields = (
        common.nlargest(_WORST_JUNCTIONS, "hours").index,
        ["place", "control", "volume", "delay", "vc_ratio", "grade"],
    )
    return list(
        zip(
            *(t.loc[worst, fields].fillna({"grade": ""}).to_dict("records") for t in tables),
            strict=True,
        )
    )


def _sheet_sections(sides: Mapping[str, Signals], is_peak: bool) -> dict[str, Any]:
    """A peak has no sheets, as its greens and queues change from slice to slice."""
    sheets = None if is_peak else JunctionSheets(sides)
    others, count = sheets.others() if sheets else ([], 0)
    diagrams = time_space_diagrams(sides)
    signals = sheets.signals(diagrams[0]["nodes"] if diagrams else []) if sheets else []
    return {
        "diagrams": diagrams,
        "sheets": signals,
        "sheet_of": {own["id"]: (sheet, own) for sheet in signals for own in sheet["junctions"]},
        "unsignalised": others,
        "unsignalised_count": count,
        "control_names": CONTROL_NAMES,
        "queued_car": _QUEUED_CAR,
    }


def _signal_sections(search: Mapping[str, Any]) -> dict[str, Any]:
    time, fuel = search.get("objective", {"time": 1, "fuel": 0}).values()
    name = {(1, 0): "Person-hours", (0, 1): "Litres"}.get(
        (time, fuel), f"{time:g} × person-hours + {fuel:g} × litres"
    )
    return {
        "search": search,
        "objective_name": name,
        "rising": rising_demand_chart(search["rising_demand"]) if "rising_demand" in search else "",
        "method_names": METHOD_NAMES,
    }


def _fits(solution: Solution) -> dict[str, dict[str, float]]:
    """How well the volumes meet the counts: before and after a calibration, or else as they are."""
    if fits := solution.summary.get("calibration"):
        return {
            f"{which.replace('_', ' ').capitalize()}, {when}": fits[when][which]
            for which in fits["after"]
            for when in ("before", "after")
        }
    is_checked = len(solution.counts) and not solution.summary["counts_only"]
    return {"All counts": fit(solution.counts)} if is_checked else {}


def _grade_shares(solution: Solution) -> dict[str, Any]:
    """The share of the distance driven at each level of service."""
    links = solution.links
    driven = (links["volume"] * links["length"]).groupby(links["los"]).sum()
    return dict(driven / driven.sum()) if driven.sum() > 0 else {}
