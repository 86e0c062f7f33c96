"""The report: one HTML file that needs nothing else."""

import base64
import math
from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import pandas as pd

from geotraffic.costs.level_of_service import GRADES
from geotraffic.levers import LEVERS
from geotraffic.maps.change_pictures import change_pictures
from geotraffic.maps.charts import convergence_chart, counts_chart, rising_demand_chart
from geotraffic.maps.counts import site_table
from geotraffic.maps.headline import headline, hours_name
from geotraffic.maps.junction_sheets import JunctionSheets
from geotraffic.maps.page_assets import asset, template
from geotraffic.maps.peak import peak_sections
from geotraffic.maps.people import people_sections
from geotraffic.maps.provenance import data_or_assumed
from geotraffic.maps.result_view import ResultView
from geotraffic.maps.scales import CONTROL_NAMES, METHOD_NAMES, UNITS
from geotraffic.maps.simulated import simulated_sections
from geotraffic.maps.time_space import time_space_diagrams
from geotraffic.maps.transit_and_pedestrians import pedestrian_section, transit_section
from geotraffic.model.caveats import assumptions, caveats
from geotraffic.model.colours import GRADE_COLOURS
from geotraffic.model.counts import fit
from geotraffic.model.solution import Solution
from geotraffic.model.wording import counted

_WORST_JUNCTIONS = 10
_QUEUED_CAR = 7.62  # metres: the HCM's 25 ft
_PEOPLE = (("… of which on bus lines", "transit"), ("… of which waiting to cross", "pedestrians"))


def report_html(
    after: ResultView,
    before: ResultView | None,
    changes: gpd.GeoDataFrame | None,
    findings: Mapping[str, Any],
    picture: bytes,
) -> str:
    """The report on one result, or on a plan with its two and what its searches found.

    `picture` is the static map, as PNG.
    """
    labels = ("Before", "After") if changes is None else ("Today", "Planned")
    sides = ({} if before is None else {labels[0]: before}) | {labels[1]: after}
    results = [side.solution for side in sides.values()]
    earlier, result = None if before is None else before.solution, after.solution
    return template("report.html").render(
        **_overview_sections(result, earlier, changes, findings),
        **_change_sections(result, earlier, changes, findings),
        **_sheet_sections(sides, "peak" in result.summary),
        **_signal_sections(findings.get("signals", {})),
        **people_sections(result, findings),
        **transit_section(results),
        **pedestrian_section(results),
        **peak_sections(result),
        **simulated_sections(findings, earlier, result),
        **_trust_sections(result, results[0], findings, is_plan=changes is not None),
        findings=findings,
        styles=asset("report.css"),
        settings=result.study.settings,
        units=UNITS[result.study.settings.units],
        counted=counted,
        figure=_figure,
        secs=_seconds,
        picture=base64.b64encode(picture).decode(),
        junctions=_worst_junctions([side.junction_table for side in sides.values()]),
    )


def _figure(value: float, digits: int = 0) -> str:
    """A number with thousands marked and a true minus sign, or nothing for NaN.

    >>> _figure(-1234.56, 1), _figure(-0.2), _figure(float("nan"))
    ('−1,234.6', '0', '')
    """
    return (
        "" if math.isnan(value) else f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", "−")
    )


def _seconds(value: float) -> str:
    return f"{round(value, 2):g}"


def _overview_sections(
    after: Solution,
    before: Solution | None,
    changes: gpd.GeoDataFrame | None,
    findings: Mapping[str, Any],
) -> dict[str, Any]:
    """The headline, the caveats, the totals and the shares of each level of service."""
    results = {"Total": after} if before is None else {"Before": before, "After": after}
    return {
        "headline": headline(after, before, changes, {**findings, "hours_saved": {}}),
        "caveats": caveats(after, before),
        "summary": after.summary,
        "summaries": {label: result.summary for label, result in results.items()},
        "hours_name": hours_name(after.summary),
        "totals": _totals(list(results.values())),
        "shares": {label: _grade_shares(result) for label, result in results.items()},
        "colours": dict(zip(GRADES, GRADE_COLOURS, strict=True)),
    }


def _change_sections(
    after: Solution,
    before: Solution | None,
    changes: gpd.GeoDataFrame | None,
    findings: Mapping[str, Any],
) -> dict[str, Any]:
    """A plan's changes with their pictures, and what its searches found."""
    rows = [] if changes is None else changes.to_dict("records")
    if before is not None and changes is not None:
        for row, drawing in zip(rows, change_pictures(before, after, changes), strict=True):
            row["picture"] = drawing
    saved = findings.get("hours_saved", {})
    return {
        **{name: findings.get(name) for name in ("design", "capacity", "stress_test")},
        "finished": findings.get("finished", True),
        "is_plan": changes is not None,
        "works": [row for row in rows if row["lever"] != "signals"],
        "retimed": [row for row in rows if row["lever"] == "signals"],
        "by_lever": {LEVERS[name].title: hours for name, hours in saved.items()},
    }


def _trust_sections(
    after: Solution, first: Solution, findings: Mapping[str, Any], *, is_plan: bool
) -> dict[str, Any]:
    """Convergence, the fit to counts and the assumptions. `first` is the result before, if any."""
    observed = first if is_plan else after  # counts are of today
    fits, plausible = _fits(observed), findings.get("plausible_demands")
    return {
        "convergence": convergence_chart(after.convergence) if len(after.convergence) > 2 else "",
        "fits": fits,
        "scatter": counts_chart(observed.counts) if fits else "",
        "count_sites": site_table(observed.study).to_dict("records"),
        "count_next": observed.count_next.to_dict("records"),
        "plausible": plausible,
        "plausible_rows": plausible
        and sorted(zip(*(plausible[key] for key in ("trips", "before", "after")), strict=True)),
        "is_actuated": (after.study.controllers["operation"] != "pretimed").any(),
        "sources": data_or_assumed(first),
        "assumptions": assumptions(first.study),
    }


def _totals(results: list[Solution]) -> list[tuple[str, list[float]]]:
    """The table of totals: each row's label, and its value in each result."""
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


def _worst_junctions(tables: list[pd.DataFrame]) -> list[tuple[dict[str, Any], ...]]:
    """Those with the most delay in the first junction table, each with its row in every table."""
    hours = tables[0]["hours"]
    is_common = tables[-1].index.get_indexer(hours.index) >= 0
    worst = hours[is_common & (hours > 0)].nlargest(_WORST_JUNCTIONS).index
    fields = ["place", "control", "volume", "delay", "vc_ratio", "grade"]
    return list(
        zip(
            *(t.loc[worst, fields].fillna({"grade": ""}).to_dict("records") for t in tables),
            strict=True,
        )
    )


def _sheet_sections(sides: Mapping[str, ResultView], is_peak: bool) -> dict[str, Any]:
    """The junction sheets and time–space diagrams. A peak has no sheets: its greens vary."""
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
    """What the search for signal timings minimised and found."""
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
