"""Each link's lanes, capacity, speed, time, toll and curve, from its record's columns."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geotraffic.importers.gis import unit_inference
from geotraffic.importers.gis.directions import DirectionalField, directional_field
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.units import KMH_PER, KMH_PER_MPS

_YES = ("y", "yes", "true", "t", "toll")
_NO = ("", "n", "no", "false", "f", "free")


class LinkRecords(NamedTuple):
    """By link: the record of the user's table that it comes from, and how."""

    row: Ints
    """The record's index in the table."""
    reverse: Flags
    """Whether it runs against the drawing."""
    shared: Flags
    """Whether its record gives the other direction too."""
    share: Floats
    """Its part of the record's length."""

    def of(self, figure: DirectionalField) -> Floats:
        """By link: its record's value in the link's own direction."""
        return np.where(self.reverse, figure.backward[self.row], figure.forward[self.row])


def lanes_and_capacities(
    table: Table,
    figures: Mapping[str, DirectionalField | None],
    links: LinkRecords,
    declared: Mapping[str, str],
) -> dict[str, Floats]:
    """The links' columns `lanes` and `capacity` (veh/h a lane), if the table has them."""
    columns: dict[str, Floats] = {}
    lanes = np.full(len(links.row), np.nan)
    if figure := figures["lanes"]:
        each_way = figure.paired or (
            "lanes" in declared and "lanes" not in list(table.options.units)
        )
        lanes = columns["lanes"] = unit_inference.lanes_each_way(
            table, figure.label, links.of(figure), links.shared & (not each_way)
        )
    if figure := figures["capacity"]:
        capacity = links.of(figure)
        unit = unit_inference.capacity_unit(
            table, figure.label, capacity, lanes, declared.get("capacity")
        )
        columns["lanes"], columns["capacity"] = unit_inference.per_lane(
            table, capacity, unit, lanes
        )
    return columns


def speeds(
    table: Table,
    figure: DirectionalField | None,
    links: LinkRecords,
    metres: Floats,
    declared: Mapping[str, str],
) -> dict[str, Floats]:
    """`free_speed`, and `free_time` where the user or the format puts times before speeds.

    `metres` is by record. Times also stand in for speeds in a table that has none.
    """
    columns = {"free_speed": np.full(len(links.row), np.nan)}
    if figure:
        unit = unit_inference.speed_unit(table, figure, metres, declared)
        speed = links.of(figure) * KMH_PER[unit]
        columns["free_speed"] = np.where(speed > 0, speed, np.nan)
    governs = "time" in declared or "time" in table.options.fields
    if figure and not governs:
        return columns
    with table.looking():
        time = directional_field(table, "time", doubtful=True)
    each = time and unit_inference.time_unit(
        table, time, metres, declared.get("time"), needed=governs
    )
    if not time or not each:
        table.chosen.pop("time", None)
        return columns
    table.used.update(table.chosen["time"].split(" and ") if time.paired else [time.label])
    seconds, length = links.of(time) * each, metres[links.row]
    moves = (seconds > 0) & (length > 0)
    implied = np.where(moves, KMH_PER_MPS * length / np.where(moves, seconds, 1), np.nan)
    columns["free_speed"] = np.where(
        np.isnan(columns["free_speed"]), implied, columns["free_speed"]
    )
    return columns | ({"free_time": seconds * links.share} if governs else {})


def tolls_and_curves(table: Table, links: LinkRecords) -> dict[str, Any]:
    """`toll`, or `tolled` where that column only says yes or no, and the curve's parameters."""
    columns: dict[str, Any] = {}
    label = next(iter(table.candidates("toll")), None)
    with table.looking():
        words = table.codes(label) if label else None
    if label and words is not None and words.isin(_YES + _NO).all():
        table.used.add(label)
        columns["tolled"] = words.isin(_YES).to_numpy(dtype=int)[links.row]
        text = f"Links have a toll by {label}, but no price; give it in their column toll."
        table.options.note("check_tolls", text, columns["tolled"].sum())
    elif figure := directional_field(table, "toll", doubtful=True):
        columns["toll"] = links.of(figure) * links.share
        if (columns["toll"] > 0).any():
            text = f"{figure.label} is money. The setting car.toll_cost gives its worth in seconds."
            table.options.note("toll_unit", text)
    for name in ("vdf_alpha", "vdf_beta"):
        if figure := directional_field(table, name, doubtful=True):
            columns[name] = links.of(figure)
    return columns


def note_zeros(
    table: Table,
    figures: Mapping[str, DirectionalField | None],
    links: LinkRecords,
    is_timed: Flags,
) -> None:
    """Name the columns whose zeros give way to assumed figures."""
    zeros = {
        figure.label: (links.of(figure) == 0) & ~(is_timed & (name == "free_speed"))
        for name, figure in figures.items()
        if figure and name != "count"
    }
    if listed := [f"{label} ({rows.sum():,})" for label, rows in zeros.items() if rows.any()]:
        text = f"Links stay open, with assumed figures, where these are 0: {', '.join(listed)}."
        table.options.note("replaced_zeros", text)
