"""Linear costs on a network's arcs, with which the shifting kernel solves a quadratic program.

Each turn loads its lane group, and also one more arc of its own, which follows the idle one.
"""

import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.resources import ARC, LINEAR, RESOURCE
from geotraffic.model.arrays import Floats, Indices, Records


def with_own_arcs(costs: NetworkCosts, edge_arcs: Indices) -> Indices:
    """By edge: its turn's arc, its link's, and its turn's own."""
    turn_arc = edge_arcs[:, 0]
    own = np.where(turn_arc < costs.first_link, turn_arc + costs.idle_arc + 1, costs.idle_arc)
    return np.column_stack([edge_arcs, own]).astype(np.int32)


def linear_arcs(costs: NetworkCosts, shared: Floats, own: Floats) -> tuple[Records, Records]:
    """Empty arcs and resources, with the slopes `shared` by resource and `own` by turn."""
    group = costs.junctions.arcs["resource"]
    arcs, resources = (np.zeros(len(group) + len(own), dtype=kind) for kind in (ARC, RESOURCE))
    arcs["resource"] = np.concatenate([group, len(group) + np.arange(len(own))])
    arcs["weight"], resources["kind"] = 1, LINEAR
    resources["slope"] = np.concatenate([shared, own])
    return arcs, resources
