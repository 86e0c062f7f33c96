"""The import pass that removes nodes at which nothing happens."""

from geotraffic.importers.osm.streets import Road, Streets


def _continues(road: Road) -> Road | None:
    """The road that `road` runs straight into, if they differ in nothing but their arrows."""
    if len(road.exits) != 1 or road.sign or road.copy_of:
        return None
    ((onto, uses),) = road.exits.items()
    alike = onto.name == road.name and onto.carriageway[:-1] == road.carriageway[:-1]
    is_open = not road.carriageway.uses & ~uses
    return onto if alike and is_open and onto.head != road.tail and not onto.copy_of else None


def join_chains(streets: Streets) -> None:
    """Join roads end to end, so that a link runs from one junction or change to the next."""
    absorbed: set[Road] = set()
    for node in streets.nodes():
        entering, leaving = streets.entering[node], streets.leaving[node]
        if not 1 <= len(entering) == len(leaving) <= 2 or node in streets.control:
            continue
        if len(streets.arms(node)) != 2 or node in streets.gateways:
            continue
        following = [onto for road in entering if (onto := _continues(road))]
        if len(set(following)) != len(entering):
            continue
        for road, onto in zip(entering, following, strict=True):
            beyond = streets.entering[onto.head]
            beyond[beyond.index(onto)] = road
            road.head, road.nodes = onto.head, road.nodes + onto.nodes[1:]
            road.length += onto.length
            road.exits, road.sign = onto.exits, onto.sign
            road.meter = road.meter if onto.meter is None else onto.meter
            if onto.carriageway.turn_lanes:
                road.carriageway, road.pockets = onto.carriageway, onto.pockets
            elif road.pockets:
                road.pockets = road.pockets[0] + onto.length, road.pockets[1] + onto.length
            absorbed.add(onto)
        streets.entering[node] = []
        if len(entering) == 2:
            entering[0].twin, entering[1].twin = entering[1], entering[0]
    streets.remove(absorbed)
