"""The `capacity` lever: where more capacity is worth its cost, with drivers' rerouting foreseen."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.capacity.constraints import by_constraints
from geotraffic.levers.capacity.controls import capacities, priced_links
from geotraffic.levers.hybrid import Hybrid
from geotraffic.levers.lever import Brief, Proposal
from geotraffic.model import progress
from geotraffic.model.study import Study
from geotraffic.model.topology import link_names

_DIGITS = 5


def widen(study: Study, today: Equilibrium, brief: Brief) -> Proposal:
    """Choose the capacities of the links that have a `capacity_cost`."""
    controls, method = capacities(today), study.settings.capacity_method
    findings: dict[str, Any] = {"method": method}
    present = controls.get(today.costs)
    with progress.task("Choosing capacities") as update:
        hybrid = Hybrid(controls, brief, today, update)
        start = hybrid.solved(
            today, controls.within(np.clip(present, controls.lower, controls.upper))
        )
        if method == "constraints":
            values, findings["constraints"] = by_constraints(start, controls, brief)
            plan = hybrid.solved(start, controls.within(values))
        else:
            plan = hybrid.search([start])
        told, upper = hybrid.bounds(plan)
    # Round down, so as to stay within a budget.
    values = controls.get(plan.costs)
    unit = 10 ** (np.floor(np.log10(values)) + 1 - _DIGITS)
    values = np.where(
        np.isclose(values, present),
        present,
        np.maximum(np.floor(values / unit + 1e-6) * unit, controls.lower),
    )
    controls.put(plan.costs, values)
    plan.solve(hybrid.gap)
    rows, links = priced_links(study), study.links
    spent = (
        links["capacity_cost"].to_numpy()[rows]
        * links["lanes"].to_numpy()[rows]
        * (values - controls.lower)
    )
    findings |= {
        "cost": float(spent.sum()),
        "total": hybrid.cost(plan) / 3600,
        "bounds": {"lower": hybrid.paid(told) / 3600, "upper": hybrid.paid(upper) / 3600},
    }
    changed = np.flatnonzero(values != present)
    undone = [
        hybrid.solved(plan, np.where(np.arange(len(values)) == index, present, values)).total(
            brief.objective
        )
        if brief.seconds_left() > 0
        else np.nan
        for index in changed
    ]
    own = links.iloc[rows[changed]].reset_index(drop=True)
    old, new = (
        [f"{value:.{_DIGITS}g} veh/h a lane" for value in side[changed]]
        for side in (present, values)
    )
    changes = gpd.GeoDataFrame(
        {
            "lever": "capacity",
            "action": [
                f"Give {name} a capacity of {text}"
                for name, text in zip(link_names(own), new, strict=True)
            ],
            "place": link_names(own),
            "link_id": own["link_id"],
            "from": old,
            "to": new,
            "hours_saved": (np.array(undone) - plan.total(brief.objective)) / 3600,
        },
        geometry=gpd.GeoSeries(
            shapely.line_interpolate_point(own.geometry.array, 0.5, normalized=True), crs=links.crs
        ),
    )
    capacity = np.array(links["capacity"])
    capacity[rows] = values
    planned = study.replace(links=links.assign(capacity=capacity))
    outlay = controls.own_cost(plan.costs) - controls.own_cost(today.costs)
    return Proposal(
        planned,
        changes,
        findings,
        imposed=bool((controls.get(start.costs) != present).any()),
        outlay=outlay,
    )
