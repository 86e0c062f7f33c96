"""A study's network, compiled once for any number of solves."""

import numpy as np

from geotraffic.equilibrium.graph import routing_graph
from geotraffic.equilibrium.hierarchy import Hierarchy
from geotraffic.junctions.layout import junction_layout
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology


class Network:
    """All that depends on the roads and their turns, but not on timings or trips."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.topology = Topology.of(study)
        self.layout = junction_layout(study, self.topology)
        self.graph = routing_graph(study, self.topology, self.layout)
        self.hierarchy = Hierarchy(self.graph)
        self.edge_turn = np.append(self.layout.movement_turn, -1)[self.graph.movement]
        self.edge_road = np.append(self.topology.original, -1)[self.graph.link]
