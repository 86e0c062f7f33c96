"""From a table of lines to a study's nodes and links."""

from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.gis import unit_inference
from geotraffic.importers.gis.directions import DirectionalField, directional_field, open_directions
from geotraffic.importers.gis.ends import named_ends
from geotraffic.importers.gis.link_attributes import (
    LinkRecords,
    lanes_and_capacities,
    note_zeros,
    speeds,
    tolls_and_curves,
)
from geotraffic.importers.gis.topology import NodedLines, node_positions, noded, single_lines
from geotraffic.importers.reserved import LINK_COLUMNS
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import line_lengths
from geotraffic.model.schema import LAYERS
from geotraffic.model.tables import as_ids, new_ids
from geotraffic.model.uses import use_texts

NUMBERED = "numbered_links"
"""The topic of the note that the links' ids are not the user's."""

_FARTHEST = 1e10  # from the origin of any coordinate system
_SCHEMA = LAYERS["links"]
_RESERVED = [column.name for column in _SCHEMA.columns + _SCHEMA.results]
_COLUMNS = {column.name: column for column in _SCHEMA.columns + LINK_COLUMNS.columns}
# Columns that are taken as they are if they have our own name.
_PASSED = (
    *(column.name for column in LINK_COLUMNS.columns),
    *"turn_lanes sign free_time vdf background_volume approach_grade copy_of assumed".split(),
    *(name for name in _RESERVED if name.startswith("f_")),
)
# And those whose names may mean something else in a table that we did not write.
_OURS_ALONE = (
    *"typical_volume bias_factor hold max_hold tolled platoon_length review".split(),
    *"capacity_cost min_capacity max_capacity".split(),
)
_NOTES = {
    "snapped": "Line ends were moved to meet others.",
    "split": "Lines were cut where others join them.",
    "crossings": "Lines cross with no shared point, and were left apart as overpasses.",
}


class Conventions(NamedTuple):
    """What a format settles, and so is not worked out from the data."""

    units: Mapping[str, str] = MappingProxyType({})
    """By field. With `time`, even an empty one, times govern and speeds do not."""
    ways: Callable[[Table], tuple[Flags, Flags]] | None = None
    """Gives, by record, whether it runs as drawn, and whether it runs the other way."""
    usual_length: str | None = None
    """The unit of length, if nothing says otherwise."""
    is_ours: bool = False
    """Whether this package wrote the table, so that all its column names are the schema's."""


def line_network(
    table: Table, uses: Ints, snap_distance: float, conventions: Conventions
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, Ints]:
    """The nodes and links of a table of lines, and by link its row of the table.

    `uses` has the mask of the classes that each record admits. Ends within `snap_distance` metres
    of each other meet. The table's geometry must have its coordinate system already.
    """
    crs = table.geometry.crs
    _require_lines(table)
    pieces, node_id = _pieces(table, snap_distance)
    figures = {
        name: directional_field(table, name)
        for name in ("lanes", "capacity", "free_speed", "count")
    }
    piece, records = _directed_links(table, pieces, figures, conventions)
    row, reverse = records.row, records.reverse
    drawn = np.bincount(pieces.record, line_lengths(pieces.lines, crs), len(table)).astype(float)
    metres, length_unit = unit_inference.lengths(
        table,
        None if crs is None else drawn,
        conventions.units.get("length"),
        conventions.usual_length,
    )
    tail, head = pieces.tail[piece], pieces.head[piece]
    columns: dict[str, Any] = {
        "link_id": _link_ids(table, row, reverse, records.shared),
        "from_node_id": node_id.array[np.where(reverse, head, tail)],
        "to_node_id": node_id.array[np.where(reverse, tail, head)],
        "allowed_uses": use_texts(uses[row]),
    }
    declared = {**conventions.units, "length": length_unit or ""}
    length = drawn if metres is None else np.where(metres > 0, metres, drawn)
    columns |= _attributes(table, figures, records, length, declared)
    passed = _passed(table, records, _PASSED + _OURS_ALONE * conventions.is_ours)
    columns |= passed
    is_timed = ~np.isnan(np.asarray(columns.get("free_time", np.nan), dtype=float))
    note_zeros(table, figures, records, is_timed)
    if metres is not None:
        length = metres[row] * records.share
        columns["length"] = np.where((length > 0) | is_timed, length, np.nan)
    columns |= _count_columns(figures["count"], records)

    frame = pd.concat([pd.DataFrame(columns), _user_columns(table, row, columns, passed)], axis=1)
    lines = np.where(reverse, shapely.reverse(pieces.lines[piece]), pieces.lines[piece])
    nodes = gpd.GeoDataFrame({"node_id": node_id}, geometry=shapely.points(pieces.points), crs=crs)
    return nodes, gpd.GeoDataFrame(frame, geometry=lines, crs=crs), row


def _directed_links(
    table: Table,
    pieces: NodedLines,
    figures: Mapping[str, DirectionalField | None],
    conventions: Conventions,
) -> tuple[Ints, LinkRecords]:
    """One link for each open direction of each piece: by link, its piece and its record."""
    if conventions.ways is None:
        paired = [f for name, f in figures.items() if f and f.paired and name != "count"]
        forward, backward = open_directions(table, pieces.record, pieces.tail, pieces.head, paired)
    else:
        forward, backward = (way[pieces.record] for way in conventions.ways(table))
    piece, reverse = np.nonzero(np.column_stack([forward, backward]))
    if not len(piece):
        raise InputError(f"{table.name}: every record is closed both ways; open some")
    is_two_way = (forward & backward)[piece]
    return piece, LinkRecords(pieces.record[piece], reverse == 1, is_two_way, pieces.share[piece])


def _attributes(
    table: Table,
    figures: Mapping[str, DirectionalField | None],
    links: LinkRecords,
    metres: Floats,
    declared: Mapping[str, str],
) -> dict[str, Any]:
    """The links' names, classes, lanes, capacities, speeds and tolls. `metres` is by record."""
    columns: dict[str, Any] = {
        name: table.texts(label).array[links.row]
        for name in ("name", "facility_type")
        if (label := table.find(name))
    }
    columns |= lanes_and_capacities(table, figures, links, declared)
    columns |= speeds(table, figures["free_speed"], links, metres, declared)
    return columns | tolls_and_curves(table, links)


def _count_columns(count: DirectionalField | None, links: LinkRecords) -> dict[str, Any]:
    """Each record's count on the first of its links, in columns that `with_own_counts` removes."""
    if count is None:
        return {}
    first = ~pd.DataFrame({"row": links.row, "reverse": links.reverse & count.paired}).duplicated()
    return {
        f"_count {count.label}": np.where(first & (links.of(count) > 0), links.of(count), np.nan),
        "_both_ways": links.shared & (not count.paired),
    }


def _user_columns(
    table: Table, row: Ints, columns: Mapping[str, Any], passed: Iterable[str]
) -> pd.DataFrame:
    """By link: the user's own columns, less those that would only repeat one of ours."""
    same = [*passed, "name", "from_node_id", "to_node_id"]
    same += [
        name
        for name in ("allowed_uses", "toll", "vdf_alpha", "vdf_beta")
        if table.chosen.get(name, "").lower() == name
    ]
    same += [
        name
        for name in ("link_id", "length", "lanes", "free_speed", "capacity")
        if _unchanged(table, name, row, columns)
    ]
    return table.extras(_RESERVED, same).iloc[row].reset_index(drop=True)


def _require_lines(table: Table) -> None:
    """Refuse a table in which a row has no line, or has coordinates off the Earth."""
    shapes = table.geometry
    is_line = shapes.geom_type.isin(["LineString", "MultiLineString"]) & ~shapes.is_empty
    if not is_line.any():
        raise InputError(f"{table.name}: it has no lines, and so no roads; give a line layer")
    if not is_line.all():
        raise InputError(
            f"{table.name} row {is_line.idxmin()}: it has no line; draw it, or delete the row"
        )
    points, row = shapely.get_coordinates(shapes.array, return_index=True)
    is_geographic = shapes.crs is not None and shapes.crs.is_geographic
    if (odd := ~(np.abs(points) <= ([360, 90] if is_geographic else _FARTHEST)).all(axis=1)).any():
        raise InputError(
            f"{table.name} row {table.frame.index[row[odd][0]]}: its coordinates lie off the "
            "Earth; correct them, or give the true coordinate system with --crs"
        )


def _passed(table: Table, links: LinkRecords, names: tuple[str, ...]) -> dict[str, Any]:
    """By link: the columns of these `names`, as they are.

    A column that has none of the schema's choices is another tool's, and is passed over.
    """
    columns = {}
    for name in names:
        label, column = next((c for c in table.frame if c.lower() == name), None), _COLUMNS[name]
        if label is None or (name == "free_time" and "time" in table.options.fields):
            continue
        with table.looking():
            words = set(table.codes(label)) - {""} if column.choices else set()
        if words and words.isdisjoint(column.choices):
            continue
        if column.kind == "text":
            cells = table.texts(label)
        elif column.kind == "id":
            cells = table.ids(label, optional=True)
        else:
            cells = table.numbers(label, signed=column.signed)
        values = cells.array[links.row]
        columns[name] = values * links.share if name == "free_time" else values
    return columns


def _unchanged(table: Table, name: str, row: Ints, columns: Mapping[str, Any]) -> bool:
    """Whether the user's column of one of our names says just what ours does."""
    label = table.chosen.get(name, "")
    if label.lower() != name or name not in columns:
        return False
    theirs = table.ids(label, optional=True) if name == "link_id" else table.numbers(label)
    return bool(
        theirs.iloc[row].astype("str").tolist() == pd.Series(columns[name]).astype("str").tolist()
    )


def _pieces(table: Table, snap_distance: float) -> tuple[NodedLines, pd.Series]:
    """The lines with their nodes, from the ids that they name or else from where they meet."""
    shapes = table.geometry.array
    if (ends := named_ends(table, snap_distance)) is not None:
        codes, node_id = pd.factorize(ends, sort=True)
        tail, head = np.split(codes, 2)
        lines, points = node_positions(shapely.force_2d(single_lines(shapes)), tail, head)
        return NodedLines(
            np.arange(len(table)), np.ones(len(table)), lines, tail, head, points, {}
        ), pd.Series(node_id)
    shapes = np.where(
        shapely.get_num_geometries(shapes) > 1, shapely.line_merge(shapes, directed=True), shapes
    )
    parts, row = shapely.get_parts(shapes, return_index=True)
    parts, row = parts[shapely.length(parts) > 0], row[shapely.length(parts) > 0]
    if not len(parts):
        raise InputError(f"{table.name}: none of its lines has any length; draw them again")
    level, *levels = (
        table.numbers(label, signed=True).fillna(0).to_numpy()[row]
        if (label := table.find(name))
        else np.zeros(len(row))
        for name in ("level", "from_level", "to_level")
    )
    found = noded(parts, table.geometry.crs, snap_distance, level, np.column_stack(levels))
    for topic, text in _NOTES.items():
        table.options.note(topic, text, found.counts[topic])
    share = found.share * (shapely.length(parts) / shapely.length(shapes)[row])[found.record]
    return found._replace(record=row[found.record], share=share), pd.Series(
        np.arange(1, len(found.points) + 1)
    )


def _link_ids(table: Table, row: Ints, reverse: Flags, shared: Flags) -> pd.Series:
    """The user's ids. The second direction of a record is its negative, or ends in `_r`."""
    if label := table.find("link_id", ["fid", "ogc_fid"]):
        ids = table.ids(label, optional=True)
    elif table.feature_ids is not None:
        ids, label = table.feature_ids, table.choose("link_id", str(table.feature_ids.name))
        table.used.add(str(label))
    else:
        table.options.note(NUMBERED, f"{table.name} has no ids, so its links were numbered.")
        return pd.Series(np.arange(1, len(row) + 1))
    ids = ids.iloc[row].reset_index(drop=True)
    is_text = ids.dtype.kind not in "iu"
    ids = ids.mask(reverse & shared, ids + "_r" if is_text else -ids)
    spare = ids.isna() | ids.duplicated()
    ids[spare] = new_ids(ids, int(spare.sum())).array
    table.options.note(
        "replaced_link_ids",
        f"Links had an empty or repeated {label}, and got a new link_id.",
        spare.sum(),
    )
    return as_ids(ids)
