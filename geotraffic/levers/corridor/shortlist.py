"""Which sites promise most: those that the system optimum uses otherwise than drivers do.

As in Gershwin and others (1978), each candidate lane is first made a link that anyone may use.
Where the optimum gives it to buses and carpools, they gain time. Where it takes traffic off a ramp,
a meter might do the same.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.system_optimum import SystemOptimum
from geotraffic.levers.corridor.sites import Choice, Ramp, Segment
from geotraffic.levers.corridor.trials import Trials
from geotraffic.levers.lever import SearchOptions
from geotraffic.model.arrays import Floats
from geotraffic.model.uses import EVERYONE, USES

PRIORITY = (USES.index("carpool"), USES.index("bus"))

_ROUGH_GAP = 1e-3
_SWEEPS = 8


class Screening(NamedTuple):
    """How much a meter or a lane promises at each site. Arrays are by site."""

    promise: Floats
    """Person-seconds, about. It ranks the sites, and is no estimate of a saving."""
    flow: Floats
    """Today: a ramp's car equivalents, or the people in a segment's buses and carpools."""
    ideal_flow: Floats
    """A ramp's car equivalents an hour in the system optimum."""


def screened(trials: Trials, options: SearchOptions) -> Screening:
    """Rank the sites by comparing today with a rough system optimum."""
    sites, today = trials.sites, trials.today
    parted = tuple(
        (i, Choice(EVERYONE)) for i, site in enumerate(sites) if isinstance(site, Segment)
    )
    ideal = trials.started(parted)
    ideal.modes = None
    ideal.solve(_ROUGH_GAP, _SWEEPS)
    ideal = SystemOptimum(ideal, trials.objective)
    for _ in range(_SWEEPS):
        if options.seconds_left() > 0:
            ideal.advance(0.1 * _ROUGH_GAP)

    (cars, people, time), (ideal_cars, _, ideal_time) = _by_road(today), _by_road(ideal)
    size = min(len(cars), len(ideal_cars))
    gain = people[:size] * (time[:size] - ideal_time[:size])
    load = today.costs.loads()[: today.costs.first_link]
    merge_load = np.zeros(len(cars))
    np.maximum.at(merge_load, today.network.layout.turns["approach"], load)
    rows = []
    for site in sites:
        if isinstance(site, Ramp):
            now, best = cars[site.link], ideal_cars[site.link]
            kept_off = max(now - best, 0) + 0.01 * now
            rows.append((kept_off * 60 * merge_load[site.link] ** 4, now, best))
        else:
            rows.append((gain[list(site.links)].sum(), people[list(site.links)].max(), 0.0))
    return Screening(*np.array(rows).T)


def _by_road(equilibrium: Equilibrium) -> tuple[Floats, Floats, Floats]:
    """By link, with its lanes: car equivalents, people in buses and carpools, and their time."""
    costs, network = equilibrium.costs, equilibrium.network
    street, vehicles = network.topology.street, equilibrium.vehicles()
    road, links = np.append(network.layout.turns["approach"], street), slice(costs.first_link, -1)
    people = np.zeros(costs.idle_arc + 1)
    for use in vehicles.keys() & PRIORITY:
        people += costs.people(use, vehicles[use])
    spent = np.bincount(road, (people * costs.times())[:-1], len(street))
    riding = np.bincount(street, people[links], len(street)).astype(float)
    cars = np.bincount(street, costs.junctions.arcs["flow"][links], len(street)).astype(float)
    return cars, riding, spent / np.maximum(riding, 1e-9)
