"""Counts on links, and on turns that are named by ids: finding their place from a table's rows."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.counts.labels import meaning
from geotraffic.importers.counts.points import ALIGNED, REACH, matched, reverses
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.gis.nodes import movement_rows
from geotraffic.importers.tables.reader import shapes_of
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import Lines, Plane, direction
from geotraffic.model.study import Study
from geotraffic.model.tables import first_rows_of, rows_of
from geotraffic.model.topology import Topology

PLACE = ["link", "reverse", "movement"]
"""The columns of rows that say what a count covers. Those that do not apply are -1."""
_STREETS = ("road", "route", "on_street", "main_street")
_BOTH = ("", "both", "all", "total", "combined", "2-way", "two-way", "two way", "n/s", "e/w")


def located(table: Table, study: Study, remarks: CountRemarks) -> pd.DataFrame:
    """By row of a table: the rows of its `PLACE`. One that matches nothing has -1, and is noted."""
    place, topology = np.full((len(table), 3), -1), Topology.of(study)
    known, reason = _with_known_ids(table, study), "no such link or node"
    own = table.where(known)
    if label := table.named("mvmt_id"):
        place[:, 2] = rows_of(table.ids(label, optional=True), study.movements["mvmt_id"])
    if (place >= 0).any():
        reason = "no such movement"
    elif known.any() and (movement := movement_rows(own, study)) is not None:
        place[known, 2], reason = movement, "no such turn"
    elif table.candidates("from_node_id") and table.candidates("to_node_id") and known.any():
        labels = [own.need(end) for end in ("from_node_id", "to_node_id")]
        ends = [own.rows_in(label, study.nodes["node_id"], "node") for label in labels]
        place[known, 0] = first_rows_of(ends, [topology.tail, topology.head])
    else:
        *ends, reason = _by_id_or_point(table, study, topology, remarks)
        place[:, :2] = np.column_stack(ends)
    if (lost := (place < 0).all(axis=1)).any():
        remarks.add("unused_count_places", f"{table.rows_named(lost)} ({reason})")
    return pd.DataFrame(place, columns=PLACE)


def _with_known_ids(table: Table, study: Study) -> Flags:
    """By row: whether the network has the links of its turn, or else its nodes."""
    labels = [table.candidates(field)[:1] for field in ("ib_link_id", "ob_link_id")]
    ids = study.links["link_id"]
    if not all(labels):
        labels = [table.candidates(field)[:1] for field in ("from_node_id", "to_node_id")]
        ids = study.nodes["node_id"]
        if not all(labels):
            return np.zeros(len(table), dtype=bool)
        third = table.named("c") if table.named("b") else None
        labels += [table.candidates("via_node_id")[:1], [third] if third else []]
    with table.looking():
        found = [rows_of(table.ids(own[0], optional=True), ids) >= 0 for own in labels if own]
    return np.asarray(np.all(found, axis=0))


def _by_id_or_point(
    table: Table, study: Study, topology: Topology, remarks: CountRemarks
) -> tuple[Ints, Ints, str]:
    """By row: its link, and the other direction if the count covers both; and why one has none."""
    shapes, ids = _shapes(table, study), study.links["link_id"]
    named = [c for c in table.candidates("link_id") if shapes is None or "link" in c.lower()]
    if not named and shapes is None:
        if table.candidates("from_node_id") and table.candidates("to_node_id"):
            return np.full(len(table), -1), np.full(len(table), -1), "no such link or node"
        raise InputError(
            f"{table.name}: a count needs a link_id, from_node and to_node, or x and y; add them. "
            "Turning counts need labels such as NBL, or Northbound and Left"
        )
    plane = Plane.around(shapely.get_coordinates(study.nodes.geometry.array), study.nodes.crs)
    if not named:
        bearing, label = _bearings(table, is_strict=True), table.find("name", _STREETS)
        names = table.texts(label).tolist() if label else [""] * len(table)
        found = matched(study, topology, plane, shapes, bearing, names)
        for rows, why in (
            (found.is_misnamed, "put on the nearest road, which has another name"),
            (found.is_divided, "no direction, so read as both carriageways of a divided road"),
        ):
            if rows.any():
                remarks.add("check_count_matches", f"{table.rows_named(rows)} ({why})")
        road = "road of that name" if label else "road"
        return found.link, found.reverse, f"no {road} within {REACH:g} m runs that way"
    link = rows_of(table.ids(table.choose("link_id", named[0]) or "", optional=True), ids)
    # A two-way record became an id and its mirror. A count on the id alone covers both.
    mirror = rows_of(-ids.iloc[link] if ids.dtype.kind == "i" else ids.iloc[link] + "_r", ids)
    both = (link >= 0) & (mirror >= 0) & (mirror != link) & ~np.isin(mirror, link)
    bearing = _bearings(table, is_strict=False)
    lines = Lines(study.links.geometry.array[link], plane)
    heading = 90 - np.degrees(direction(lines.before_end(0) - lines.after_start(0)))
    along = np.cos(np.radians(heading - bearing))
    turned = both & (along < -ALIGNED)
    is_directed = both & (np.abs(along) > ALIGNED)
    # Rows that share a one-way id and run against each other are of it and of its reverse.
    shared = pd.Series(along > ALIGNED).groupby(link).transform("any").to_numpy()
    against = ~both & shared & (along < -ALIGNED) & (link >= 0)
    link = np.where(turned, mirror, np.where(against, reverses(topology)[link], link))
    both &= ~is_directed
    table.options.note(
        "two_way_counts", "Counts on two-way records cover both directions.", both.sum()
    )
    return link, np.where(both, mirror, -1), "no such link"


def _shapes(table: Table, study: Study) -> Any:
    """Each row's shape, which is None where its x or y is empty."""
    if table.geometry is not None or not (table.candidates("x") and table.candidates("y")):
        return shapes_of(table, study.nodes)
    x, y = (table.numbers(table.need(axis), signed=True) for axis in "xy")
    has_point = x.notna() & y.notna() & ((x != 0) | (y != 0) | (study.nodes.crs is None))
    if not has_point.any():
        return None
    shapes: Any = shapes_of(table.where(has_point), study.nodes)
    return shapes.reindex(table.frame.index)


def _bearings(table: Table, *, is_strict: bool) -> Floats:
    """By row: the way that its traffic goes, in degrees, or NaN for both."""
    if not (labels := table.candidates("bearing")):
        return np.full(len(table), np.nan)
    with table.looking():
        texts = table.texts(labels[0])
    arms = {text: meaning(text, travel=True).entry.bearing for text in texts.unique()}
    degrees = (texts.map(arms).astype(float) + 180) % 360
    if is_strict:
        degrees = degrees.fillna(
            pd.to_numeric(texts, errors="coerce").replace([np.inf, -np.inf], np.nan)
        )
        is_read = degrees.notna() | texts.str.lower().isin(_BOTH)
        table.require(is_read, labels[0], "give degrees, or N, NE, E and so on")
    if degrees.notna().any():
        table.texts(table.choose("bearing", labels[0]) or "")
    return np.asarray(degrees, dtype=float)
