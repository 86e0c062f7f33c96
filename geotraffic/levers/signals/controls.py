"""Signal timings and holds as controls for the hybrid optimiser."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.weighted import Weights
from geotraffic.equilibrium.network import Network
from geotraffic.levers.controls import Bounded
from geotraffic.levers.signals.limits import Limits, rounded
from geotraffic.levers.signals.local_search import improve, own_costs
from geotraffic.model.arrays import Floats, Ints
from geotraffic.signals.pedestrians import mean_waits
from geotraffic.signals.splits import bundles, members
from geotraffic.signals.timing import Timing, cycles, stage_junctions, stages_of

_WIDEST = 8.0  # seconds, about


class Timings:
    """Signal timings as controls. A place is a controller's first junction.

    The values are the greens and the positions of all stages, and then all offsets.
    """

    def __init__(self, limits: Limits, timing: Timing) -> None:
        self._limits, self._timing = limits, timing
        owner, master = stage_junctions(timing), timing.controllers["master"]
        self.places: Ints = master[np.concatenate([owner, owner, np.arange(len(master))])]
        self.widest: int = 2 ** round(np.log2(_WIDEST / limits.step))

    def get(self, costs: NetworkCosts) -> Floats:
        """The greens, positions and offsets in force, as one array."""
        return _values(costs.timing)

    def put(self, costs: NetworkCosts, values: Floats) -> None:
        """Retime `costs` with an array like that of `get`."""
        green, position, offset = np.split(values, np.array([1, 2]) * len(self._timing.green))
        places = position.astype(np.int64)
        costs.retime(self._timing._replace(green=green, position=places, offset=offset))

    def own_cost(self, costs: NetworkCosts) -> float:
        """The price of any hazard, and the pedestrians' wait beyond what the objective counts."""
        limits, timing = self._limits, costs.timing
        total, counted = own_costs(timing, limits).sum(), limits.pedestrian_weights
        if counted.any():
            own = stages_of(timing, limits.signals)
            total -= counted[own] @ mean_waits(limits.walks, timing)[own]
        return float(total)

    def respond(self, costs: NetworkCosts, weights: Weights, size: int) -> Floats:
        """Improve each signal for fixed flows, within `size` steps. Returns savings by junction."""
        return improve(costs, weights, self._limits, reach=size * self._limits.step, passes=1)

    def moves(self, costs: NetworkCosts, place: int, size: int) -> Iterator[Floats]:
        """The values with green moved between stages, or with another offset or cycle.

        Only a signal with no offset changes its cycle.
        """
        if place not in self._limits.signals:
            return
        timing, seconds = costs.timing, size * self._limits.step
        limits = self._limits._replace(signals=np.array([place]))
        sets = bundles(timing, place).tolist()
        moves = [(a & ~b, b & ~a, 0.0) for a, b in permutations(sets, 2)]
        if np.isnan(timing.offset[place]):
            moves += [(a, 0, 0.0) for a in sets] + [(0, a, 0.0) for a in sets]
        else:
            moves += [(0, 0, seconds), (0, 0, -seconds)]
        seen = {_values(timing).tobytes()}
        for more, less, shift in moves:
            moved = timing.copy()
            moved.green[members(more, timing.start[place])] += seconds
            moved.green[members(less, timing.start[place])] -= seconds
            moved.offset[place] += shift
            if (moved.green > 0).all() and (
                values := _values(rounded(moved, limits))
            ).tobytes() not in seen:
                seen.add(values.tobytes())
                yield values

    def scattered(self, costs: NetworkCosts, random: np.random.Generator) -> Floats:
        """Random splits of the present cycles."""
        timing, own = costs.timing.copy(), stages_of(costs.timing, self._limits.signals)
        timing.green[own] = random.exponential(size=len(own)) + 1e-3
        spread = rounded(timing, self._limits, cycles(costs.timing))
        return _values(spread._replace(offset=costs.timing.offset))


def _values(timing: Timing) -> Floats:
    return np.concatenate([timing.green, timing.position, timing.offset])


def held_links(network: Network) -> Ints:
    """The links on which a plan may impose a delay."""
    return np.flatnonzero(network.study.links["max_hold"].to_numpy() > 0)


def holds(network: Network, today: NetworkCosts) -> Bounded:
    """The delays on the held links as controls, in seconds. They are Tan's w."""
    links, rows = network.study.links, held_links(network)
    arcs = today.link_arcs(rows)
    unheld = today.junctions.arcs["fixed"][arcs] - links["hold"].fillna(0).to_numpy()[rows]

    def put(costs: NetworkCosts, values: Floats) -> None:
        costs.junctions.arcs["fixed"][arcs] = unheld + values

    upper = links["max_hold"].to_numpy()[rows]
    return Bounded(
        arcs, 0 * upper, upper, lambda costs: costs.junctions.arcs["fixed"][arcs] - unheld, put
    )
