"""Finding the junction at which a count was made: by its id, its position or its streets."""

import functools
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.counts.streets import Street, likeness, street, tokens
from geotraffic.importers.options import Options
from geotraffic.importers.tables.numbers import parsed
from geotraffic.model.arrays import Floats, Ints, equal_to
from geotraffic.model.geometry import Plane
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology, neighbour_counts, place_names

REACH = 60.0
"""Metres from a count's position to its junction, and between the nodes of one junction."""
_ELSEWHERE = 150.0  # metres beyond which two matches are two junctions
_SAME_SITE = 20.0  # metres by which two surveys' positions of one site may differ
_NUMBERED = re.compile(
    r"(?:(?:site|node|junction|intersection|int|tmc|counts?)[ _#-]*)?(\d+)(?:[ _-].*)?", re.I
)


class Match(NamedTuple):
    """A site's node, or -1; and what matched it, or why nothing did."""

    node: int
    by: str


class Junctions:
    """A network's nodes, to look sites up among."""

    def __init__(self, study: Study, topology: Topology) -> None:
        self.study, self.topology = study, topology
        points = shapely.get_coordinates(study.nodes.geometry.array)
        self.plane = Plane.around(points, study.nodes.crs)
        self.points = self.plane.metres(points)
        self.names = place_names(study.nodes).to_numpy()
        legs = neighbour_counts(topology.tail, topology.head, len(points))
        self.is_junction = (legs > 2) & ((topology.zone < 0) | study.settings.through_centroids)
        self._is_passed = legs > 1
        self._trees = [
            (rows, KDTree(self.points[rows]))
            for rows in (np.flatnonzero(self.is_junction), np.flatnonzero(legs == 2))
        ]
        on_ring = equal_to(study.nodes["ctrl_type"], "roundabout")
        self.ring = self._rings(on_ring)
        """By node: a number that the nodes of one roundabout share, and no other has."""

    def _rings(self, on_ring: Any) -> Ints:
        tail, head, size = self.topology.tail, self.topology.head, len(on_ring)
        one_way = (
            ~np.isin(tail * size + head, head * size + tail) if on_ring.any() else on_ring[tail]
        )
        short = self.study.links["length"].to_numpy() < _ELSEWHERE
        # Nodes at which traffic only leaves the ring have no control.
        own = one_way & short & (on_ring[tail] | on_ring[head])
        graph = sparse.csr_array((np.ones(own.sum()), (tail[own], head[own])), (size, size))
        return np.asarray(sparse.csgraph.connected_components(graph, connection="strong")[1])

    @functools.cached_property
    def _ids(self) -> dict[str, int]:
        return {text: row for row, text in enumerate(self.study.nodes["node_id"].astype("str"))}

    @functools.cached_property
    def _streets(self) -> tuple[dict[int, set[Street]], dict[str, set[int]]]:
        """By junction or roundabout, its streets; and by a name's first word, its junctions."""
        streets: dict[int, set[Street]] = {}
        names = self.study.links["name"].tolist()
        named = [
            *zip(self.topology.tail, names, strict=True),
            *zip(self.topology.head, names, strict=True),
        ]
        for node, name in enumerate(self.study.nodes["name"].tolist()):
            named += [(node, part) for part in re.split(r"&|@|/| at | and ", name) if name]
        for node, name in named:
            if name and self.is_junction[node]:
                own = streets.setdefault(int(self.ring[node]), set())
                own.update(map(street, name.split(";")))
        index: dict[str, set[int]] = {}
        for group, own in streets.items():
            for core in (name.core for name in own if name.core):
                index.setdefault(core[0], set()).add(group)
        return streets, index

    def by_id(self, text: str) -> int:
        """The node with an id, or -1. A dead end is no junction."""
        is_number = re.fullmatch(r"\d{1,15}(?:\.\d+)?(?:[eE]\+?\d\d?)?", text)
        node = self._ids.get(text, -1)
        if node < 0 and is_number and float(text).is_integer():
            node = self._ids.get(str(int(float(text))), -1)
        return node if self._is_passed[node] else -1

    def by_position(self, point: Floats) -> int:
        """The nearest junction, or else the nearest node between two links; or -1."""
        for rows, tree in self._trees:
            if len(rows) and (found := tree.query(point))[0] <= REACH:
                return int(rows[found[1]])
        return -1

    def by_streets(self, text: str) -> list[int]:
        """The junctions whose streets some words name best."""
        words, (streets, index) = tokens(text)[:40], self._streets
        groups = set[int]().union(*(index.get(word, ()) for word in words))
        scores = {group: likeness(words, streets[group]) for group in groups}
        best = max(scores.values(), default=0)
        rings = [group for group, score in scores.items() if score == best > 0]
        return (
            np.flatnonzero(np.isin(self.ring, rings) & self.is_junction).tolist() if rings else []
        )

    def has_streets(self, node: int) -> bool:
        """Whether the network names two of a junction's streets."""
        return len(self._streets[0].get(int(self.ring[node]), ())) > 1

    def distance(self, node: int, point: Floats) -> float:
        """The metres from a node to a point in the network's plane."""
        return float(np.hypot(*(self.points[node] - point)))


def positions(sites: pd.DataFrame, junctions: Junctions, options: Options) -> Floats:
    """Each site's point in the network's plane, or NaN."""
    crs = junctions.study.nodes.crs
    x, y = (parsed(sites[own], ".").fillna(parsed(sites[own], ",")).to_numpy() for own in "xy")
    points = np.column_stack([x, y])
    points[(x == 0) & (y == 0) & (crs is not None)] = np.nan
    if crs is not None:
        in_degrees = (np.abs(points) <= [180, 90]).all(axis=1)
        other = options.crs or (None if crs.is_geographic else crs)
        for rows, source in ((in_degrees, 4326), (~in_degrees, other)):
            move = source and pyproj.Transformer.from_crs(source, crs, always_xy=True).transform
            points[rows] = np.column_stack(move(*points[rows].T.tolist())) if move else np.nan
    points[~(np.abs(points) < 1e9).all(axis=1)] = np.nan
    return junctions.plane.metres(points)


def site_name(site: Any) -> str:
    """What to call a row of sites."""
    known = site.name or site.street or next(iter(site.hints), "")
    if not known and "&" in "".join(site.hints[2:3]):
        known = site.hints[2].title()
    number = site.node_id or site.site_id
    if known or number:
        return str(known or f"{'node' if site.node_id else 'site'} {number}")
    sheet = site.hints[1] if site.hints else ""
    return f"{site.y}, {site.x}" if site.x else f"{site.file}{'#' * bool(sheet)}{sheet}"


def matches(
    sites: pd.DataFrame, points: Floats, junctions: Junctions, remarks: CountRemarks
) -> list[Match]:
    """By site: its node. Of two sites apart that are nearest to one junction, the nearer has it."""
    rows = list(sites.itertuples())
    is_only = len({(own.node_id, own.site_id, own.name, own.street) for own in rows}) == 1
    is_only &= len({own.file for own in rows}) == 1 or bool(rows[0].name)
    found = [
        _match(site, point, junctions, is_only, remarks)
        for site, point in zip(rows, points, strict=True)
    ]
    nearest: dict[int, tuple[float, int]] = {}
    placed = [(n, own.node) for n, own in enumerate(found) if own.by == "position"]
    for n, node in placed:
        nearest[node] = min(
            nearest.get(node, (np.inf, n)), (junctions.distance(node, points[n]), n)
        )
    for n, node in placed:
        rival = nearest[node][1]
        is_apart = np.hypot(*(points[n] - points[rival])) > _SAME_SITE
        is_named_alike = rows[n].name and rows[n].name == rows[rival].name
        if is_apart and not is_named_alike:
            found[n] = Match(-1, f"{site_name(rows[rival])} is nearer to its junction")
    return found


def _match(
    site: Any, point: Floats, junctions: Junctions, is_only: bool, remarks: CountRemarks
) -> Match:
    """One site's node: by its id, else its position, else its streets.

    `is_only` says that the counts have no other site.
    """
    name, has_point = site_name(site), bool(np.isfinite(point).all())
    by_id = junctions.by_id(site.node_id) if site.node_id else -1
    near = junctions.by_position(point) if has_point else -1
    if by_id >= 0 and (near < 0 or junctions.distance(by_id, point) <= REACH):
        if has_point and junctions.distance(by_id, point) > _ELSEWHERE:
            remarks.add("check_count_matches", f"{name} is far from node {site.node_id}")
        others = junctions.by_streets(site.name or site.street) if site.name or site.street else []
        if not others or junctions.ring[by_id] in junctions.ring[others]:
            return Match(by_id, "id")
    if near >= 0:
        if by_id >= 0:
            remarks.add("check_count_matches", f"{name} is placed by its position, not its id")
        return Match(near, "position")
    for text in filter(None, (site.name, site.street, *site.hints)):
        nodes = junctions.by_streets(text)
        if has_point and junctions.study.nodes.crs is not None:
            nodes = [n for n in nodes if junctions.distance(n, point) < 3 * _ELSEWHERE]
        if (
            nodes
            and max(junctions.distance(n, junctions.points[nodes[0]]) for n in nodes) > _ELSEWHERE
        ):
            return Match(-1, "its streets meet in more than one place")
        if nodes:
            if by_id >= 0:
                remarks.add("check_count_matches", f"{name} is placed by its streets, not its id")
            return Match(nodes[0], "streets")
    if has_point and junctions.study.nodes.crs is not None:
        return Match(-1, f"no junction is within {REACH:g} m")
    return _last_resort(site, junctions, is_only, remarks)


def _last_resort(site: Any, junctions: Junctions, is_only: bool, remarks: CountRemarks) -> Match:
    """A number that may be a node's, or the network's only junction, if no street denies it."""
    names = (site.name, site.street, *site.hints[:1])
    names_streets = any("&" in tokens(own) or "at" in tokens(own) for own in names)
    texts = [site.site_id, site.name, *site.hints[1:]]
    numbers = [number[1] if (number := _NUMBERED.fullmatch(text)) else text for text in texts]
    nodes = [junctions.by_id(text) for text in numbers if text and not site.node_id]
    found = [Match(node, "number") for node in nodes if node >= 0 and junctions.is_junction[node]]
    every = np.flatnonzero(junctions.is_junction)
    if is_only and not site.node_id and len(np.unique(junctions.ring[every])) == 1:
        found.append(Match(int(every[0]), "only junction"))
    for own in found:
        if not (names_streets and junctions.has_streets(own.node)):
            how = "by its number alone" if own.by == "number" else "as the only junction"
            place = junctions.names[own.node]
            remarks.add("check_count_matches", f"{site_name(site)} is put at {place} {how}")
            return own
    if names_streets:
        return Match(-1, "no junction has its streets")
    is_numbered = site.node_id or site.site_id
    return Match(-1, "no junction has its id" if is_numbered else "it has no id, point or street")
