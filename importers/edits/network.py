"""Mending an edited network: the roads, and then all that lies on them."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.edits.detection import ENDS, TOUCH, TURN_ENDS
from geotraffic.importers.edits.links import Rejoined, note_with_ids, rejoined, with_new_ids
from geotraffic.importers.edits.turns import Turns
from geotraffic.model.as_written import AsWritten
from geotraffic.model.study import Note
from geotraffic.model.tables import as_ids, rows_of

_FROM_ORIGINAL = [*ENDS, "length", "free_time", "toll", "turn_lanes", "sign", "geometry"]

Tables = dict[str, pd.DataFrame]


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    return as_ids(table.get(name, pd.Series(np.nan, table.index)))


def mend_network(tables: Tables, written: AsWritten | None, drive_on: str) -> list[Note]:
    """Mend the roads in place, and then their copies, turns, lanes, meters and routes."""
    links, movements = tables["links"], tables["movements"]
    is_lane, is_copy = (_column(links, name).notna() for name in ("lane_of", "copy_of"))
    taken = [links["link_id"], *(movements[column] for column in TURN_ENDS)]
    taken = pd.concat(taken + ([written.ids["link_id"]] if written else [])).dropna()
    roads = links[~is_lane & ~is_copy].reset_index(drop=True)
    if not len(roads):
        return []
    network = rejoined(tables["nodes"], roads, movements, written, taken)
    astray = _off_their_roads(links[is_lane | is_copy], roads)
    named = pd.concat([movements[column] for column in TURN_ENDS])
    is_whole = (rows_of(named, links["link_id"].dropna().drop_duplicates()) >= 0).all()
    if not network.edited.any() and is_whole and not len(astray):
        return []
    ignored = astray[
        ~astray["road"].astype("str").isin(network.parent[network.edited].astype("str"))
    ]
    text = "Copies and reserved lanes lie on their roads, so edit those and not the links"
    notes = [
        *network.notes,
        note_with_ids("unused_edits", text, ignored["link_id"].drop_duplicates()),
    ]
    copies = links[is_copy & ~is_lane].drop_duplicates("link_id")
    network, successors = _with_copies(network, copies, taken), {}
    lanes = links["link_id"][is_lane]  # which every run lays afresh
    movements = movements[~movements[list(TURN_ENDS)].isin(lanes.tolist()).any(axis=1)]
    if len(movements):
        if not isinstance(movements, gpd.GeoDataFrame):
            movements = gpd.GeoDataFrame(movements, geometry=[None] * len(movements), crs=roads.crs)
        turns = Turns(movements.reset_index(drop=True), network, drive_on)
        movements, dropped = turns.table(tables["movements"]["mvmt_id"].dropna())
        notes, successors = notes + dropped, {old: [row] for old, row in turns.successors.items()}
    tables.update(nodes=network.nodes, links=network.links, movements=movements)
    _repoint_layers(tables, successors | network.pieces)
    return notes


def _off_their_roads(laid: gpd.GeoDataFrame, roads: gpd.GeoDataFrame) -> pd.DataFrame:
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


def _repoint_layers(tables: Tables, successors: dict[str, list[int]]) -> None:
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
        if not old.astype("str").isin(successors).any():
            continue
        rows = old.astype("str").map(lambda own, s=which: successors.get(own, [-1])[s]).explode()
        table, row = table.loc[rows.index].reset_index(drop=True), rows.to_numpy(np.int64)
        table[column] = as_ids(
            pd.Series(np.where(row < 0, old.astype(object)[rows.index], ids[row]))
        )
        if name == "reserved_lanes" and isinstance(table, gpd.GeoDataFrame):
            table.loc[row >= 0, "geometry"] = links.geometry.array[row[row >= 0]]
        tables[name] = table
    vehicles = tables.get("vehicles", pd.DataFrame())
    if successors and len(vehicles) and {"route", "stops"} <= set(vehicles):
        names = {old: list(map(str, ids[rows])) for old, rows in successors.items()}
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
