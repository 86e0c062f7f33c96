"""The `signals` lever: new cycles and splits, kept only where the equilibrium improves."""

import time

import geopandas as gpd
import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.timing import Timing, cycles, junctions_with, stage_junctions, with_timing
from geotraffic.levers.lever import Effort, Proposal
from geotraffic.levers.signals.least_delay import junction_delays, least_delay_greens
from geotraffic.model import progress
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.study import Study
from geotraffic.model.topology import place_names

_REACH = 6  # seconds by which one trial may move a green
_TRIALS = 60
_NOISE = 10  # a gain counts if it is this many times the gap
_WORTH_A_VISIT = 0.005  # vehicle-hours that a junction must promise to be retimed


def retime_signals(study: Study, today: Equilibrium, effort: Effort) -> Proposal:
    """Time the signals for the present flows, let drivers respond, and keep what still pays.

    When a group of junctions fails together, its halves are tried apart.
    """
    settings, layout = study.settings, today.network.layout
    signals = junctions_with(study, layout, "signal")
    random = np.random.default_rng(effort.seed)
    best, groups, improved = today, [signals], False
    credit = np.zeros(len(layout.node))  # by junction: its part of the hours saved so far
    with progress.task("Retiming signals") as update:
        for trial in range(_TRIALS):
            if not groups and improved:
                groups, improved = [signals], False
            if not groups or time.monotonic() > effort.deadline:
                break
            timing = best.costs.timing
            limits = float(_REACH), float(settings.min_cycle), float(settings.max_cycle)
            green = least_delay_greens(
                best.costs.junctions, groups.pop(0), *limits, float(settings.pedestrians)
            )
            promise = _saving(best, green)
            group = np.flatnonzero(promise > _WORTH_A_VISIT)
            if not len(group):
                continue
            candidate = best.copy()
            candidate.costs.retime(_with_greens(timing, green, group))
            converged = candidate.solve(effort.gap)
            if converged and candidate.vehicle_hours < best.vehicle_hours * (
                1 - _NOISE * effort.gap
            ):
                saved = best.vehicle_hours - candidate.vehicle_hours
                credit[group] += saved * promise[group] / promise[group].sum()
                best, improved = candidate, True
            elif len(group) > 1:
                groups += np.array_split(random.permutation(group), 2)
            update(trial / _TRIALS, f"{today.vehicle_hours - best.vehicle_hours:,.1f} veh·h saved")
    old, new = today.costs.timing, best.costs.timing
    changed = np.unique(stage_junctions(old)[old.green != new.green])
    return Proposal(
        with_timing(study, layout, new, changed, assumed=False),
        _changes(study, best, old, changed).assign(hours_saved=credit[changed]),
    )


def _with_greens(timing: Timing, green: Floats, signals: Ints) -> Timing:
    chosen = np.isin(stage_junctions(timing), signals)
    return timing._replace(green=np.where(chosen, green, timing.green))


def _saving(equilibrium: Equilibrium, green: Floats) -> Floats:
    """By junction: the hours that other greens would save if nobody changed route."""
    other = equilibrium.costs.copy()
    other.retime(other.timing._replace(green=green))
    return junction_delays(equilibrium.costs.junctions) - junction_delays(other.junctions)


def _changes(study: Study, planned: Equilibrium, old: Timing, changed: Ints) -> gpd.GeoDataFrame:
    nodes = study.nodes.iloc[planned.network.layout.node[changed]].reset_index(drop=True)

    def described(timing: Timing) -> list[str]:
        greens = np.split(timing.green, timing.start[1:-1])
        return [
            f"cycle {cycle:g} s, greens {'/'.join(f'{green:g}' for green in greens[junction])}"
            for junction, cycle in zip(changed, cycles(timing)[changed], strict=True)
        ]

    return gpd.GeoDataFrame(
        {
            "lever": "signals",
            "place": place_names(nodes),
            "node_id": nodes["node_id"],
            "from": described(old),
            "to": described(planned.costs.timing),
        },
        geometry=nodes.geometry,
    )
