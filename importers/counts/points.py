"""The road that a count at a point is on, from its position, its direction and its street."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.counts.streets import shared_words
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.geometry import Lines, Plane, direction
from geotraffic.model.study import Study
from geotraffic.model.tables import first_rows_of
from geotraffic.model.topology import Topology
from geotraffic.model.uses import CAR

REACH = 50.0
"""Metres from a count's point to its road."""
ALIGNED = 0.3
"""The least cosine between a count's direction and its link's."""

_OPPOSITE = -0.9  # the greatest cosine between the two carriageways of a divided road
_CROSS_STREET = re.compile(
    r"\s(at|and|between|btwn?|near|from|(north|south|east|west|[nsew])\sof|[nsew]/o)\s|[@&]", re.I
)


class Matches(NamedTuple):
    """By count at a point: the link that it is on, and how sure that is."""

    link: Ints
    """Its row of `links`, or -1."""
    reverse: Ints
    """The other direction, if the count covers both; else -1."""
    is_divided: Flags
    """Whether that is a carriageway of its own."""
    is_misnamed: Flags
    """Whether no road in reach has the name that the count gives."""


def reverses(topology: Topology) -> Ints:
    """By link: the first that runs the other way between its nodes, or -1."""
    return first_rows_of([topology.head, topology.tail], [topology.tail, topology.head])


def matched(
    study: Study, topology: Topology, plane: Plane, shapes: Any, bearing: Floats, names: list[str]
) -> Matches:
    """The nearest link that runs each count's way, on the street that is likest to its name.

    A count with no `bearing` covers the whole road, unless the other carriageway has its own.
    """
    near = _in_reach(study, topology, plane, shapes, names)
    link, reverse = np.full((2, len(shapes)), -1)
    by_count = near.groupby("row")
    is_named = by_count["likeness"].transform("max") > 0
    runs_its_way = ~(np.cos(np.radians(near["heading"] - bearing[near["row"]])) < ALIGNED)
    usable = near[runs_its_way & ((near["likeness"] > 0) | ~is_named)]
    is_busway = (topology.link_uses[usable["link"]] & CAR == 0) & (usable["likeness"] > 0)
    best = usable.iloc[np.lexsort((usable["distance"], is_busway, -usable["likeness"]))]
    best = best.drop_duplicates("row").set_index("row")
    link[best.index] = best["link"]
    is_misnamed = np.zeros(len(link), bool)
    is_misnamed[best.index] = (best["likeness"] == 0) & (best["name"] != "")
    is_misnamed &= np.array(names, dtype=object) != ""

    is_whole, back = np.isnan(bearing) & (link >= 0), reverses(topology)
    reverse[is_whole] = back[link[is_whole]]
    own = best.reindex(near["row"]).set_axis(near.index)
    is_twin = (
        (is_whole & (reverse < 0))[near["row"]]
        & (near["name"] == own["name"])
        & (near["name"] != "")
        & (back[near["link"]] < 0)
        & (np.cos(np.radians(near["heading"] - own["heading"])) < _OPPOSITE)
    )
    twins = near[is_twin]
    twins = twins[~twins["link"].isin(link).groupby(twins["row"]).transform("any")]
    twins = twins.sort_values("distance", kind="stable").drop_duplicates("row")
    reverse[twins["row"]] = twins["link"]
    return Matches(link, reverse, np.isin(np.arange(len(link)), twins["row"]), is_misnamed)


def _in_reach(
    study: Study, topology: Topology, plane: Plane, shapes: Any, names: list[str]
) -> pd.DataFrame:
    """A row for each count and link near it, with its distance (m), heading and name's likeness."""
    links = study.links
    roads = np.flatnonzero(~topology.is_connector & (topology.original == np.arange(len(links))))
    lines = shapely.transform(links.geometry.array[roads], plane.metres)
    points = shapely.transform(shapely.centroid(shapes.array), plane.metres)
    row, near = shapely.STRtree(lines).query(points, "dwithin", REACH)
    link, heading = roads[near], np.empty(0)
    if len(row):
        along = shapely.line_locate_point(lines[near], points[row])
        measured = Lines(lines[near], Plane(np.zeros(2), np.ones(2)))
        step = measured.after_start(along + 5) - measured.after_start(along - 5)
        heading = 90 - np.degrees(direction(step))
    name = links["name"].to_numpy()[link]
    number = links.get("osm_ref", links["name"]).fillna("").astype("str").to_numpy()[link]
    streets = [_CROSS_STREET.split(own)[0] for own in names]
    likeness = [
        max(shared_words(streets[count], own) for own in (known, *numbers.split(";")))
        for count, known, numbers in zip(row, name, number, strict=True)
    ]
    distance = shapely.distance(lines[near], points[row])
    return pd.DataFrame({"row": row, "link": link, "name": name}).assign(
        heading=heading, distance=distance, likeness=np.array(likeness, dtype=float)
    )
