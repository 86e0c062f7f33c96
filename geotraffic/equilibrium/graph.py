"""The graph that routes run on.

An edge is a movement together with the link that it enters. It runs from the end of one link to
the end of the next. A node where every turn is open and free needs no such expansion: it is one
vertex, and its edges are plain links.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.junctions.layout import Layout
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology, neighbour_counts
from geotraffic.model.uses import EVERYONE


class Graph(NamedTuple):
    """Vertices, edges, and where each zone's trips start and end."""

    vertex_count: int
    tail: Ints
    """By edge: a vertex."""
    head: Ints
    movement: Ints
    """By edge: its row in `movements`, or -1."""
    link: Ints
    """By edge: its row in `links`, or -1."""
    uses: Ints
    """By edge: the classes that may use it."""
    penalty: Floats
    """By edge."""
    source: Ints
    """By zone: a vertex."""
    sink: Ints
    """By zone: a vertex."""


def routing_graph(study: Study, topology: Topology, layout: Layout | None = None) -> Graph:
    """Build the graph. Closed links and banned turns are edges that no class may use."""
    tail, head, inbound, outbound = (
        topology.tail,
        topology.head,
        topology.inbound,
        topology.outbound,
    )
    nodes, links, zones = len(study.nodes), len(tail), len(study.zones)
    penalty = study.movements["penalty"].to_numpy()

    at = head[inbound]
    is_open = topology.movement_uses == topology.link_uses[inbound] & topology.link_uses[outbound]
    free_turns = np.bincount(at[is_open & (penalty == 0)], minlength=nodes)
    plain = free_turns == np.bincount(head, minlength=nodes) * np.bincount(tail, minlength=nodes)
    if study.settings.route_bias:  # which tells one turn from another
        plain &= neighbour_counts(tail, head, nodes) < 3
    if layout is not None:
        plain[layout.node] = False
    zone = topology.zone
    closed = (zone >= 0) & (not study.settings.through_centroids)
    plain &= ~closed & (np.bincount(zone + 1)[zone + 1] * (zone >= 0) < 2)

    # Vertices before renumbering: nodes, link ends, then each zone's source and sink.
    source, sink = nodes + links + np.arange(zones), nodes + links + zones + np.arange(zones)
    shared = np.flatnonzero(plain & (zone >= 0))
    source[zone[shared]] = sink[zone[shared]] = shared
    link_end = np.where(plain[head], head, nodes + np.arange(links))
    link_end[closed[head]] = sink[zone[head[closed[head]]]]

    onward = np.flatnonzero(plain[tail])
    turning = np.flatnonzero(~plain[at] & ~closed[at])
    setting_out = np.flatnonzero(~plain[tail] & (zone[tail] >= 0))
    arriving = np.flatnonzero(~plain[head] & ~closed[head] & (zone[head] >= 0))
    link = np.concatenate([outbound[turning], onward, setting_out, np.full(len(arriving), -1)])
    movement = np.concatenate([turning, np.full(len(link) - len(turning), -1)])
    edge_tail = np.concatenate(
        [
            link_end[inbound[turning]],
            tail[onward],
            source[zone[tail[setting_out]]],
            link_end[arriving],
        ]
    )
    edge_head = np.concatenate([link_end[link[link >= 0]], sink[zone[head[arriving]]]])

    in_use = np.zeros(nodes + links + 2 * zones, dtype=bool)
    in_use[np.concatenate([edge_tail, edge_head, source, sink])] = True
    number = np.cumsum(in_use) - 1
    return Graph(
        vertex_count=int(in_use.sum()),
        tail=number[edge_tail],
        head=number[edge_head],
        movement=movement,
        link=link,
        uses=edge_uses(topology, link, movement),
        penalty=np.append(penalty, 0.0)[movement],
        source=number[source],
        sink=number[sink],
    )


def edge_uses(topology: Topology, link: Ints, movement: Ints) -> Ints:
    """By edge: the bits of the classes that both its link and its movement admit."""
    on_link = np.append(topology.link_uses, EVERYONE)[link]
    return np.asarray(on_link & np.append(topology.movement_uses, EVERYONE)[movement])
