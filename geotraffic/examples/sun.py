"""Network 4 of Sun (1999), with the trips of table 5.4."""

from itertools import pairwise
from typing import Any

import numpy as np

from geotraffic.examples.sketch import Stage, sketched, with_signals
from geotraffic.model.study import Study
from geotraffic.model.units import KM_PER_MILE, MILE

_ACROSS, _DOWN, _STUB = (0.1, 0.3), (0.3, 0.2, 0.4, 0.2), 0.1  # miles
_TRIPS = (
    ( 0, 30, 30, 45, 45, 45, 60, 45, 60, 45, 45, 45, 30, 30, 30, 30),
    (30,  0, 30, 45, 45, 45, 45, 45, 45, 45, 45, 45, 30, 30, 30, 30),
    (75, 75,  0, 75, 75, 75, 90, 90, 90, 90, 75, 75, 75, 75, 60, 75),
    (45, 30, 30,  0, 30, 30, 45, 45, 45, 45, 45, 45, 45, 45, 45, 45),
    (45, 45, 30, 30,  0, 30, 30, 45, 45, 45, 45, 45, 45, 45, 45, 45),
    (45, 45, 45, 30, 30,  0, 30, 30, 45, 30, 30, 45, 45, 45, 45, 30),
    (90, 75, 90, 90, 90, 75,  0, 75, 75, 90, 90, 75, 75, 75, 75, 75),
    (30, 45, 45, 45, 30, 45, 30,  0, 30, 30, 30, 30, 45, 45, 45, 45),
    (45, 45, 45, 45, 45, 45, 45, 30,  0, 30, 45, 45, 45, 45, 45, 45),
    (45, 45, 45, 45, 45, 45, 45, 45, 30,  0, 30, 45, 30, 45, 45, 45),
    (90, 90, 75, 90, 75, 90, 75, 90, 90, 75,  0, 75, 75, 90, 75, 75),
    (45, 45, 45, 45, 45, 45, 45, 45, 30, 30, 30,  0, 45, 30, 30, 30),
    (30, 30, 30, 30, 45, 45, 45, 45, 45, 45, 45, 30,  0, 30, 45, 45),
    (30, 45, 45, 45, 30, 45, 45, 45, 45, 45, 45, 45, 30,  0, 30, 30),
    (75, 45, 90, 90, 90, 90, 90, 90, 90, 90, 90, 90, 90, 60,  0, 60),
    (30, 30, 45, 45, 45, 45, 45, 45, 45, 45, 45, 45, 45, 30, 30,  0),
)  # fmt: skip

_SOURCE = (
    "Network 4 of Sun (1999). Assumed: zones 1 to 16 run anticlockwise from the north end of the "
    "west side, each 0.1 mi outside the grid; and each 30 s split holds 3 s of clearance. The "
    "printed table adds up to 12,075 trips, though the text says 11,385."
)


def _layout() -> tuple[dict[int, tuple[float, float]], dict[str, list[int]], list[int]]:
    """The nodes' positions in metres, each street's nodes by its name, and the signals."""
    xs, ys = MILE * np.cumsum([0, *_ACROSS]), -MILE * np.cumsum([0, *_DOWN])
    signal = 101 + np.arange(15).reshape(5, 3)
    points = {int(signal[row, column]): (xs[column], ys[row]) for row, column in np.ndindex(5, 3)}
    streets = {}
    for row, y in enumerate(ys):
        points |= {1 + row: (xs[0] - MILE * _STUB, y), 13 - row: (xs[-1] + MILE * _STUB, y)}
        streets[f"Street {row + 1}"] = [1 + row, *signal[row].tolist(), 13 - row]
    for column, x in enumerate(xs):
        points |= {16 - column: (x, ys[0] + MILE * _STUB), 6 + column: (x, ys[-1] - MILE * _STUB)}
        streets[f"Avenue {'ABC'[column]}"] = [16 - column, *signal[:, column].tolist(), 6 + column]
    return points, streets, signal.ravel().tolist()


def grid() -> Study:
    """Three arterials cross five streets. All have two lanes each way, and two-stage signals."""
    points, streets, signals = _layout()
    road = {
        "facility_type": "arterial",
        "lanes": 2,
        "free_speed": 25 * KM_PER_MILE,
        "capacity": 1900,
    }
    links: dict[tuple[int, int], dict[str, Any]] = {
        ends: road | {"name": name, "vdf": "greenshields"}
        for name, nodes in streets.items()
        for pair in pairwise(nodes)
        for ends in (pair, pair[::-1])
    }
    settings = {
        "name": "Sun, network 4",
        "levers": "signals,turns,lanes",
        "confirm_gains": False,
        "both_peaks": False,
        "signal_delay": "hcm1994",
        "min_cycle": 60,
        "max_cycle": 60,
        "through_centroids": False,
        "units": "us",
    }
    trips = {(o + 1, d + 1): _TRIPS[o][d] for o, d in np.ndindex(16, 16) if o != d}
    study = sketched(points, links, trips, _SOURCE, settings)
    stages = {
        node: [
            Stage(
                [a for (a, b), own in links.items() if b == node and own["name"][0] == kind],
                27,
                3,
                7,
            )
            for kind in "AS"
        ]
        for node in signals
    }
    study = with_signals(study, stages, {})
    moves, left = study.movements, study.movements["type"] == "left"
    names = study.links.groupby("to_node_id")["name"].agg(lambda own: " & ".join(sorted(set(own))))
    return study.replace(
        nodes=study.nodes.assign(
            name=study.nodes["node_id"].map(names).where(study.nodes["zone_id"].isna(), "")
        ),
        movements=moves.assign(
            protected_stages=moves["protected_stages"].mask(left, ""),
            permitted_stages=moves["protected_stages"].where(left, ""),
        ),
    )
