"""Import passes that turn ways into roads."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np
from scipy import sparse

from geotraffic.importers.osm.access import barrier_uses
from geotraffic.importers.osm.carriageways import Carriageway, car_rank, carriageways
from geotraffic.importers.osm.controls import is_control
from geotraffic.importers.osm.extract import Way
from geotraffic.importers.osm.keys import is_read
from geotraffic.importers.osm.streets import Road, Streets
from geotraffic.model.geometry import ground_steps
from geotraffic.model.uses import EVERYONE

_Directions = tuple[Carriageway | None, Carriageway | None]

_ISLAND_SHARE = 0.1  # a piece smaller than this share of the largest is left out


def split_ways(streets: Streets, drive_on: str) -> None:
    """Cut the ways into roads at shared nodes, controls and barriers. Only shared nodes connect."""
    extract = streets.extract
    runs = list(_open_runs(streets, drive_on))
    if not runs:
        return
    drawn = [node for _, nodes, _ in runs for node in nodes]
    breaks = {node for node, count in Counter(drawn).items() if count > 1}
    breaks.update(streets.cut)
    breaks.update(node for restriction in extract.restrictions for node in restriction.via_nodes)
    breaks.update(
        node
        for node, tags in extract.node_tags.items()
        if is_control(tags)
        or tags.get("railway") == "level_crossing"
        or barrier_uses(tags) != EVERYONE
    )
    steps = ground_steps(np.array([extract.points[node] for node in drawn]))
    distance = np.concatenate([[0], np.cumsum(steps)]).tolist()
    offset = 0
    for way, nodes, (along, against) in runs:
        name = way.tags.get("name") or way.tags.get("ref", "")
        for first, last in _pieces(nodes, breaks):
            piece, length = (
                nodes[first : last + 1],
                distance[offset + last] - distance[offset + first],
            )
            there = along and Road(piece[0], piece[-1], piece, length, way.id, True, name, along)
            back = against and Road(
                piece[-1], piece[0], piece[::-1], length, way.id, False, name, against
            )
            if there and back:
                there.twin, back.twin = back, there
            for road in filter(None, (there, back)):
                streets.add(road)
        offset += len(nodes)


def _open_runs(streets: Streets, drive_on: str) -> Iterator[tuple[Way, list[int], _Directions]]:
    """The stretches of each open way whose nodes are all in the extract."""
    points = streets.extract.points
    read = set(filter(is_read, set[str]().union(*(way.tags for way in streets.extract.ways))))
    known: dict[tuple[tuple[str, str], ...], _Directions] = {}
    for way in streets.extract.ways:
        key = tuple([item for item in way.tags.items() if item[0] in read])
        if (sides := known.get(key)) is None:
            sides = known[key] = carriageways(dict(key), drive_on)
        along, against = sides
        if not along and not against:
            streets.counts["closed_ways"] += 1
            streets.extract.other_ends.update((way.nodes[0], way.nodes[-1]))
            continue
        if (along and along.uses != EVERYONE) or (against and against.uses != EVERYONE):
            streets.counts["closed_to_some"] += 1
        distinct = set(way.nodes)
        if len(distinct) == len(way.nodes) > 1 and points.keys() >= distinct:
            yield way, way.nodes, sides
            continue
        nodes = [node for node, _ in groupby(way.nodes)]
        runs = [list(run) for _, run in groupby(nodes, points.__contains__)]
        streets.counts["clipped_ways"] += len(runs) > 1
        for index, run in enumerate(runs):
            if run[0] in points:
                for end in run[: index > 0] + run[-1:] * (index < len(runs) - 1):
                    streets.cut[end] = max(streets.cut.get(end, 0), *map(car_rank, sides))
                if len(run) > 1:
                    yield way, run, sides


def _pieces(nodes: list[int], breaks: set[int]) -> Iterator[tuple[int, int]]:
    """The first and last index of each piece of a way between `breaks`."""
    inner = [index for index in range(1, len(nodes) - 1) if nodes[index] in breaks]
    for first, last in pairwise([0, *inner, len(nodes) - 1]):
        if nodes[first] == nodes[last]:  # a loop needs a node on its far side
            yield from pairwise([first, (first + last) // 2, last])
        else:
            yield first, last


def drop_islands(streets: Streets) -> None:
    """Leave out small groups of roads that meet no others."""
    ends = np.array([(road.tail, road.head) for road in streets.roads])
    nodes, index = np.unique(ends, return_inverse=True)
    tail, head = index.reshape(-1, 2).T
    graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), (len(nodes), len(nodes)))
    piece = sparse.csgraph.connected_components(graph, directed=False)[1][tail]
    size = np.bincount(piece, [road.length / (2 if road.twin else 1) for road in streets.roads])
    # A long bypass that only crosses a corner must not outweigh the town, so count junctions too.
    count = np.bincount(piece)
    kept = (size >= _ISLAND_SHARE * size.max()) & (count >= _ISLAND_SHARE * count.max())
    kept[count.argmax()] = True
    streets.counts["islands"] = int((~kept).sum())
    streets.counts["separate_networks"] = int(kept.sum()) if kept.sum() > 1 else 0
    dropped = {streets.roads[index] for index in np.flatnonzero(~kept[piece])}
    streets.remove(dropped)
    for node in {node for road in dropped for node in road.nodes}:
        del streets.extract.points[node]
