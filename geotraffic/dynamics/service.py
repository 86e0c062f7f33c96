"""What each arc offers in each slice, from the study's own delay model.

An arc has a time that no queue causes: running, the ordinary wait at red, or the wait for a gap.
Then it has a queue, which its lane group shares, and which lets one car go each headway.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.curves import uniform_delay
from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.kernels import kernel
from geotraffic.model.arrays import Floats, Indices, Ints, Records
from geotraffic.model.geometry import free_times
from geotraffic.model.units import KMH_PER_MPS

_LEAST_SPARE = 0.05  # of a queue's capacity, however much of it the background takes


class SliceService(NamedTuple):
    """Each arc's unqueued time and discharge headway, by slice, and the queue that it joins."""

    edge_arcs: Indices
    """By edge: the arcs of its turn and of its link."""
    penalty: Floats
    """By edge, in seconds."""
    queue: Ints
    """By arc: the arc whose queue it joins."""
    drop: Floats
    """By arc: the capacity that its queue loses once it has built up."""
    fixed: Floats
    """By slice and arc: the seconds that no queue causes."""
    headway: Floats
    """By slice and arc: seconds for each car equivalent; 0 where there is no queue."""
    slice_length: float


class Capacities:
    """Works out a slice's service. The lane groups stay those of the static equilibrium."""

    def __init__(self, static: Equilibrium, slice_length: float) -> None:
        self._static, self._slice_length = static, slice_length
        model, turns = static.costs.junctions, static.costs.first_link
        self._arcs = model.arcs.copy()
        self._lane_share = model.arcs["weight"][:turns] * model.lane_capacity
        # A connector is no road, and its capacity only spreads a zone's trips. So it has no queue.
        self._connectors = static.costs.link_arcs(
            np.flatnonzero(static.network.topology.is_connector)
        )
        self._connector_times = static.costs.times()[self._connectors]
        self._free = (
            _free_times(static) if static.network.study.settings.queues == "physical" else None
        )
        self._drop = model.resources["drop"][model.arcs["resource"]]

    def costs_at(self, flow: Floats, green: Floats) -> NetworkCosts:
        """The delay model with some car equivalents by arc, and greens by stage."""
        costs = self._static.costs.copy()
        if not np.array_equal(green, costs.timing.green):
            costs.retime(costs.timing._replace(green=green))
        costs.set_flows(flow)
        return costs

    def of_slice(self, flow: Floats, green: Floats) -> tuple[Floats, Floats]:
        """By arc: the fixed time and the headway."""
        costs, queue = self.costs_at(flow, green), self._arcs["resource"]
        model, turns = costs.junctions, costs.first_link
        weight = self._arcs["weight"].copy()
        weight[:turns] = self._lane_share / np.maximum(model.lane_capacity, 1e-9)
        weight[turns:] *= np.maximum(model.resources["wait_load"][turns:], 1)  # a meter's rate
        spare = 1 - np.bincount(queue, weight * costs.background, len(queue))[queue]
        fixed = _unqueued(model.arcs, model.resources) if self._free is None else self._free.copy()
        fixed[self._connectors], weight[self._connectors] = self._connector_times, 0
        return fixed, 3600 * weight / np.maximum(spare, _LEAST_SPARE)

    def service(self, flows: Floats, greens: Floats) -> SliceService:
        """The service for `flows` by slice and arc, and `greens` by slice and stage."""
        static = self._static
        fixed, headway = map(np.array, zip(*map(self.of_slice, flows, greens), strict=True))
        queue = np.ascontiguousarray(self._arcs["resource"])
        return SliceService(
            static.edge_arcs,
            static.network.graph.penalty,
            queue,
            self._drop,
            fixed,
            headway,
            self._slice_length,
        )


def _free_times(static: Equilibrium) -> Floats:
    """By arc: the seconds at free speed. In physical queues, the simulation finds all the rest."""
    study, times = static.network.study, np.zeros(static.costs.idle_arc + 1)
    crossing = KMH_PER_MPS * study.movements["crossing_length"] / study.movements["turn_speed"]
    times[static.costs.turn_arcs(static.network.layout.movement_turn)] = crossing.fillna(0)
    times[static.costs.first_link :] = np.append(free_times(study.links), 0)
    return times


@kernel
def _unqueued(arcs: Records, resources: Records) -> Floats:
    """By arc: its time in the static model, less all that rises with the load past capacity."""
    times = np.empty(len(arcs))
    for index in range(len(arcs)):
        it = resources[arcs[index].resource]
        load = min(max(it.load, 0.0), 1.0)
        at_red = it.progression * uniform_delay(load, it.cycle, it.green_share)[0]
        times[index] = arcs[index].fixed + it.wait + it.slowing * load + at_red
    return times
