"""A study's network, compiled once for any number of solves."""

import copy
from functools import cached_property

import numpy as np

from geotraffic.costs.route_bias import link_biases, turn_biases
from geotraffic.costs.running_time import Carriageways
from geotraffic.equilibrium.graph import edge_uses, routing_graph
from geotraffic.equilibrium.hierarchy import Hierarchy
from geotraffic.junctions.counted import counted_flows
from geotraffic.junctions.layout import Layout, junction_layout, patched_layout
from geotraffic.model.arrays import Flags, Floats
from geotraffic.model.study import Study, unchecked
from geotraffic.model.topology import Topology
from geotraffic.model.uses import USES


class Network:
    """All that depends on the roads and their turns, but not on timings or trips.

    It shares the hierarchy of an `earlier` network whose graph has the same shape.
    """

    def __init__(self, study: Study, topology: Topology, earlier: "Network | None" = None) -> None:
        self.study, self.topology = study, topology
        self._unedited = topology
        legs = earlier.layout.legs if earlier and _same_drawing(self, earlier) else None
        self.layout: Layout = junction_layout(study, topology, legs)
        self.graph = routing_graph(study, topology, self.layout)
        alike = earlier is not None and _same_shape(self, earlier)
        self.hierarchy: Hierarchy = (
            earlier.hierarchy if earlier and alike else Hierarchy(self.graph)
        )
        self.link_bias = np.zeros(len(study.links))
        """By link: the seconds of route bias that no flow changes."""
        if study.settings.route_bias:
            self.link_bias = link_biases(study)
        self._describe_edges()

    def _describe_edges(self) -> None:
        study, topology = self.study, self.topology
        self.counted = counted_flows(study, topology, self.layout)
        self.edge_turn = np.append(self.layout.movement_turn, -1)[self.graph.movement]
        self.edge_road = np.append(topology.original, -1)[self.graph.link]
        self.turn_bias = np.zeros(len(topology.inbound))
        """By movement: its seconds of route bias."""
        if study.settings.route_bias:
            self.turn_bias = turn_biases(study, topology)
        self.edge_bias = np.append(self.link_bias, 0)[self.edge_road]
        self.edge_bias += np.append(self.turn_bias, 0)[self.graph.movement]
        self._fixed_costs: dict[int, Floats] = {}

    @cached_property
    def carriageways(self) -> Carriageways:
        """The links' curves. Typical volumes follow the turns that the study's own table allows."""
        return Carriageways.of(self.study, self._unedited)

    def edited(self, study: Study, topology: Topology) -> tuple["Network", Flags]:
        """The same drawing with other lanes, arrows and open turns, and by node, where they differ.

        Only those nodes are laid out again.
        """
        twin, old, graph = copy.copy(self), self.topology, self.graph
        twin.study, twin.topology = study, topology
        is_turned = topology.movement_uses != old.movement_uses
        is_relaid = topology.link_uses != old.link_uses
        if study.links is not self.study.links:
            before, after = self.study.links, study.links
            is_widened = before["lanes"].to_numpy() != after["lanes"].to_numpy()
            is_relaid |= is_widened | np.asarray(
                before["turn_lanes"].array != after["turn_lanes"].array
            )
            if is_widened.any():
                vars(twin).pop("carriageways", None)
        is_changed = np.zeros(len(topology.zone), dtype=bool)
        is_changed[old.head[old.inbound[is_turned]]] = True
        is_changed[old.tail[is_relaid]] = is_changed[old.head[is_relaid]] = True
        twin.layout = patched_layout(self.layout, study, topology, is_changed)
        if np.append(is_turned, False)[graph.movement].sum() == is_turned.sum():
            twin.graph = graph._replace(uses=edge_uses(topology, graph.link, graph.movement))
        else:  # a turn that has no edge of its own, so its node may need expanding
            twin.graph = routing_graph(study, topology, twin.layout)
            twin.hierarchy = self.hierarchy if _same_shape(twin, self) else Hierarchy(twin.graph)
        twin._describe_edges()
        return twin, is_changed

    def with_rates(self, rates: Floats) -> "Network":
        """The same roads, with other rates at the meters that they have."""
        twin = copy.copy(self)
        twin.study = unchecked(self.study, ramp_meters=self.study.ramp_meters.assign(rate=rates))
        return twin

    def edge_values(self, column: str) -> Floats:
        """By edge: a column of its link, or 0."""
        return np.asarray(np.append(self.study.links[column].to_numpy(), 0.0)[self.edge_road])

    def fixed_costs(self, use: int) -> Floats:
        """By edge: one class's penalty, distance, toll and bias, in seconds. Barred is infinite."""
        if use not in self._fixed_costs:
            vehicle = getattr(self.study.settings, USES[use])
            cost = self.graph.penalty + vehicle.distance_cost / 1000 * self.edge_values("length")
            cost += vehicle.toll_cost * self.edge_values("toll") + self.edge_bias
            self._fixed_costs[use] = np.where(self.graph.uses >> use & 1, cost, np.inf)
        return self._fixed_costs[use]


def _same_drawing(one: Network, other: Network) -> bool:
    """Whether the same links join the very same shapes. Shapes never change, so addresses tell."""

    def drawing(network: Network) -> list[object]:
        study, topology = network.study, network.topology
        shapes = (np.asarray(table.geometry.array) for table in (study.nodes, study.links))
        arrays = (*shapes, topology.tail, topology.head)
        return [study.settings.drive_on, study.nodes.crs, *(array.tobytes() for array in arrays)]

    return drawing(one) == drawing(other)


def _same_shape(one: Network, other: Network) -> bool:
    parts = ("tail", "head", "link", "source", "sink")
    return all(
        np.array_equal(getattr(one.graph, part), getattr(other.graph, part)) for part in parts
    ) and all(
        getattr(one.study, layer)[key].equals(getattr(other.study, layer)[key])
        for layer, key in (("links", "link_id"), ("zones", "zone_id"))
    )
