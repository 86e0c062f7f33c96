"""The `capacity` lever: where more capacity is worth its cost, with drivers' rerouting foreseen."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.capacity.constraints import by_constraints
from geotraffic.levers.capacity.controls import capacities, priced_links
from geotraffic.levers.hybrid import Hybrid
from geotraffic.levers.lever import Proposal, SearchOptions
from geotraffic.model import progress
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.study import Study
from geotraffic.model.topology import link_names

_DIGITS = 5


def widen(study: Study, today: Equilibrium, options: SearchOptions) -> Proposal:
    """Choose the capacities of the links that have a `capacity_cost`."""
    controls, rows, links = capacities(today), priced_links(study), study.links
    present = links["capacity"].to_numpy()[rows]
    allowed = controls.within(np.clip(present, controls.lower, controls.upper))
    findings: dict[str, Any] = {"method": study.settings.capacity_method}
    with progress.task("Choosing capacities") as update:
        hybrid = Hybrid(controls, options, today, update)
        plan = hybrid.solved(today, allowed)
        if study.settings.capacity_method == "constraints":
            values, findings["constraints"] = by_constraints(plan, controls, options)
        else:
            values = controls.get(hybrid.search([plan]).costs)
        values = np.maximum(_rounded_down(controls.within(values)), controls.lower)
        values = np.where(np.isclose(values, present, rtol=10.0 ** (1 - _DIGITS)), present, values)
        plan = hybrid.solved(plan, values)
        if options.seconds_left() > 0:
            bounds = (hybrid.paid(own) / 3600 for own in hybrid.bounds(plan))
            findings["bounds"] = dict(zip(("lower", "upper"), bounds, strict=True))
        hours = _hours_saved(hybrid, plan, (present, values), options)
    changed = np.flatnonzero(values != present)
    price = (links["capacity_cost"] * links["lanes"]).to_numpy()[rows]
    findings["cost"] = float(price @ (values - controls.lower))
    findings["total"] = hybrid.paid(plan) / 3600

    capacity = np.array(links["capacity"])
    capacity[rows] = values
    return Proposal(
        study.replace(links=links.assign(capacity=capacity)),
        _changes(study, rows[changed], values[changed]).assign(hours_saved=hours[changed]),
        findings,
        imposed=bool((allowed != present).any()),
        outlay=controls.own_cost(plan.costs) - controls.own_cost(today.costs),
    )


def _hours_saved(
    hybrid: Hybrid, plan: Equilibrium, both: tuple[Floats, Floats], options: SearchOptions
) -> Floats:
    """By priced link: the person-hours that undoing its change alone adds; NaN if not tested.

    `both` has today's capacities and the plan's.
    """
    (present, values), hours = both, np.full(len(both[0]), np.nan)
    for index in np.flatnonzero(values != present):
        if options.seconds_left() > 0:
            undone = hybrid.solved(plan, np.where(np.arange(len(hours)) == index, present, values))
            hours[index] = undone.person_hours - plan.person_hours
    return hours


def _rounded_down(values: Floats) -> Floats:
    """Values cut to `_DIGITS` significant digits. They go down, so as to stay within a budget."""
    unit = 10 ** (np.floor(np.log10(values)) + 1 - _DIGITS)
    return np.array(
        [float(f"{value:.{_DIGITS}g}") for value in np.floor(values / unit + 1e-6) * unit]
    )


def _changes(study: Study, rows: Ints, values: Floats) -> gpd.GeoDataFrame:
    links = study.links.iloc[rows].reset_index(drop=True)
    old, new = (
        [f"{value:.{_DIGITS}g} veh/h a lane" for value in own]
        for own in (links["capacity"], values)
    )
    middles = shapely.line_interpolate_point(links.geometry.array, 0.5, normalized=True)
    places = link_names(links)
    columns = {
        "lever": "capacity",
        "action": [
            f"Give {place} a capacity of {text}" for place, text in zip(places, new, strict=True)
        ],
        "place": places,
        "link_id": links["link_id"],
        "from": old,
        "to": new,
    }
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(middles, crs=links.crs))
