"""One hour of the equilibrium's traffic, as single vehicles."""

from xml.etree.ElementTree import Element, SubElement

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.exporters.sumo.drivers import CAR_SIZE
from geotraffic.exporters.sumo.network import VEHICLE_CLASSES, Roads
from geotraffic.model.uses import USES


def vehicles(equilibrium: Equilibrium, roads: Roads) -> Element:
    """Each route gets its flow, rounded so that no error builds up, at seeded random times.

    A vehicle enters on its first road and leaves on its last. One that uses no road is left out.
    """
    network, trips, before = equilibrium.network, [], 0.0
    edge_road = np.append(network.topology.street, -1)[network.graph.link]
    on_road = np.append(roads.kept, False)
    for batch, routes in zip(equilibrium.pairs, equilibrium.routes, strict=True):
        running = before + np.concatenate([[0], np.cumsum(routes.flow)])
        before, counts = running[-1], np.diff(np.floor(running + 0.5)).astype(int)
        for route in np.flatnonzero(counts):
            links = edge_road[routes.edges[routes.edge_start[route] : routes.edge_start[route + 1]]]
            if edges := " ".join(roads.ids[link] for link in links[on_road[links]]):
                trips += [(USES[batch.use], edges)] * counts[route]

    root = Element("routes")
    for use in equilibrium.edge_flow:
        size = CAR_SIZE if USES[use] in ("car", "carpool") else {}
        SubElement(
            root, "vType", size | roads.driver.attributes, id=USES[use], vClass=VEHICLE_CLASSES[use]
        )
    random = np.random.default_rng(0)
    departures = np.sort(random.uniform(0, 3600, len(trips)))
    for number, (trip, time) in enumerate(
        zip(random.permutation(len(trips)), departures, strict=True)
    ):
        use, edges = trips[trip]
        vehicle = SubElement(
            root,
            "vehicle",
            id=str(number),
            type=use,
            depart=f"{time:.1f}",
            departLane="best",
            departSpeed="max",
        )
        SubElement(vehicle, "route", edges=edges)
    return root
