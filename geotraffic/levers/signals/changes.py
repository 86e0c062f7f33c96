"""From a planned timing to a changed study, and a row for each change."""

from collections.abc import Sequence
from itertools import groupby

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.layout import Layout, junction_sums
from geotraffic.levers.signals.controls import held_links, holds
from geotraffic.model.arrays import Floats, Ints, Records
from geotraffic.model.controllers import Phase, controllers_of
from geotraffic.model.study import Study
from geotraffic.model.topology import link_names, place_names
from geotraffic.signals.phase_tables import retimed
from geotraffic.signals.timing import Timing, cycles, is_phased, stage_junctions
from geotraffic.signals.timing_tables import with_timing


def proposed(study: Study, today: Equilibrium, plan: Equilibrium) -> tuple[Study, gpd.GeoDataFrame]:
    """The study with the plan's timings and holds, and a row for each change.

    A change's `hours_saved` is the fall in its own people's delay, for the mean of the two flows.
    """
    layout, (changed, changes) = today.network.layout, retimed_signals(study, today, plan)
    riding = sum(
        own.costs.people(*flow) for own in (today, plan) for flow in own.vehicles().items()
    )
    saved = junction_sums(layout.start, riding / 2 * (today.costs.times() - plan.costs.times()))
    changes["hours_saved"] = (saved + _pedestrian_seconds(today) - _pedestrian_seconds(plan))[
        changed
    ] / 3600
    planned = with_timing(study, layout, plan.costs.timing, changed, assumed=False)
    if len(held_links(today.network)):
        controls = holds(today.network, today.costs)
        planned, more = _with_holds(planned, today, np.round(controls.get(plan.costs), 2))
        changes = pd.concat([changes, more], ignore_index=True) if len(changes) else more
    return planned, changes


def _pedestrian_seconds(equilibrium: Equilibrium) -> Floats:
    """By junction: the seconds that its pedestrians wait in an hour."""
    costs = equilibrium.costs
    seconds = costs.walks["people"] * costs.pedestrian_waits()
    return np.bincount(stage_junctions(costs.timing), seconds, len(costs.timing.offset)).astype(
        float
    )


def retimed_signals(
    study: Study, today: Equilibrium, plan: Equilibrium
) -> tuple[Ints, gpd.GeoDataFrame]:
    """The plan's junctions whose timing is not today's, and a row for each."""
    layouts = (today.network.layout, plan.network.layout)
    timings = (today.costs.timing, plan.costs.timing)
    signalled = [
        layout.node[np.diff(timing.start) > 0]
        for layout, timing in zip(layouts, timings, strict=True)
    ]
    rows = np.intersect1d(signalled[0], signalled[1])
    was, now = (np.searchsorted(layout.node, rows) for layout in layouts)
    old, old_details = _described(today.network.study, timings[0], was)
    new, new_details = _described(plan.network.study, timings[1], now)
    detailed = old_details != new_details
    old[detailed], new[detailed] = (old + old_details)[detailed], (new + new_details)[detailed]
    for place in np.flatnonzero(~is_phased(timings[1])[now]):
        before, after = (
            _served(*own) for own in zip(layouts, timings, (was[place], now[place]), strict=True)
        )
        if before != after and sorted(before) == sorted(after):
            new[place] += ", stages in the order " + "-".join(
                str(before.index(s) + 1) for s in after
            )
    differs = old != new
    nodes = study.nodes.iloc[rows[differs]].reset_index(drop=True)
    columns = {
        "lever": "signals",
        "action": "Retime the signal at " + place_names(nodes),
        "place": place_names(nodes),
        "node_id": nodes["node_id"],
        "from": old[differs],
        "to": new[differs],
    }
    return now[differs], gpd.GeoDataFrame(columns, geometry=nodes.geometry)


def _served(layout: Layout, timing: Timing, junction: int) -> list[list[int]]:
    """By stage and turn of a junction: 2 if it is protected, plus 1 if it is permitted."""
    turns = slice(*layout.start[junction : junction + 2])
    return [
        (2 * (timing.protected[turns] >> n & 1) + (timing.permitted[turns] >> n & 1)).tolist()
        for n in range(timing.start[junction + 1] - timing.start[junction])
    ]


def _described(study: Study, timing: Timing, junctions: Ints) -> Records:
    """Two rows of texts, by junction: its times, and its actuation."""
    greens, texts = np.split(timing.green, timing.start[1:-1]), []
    controllers = controllers_of(study.controllers, study.phases)
    for junction, cycle in zip(junctions, cycles(timing)[junctions], strict=True):
        offset, row = timing.offset[junction], timing.controllers["row"][junction]
        listed, details = "greens " + "/".join(f"{green:g}" for green in greens[junction]), ""
        if row >= 0:
            own = retimed(controllers[row], timing, junction, study.settings.timing_step)
            offset = np.nan if own.operation == "actuated" else own.offset
            in_rings = sorted(own.phases, key=lambda phase: phase.ring)
            listed = "splits " + " | ".join(
                " ".join(f"Ø{phase.phase} {phase.split:g}" for phase in ring)
                for _, ring in groupby(in_rings, lambda phase: phase.ring)
            )
            if own.operation != "pretimed":
                details = f", {own.operation}, " + _detection(own.phases)
        listed += f", offset {offset:g} s" * bool(offset >= 0)
        texts.append((f"cycle {cycle:g} s, {listed}", details))
    return np.array(texts, dtype=object).reshape(-1, 2).T


def _detection(phases: Sequence[Phase]) -> str:
    """The phases' minimum greens, passage times and recalls, as text."""
    passage = "/".join(f"{phase.passage_time:g}" for phase in phases)
    least = "/".join("–" if np.isnan(p.min_green) else f"{p.min_green:g}" for p in phases)
    recalled = " ".join(f"Ø{phase.phase}" for phase in phases if phase.recall != "none")
    return f"minimum {least}, passage {passage}" + f", recall {recalled}" * bool(recalled)


def _with_holds(
    study: Study, today: Equilibrium, seconds: Floats
) -> tuple[Study, gpd.GeoDataFrame]:
    """The study with holds of some `seconds` by held link, and a row for each that changes.

    A hold saves nothing where it stands. It gets its hours when the gain is shared out.
    """
    rows, hold = held_links(today.network), np.array(study.links["hold"].fillna(0))
    differs = seconds != hold[rows]
    links = study.links.iloc[rows[differs]].reset_index(drop=True)
    changes = gpd.GeoDataFrame(
        {
            "lever": "signals",
            "action": [
                f"Hold the traffic on {name} for {value:g} s"
                for name, value in zip(link_names(links), seconds[differs], strict=True)
            ],
            "place": link_names(links),
            "link_id": links["link_id"],
            "node_id": links["to_node_id"],
            "from": [f"hold {value:g} s" for value in hold[rows[differs]]],
            "to": [f"hold {value:g} s" for value in seconds[differs]],
            "hours_saved": 0.0,
        },
        geometry=gpd.GeoSeries(shapely.get_point(links.geometry.array, -1), crs=links.crs),
    )
    column = study.links["hold"].copy()
    column.iloc[rows] = seconds
    return study.replace(links=study.links.assign(hold=column)), changes
