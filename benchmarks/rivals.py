"""Other solvers on a TNTP network. Each returns its seconds, and its link volumes in file order.

Only the call that solves is timed: their networks are built beforehand, whereas ours is timed
with the building of its graph and of its result tables.
"""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import timed

import geotraffic as gt


def pytraf_solve(net: Path, gap: float) -> tuple[float, Any]:
    """pytraf's gradient projection, on all cores."""
    import pytraf

    network = pytraf.Network.from_tntp(str(net))
    demand = pytraf.Demand.from_tntp(network, str(net).replace("_net", "_trips"))
    seconds, result = timed(lambda: network.assign(demand, gap=gap, max_iter=5000))
    if not result.converged:
        raise RuntimeError(f"pytraf stopped at a gap of {result.relative_gap}")
    return seconds, np.array(result.links.flow)


def aequilibrae_solve(net: Path, gap: float) -> tuple[float, Any]:
    """AequilibraE's biconjugate Frank–Wolfe, on all cores."""
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    logging.disable(logging.WARNING)
    study = gt.read(net)
    links, zones = study.links, study.zones["zone_id"].to_numpy()
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": links["link_id"],
            "a_node": links["from_node_id"],
            "b_node": links["to_node_id"],
            "direction": 1,
            "time": links["free_time"].clip(lower=1e-6),  # it refuses a time of zero
            "capacity": links["capacity"],
            "alpha": links["vdf_alpha"],
            "beta": links["vdf_beta"].clip(lower=1),
        }
    )
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(not study.settings.through_centroids)

    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["car"], memory_only=True)
    matrix.index[:], matrix.matrices[:] = zones, 0
    origin, destination = (study.demand[end] - 1 for end in ("o_zone_id", "d_zone_id"))
    matrix.matrices[origin, destination, 0] = study.demand["volume"]
    matrix.computational_view(["car"])

    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("car", graph, matrix)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "alpha", "beta": "beta"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.max_iter, assignment.rgap_target = 5000, gap
    seconds, _ = timed(assignment.execute)
    return seconds, assignment.results()["PCE_tot"].reindex(links["link_id"]).fillna(0).to_numpy()
