"""What a plan's summary says of its test in the simulation."""

from typing import Any

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.evaluator import REPORTING, simulated
from geotraffic.levers.workers import Workers
from geotraffic.model.topology import link_names, place_names


def simulated_gain(
    before: Equilibrium, after: Equilibrium, refused: list[str], workers: Workers
) -> dict[str, Any]:
    """The summary's `simulation`: today and the plan, each on its own routes, by seed.

    `refused` are the levers of which some changes did worse in the simulation.
    """
    today = _side(before, workers)
    return {
        "seeds": list(REPORTING),
        "before": today,
        "after": today if after is before else _side(after, workers),
        "refused": sorted(set(refused)),
    }


def _side(equilibrium: Equilibrium, workers: Workers) -> dict[str, Any]:
    """One equilibrium's totals by reporting seed, and its lock-ups."""
    found, study = simulated(equilibrium, REPORTING, workers), equilibrium.network.study
    head = equilibrium.network.topology.head
    return {
        "person_hours": found.hours.tolist(),
        "lost_hours": found.lost_hours.tolist(),
        "vehicles": found.vehicles.tolist(),
        "unfinished": found.unfinished.tolist(),
        "lock_ups": [
            {
                "link": link_names(study.links.iloc[[link]]).iloc[0],
                "place": place_names(study.nodes.iloc[[head[link]]]).iloc[0],
                "minute": round(time / 60),
            }
            for link, time in found.lock_ups
        ],
    }
