"""From a table of lines to a study's nodes and links."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.gis import units
from geotraffic.importers.gis.directions import Sided, open_ways, sided
from geotraffic.importers.gis.topology import Noded, node_positions, noded, single_lines
from geotraffic.importers.options import KMH_PER
from geotraffic.importers.reserved import LINK_COLUMNS
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import line_lengths
from geotraffic.model.schema import ALL_USES, LAYERS
from geotraffic.model.tables import as_ids, new_ids

_SCHEMA = LAYERS["links"]
_RESERVED = [column.name for column in _SCHEMA.columns + _SCHEMA.results]
# Columns that are taken as they are if they have our own name.
_PASSED: tuple[str, ...] = (
    *(column.name for column in LINK_COLUMNS.columns),
    "turn_lanes",
    "sign",
    "free_time",
    "vdf",
    "vdf_alpha",
    "vdf_beta",
    "toll",
)
_PASSED += (
    "background_volume",
    "approach_grade",
    "copy_of",
    "assumed",
    *(n for n in _RESERVED if n.startswith("f_")),
)
_KINDS = {
    column.name: "signed" if column.signed else column.kind
    for column in _SCHEMA.columns + LINK_COLUMNS.columns
}
_NOTES = {
    "snapped": "Line ends were moved to meet others.",
    "split": "Lines were cut where others join them.",
    "crossings": "Lines cross with no shared point, and were left apart as overpasses.",
}


def line_network(
    table: Table,
    snap_distance: float,
    declared: Mapping[str, str] | None = None,
    directed: Flags | None = None,
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, Ints]:
    """Nodes, links, and by link its row of `table`, whose geometry has its coordinate system.

    `declared` has the units that the format states, and `directed` which records run one way.
    """
    declared, crs = declared or {}, table.geometry.crs
    is_line = (
        table.geometry.geom_type.isin(["LineString", "MultiLineString"]) & ~table.geometry.is_empty
    )
    if not is_line.any():
        raise InputError(f"{table.name}: it has no lines, and so no roads; give a line layer")
    if not is_line.all():
        raise InputError(
            f"{table.name} row {is_line.idxmin()}: it has no line; draw it, or delete the row"
        )
    pieces, node_id = _pieces(table, snap_distance)
    record = pieces.record
    figures = {name: sided(table, name) for name in ("lanes", "capacity", "free_speed", "count")}
    if directed is None:
        paired = [f for name, f in figures.items() if f and f.paired and name != "count"]
        forward, backward = open_ways(table, record, pieces.tail, pieces.head, paired)
    else:
        forward, backward = np.ones(len(record), dtype=bool), ~directed[record]
    piece, reverse = np.nonzero(np.column_stack([forward, backward]))
    row, reverse, shared = record[piece], reverse == 1, (forward & backward)[piece]

    def by_link(figure: Sided) -> Floats:
        return np.where(reverse, figure.backward[row], figure.forward[row])

    drawn = line_lengths(pieces.lines, crs)
    whole = np.bincount(record, drawn, len(table)).astype(float)
    metres, length_unit = units.lengths(
        table, None if crs is None else whole, declared.get("length")
    )
    columns: dict[str, Any] = {
        "link_id": _link_ids(table, row, reverse, shared),
        "from_node_id": node_id.array[np.where(reverse, pieces.head[piece], pieces.tail[piece])],
        "to_node_id": node_id.array[np.where(reverse, pieces.tail[piece], pieces.head[piece])],
        "allowed_uses": ALL_USES,
    }
    for name in ("name", "facility_type", "allowed_uses"):
        if label := table.find(name):
            columns[name] = table.texts(label).array[row]
    for name in _PASSED:
        if label := next((c for c in table.frame if c.lower() == name), None):
            read: dict[str, Any] = {
                "text": table.texts,
                "id": lambda c: table.ids(c, optional=True),
                "signed": lambda c: table.numbers(c, signed=True),
            }
            columns[name] = read.get(_KINDS[name], table.numbers)(label).array[row]
    if metres is not None:
        may_be_zero = ~np.isnan(np.asarray(columns.get("free_time", np.nan), dtype=float))
        length = metres[row] * pieces.share[piece]
        columns["length"] = np.where((length > 0) | may_be_zero, length, np.nan)
    lanes = np.full(len(row), np.nan)
    if figure := figures["lanes"]:
        each_way = figure.paired or "lanes" in declared
        lanes = columns["lanes"] = units.lanes_each_way(
            table, figure.label, by_link(figure), shared & (not each_way)
        )
    if figure := figures["capacity"]:
        columns["capacity"] = units.capacity_per_lane(
            table, figure.label, by_link(figure), lanes, declared.get("capacity")
        )
    if figure := figures["free_speed"]:
        unit = table.options.units.get("free_speed") or declared.get("free_speed")
        unit = unit or units.speed_unit(
            table, figure.label, figure.forward, whole if metres is None else metres, length_unit
        )
        columns["free_speed"] = np.where(
            by_link(figure) > 0, by_link(figure) * KMH_PER[unit], np.nan
        )
    if figure := figures["count"]:  # read, and taken off again, with the other counts
        first = ~pd.DataFrame({"row": row, "reverse": reverse & figure.paired}).duplicated()
        columns[f"_count {figure.label}"] = np.where(
            first & (by_link(figure) > 0), by_link(figure), np.nan
        )
        columns["_both_ways"] = shared & (not figure.paired)

    same = [*_PASSED, "name", "allowed_uses", "from_node_id", "to_node_id"]
    same += [
        name
        for name in ("link_id", "length", "lanes", "free_speed", "capacity")
        if _unchanged(table, name, row, columns)
    ]
    extras = table.extras(_RESERVED, same).iloc[row].reset_index(drop=True)
    lines = np.where(reverse, shapely.reverse(pieces.lines[piece]), pieces.lines[piece])
    links = gpd.GeoDataFrame(
        pd.concat([pd.DataFrame(columns), extras], axis=1), geometry=lines, crs=crs
    )
    return (
        gpd.GeoDataFrame({"node_id": node_id}, geometry=shapely.points(pieces.points), crs=crs),
        links,
        row,
    )


def _unchanged(table: Table, name: str, row: Ints, columns: Mapping[str, Any]) -> bool:
    """Whether the user's column of one of our names says just what ours does."""
    label = table.chosen.get(name, "")
    if label.lower() != name or name not in columns:
        return False
    theirs = table.ids(label, optional=True) if name == "link_id" else table.numbers(label)
    return bool(
        theirs.iloc[row].astype("str").tolist() == pd.Series(columns[name]).astype("str").tolist()
    )


def _pieces(table: Table, snap_distance: float) -> tuple[Noded, pd.Series]:
    """The lines with their nodes, from the ids that they name or else from where they meet."""
    shapes = table.geometry.array
    if table.candidates("from_node_id") and table.candidates("to_node_id"):
        ends = [table.ids(table.need(name)) for name in ("from_node_id", "to_node_id")]
        if ends[0].dtype != ends[1].dtype:
            ends = [ids.astype("str") for ids in ends]
        codes, node_id = pd.factorize(pd.concat(ends), sort=True)
        tail, head = np.split(codes, 2)
        lines, points = node_positions(shapely.force_2d(single_lines(shapes)), tail, head)
        return Noded(
            np.arange(len(table)), np.ones(len(table)), lines, tail, head, points, {}
        ), pd.Series(node_id)
    shapes = np.where(
        shapely.get_num_geometries(shapes) > 1, shapely.line_merge(shapes, directed=True), shapes
    )
    parts, row = shapely.get_parts(shapes, return_index=True)
    parts, row = parts[shapely.length(parts) > 0], row[shapely.length(parts) > 0]
    level, *ends = (
        table.numbers(label, signed=True).fillna(0).to_numpy()[row]
        if (label := table.find(name))
        else np.zeros(len(row))
        for name in ("level", "from_level", "to_level")
    )
    found = noded(parts, table.geometry.crs, snap_distance, level, np.column_stack(ends))
    for topic, text in _NOTES.items():
        table.options.note(topic, text, found.counts[topic])
    share = found.share * (shapely.length(parts) / shapely.length(shapes)[row])[found.record]
    return found._replace(record=row[found.record], share=share), pd.Series(
        np.arange(1, len(found.points) + 1)
    )


def _link_ids(table: Table, row: Ints, reverse: Flags, shared: Flags) -> pd.Series:
    """The user's ids. The second direction of a record is its negative, or ends in `_r`."""
    label = table.find("link_id")
    if label is None:
        return pd.Series(np.arange(1, len(row) + 1))
    ids = table.ids(label, optional=True).iloc[row].reset_index(drop=True)
    is_text = ids.dtype.kind not in "iu"
    ids = ids.mask(reverse & shared, ids + "_r" if is_text else -ids)
    spare = ids.isna() | ids.duplicated()
    ids[spare] = new_ids(ids, int(spare.sum())).array
    table.options.note(
        "renumbered", f"Links had an empty or repeated {label}, and got a new link_id.", spare.sum()
    )
    return as_ids(ids)
