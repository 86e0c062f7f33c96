"""OSMnx graphs and their GraphML files, turned back into ways."""

from collections.abc import Hashable
from itertools import count
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np
import pyproj

from geotraffic.importers.osm.access import STREETS, is_road
from geotraffic.importers.osm.extract import Extract, Way
from geotraffic.importers.text import plain_xml, unreadable
from geotraffic.model.errors import InputError
from geotraffic.model.study import Note

_NOT_TAGS = frozenset(["osmid", "geometry", "length", "oneway", "reversed"])
_HOW = "make it with OSMnx"


def read_graphml(path: Path) -> Any:
    """Load a graph that OSMnx saved as GraphML."""
    import osmnx  # slow to import, and seldom needed

    try:
        return osmnx.load_graphml(graphml_str=plain_xml(path.read_bytes()))  # type: ignore[arg-type]
    except (
        ParseError,
        nx.NetworkXError,
        ValueError,
        AttributeError,
        SyntaxError,
        LookupError,
    ) as error:
        raise unreadable(path, "an OSMnx graph", error, "save it with osmnx.save_graphml") from None


def graph_notes(graph: Any) -> list[Note]:
    """A note on what OSM has and a graph does not."""
    text = "An OSMnx graph holds no turn restrictions and few tags"
    if graph.graph.get("simplified"):
        text += ", and simplifying it removed the signals at stop lines"
    return [Note("osmnx_graph", None, f"{text}. An OSM file or --place gives a better network.")]


def graph_extract(graph: Any) -> Extract:
    """A graph as an extract, with a way for each edge, or for the two of a two-way street."""
    if not graph.is_directed() or "crs" not in graph.graph:
        raise InputError(f"the graph must be directed and have a `crs`; {_HOW}")
    to_degrees = pyproj.Transformer.from_crs(graph.graph["crs"], 4326, always_xy=True)
    numbered = all(isinstance(node, int | np.integer) for node in graph)
    ids: dict[Hashable, int] = {node: int(node) if numbered else i for i, node in enumerate(graph)}
    fresh = count(max(ids.values(), default=0) + 1)
    extract = Extract()
    for node, data in graph.nodes(data=True):
        if "x" not in data or "y" not in data:
            raise InputError(f"node {node} of the graph has no x and y; {_HOW}")
        extract.points[ids[node]] = to_degrees.transform(data["x"], data["y"])
        extract.node_tags[ids[node]] = _tags(data)

    awaited = set()
    edges = sorted(graph.edges(data=True), key=lambda edge: edge[2].get("reversed") is True)
    lines = [_line(graph, tail, head, data) for tail, head, data in edges]
    drawn = set(lines)
    for (tail, head, data), line in zip(edges, lines, strict=True):
        tags = _tags(data)
        if line in awaited or not is_road(tags):
            continue
        two_way = not data.get("oneway") and line[::-1] in drawn
        if two_way:
            awaited.add(line[::-1])
        inner = {next(fresh): to_degrees.transform(*point) for point in line[1:-1]}
        extract.points |= inner
        way = data.get("osmid", 0)
        way = int(min(way) if isinstance(way, list) else way)
        tags["oneway"] = "no" if two_way else "yes"
        extract.ways.append(Way(way, [ids[tail], *inner, ids[head]], tags))
    return extract


def _line(graph: Any, tail: Hashable, head: Hashable, data: Any) -> tuple[tuple[float, float], ...]:
    start, end = ((graph.nodes[node]["x"], graph.nodes[node]["y"]) for node in (tail, head))
    if "geometry" not in data:
        return start, end
    points = [point[:2] for point in data["geometry"].coords]
    backwards = points[0] != start and points[-1] == start
    return start, *(points[::-1] if backwards else points)[1:-1], end


def _tags(data: Any) -> dict[str, str]:
    """A node's or an edge's attributes as OSM tags.

    An edge of several ways has lists: one class or name is picked, and other values are joined.
    """
    tags = {}
    for key, value in data.items():
        if key in _NOT_TAGS or value is None or value != value:
            continue
        values = sorted(map(str, value)) if isinstance(value, list) else [str(value)]
        if key in ("highway", "name", "junction", "turn:lanes"):
            values = [max(values, key=STREETS.__contains__)]
        tags[key] = ";".join(values)
    return tags
