"""The corridors on which plans are judged, chosen by a rule that looks at no delay and no plan.

A street's run is its longest series of consecutive signals that all have counts and a controller.
Of Tempe's streets with a run of at least 8, the busiest north-south and the busiest east-west one
are taken, by the mean volume that was counted along the run. A run is cut to its busiest 12.
That gives Rural Road and Baseline Road.
"""

from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from measuring import data_folder

import geotraffic as gt

CORRIDORS = ("grand-avenue", "tempe-north-south", "tempe-east-west")
_FEWEST, _MOST = 8, 12


class Arterial(NamedTuple):
    """A run of signals along one street."""

    volume: float
    """Vehicles an hour that reach one of its signals along it, on average."""
    name: str
    north_south: bool
    nodes: list[int]
    """From its first signal to its last, with the bends and other junctions between."""


def arterials(study: gt.Study) -> list[Arterial]:
    """Each street's run, the busiest first."""
    links, nodes = study.links.set_index("link_id"), study.nodes.set_index("node_id")
    turns = study.counts.merge(study.movements, on="mvmt_id")
    volume = turns.groupby([turns["ib_link_id"].map(links["name"]), "node_id"])["count"].sum()
    signals = set(nodes.index[nodes["ctrl_type"] == "signal"])
    usable = set(study.signals.dropna(subset="controller_id")["node_id"]) & set(turns["node_id"])
    found = []
    for name, street in links[links["name"] != ""].groupby("name"):
        graph = nx.from_pandas_edgelist(street, "from_node_id", "to_node_id")
        graph.remove_nodes_from(signals - usable)
        paths = [path for _, own in nx.all_pairs_shortest_path(graph) for path in own.values()]
        path = max(paths, key=lambda own: len(usable.intersection(own)), default=[])
        run = [node for node in path if node in usable]
        if len(run) >= _FEWEST:
            along = pd.Series([volume.get((name, node), 0) for node in run])
            size = min(len(run), _MOST)
            means = along.rolling(size).mean()
            first, last = run[means.idxmax() - size + 1], run[means.idxmax()]
            ends = nodes.geometry[[first, last]].get_coordinates()
            east, north = np.abs(ends.diff().iloc[1])
            between = path[path.index(first) : path.index(last) + 1]
            found.append(Arterial(means.max(), str(name), bool(north > east), between))
    return sorted(found, reverse=True)


def cut(study: gt.Study, arterial: Arterial) -> gt.Study:
    """The arterial's junctions, with each side road as far as the next junction or its end."""
    links, inside = study.links, set(arterial.nodes)
    controllers = study.signals.query("node_id in @inside")["controller_id"]
    inside |= set(study.signals[study.signals["controller_id"].isin(controllers)]["node_id"])
    graph = nx.from_pandas_edgelist(links, "from_node_id", "to_node_id")
    free = set(study.nodes.query("ctrl_type == 'none'")["node_id"])
    bends = {node for node in free if node in graph and graph.degree[node] == 2}
    while more := nx.node_boundary(graph, inside, bends):
        inside |= more
    links = links[links["from_node_id"].isin(inside) | links["to_node_id"].isin(inside)]
    nodes = study.nodes[study.nodes["node_id"].isin(inside | nx.node_boundary(graph, inside))]
    movements = study.movements
    movements = movements[
        movements[["ib_link_id", "ob_link_id"]].isin(set(links["link_id"])).all(axis=1)
    ]
    within = movements["node_id"].isin(inside)
    signals = study.signals.query("node_id in @inside")
    return study.replace(
        nodes=nodes.assign(
            ctrl_type=nodes["ctrl_type"].where(nodes["node_id"].isin(inside), "none")
        ),
        links=links,
        movements=movements.assign(allowed_uses=movements["allowed_uses"].where(within, "")),
        counts=study.counts[study.counts["mvmt_id"].isin(movements["mvmt_id"][within])],
        signals=signals,
        stages=study.stages.query("node_id in @inside"),
        controllers=study.controllers[study.controllers["controller_id"].isin(controllers)],
        phases=study.phases[study.phases["controller_id"].isin(controllers)],
        utdf_records=None,
        settings={"name": arterial.name},
    )


def corridor(name: str) -> gt.Study:
    """One of `CORRIDORS`."""
    folder = data_folder() / "utdf"
    if name == "grand-avenue":
        return gt.read(folder / "grand-avenue.csv")
    tempe = gt.read(folder / "tempe.csv")
    wanted = name == "tempe-north-south"
    return cut(tempe, next(own for own in arterials(tempe) if own.north_south == wanted))
