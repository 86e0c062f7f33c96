"""A study's nodes and links as UTDF's `[Nodes]` and `[Links]`."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from geotraffic.exporters.utdf_draft import UtdfDraft
from geotraffic.model.arrays import Floats
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import Plane, direction, fitted_similarity, turn_angle
from geotraffic.model.units import KMH_PER_MPS
from geotraffic.model.utdf import records as codes
from geotraffic.model.utdf.streets import link_columns, node_name, open_links

_BEARINGS = np.radians([90, 270, 0, 180, 45, 135, 315, 225])  # of codes.DIRECTIONS
_DIAGONAL_COST = np.repeat([0, 0.5], 4)  # a street up to about 40° off north is still NB
_UNMOVED = 1.0  # metres
_MARGIN = 1000  # of a new drawing, in its unit


def write_streets(draft: UtdfDraft) -> None:
    """Write both sections, but for the lanes of approaches to junctions, and set `draft.legs`."""
    study, topology, intids = draft.study, draft.topology, draft.intids
    links = {
        (intids[topology.tail[link.Index]], intids[topology.head[link.Index]]): link
        for link in study.links[study.links["allowed_uses"] != ""].itertuples()
    }
    points = dict(zip(intids, _drawing(draft), strict=True))
    _find_legs(draft, set(links), points)
    for section in ("Nodes", "Links", "Lanes"):
        blocks = draft.records[section].blocks
        for node in blocks.keys() - points.keys():
            del blocks[node]
    for node in study.nodes.itertuples():
        intid = intids[node.Index]
        if intid in draft.legs or intid in draft.original["Nodes"].blocks:
            legs = draft.legs.setdefault(intid, {})
            _write_links(draft, intid, links)
            arriving = [links[start, intid] for start in legs if (start, intid) in links]
            _write_node(draft, node, points[intid], any(link.sign for link in arriving))


def _drawing(draft: UtdfDraft) -> Floats:
    """By node: its place in the file's unit. Those that have not moved keep the original's."""
    nodes, metres = draft.study.nodes.geometry, draft.records.metres
    if nodes.crs is not None and nodes.crs.is_geographic:
        nodes = nodes.to_crs(nodes.estimate_utm_crs())
    points = shapely.get_coordinates(nodes.array)
    points = points * Plane.around(points, nodes.crs).scale / metres
    blocks = map(draft.original["Nodes"].__getitem__, draft.intids)
    before = np.array([[own.number("", c, least=-math.inf) for c in "XY"] for own in blocks])
    known = np.flatnonzero(np.isfinite(before).all(axis=1))
    if not len(known):
        shift = 0 if nodes.crs is None else _MARGIN - points.min(axis=0)
        return np.asarray(np.round(points + shift, 1))
    fitted = known
    for _ in range(3):  # by the half that fits best, so that moved nodes do not drag the rest
        moved = fitted_similarity(points[fitted], before[fitted])[0](points)
        miss = np.hypot(*(moved - before).T)
        fitted = known[miss[known] <= max(np.median(miss[known]), _UNMOVED / metres)]
    return np.where((miss <= _UNMOVED / metres)[:, None], before, moved.round(1))


def _find_legs(draft: UtdfDraft, links: set[tuple[str, str]], points: dict[str, Floats]) -> None:
    """Set `draft.legs`. A leg keeps its direction, and a new one gets the nearest that is free."""
    before, was_open = link_columns(draft.original), open_links(draft.original)
    neighbours = defaultdict(set)
    for start, end in links:
        neighbours[end].add(start)
        neighbours[start].add(end)
    for start, end in before:
        if {start, end} <= points.keys() and not {(start, end), (end, start)} & was_open.keys():
            neighbours[end].add(start)
    for node, own in neighbours.items():
        if len(own) > len(codes.DIRECTIONS):
            raise InputError(
                f"node {draft.study.nodes['node_id'].iloc[draft.intids.index(node)]} has "
                f"{len(own)} legs, and UTDF holds {len(codes.DIRECTIONS)}; split it in two"
            )
        legs = {start: before[start, node] for start in sorted(own) if (start, node) in before}
        if new := sorted(own - legs.keys()):
            bearing = direction(points[node] - np.array([points[start] for start in new]))
            cost = turn_angle(bearing[:, None], _BEARINGS) ** 2 + _DIAGONAL_COST
            cost += 1e6 * np.isin(codes.DIRECTIONS, list(legs.values()))
            chosen = linear_sum_assignment(cost)[1]
            legs |= {start: codes.DIRECTIONS[n] for start, n in zip(new, chosen, strict=True)}
        draft.legs[node] = legs


def _write_node(draft: UtdfDraft, node: Any, point: Floats, has_signs: bool) -> None:
    intid = draft.intids[node.Index]
    block, legs = draft.block("Nodes", intid), len(draft.legs[intid])
    before = block.number("", "TYPE")
    kind = {1: codes.EXTERNAL, 2: codes.BEND}.get(legs, codes.UNSIGNALISED)
    if node.ctrl_type == "signal" and (legs > 1 or before == codes.SIGNAL):
        kind = codes.SIGNAL
    elif node.ctrl_type == "roundabout" and not has_signs and legs > 1:
        kind = codes.ROUNDABOUT
        lanes = draft.study.nodes["circulating_lanes"].to_numpy(float, na_value=np.nan)
        block.put("", "Roundabout Lanes", lanes[node.Index])
    elif node.ctrl_type in ("merge", "ped_signal"):
        draft.remark("controls", intid)
    elif before == codes.UNSIGNALISED or (node.ctrl_type != "none" and legs > 1):
        kind = codes.UNSIGNALISED
    elif not legs and before in (codes.EXTERNAL, codes.BEND):
        kind = int(before)
    if kind != before:
        draft.edited.add(intid)
    for column, value in zip(("TYPE", "X", "Y"), (kind, *point), strict=True):
        block.put("", column, value)
    block.put("", "Z", block.text("", "Z") or "0")
    if node.name != node_name(draft.original, intid):
        block.put("", "DESCRIPTION", node.name)


def _write_links(draft: UtdfDraft, node: str, links: dict[tuple[str, str], Any]) -> None:
    """The links that arrive at a node. The unused way of a one-way street has no lanes."""
    block, legs = draft.block("Links", node), draft.legs[node]
    for way in list(block.rows.get("Up ID", {})):
        if legs.get(block.node("Up ID", way)) != way:
            block.drop(way)
            draft.edited.add(node)
    metres, kmh = draft.records.metres, draft.records.kmh
    for start, way in legs.items():
        is_new = not block.text("Up ID", way)
        block.put("Up ID", way, int(start))
        link = links.get((start, node))
        if link is None or is_new:
            block.put("Lanes", way, 0)
        if link is None and not is_new:
            continue
        link = link or links[node, start]
        block.put("Name", way, link.name)
        changed = block.put("Speed", way, link.free_speed / kmh)
        length = link.length / metres
        if not math.isclose(length, block.number("Distance", way), abs_tol=1e-3):
            changed = block.put("Distance", way, round(length, 1), typed=True) or changed
        if not math.isnan(link.free_time):
            block.put("Time", way, link.free_time, typed=True)
        elif changed or block.is_typed("Time", way):
            block.put("Time", way, f"{KMH_PER_MPS * link.length / link.free_speed:.1f}")
        block.put("Grade", way, block.text("Grade", way) or "0")
