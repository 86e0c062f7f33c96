"""The check that ends every import: whether the network and its traffic could be real."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from geotraffic.junctions.counted import has_fixed_flows
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.counts import modelled_hours
from geotraffic.model.drawing import Drawing
from geotraffic.model.schema import LAYERS
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology, neighbour_counts
from geotraffic.model.units import KMH_PER_MPS
from geotraffic.model.uses import PERSON
from geotraffic.model.wording import counted
from geotraffic.planning.stranded import COINCIDE, adjacency, gap_between, stranded_zones

TOPIC = "check: "
"""Starts the topic of each finding's note."""
IMPOSSIBLE_VOLUME = "Impossible volume"
MOST_PER_LANE = 2700
"""Vehicles an hour."""

_SPEEDS = 4.5, 160  # km/h; a limit of 5 is real
_MEAN_SPEEDS = 10, 135  # of all the roads together
_TIMED_SPEED = 250  # the most for a link with its own time, which is often rounded
_CAPACITIES = 100, 3000  # veh/h a lane
_RATIOS = 0.67, 2.0  # of a length to its drawing's
_SKETCH_RATIOS = 1 / 30, 30.0  # for a link with its own time, whose drawing is often a sketch
_EXACTLY = 0.05  # metres
_FAR = 50.0  # metres between a link's end and its node, or between its length and its drawing's
_OVERLOAD = 2.0  # times the capacity
_UNLIMITED = 1e9


class Finding(NamedTuple):
    """One kind of problem, and the rows of a layer that have it."""

    problem: str
    layer: str
    rows: Any
    """Flags or row numbers in that layer."""
    detail: Any
    """One sentence, or one for each of those rows."""


class _Roads(NamedTuple):
    """What every check looks at."""

    study: Study
    topology: Topology
    drawing: Drawing
    is_road: Flags
    """By link: whether it is open, and is no connector, copy or reserved lane."""
    capacity: Floats
    """By link: of all its lanes, veh/h."""


def findings(study: Study, topology: Topology) -> Iterator[Finding]:
    """Each kind of problem, the gravest first, whether or not any row has it."""
    links = study.links
    is_own = (topology.street == np.arange(len(links))) & (topology.link_uses > 0)
    roads = _Roads(
        study,
        topology,
        Drawing.of(study.nodes, links, topology.tail, topology.head),
        is_own & ~topology.is_connector,
        (links["capacity"] * (links["lanes"] + links["lanes_reserved"])).to_numpy(float),
    )
    for finder in _FINDERS:
        yield from finder(roads)


def with_findings(study: Study) -> Study:
    """The study with a note on each kind of problem that it has, in place of earlier ones."""
    notes = []
    for problem, layer, rows, detail in findings(study, Topology.of(study)):
        if len(ids := getattr(study, layer)[LAYERS[layer].key[0]].iloc[np.asarray(rows)]):
            more = f" and {len(ids) - 1:,} more" * (len(ids) > 1)
            place = f"{layer.removesuffix('s')} {ids.iloc[0]}{more}"
            first = detail if isinstance(detail, str) else detail[0]
            notes.append(Note(TOPIC + problem.lower(), len(ids), f"{problem}, at {place}. {first}"))
    is_old = study.notes["topic"].str.startswith(TOPIC)
    if study.notes["note"][is_old].tolist() == [note.text for note in notes]:
        return study
    return study.replace(notes=noted(study.notes[~is_old], notes))


def _no_route(roads: _Roads) -> Iterator[Finding]:
    """Zones whose trips have no route, and zones with no centroid."""
    study, zone = roads.study, roads.topology.zone
    said = stranded_zones(study, roads.topology, roads.drawing.points)
    centroid = dict(zip(zone[zone >= 0].tolist(), np.flatnonzero(zone >= 0), strict=True))
    placed = [own for own in said if own in centroid]
    rows = np.array([centroid[own] for own in placed], dtype=np.int64)
    yield Finding("Trips with no route", "nodes", rows, [said[own] for own in placed])
    empty = np.setdiff1d(np.arange(len(study.zones)), zone)
    remedies = [f"{said.get(own, '')} Set a node's zone_id to it.".lstrip() for own in empty]
    yield Finding("Zone with no centroid", "zones", empty, remedies)


def _road_nodes(roads: _Roads) -> Ints:
    """The nodes at which a road begins or ends."""
    ends = np.append(roads.topology.tail, roads.topology.head)
    return np.flatnonzero(np.bincount(ends, np.tile(roads.is_road, 2), len(roads.study.nodes)))


def _coinciding_nodes(roads: _Roads) -> Iterator[Finding]:
    """Pairs of nodes at one place that no link joins."""
    study, topology, points = roads.study, roads.topology, roads.drawing.points
    tail, head, size = topology.tail, topology.head, len(points)
    own = _road_nodes(roads)
    reach = COINCIDE if study.nodes.crs is not None else 0
    tree = KDTree(points[own], balanced_tree=False, compact_nodes=False)
    away, nearest = tree.query(points[own], 2, distance_upper_bound=reach + 1e-9)
    close = np.flatnonzero(np.isfinite(away[:, 1]))
    pairs = np.unique(np.sort(own[nearest[close]]), axis=0)
    if len(pairs):
        # A few short links may well join them, as within a junction; and a bridge is above.
        is_short = roads.drawing.length < _FAR
        _, cluster = csgraph.connected_components(adjacency(tail[is_short], head[is_short], size))
        keys = np.minimum(tail, head) * size + np.maximum(tail, head)
        height = shapely.get_z(np.asarray(study.nodes.geometry.array)[pairs])
        # Junctions on two levels are seldom at the very same place, and are no dead ends.
        is_exact = np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T) < _EXACTLY
        beside = np.isin(tail, pairs) | np.isin(head, pairs)
        is_dead_end = neighbour_counts(tail[beside], head[beside], size)[pairs].min(axis=1) == 1
        pairs = pairs[
            (is_exact | is_dead_end)
            & (cluster[pairs[:, 0]] != cluster[pairs[:, 1]])
            & ~np.isin(pairs @ [size, 1], keys)
            & ~(np.abs(height[:, 0] - height[:, 1]) > COINCIDE)
        ]
    ids = study.nodes["node_id"].array
    details = [f"Nodes {ids[a]} and {ids[b]} are at one place, but not joined." for a, b in pairs]
    yield Finding("Nodes that coincide", "nodes", pairs[:, 0], details)


def _cut_off_parts(roads: _Roads) -> Iterator[Finding]:
    """Parts of the network that no link joins to its largest part."""
    study, topology, points = roads.study, roads.topology, roads.drawing.points
    if has_fixed_flows(study) or len(study.demand) or not len(own := _road_nodes(roads)):
        return  # counted junctions may stand apart, and trips show which gaps matter
    _, part = csgraph.connected_components(adjacency(topology.tail, topology.head, len(points)))
    labels, first, count = np.unique(part[own], return_index=True, return_counts=True)
    is_main = part == labels[count.argmax()]
    apart = np.argsort(-count, kind="stable")[1:]
    details = [f"It has {counted(nodes, 'node')}." for nodes in count[apart].tolist()]
    if len(apart):
        gap = gap_between(study, points, part == labels[apart[0]], is_main)
        details[0] = f"{details[0][:-1]}: {gap}."
    yield Finding("Part cut off from the rest", "nodes", own[first[apart]], details)


def _drawing_scale(roads: _Roads) -> tuple[float, bool]:
    """The metres in a unit of the drawing, and whether its links are drawn to that scale."""
    links, drawing, is_road = roads.study.links, roads.drawing, roads.is_road
    length, scale = links["length"].to_numpy(), 1.0
    is_to_scale = links.crs is not None
    if not is_to_scale and (measured := is_road & (drawing.length > 0) & (length > 0)).any():
        ratio = length[measured] / drawing.length[measured]
        scale = float(np.median(ratio))
        is_to_scale = np.mean(np.abs(ratio / scale - 1) < 0.1) >= 0.9
    return scale, bool(is_to_scale)


def _stray_ends(roads: _Roads) -> Iterator[Finding]:
    """Links whose line ends far from its node."""
    links, drawing, scale = roads.study.links, roads.drawing, _drawing_scale(roads)[0]
    gaps = scale * drawing.gaps
    backwards = scale * drawing.reversed_gaps.max(axis=1) <= _FAR
    rows = np.flatnonzero((gaps.max(axis=1) > _FAR) & ~backwards & (roads.topology.link_uses > 0))
    rows = rows[np.argsort(-gaps[rows].max(axis=1), kind="stable")]
    nodes = links[["from_node_id", "to_node_id"]].iloc[rows].to_numpy()
    details = [
        f"Its {('start', 'end')[end]} is drawn {_distance(gap[end])} from its node, {node[end]}."
        for gap, node, end in zip(gaps[rows], nodes, gaps[rows].argmax(axis=1), strict=True)
    ]
    yield Finding("Link end far from its node", "links", rows, details)


def _unlike_the_drawing(roads: _Roads) -> Iterator[Finding]:
    """Links whose `length` is far from that of their line."""
    links, (scale, is_to_scale) = roads.study.links, _drawing_scale(roads)
    length, drawn = links["length"].to_numpy(), scale * roads.drawing.length
    is_timed = links["free_time"].notna().to_numpy()
    least, most = np.where(is_timed[:, None], _SKETCH_RATIOS, _RATIOS).T
    inside = _within_junctions(roads)
    odd = ((length + inside < np.minimum(least * drawn, drawn - _FAR)) & (length > 0)) | (
        length > np.maximum(most * drawn, drawn + _FAR)
    )
    odd &= roads.is_road & is_to_scale
    details = [
        f"It is {given:,.0f} m long, but is drawn {own:,.0f} m."
        for given, own in zip(length[odd], drawn[odd], strict=True)
    ]
    yield Finding("Length unlike the drawing", "links", odd, details)


def _within_junctions(roads: _Roads) -> Floats:
    """By link: the most of its line that may belong to the paths through its junctions, metres."""
    topology, paths = roads.topology, roads.study.movements["crossing_length"].to_numpy()
    widest, given = np.zeros(len(roads.study.nodes)), ~np.isnan(paths)
    np.maximum.at(widest, topology.head[topology.inbound[given]], paths[given])
    return np.asarray(widest[topology.tail] + widest[topology.head])


def _distance(metres: float) -> str:
    return f"{metres:,.0f} m" if metres < 1000 else f"{metres / 1000:,.1f} km"


def _speeds(roads: _Roads) -> Iterator[Finding]:
    """Links whose free speed is too low or too high to be real."""
    links = roads.study.links
    length, time, speed = (links[c].to_numpy() for c in ("length", "free_time", "free_speed"))
    is_timed = ~np.isnan(time)
    # A link with no time or no length is a device of the model, and has no speed.
    moving = roads.is_road & ~(is_timed & ((time == 0) | (length == 0)))
    speed = np.where(is_timed & moving, KMH_PER_MPS * length / np.maximum(time, 1e-9), speed)
    most = np.where(is_timed, _TIMED_SPEED, _SPEEDS[1])
    odd, remedy = moving & ((speed < _SPEEDS[0]) | (speed > most)), ""
    if moving.any() and not _MEAN_SPEEDS[0] <= np.median(speed[moving]) <= _MEAN_SPEEDS[1]:
        odd = moving & ((speed < _MEAN_SPEEDS[0]) | (speed > _MEAN_SPEEDS[1]))
        remedy = " Most links are alike, so check the units; --unit gives them."
    details = [f"It is {value:,.1f} km/h.{remedy}" for value in speed[odd]]
    yield Finding("Unlikely speed", "links", odd, details)


def _capacities(roads: _Roads) -> Iterator[Finding]:
    links = roads.study.links
    # A link with its own time usually has the capacity of all its lanes together.
    capacity, is_timed = links["capacity"].to_numpy(), links["free_time"].notna().to_numpy()
    odd = roads.is_road & ~is_timed & ((capacity < _CAPACITIES[0]) | (capacity > _CAPACITIES[1]))
    details = [f"It is {value:,.0f} veh/h a lane." for value in capacity[odd]]
    yield Finding("Unlikely capacity", "links", odd, details)


def _overloads(roads: _Roads) -> Iterator[Finding]:
    """Counts on links and approaches, and zones' trips, that their roads could not carry."""
    study, topology, counts = roads.study, roads.topology, roads.study.counts
    link, reverse = (
        rows_of(counts[column], study.links["link_id"]) for column in ("link_id", "reverse_link_id")
    )
    turn = rows_of(counts["mvmt_id"], study.movements["mvmt_id"])
    hourly = counts["count"].to_numpy() / modelled_hours(study)
    lanes = (study.links["lanes"] + study.links["lanes_reserved"]).to_numpy(float)
    most = np.append(np.maximum(roads.capacity, MOST_PER_LANE * lanes), 0)
    limit = (most[link] + most[reverse])[link >= 0]
    yield _above("Count above capacity", link[link >= 0], hourly[link >= 0], limit)
    by_turn = pd.Series(hourly[turn >= 0]).groupby(turn[turn >= 0]).mean()
    approach = by_turn.groupby(topology.inbound[by_turn.index]).sum()
    rows = approach.index.to_numpy()
    arrows = study.links["turn_lanes"].iloc[rows].str.count(r"\|").to_numpy() + 1
    limit = np.maximum(most[rows], MOST_PER_LANE * arrows)
    yield _above(IMPOSSIBLE_VOLUME, rows, approach.to_numpy(), limit)
    if len(study.demand) and study.settings.demand_source != "synthetic":
        yield _crowded_zones(roads)


def _above(problem: str, links: Ints, volume: Floats, limit: Floats) -> Finding:
    """The finding for the `links` whose counted `volume` is over its `limit`, both in veh/h."""
    over = np.flatnonzero(volume > limit)
    over = over[np.unique(links[over], return_index=True)[1]]
    details = [
        f"It is counted at {a:,.0f} veh/h, and its lanes can take {b:,.0f}. Check the period."
        for a, b in zip(volume[over], limit[over], strict=True)
    ]
    return Finding(problem, "links", links[over], details)


def _crowded_zones(roads: _Roads) -> Finding:
    """Zones whose trips are far more than the first roads beyond their connectors can take."""
    study, topology, demand = roads.study, roads.topology, roads.study.demand
    links, zones, size = study.links, len(study.zones), len(study.nodes)
    ends = [rows_of(demand[end], study.zones["zone_id"]) for end in ("o_zone_id", "d_zone_id")]
    driving = (ends[0] != ends[1]) & (demand["mode"] != PERSON).to_numpy()
    hourly = demand["volume"].to_numpy() * driving / study.settings.hours
    tail, head, is_open = topology.tail, topology.head, topology.link_uses > 0
    is_nominal = ((links["capacity"] < _CAPACITIES[0]) | (links["vdf_alpha"] == 0)).to_numpy()
    trips, served = np.zeros((2, 2, zones))
    for side, (near, far) in enumerate([(tail, head), (head, tail)]):
        capacity = np.where(is_nominal, _UNLIMITED, roads.capacity) * is_open
        beyond = np.bincount(near, capacity * roads.is_road, size)[far]
        is_relayed = np.bincount(near, topology.is_connector & (topology.zone[far] < 0), size) > 0
        ends_on_road = topology.is_connector & (beyond > 0) & ~is_relayed[far]
        taken = np.where(ends_on_road, beyond * is_open, capacity)
        served[side] = np.bincount(topology.zone[near] + 1, taken, zones + 1)[1:]
        trips[side] = np.bincount(ends[side], hourly, zones)
    load = np.where(served > 0, trips / np.maximum(served, 1e-9), 0)
    rows = np.flatnonzero(load.max(axis=0) > _OVERLOAD)
    rows = rows[np.argsort(-load.max(axis=0)[rows], kind="stable")]
    details = [
        f"{trips[side, zone]:,.0f} veh/h {('leave', 'reach')[side]} it, and its roads can take "
        f"{served[side, zone]:,.0f}. Check the period of the trips, which --hours gives."
        for zone, side in zip(rows, load.argmax(axis=0)[rows], strict=True)
    ]
    return Finding("Trips far above capacity", "zones", rows, details)


_FINDERS = (
    _no_route,
    _coinciding_nodes,
    _cut_off_parts,
    _stray_ends,
    _unlike_the_drawing,
    _speeds,
    _capacities,
    _overloads,
)
