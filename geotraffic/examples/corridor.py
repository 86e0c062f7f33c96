"""A generated freeway corridor in the morning, after the one in Gershwin and others (1978)."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.examples.sketch import sketched
from geotraffic.model.study import Study

_CROSS_STREETS = ("Ash Road", "Birch Road", "Cedar Road", "Dock Road")
_SPACING, _RAMP, _ASIDE = 1800, 350, 600  # metres
_WEST, _CENTRE = 1, 2
# People an hour: from the west, and from the two districts on each cross street but the last.
_THROUGH, _INBOUND, _LOCAL = 5600, (600, 600, 600), 25


class _Layout:
    """The corridor's nodes and links, as `sketched` takes them, and its nodes' names."""

    def __init__(self) -> None:
        east = _SPACING * len(_CROSS_STREETS)
        self.points: dict[int, tuple[float, float]] = {_WEST: (-1500, 0), _CENTRE: (east - 900, 0)}
        self.links: dict[tuple[int, int], dict[str, Any]] = {}
        self.names = {_WEST: "the west", _CENTRE: "the centre"}
        self.controls: dict[int, str] = {}
        self._freeway = [_WEST]
        for k, name in enumerate(_CROSS_STREETS):
            self._add_interchange(k, name)
        road = {"name": "Route 1", "facility_type": "freeway", "lanes": 3, "free_speed": 100}
        for pair in pairwise([*self._freeway, _CENTRE]):
            self.links[pair] = road | {"capacity": 2000, "vdf_alpha": 90}
        for offset, name in ((11, "South Avenue"), (13, "North Avenue")):
            nodes = [10 * k + offset for k in range(len(_CROSS_STREETS))]
            self._add_street(nodes, name, "arterial", 2, 55)
            self.links[nodes[-1], _CENTRE] = self.links[nodes[0], nodes[1]]

    def _add_street(self, nodes: list[int], name: str, kind: str, lanes: int, speed: float) -> None:
        road = {"name": name, "facility_type": kind, "lanes": lanes, "free_speed": speed}
        self.links |= {ends: road for pair in pairwise(nodes) for ends in (pair, pair[::-1])}

    def _add_interchange(self, k: int, name: str) -> None:
        """Add cross street `k`, with an off-ramp unless it is first and an on-ramp unless last."""
        x = k * _SPACING
        *street, off, on = range(10 * k + 10, 10 * k + 17)
        south_end, south, foot, north, north_end = street
        ys = (-_ASIDE - 300, -_ASIDE, -150, _ASIDE, _ASIDE + 300)
        self.points |= {node: (x, y) for node, y in zip(street, ys, strict=True)}
        self._add_street(street, name, "collector", 1, 50)
        self.controls |= dict.fromkeys([south, foot, north], "signal")
        self.names |= {
            south: f"South Avenue & {name}",
            north: f"North Avenue & {name}",
            foot: f"{name} & freeway ramps",
            south_end: f"{name} south",
            north_end: f"{name} north",
        }
        ramp = {"facility_type": "ramp", "lanes": 1, "free_speed": 60}
        if k:
            self.points[off], self.names[off] = (x - _RAMP, 0), f"{name} exit"
            self.links[off, foot] = ramp
            self._freeway.append(off)
        if k < len(_CROSS_STREETS) - 1:
            self.points[on], self.names[on] = (x + _RAMP, 0), f"{name} entry"
            self.links[foot, on], self.controls[on] = ramp, "merge"
            self._freeway.append(on)


def _person_trips() -> dict[tuple[int, int], int]:
    """By origin and destination: people an hour."""
    districts = [10 * k + side for k in range(len(_CROSS_STREETS)) for side in (10, 14)]
    trips = {(a, b): _LOCAL for a in districts for b in districts if a != b}
    trips |= {(_WEST, _CENTRE): _THROUGH} | {(_WEST, b): 4 * _LOCAL for b in districts[2:]}
    return trips | {(a, _CENTRE): _INBOUND[index // 2] for index, a in enumerate(districts[:-2])}


def corridor() -> Study:
    """An eastbound freeway with three on-ramps, between two signalised arterials.

    The nodes on cross street k are 10k + 10 to 10k + 16.
    """
    layout = _Layout()
    settings = {
        "name": "Freeway corridor",
        "through_centroids": False,
        "vdf.freeway": "gershwin",
        "fleet": "1978",
        "capacity_drop": 0.1,
        "levers": "",
        "least_saving": 2,
        "search.trials": 200,
    }
    source = "The corridor and its trips are generated, and are no real place."
    study = sketched(
        layout.points, layout.links, _person_trips(), source, settings, layout.controls
    )
    nodes = study.nodes.assign(name=study.nodes["node_id"].map(layout.names))
    demand = study.demand.assign(
        mode="person", has_bus=np.where(study.demand["d_zone_id"] == _CENTRE, 1, 0)
    )
    zones = pd.DataFrame(
        {"zone_id": study.zones["zone_id"], "name": study.zones["zone_id"].map(layout.names)}
    )
    return study.replace(nodes=nodes, demand=demand, zones=zones)
