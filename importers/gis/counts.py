"""Counts on links and turns: by id, by nodes or by place."""

import re
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.gis.nodes import movement_rows
from geotraffic.importers.gis.units import FULLEST_LANE
from geotraffic.importers.options import Options
from geotraffic.importers.tables.reader import shapes_of
from geotraffic.importers.tables.table import Table
from geotraffic.junctions.movements import with_movements
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import Lines, Plane, direction
from geotraffic.model.study import Study
from geotraffic.model.tables import first_rows_of, rows_of
from geotraffic.model.topology import Topology

_REACH = 50.0  # metres from a count's point to its road
_COMPASS = {name: 45.0 * place for place, name in enumerate("n ne e se s sw w nw".split())}
_DAILY = re.compile("aadt|awdt|adt|daily|day|24", re.IGNORECASE)


def with_counts(study: Study, table: Table) -> Study:
    """Take a table of counts. Rows with no figure are passed over."""
    label = table.find("count") or table.find("volume") or table.need("count")
    empty = table.numbers(label).isna()
    table.options.note("empty_counts", f"Rows of {table.name} have no count.", empty.sum())
    table = table.where(~empty)
    if not len(table):
        raise InputError(f"{table.name}: it has no counts; save it again with its rows")
    volume, none = table.numbers(label).to_numpy(), np.full(len(table), -1)
    turning = with_movements(study)
    if (movement := movement_rows(table, turning)) is not None:
        table.require(
            movement >= 0, label, "no such turn can be made, so correct its nodes or links"
        )
        study, link, reverse = turning, none, none
    else:
        movement, (link, reverse) = none, _links(table, study)
    hours = _hours(table)
    return _stored(study, table.options, table.name, label, volume, hours, link, reverse, movement)


def with_own_counts(study: Study, options: Options, name: str) -> Study:
    """Move the counts that came as a column of the line layer to the counts layer."""
    label = next((column for column in study.links if column.startswith("_count ")), None)
    if label is None:
        return study
    volume, both_ways = study.links[label].to_numpy(), study.links["_both_ways"].to_numpy()
    study = study.replace(links=study.links.drop(columns=[label, "_both_ways"]))
    link = np.flatnonzero(volume > 0)
    reverse = np.where(both_ways[link], _reverses(Topology.of(study))[link], -1)
    label = label.removeprefix("_count ")
    return _stored(
        study, options, name, label, volume[link], None, link, reverse, np.full(len(link), -1)
    )


def _stored(
    study: Study,
    options: Options,
    name: str,
    label: str,
    volume: Floats,
    hours: Any,
    link: Ints,
    reverse: Ints,
    movement: Ints,
) -> Study:
    unit = options.units.get("count")
    if unit or hours is None:
        lanes = np.append(study.links["lanes"], 0)
        too_high = (
            np.median(volume / np.maximum(lanes[link] + lanes[reverse], 1)) > FULLEST_LANE / 2
        )
        if not unit and not _DAILY.search(label) and too_high:
            raise InputError(
                f"{name}: {label} is high for one hour; give --unit count=veh/day or --unit "
                "count=veh/h"
            )
        hours = 24 if (unit == "veh/day" if unit else _DAILY.search(label)) else 1
        options.note(
            "count_unit",
            f"{label} was read as vehicles {'a day' if hours == 24 else 'an hour'}. --unit "
            "count=… overrides that.",
        )

    def ids(layer: pd.Series, rows: Ints) -> Any:
        return (layer.astype("Int64") if layer.dtype.kind == "i" else layer).array.take(
            rows, allow_fill=True
        )

    counts = {
        "count_id": np.arange(1, len(volume) + 1),
        "link_id": ids(study.links["link_id"], link),
        "reverse_link_id": ids(study.links["link_id"], reverse),
        "mvmt_id": ids(study.movements["mvmt_id"], movement),
        "count": volume,
        "hours": hours,
    }
    return study.replace(counts=pd.DataFrame(counts))


def _hours(table: Table) -> Any:
    if found := table.find("hours"):
        hours = table.numbers(found, optional=False)
    elif (start := table.named("start_time_in_min")) and (found := table.named("end_time_in_min")):
        hours = (table.numbers(found, optional=False) - table.numbers(start, optional=False)) / 60
    else:
        return None
    table.require(hours > 0, found, "a count needs a period above 0")
    return hours.to_numpy()


def _between(topology: Topology, tail: Ints, head: Ints) -> Ints:
    """The first link from each `tail` to its `head`, or -1."""
    return first_rows_of([tail, head], [topology.tail, topology.head])


def _reverses(topology: Topology) -> Ints:
    return _between(topology, topology.head, topology.tail)


def _links(table: Table, study: Study) -> tuple[Ints, Ints]:
    """By row: its link, and the other direction if the count covers both, or else -1."""
    topology, none = Topology.of(study), np.full(len(table), -1)
    if table.candidates("from_node_id") and table.candidates("to_node_id"):
        labels = [table.need(end) for end in ("from_node_id", "to_node_id")]
        link = _between(
            topology, *(table.rows_in(label, study.nodes["node_id"], "node") for label in labels)
        )
        table.require(
            link >= 0, labels[1], f"no link runs there from its {labels[0]}, so correct one"
        )
        return link, none
    shapes = shapes_of(table, study.nodes)
    named = [c for c in table.candidates("link_id") if shapes is None or "link" in c.lower()]
    if named:
        ids = study.links["link_id"]
        link = table.rows_in(table.choose("link_id", named[0]) or "", ids, "link")
        # A two-way record became an id and its mirror. A count on the id alone covers both.
        mirror = rows_of(-ids.iloc[link] if ids.dtype.kind == "i" else ids.iloc[link] + "_r", ids)
        both = (mirror >= 0) & (mirror != link) & ~np.isin(mirror, link)
        table.options.note(
            "two_way_counts", "Counts on two-way records cover both directions.", both.sum()
        )
        return link, np.where(both, mirror, -1)
    if shapes is None:
        raise InputError(
            f"{table.name}: a count needs a link_id, from_node and to_node, or x and y; add them"
        )
    return _nearest(table, study, topology, shapes)


def _nearest(table: Table, study: Study, topology: Topology, shapes: Any) -> tuple[Ints, Ints]:
    plane = Plane.around(shapely.get_coordinates(study.nodes.geometry.array), study.nodes.crs)
    roads = np.flatnonzero(
        ~topology.is_connector & (topology.original == np.arange(len(topology.tail)))
    )
    lines = shapely.transform(study.links.geometry.array[roads], plane.metres)
    points = shapely.transform(shapely.centroid(shapes.array), plane.metres)
    row, near = shapely.STRtree(lines).query(points, "dwithin", _REACH)
    bearing = np.full(len(table), np.nan)
    if label := table.find("bearing"):
        words = (
            table.texts(label)
            .str.lower()
            .str.replace(r"b$|bound$|orth|outh|ast|est|[ -]", "", regex=True)
        )
        degrees = words.map(_COMPASS).fillna(pd.to_numeric(words, errors="coerce"))
        table.require(
            degrees.notna() | words.isin(["", "both"]), label, "give degrees, or N, NE, E and so on"
        )
        bearing = degrees.to_numpy(dtype=float)
    along = shapely.line_locate_point(lines[near], points[row])
    measured = Lines(lines[near], Plane(np.zeros(2), np.ones(2)))
    heading = 90 - np.degrees(
        direction(measured.after_start(along + 5) - measured.after_start(along - 5))
    )
    fits: Flags = ~(np.cos(np.radians(heading - bearing[row])) < 0.3)
    distance = pd.Series(shapely.distance(lines[near], points[row]))[fits]
    best = distance.groupby(row[fits]).idxmin()
    link = np.full(len(table), -1)
    link[best.index] = roads[near[best.to_numpy(dtype=int)]]
    where = table.chosen.get("count") or table.chosen["volume"]
    table.require(
        link >= 0,
        where,
        f"no road within {_REACH:g} m runs that way, so move the point or delete it",
    )
    return link, np.where(np.isnan(bearing), _reverses(topology)[link], -1)
