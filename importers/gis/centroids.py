"""Whether routes may cross a zone's node: a street's junction, or a centroid with connectors."""

import numpy as np
import pandas as pd
from scipy import sparse

from geotraffic.demand.connectors import with_centroids_beside
from geotraffic.importers.gis.classes import UNLIMITED_CAPACITY
from geotraffic.importers.options import Options
from geotraffic.model.arrays import Flags, Ints
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology, neighbour_counts
from geotraffic.model.uses import CAR

CENTROID = "centroid"
"""The `node_type` of a node that its source calls one."""
_SAMPLED = 20  # zones to and from which every zone must have a route, if there are no trips


def with_streets_open(study: Study, options: Options, undecided: Flags) -> Study:
    """Let routes cross those of the `undecided` zones' nodes that are on through streets.

    A node stays closed if it is a centroid by its type, its number or its links' capacity, unless
    some trip has no other way.
    """
    topology, size = Topology.of(study), len(study.nodes)
    road, is_zone = ~topology.is_connector, topology.zone >= 0
    tail, head = topology.tail[road], topology.head[road]
    on_street = is_zone & undecided & (neighbour_counts(tail, head, size) > 1)
    if study.settings.through_centroids or not on_street.any():
        return study
    if is_zone.all():
        text = "Every node is a zone, so routes may cross them."
        options.note("replaced_centroids", f"{text} through_centroids = false stops that.")
        return study.replace(settings={"through_centroids": True})
    # A node with only two links may be where a dual carriageway ends.
    has_branches = np.bincount(np.concatenate([tail, head]), minlength=size) > 2
    is_centroid = _like_centroids(study, topology)
    opened = on_street & has_branches & ~is_centroid
    opened |= _in_the_way(study, topology, is_zone & ~opened, on_street)
    options.note(
        "closed_centroids",
        "Zones' nodes are centroids, which no route crosses. through_centroids = true opens them.",
        (on_street & has_branches & is_centroid & ~opened).sum(),
    )
    options.note(
        "replaced_centroids",
        "Zones' nodes are on through streets, so routes cross them, and trips start beside them. "
        "through_centroids = false stops that.",
        opened.sum(),
    )
    if not opened.any():
        return study
    return with_centroids_beside(study, np.flatnonzero(opened)).replace(notes=study.notes)


def _like_centroids(study: Study, topology: Topology) -> Flags:
    """By node: whether it looks like a model's centroid, by its type, number or capacities.

    Models number their centroids first, as their zones, and never join two.
    """
    nodes, tail, head, is_zone = study.nodes, topology.tail, topology.head, topology.zone >= 0
    limited = (study.links["capacity"] < UNLIMITED_CAPACITY).to_numpy()
    real_links = np.bincount(tail, limited, len(nodes)) + np.bincount(head, limited, len(nodes))
    ids = nodes["node_id"]
    numbered_first = (
        ids.dtype.kind == "i"
        and ids[is_zone].max() < ids[~is_zone].min()
        and (ids.astype("str") == nodes["zone_id"].astype("str"))[is_zone].all()
        and (is_zone[tail] & is_zone[head]).sum() <= 0.02 * (is_zone[tail] | is_zone[head]).sum()
    )
    looks_it = ((real_links == 0) & limited.any()) | bool(numbered_first)
    is_named = nodes["node_type"].str.lower().str.contains(CENTROID)
    return np.asarray(is_named | (looks_it & (nodes["ctrl_type"] == "none")))


def _in_the_way(study: Study, topology: Topology, closed: Flags, may_open: Flags) -> Flags:
    """By node: whether it is `closed`, but some trip has no route unless it is opened."""
    size, needed = len(closed), np.zeros(len(closed), dtype=bool)
    if not (closed & may_open).any():
        return needed
    drivable = topology.link_uses & CAR > 0
    tail, head = topology.tail[drivable], topology.head[drivable]
    # A closed node's links leave from a second vertex, which costs 1 to reach if it may open.
    doors = np.flatnonzero(closed & may_open)
    start = np.arange(size) + size * closed
    streets = sparse.csr_array((np.full(len(tail), 1e-9), (start[tail], head)), (2 * size,) * 2)
    graph = streets + sparse.csr_array((np.ones(len(doors)), (doors, doors + size)), streets.shape)
    piece = sparse.csgraph.connected_components(streets, connection="strong")[1]
    hub = int(np.argmax(piece == np.bincount(piece).argmax()))
    from_hub, to_hub = (
        np.isfinite(sparse.csgraph.dijkstra(own, indices=hub)) for own in (streets, streets.T)
    )
    origin, destination = _trip_ends(study, topology)
    stuck, cut_off = ~to_hub[start[origin]], ~from_hub[destination]
    for own, near, far in (
        (graph, start[origin][stuck], destination[stuck]),
        (graph.T.tocsr(), destination[cut_off & ~stuck], start[origin][cut_off & ~stuck]),
    ):
        for source, rows in pd.Series(near).groupby(near).indices.items():
            cost, before = sparse.csgraph.dijkstra(own, indices=source, return_predecessors=True)
            at = np.unique(far[rows])
            at = at[np.isfinite(cost[at]) & (cost[at] >= 1)]
            while len(at := at[before[at] >= 0]):
                needed[at[at % size == before[at] % size] % size] = True
                at = np.unique(before[at])
    return needed


def _trip_ends(study: Study, topology: Topology) -> tuple[Ints, Ints]:
    """A node at each end of every pair of zones with trips; with none, of a sample of pairs."""
    node = np.full(len(study.zones), -1)
    node[topology.zone[topology.zone >= 0]] = np.flatnonzero(topology.zone >= 0)
    trips = study.demand[study.demand["volume"] > 0]
    if len(trips):
        origin, destination = (
            node[rows_of(trips[end], study.zones["zone_id"])] for end in ("o_zone_id", "d_zone_id")
        )
    else:
        some = node[:: max(len(node) // _SAMPLED, 1)]
        each, other = np.repeat(node, len(some)), np.tile(some, len(node))
        origin, destination = np.append(each, other), np.append(other, each)
    travels = (origin >= 0) & (destination >= 0) & (origin != destination)
    return origin[travels], destination[travels]
