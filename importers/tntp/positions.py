"""Where a TNTP network's nodes are."""

from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
from scipy import sparse

from geotraffic.importers.gis.unit_inference import are_degrees
from geotraffic.importers.options import Options
from geotraffic.importers.tntp.files import (
    NODE_NAMES,
    headings,
    number_at,
    partners,
    sections,
    tntp_files,
)
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.errors import InputError


def positions(
    path: Path, node_id: Ints, tail: Ints, head: Ints, length: Floats, options: Options
) -> tuple[Floats, Any]:
    """The nodes' coordinates, and their coordinate system if it is given or can be told."""
    layers = sorted(path.parent.glob("*[nN]ode*.geojson"))
    if sources := partners(path, tntp_files(path.parent, "node")):
        given, crs = _node_table(sources[0]), options.crs
    elif sources := partners(path, layers):
        given, crs = _node_layer(sources[0]), "EPSG:4326"
    else:
        options.note(
            "positions", "The network came with no node positions, so the map is a diagram."
        )
        return _diagram(len(node_id), tail, head), None
    if missing := [node for node in node_id.tolist() if node not in given]:
        raise InputError(f"{sources[0]}: node {missing[0]} has no position; add it")
    points = np.array([given[node] for node in node_id.tolist()])
    if options.crs and options.crs.is_geographic and not (np.abs(points) <= [360, 90]).all():
        raise InputError(
            f"{sources[0]}: its positions are no longitudes and latitudes; correct --crs"
        )
    if crs is None and are_degrees(points, tail, head, length):
        crs = "EPSG:4326"
    elif crs is None:
        text = "The node positions are in an unknown coordinate system, so the map has no scale."
        options.note("positions", f"{text} --crs gives one.")
    return points, crs


def _node_table(path: Path) -> dict[float, tuple[float, float]]:
    """By node id: its x and y, from a TNTP node file."""
    _, comments, rows = sections(path)
    if rows and not rows[0][1][0].isdecimal():
        comments.append(rows.pop(0)[1])
    places = [0, 1, 2]
    for line in comments:
        names = [own.name for own in headings(line, NODE_NAMES)]
        places = [names.index(name) for name in NODE_NAMES] if {*names} >= {*NODE_NAMES} else places
    given = {}
    for number, line in rows:
        cells = line.replace(";", " ").split()
        node, x, y = (
            number_at(path, number, name, "".join(cells[place : place + 1]), signed=True)
            for name, place in zip(NODE_NAMES, places, strict=True)
        )
        given[node] = x, y
    return given


def _node_layer(path: Path) -> dict[float, tuple[float, float]]:
    """By node id: its longitude and latitude, from a GeoJSON file."""
    try:
        layer = pyogrio.read_dataframe(path).to_crs(4326)
        points = zip(layer.geometry.x, layer.geometry.y, strict=True)
        return dict(zip(layer["id"], points, strict=True))
    except (RuntimeError, KeyError, ValueError):
        raise InputError(
            f"{path}: it must hold points with a field `id`; mend or remove it"
        ) from None


def _diagram(size: int, tail: Ints, head: Ints) -> Floats:
    """By node: a position for a schematic map, by pivot multidimensional scaling of hop counts."""
    graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), (size, size))
    pivots = np.unique(np.linspace(0, size - 1, 50).astype(int))
    hops = sparse.csgraph.shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    squared = np.minimum(hops, hops[np.isfinite(hops)].max() + 1) ** 2
    squared = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    axes, spread, _ = np.linalg.svd(squared, full_matrices=False)
    points = np.zeros((size, 2))
    points[:, : len(spread)] = (axes * np.sqrt(spread))[:, :2]
    points += 1e-3 * np.ptp(points) * np.random.default_rng(0).standard_normal((size, 2))
    return np.asarray(200 * points / np.hypot(*(points[tail] - points[head]).T).mean())
