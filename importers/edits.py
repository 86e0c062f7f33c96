"""Mending what an edit in a GIS leaves behind, and no more than that."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.drawn import place_drawn
from geotraffic.importers.edited_lines import ENDS, TOUCH, TURN_ENDS
from geotraffic.importers.edited_links import Rejoined, listing, rejoined, with_new_ids
from geotraffic.importers.edited_signals import drop_idle_timings, place_signals, reconcile_stages
from geotraffic.importers.edited_turns import Turns
from geotraffic.importers.gis.topology import single_lines
from geotraffic.model.as_written import AsWritten
from geotraffic.model.drawing import Drawing
from geotraffic.model.schema import LAYERS
from geotraffic.model.study import Note
from geotraffic.model.tables import as_ids, in_schema_case, rows_of

_NEEDED = {
    "nodes": ["node_id"],
    "links": ["link_id", *ENDS],
    "movements": ["mvmt_id", "node_id", *TURN_ENDS],
    "signals": ["node_id"],
    "stages": ["node_id"],
}
_FROM_ORIGINAL = [*ENDS, "length", "free_time", "toll", "turn_lanes", "sign", "geometry"]

Tables = dict[str, pd.DataFrame]


def mend(tables: Tables, written: AsWritten | None, drive_on: str) -> list[Note]:
    """Bring the layers of an edited file back into agreement, and say what that took."""
    if not _tidy(tables):
        return []  # the study's own checks will say what is missing
    _number_nodes(tables)
    notes = [
        *_mend_network(tables, written, drive_on),
        *place_drawn(tables),
        *place_signals(tables),
        *drop_idle_timings(tables),
        *_drop_orphans(tables),
        *reconcile_stages(tables, written),
    ]
    if "count_id" in (counts := tables.get("counts", pd.DataFrame())):
        ids = as_ids(counts["count_id"])
        tables["counts"] = counts.assign(
            count_id=with_new_ids(ids, ids.isna() | ids.duplicated(), ids)
        )
    return notes


def _tidy(tables: Tables) -> bool:
    """Give all layers one coordinate system, single shapes and typed ids, if that can be done."""
    crs = getattr(tables["nodes"], "crs", None)
    for name, table in tables.items():
        table = in_schema_case(LAYERS[name], table).reset_index(drop=True)
        if isinstance(table, gpd.GeoDataFrame):
            is_placed = crs is not None and table.crs is not None
            table = table.to_crs(crs) if is_placed else table.set_crs(crs, allow_override=True)
            shapes = np.array(table.geometry.array)
            is_single = (shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT) & (
                shapely.get_num_geometries(shapes) == 1
            )
            shapes[is_single] = shapely.get_geometry(shapes[is_single], 0)
            shapes[shapely.is_empty(shapes)] = None
            table = table.set_geometry(gpd.GeoSeries(single_lines(shapes), crs=crs))
        tables[name] = table
    for name, columns in _NEEDED.items():
        table = tables.setdefault(name, pd.DataFrame(columns=columns))
        if not set(columns) <= set(table):
            return False
        tables[name] = table.assign(**{column: as_ids(table[column]) for column in columns})
    nodes, links = tables["nodes"], tables["links"]
    if not all(isinstance(own, gpd.GeoDataFrame) and len(own) for own in (nodes, links)):
        return False
    points = nodes.geometry.array
    return bool(
        (shapely.get_num_coordinates(points) == 1).all()
        and np.isfinite(shapely.get_coordinates(points)).all()
    )


def _number_nodes(tables: Tables) -> None:
    """Give ids to nodes that were drawn or pasted. The one at its links' ends keeps its own."""
    nodes, links = tables["nodes"], tables["links"]
    ids = nodes["node_id"]
    if not (ids.isna() | ids.duplicated()).any():
        return
    nowhere = np.full(len(links), -1)
    drawing, away = Drawing.of(nodes, links, nowhere, nowhere), np.zeros(len(nodes))
    named = links[list(ENDS)].astype("str").to_numpy()
    for row in np.flatnonzero(ids.duplicated(keep=False) & ids.notna()):
        ends = drawing.ends[named == str(ids.iloc[row])]
        away[row] = np.nansum(np.linalg.norm(ends - drawing.points[row], axis=1))
    spare = ids.iloc[np.argsort(away, kind="stable")].duplicated().sort_index() | ids.isna()
    taken = pd.concat([ids, *(links[end] for end in ENDS)]).dropna()
    tables["nodes"] = nodes.assign(node_id=with_new_ids(ids, spare, taken))


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    return as_ids(table.get(name, pd.Series(np.nan, table.index)))


def _mend_network(tables: Tables, written: AsWritten | None, drive_on: str) -> list[Note]:
    """The roads come first. Their copies, turns, lanes, meters and routes follow them."""
    links, movements = tables["links"], tables["movements"]
    is_lane, is_copy = (_column(links, name).notna() for name in ("lane_of", "copy_of"))
    taken = [links["link_id"], *(movements[column] for column in TURN_ENDS)]
    taken = pd.concat(taken + ([written.ids["link_id"]] if written else [])).dropna()
    roads = links[~is_lane & ~is_copy].reset_index(drop=True)
    if not len(roads):
        return []
    network = rejoined(tables["nodes"], roads, movements, written, taken)
    astray = _astray(links[is_lane | is_copy], roads)
    named = pd.concat([movements[column] for column in TURN_ENDS])
    is_whole = (rows_of(named, links["link_id"].dropna().drop_duplicates()) >= 0).all()
    if not network.edited.any() and is_whole and not len(astray):
        return []
    ignored = astray[
        rows_of(astray["road"], as_ids(network.parent[network.edited]).drop_duplicates().dropna())
        < 0
    ]
    text = "Copies and reserved lanes lie on their roads, so edit those and not the links"
    notes = [*network.notes, listing("unused_edits", text, ignored["link_id"].drop_duplicates())]
    copies = links[is_copy & ~is_lane].drop_duplicates("link_id")
    network, heirs = _with_copies(network, copies, taken), {}
    lanes = links["link_id"][is_lane]  # which every run lays afresh
    movements = movements[~movements[list(TURN_ENDS)].isin(lanes.tolist()).any(axis=1)]
    if len(movements):
        if not isinstance(movements, gpd.GeoDataFrame):
            movements = gpd.GeoDataFrame(movements, geometry=[None] * len(movements), crs=roads.crs)
        turns = Turns(movements.reset_index(drop=True), network, drive_on)
        movements, dropped = turns.table(tables["movements"]["mvmt_id"].dropna())
        notes, heirs = notes + dropped, {old: [row] for old, row in turns.heirs.items()}
    tables.update(nodes=network.nodes, links=network.links, movements=movements)
    _hand_down(tables, heirs | network.pieces)
    return notes


def _astray(laid: gpd.GeoDataFrame, roads: gpd.GeoDataFrame) -> pd.DataFrame:
    """The copies and reserved lanes that no longer lie on their roads, with those roads' ids."""
    roads = roads.dropna(subset="link_id").drop_duplicates("link_id")
    lanes, copies = (_column(laid, name).astype(object) for name in ("lane_of", "copy_of"))
    road = as_ids(copies.where(copies.notna(), lanes))
    row = rows_of(road, roads["link_id"])
    own = laid[["link_id"]].assign(road=road)[row >= 0]
    lines = laid.geometry.array[row >= 0], roads.geometry.array[row[row >= 0]]
    reach = TOUCH * (1e-5 if roads.crs and roads.crs.is_geographic else 1)
    is_apart = shapely.distance(*(shapely.get_point(own, -1) for own in lines)) > reach
    return own[is_apart | own["link_id"].duplicated(keep=False) | own["link_id"].isna()]


def _with_copies(network: Rejoined, copies: gpd.GeoDataFrame, taken: pd.Series) -> Rejoined:
    """The network with a copy of every piece of each road that has one."""
    links, copies = network.links, copies.dropna(subset="link_id")
    row = rows_of(as_ids(copies.get("copy_of", copies["link_id"])), links["link_id"])
    rows = [
        network.pieces.get(str(road), [own] * (own >= 0))
        for road, own in zip(_column(copies, "copy_of"), row.tolist(), strict=True)
    ]
    which = np.repeat(np.arange(len(rows)), np.array(list(map(len, rows)), np.int64))
    road = [own for pieces in rows for own in pieces]
    if not road:
        return network
    made, originals = (t.reset_index(drop=True) for t in (copies.iloc[which], links.iloc[road]))
    parent, is_edited = made["link_id"], network.edited[road]
    for column in made.columns.intersection(_FROM_ORIGINAL):
        made[column] = originals[column].where(is_edited | (column == "geometry"), made[column])
    taken = pd.concat([taken, links["link_id"]])
    made = made.assign(
        copy_of=originals["link_id"], link_id=with_new_ids(parent, parent.duplicated(), taken)
    )
    cut = parent[parent.duplicated(keep=False)].astype("str")
    pieces = {old: (own.index + len(links)).tolist() for old, own in cut.groupby(cut)}
    both = pd.concat([links, made], ignore_index=True)
    return network._replace(
        links=both.assign(**{c: as_ids(both[c]) for c in ("link_id", "copy_of", *ENDS)}),
        parent=pd.concat([network.parent, parent], ignore_index=True),
        pieces=network.pieces | pieces,
        joined=np.vstack([network.joined, network.joined[road]]),
        edited=np.append(network.edited, is_edited),
    )


def _hand_down(tables: Tables, heirs: dict[str, list[int]]) -> None:
    """Point other layers at the rows of `links` that have taken the place of some ids."""
    links = tables["links"]
    ids = links["link_id"].to_numpy(object)
    for name, column, which in (
        ("counts", "link_id", slice(1)),
        ("counts", "reverse_link_id", slice(-1, None)),
        ("ramp_meters", "link_id", slice(-1, None)),
        ("reserved_lanes", "link_id", slice(None)),
    ):
        if column not in (table := tables.get(name, pd.DataFrame())):
            continue
        old = as_ids(table[column])
        if not old.astype("str").isin(heirs).any():
            continue
        rows = old.astype("str").map(lambda own, s=which: heirs.get(own, [-1])[s]).explode()
        table, row = table.loc[rows.index].reset_index(drop=True), rows.to_numpy(np.int64)
        table[column] = as_ids(
            pd.Series(np.where(row < 0, old.astype(object)[rows.index], ids[row]))
        )
        if name == "reserved_lanes" and isinstance(table, gpd.GeoDataFrame):
            table.loc[row >= 0, "geometry"] = links.geometry.array[row[row >= 0]]
        tables[name] = table
    vehicles = tables.get("vehicles", pd.DataFrame())
    if heirs and len(vehicles) and {"route", "stops"} <= set(vehicles):
        names = {old: list(map(str, ids[rows])) for old, rows in heirs.items()}
        ways = list(vehicles[["route", "stops"]].astype("str").fillna("").itertuples(index=False))
        new = {way: _rerouted(way.route, way.stops, names) for way in set(ways)}
        route, stops = zip(*map(new.__getitem__, ways), strict=True)
        tables["vehicles"] = vehicles.assign(route=route, stops=stops)


def _rerouted(route: str, stops: str, names: dict[str, list[str]]) -> tuple[str, str]:
    """A route by way of the links' new pieces, with each stop on the last of its link's."""
    steps = [names.get(link, [link]) for link in route.split()]
    last = {str(n): str(place) for n, place in enumerate(np.cumsum(list(map(len, steps))), 1)}
    stops = re.sub(r"\d+(?=:)", lambda place: last.get(place[0], place[0]), stops)
    return " ".join(link for step in steps for link in step), stops


def _drop_orphans(tables: Tables) -> list[Note]:
    """Leave out the rows that belonged to links, movements or signals that were deleted."""
    notes = []
    for name, columns, layer, key in (
        ("links", ["copy_of"], "links", "link_id"),
        ("links", ["lane_of"], "links", "link_id"),
        ("ramp_meters", ["link_id"], "links", "link_id"),
        ("reserved_lanes", ["link_id"], "links", "link_id"),
        ("signals", ["node_id"], "nodes", "node_id"),
        ("stages", ["node_id"], "signals", "node_id"),
        ("phases", ["controller_id"], "controllers", "controller_id"),
        ("counts", ["link_id", "reverse_link_id"], "links", "link_id"),
        ("counts", ["mvmt_id"], "movements", "mvmt_id"),
    ):
        table, others = tables.get(name), tables.get(layer)
        if table is None or others is None or not set(columns) <= set(table) or key not in others:
            continue
        gone, known = (
            np.zeros(len(table), dtype=bool),
            as_ids(others[key]).dropna().drop_duplicates(),
        )
        for column in columns:
            gone |= table[column].notna().to_numpy() & (rows_of(as_ids(table[column]), known) < 0)
        tables[name] = table[~gone].reset_index(drop=True)
        text = f"Rows of {name} were dropped, as their {layer} were deleted."
        notes.append(Note(f"orphaned {name} of {layer}", int(gone.sum()), text))
    return notes
