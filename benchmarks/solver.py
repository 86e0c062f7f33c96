"""The solver against pytraf and AequilibraE, and as the network grows.

Give `rivals` or `scaling` to run only that part.
"""

import sys
import tracemalloc
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from measuring import apart, data_folder, header, peak_megabytes, row, timed, warm_up
from rivals import aequilibrae_solve, pytraf_solve

import geotraffic as gt
from geotraffic.junctions.movements import with_movements

RACES = [  # pytraf refuses Winnipeg, whose connectors have a power of zero
    *((name, "pytraf", 1e-8) for name in ("Anaheim", "ChicagoSketch", "berlin-center")),
    *((name, "AequilibraE", 1e-4) for name in ("Anaheim", "Winnipeg", "ChicagoSketch")),
]


def our_solve(net: Path, gap: float) -> tuple[float, Any, float]:
    """The whole `gt.assign` call, with its links and summary: the median of five."""
    warm_up()
    study = gt.read(net)
    runs = [timed(lambda: gt.assign(study, gap=gap).links) for _ in range(5)]
    return float(np.median([seconds for seconds, _ in runs])), runs[0][1], peak_megabytes()


def rivals() -> None:
    """Same network, same gap. The last column shows that both found the same flows."""
    header(
        "Network",
        "Gap",
        "Rival",
        "Theirs, s",
        "Ours, s",
        "Ratio",
        "Our peak, MB",
        "Flows differ by",
    )
    for name, rival, gap in RACES:
        net = data_folder() / "tntp" / f"{name}_net.tntp"
        theirs, volume = apart(pytraf_solve if rival == "pytraf" else aequilibrae_solve, net, gap)
        ours, links, peak = apart(our_solve, net, gap)
        rises = links["vdf_alpha"] * links["free_time"] > 0  # elsewhere flows are not unique
        apart_by = (links["volume"] - volume)[rises].abs().sum() / links["volume"][rises].sum()
        figures = (
            f"{theirs:.2f}",
            f"{ours:.3f}",
            f"{theirs / ours:.0f}",
            f"{peak:.0f}",
            f"{apart_by:.0e}",
        )
        row(name, f"{gap:.0e}", rival, *figures)


def grid(side: int, capacity: float) -> gt.Study:
    """Streets of random speeds, with the same area, zones and trips at any size."""
    random = np.random.default_rng(side)
    node = np.arange(side * side).reshape(side, side)
    one = np.concatenate([node[:, :-1].ravel(), node[:-1].ravel()])
    other = np.concatenate([node[:, 1:].ravel(), node[1:].ravel()])
    spots = ((np.arange(10) + 0.5) * side / 10).astype(int)
    zone = np.full(side * side, np.nan)
    zone[node[np.ix_(spots, spots)].ravel()] = np.arange(100)
    origin, destination = np.divmod(np.arange(100 * 100), 100)
    points = shapely.points(np.column_stack(np.divmod(node.ravel(), side)) * 10_000 / side)
    links = {
        "link_id": np.arange(2 * len(one)),
        "from_node_id": np.concatenate([one, other]),
        "to_node_id": np.concatenate([other, one]),
        "free_speed": random.uniform(30, 60, 2 * len(one)),
        "capacity": capacity,
    }
    study = gt.Study(
        nodes=gpd.GeoDataFrame({"node_id": node.ravel(), "zone_id": zone}, geometry=points),
        links=pd.DataFrame(links),
        demand=pd.DataFrame({"o_zone_id": origin, "d_zone_id": destination, "volume": 5.0}),
        settings={"through_centroids": True},
    )
    return with_movements(study)


def grid_solve(side: int, capacity: float) -> tuple[int, float, float]:
    """Links, seconds, and the most megabytes of arrays that the call held."""
    warm_up()
    study = grid(side, capacity)
    seconds, _ = timed(lambda: gt.assign(study, gap=1e-6), repeats=2)
    tracemalloc.start()
    gt.assign(study, gap=1e-6)
    return len(study.links), seconds, tracemalloc.get_traced_memory()[1] / 1e6


def scaling() -> None:
    """Each grid has ten times the links of the last."""
    header("Same capacity", "Links", "Seconds", "Times the last", "MB", "Times the last")
    for label in ("in each link", "across the grid"):
        last = None
        for side in (22, 70, 221):
            capacity = 100_000 / (22 if label == "in each link" else side)
            links, seconds, memory = apart(grid_solve, side, capacity)
            growth = [f"{x:.1f}" for x in np.divide((seconds, memory), last)] if last else ["", ""]
            row(label, f"{links:,}", f"{seconds:.2f}", growth[0], f"{memory:.0f}", growth[1])
            last = seconds, memory


if __name__ == "__main__":
    apart(warm_up)
    for part in (rivals, scaling):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
