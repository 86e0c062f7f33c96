"""Named checks that a study's tables agree with one another. Each raises an input error."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import shapely

from geotraffic.model.arrays import Flags
from geotraffic.model.errors import InputError
from geotraffic.model.given_routes import given_routes
from geotraffic.model.schema import ALL_USES, LAYERS
from geotraffic.model.settings import FASTEST_METER, SHARE_SLACK
from geotraffic.model.tables import refuse, require, rows_of
from geotraffic.model.uses import MODES, PERSON, split_list, use_masks
from geotraffic.model.wording import clock_time

Tables = Mapping[str, pd.DataFrame]

MAX_STAGES = 32

_LANE_PAIRS = re.compile(r"([1-9]\d?:[1-9]\d?(,|$))*")
_STOPS = re.compile(r"([1-9]\d{0,8}:\d+(\.\d+)?(,|$))*")


def has_a_network(tables: Tables) -> None:
    """There are links, and every node has a place."""
    nodes = tables["nodes"]
    if not len(tables["links"]) or not len(nodes):
        raise InputError("there are no roads; a study needs rows in nodes and in links")
    placed = shapely.get_num_coordinates(nodes.geometry.array) == 1
    require("nodes", nodes, placed, "node_id", "it is not drawn as one point, so draw it")
    finite = np.isfinite(shapely.get_coordinates(nodes.geometry.array)).all(axis=1)
    require("nodes", nodes, finite, "node_id", "its coordinates are not numbers, so redraw it")


def check_references(tables: Tables, changed: set[str]) -> None:
    """Every id that points at another layer is found there."""
    for name, layer in LAYERS.items():
        table = tables[name]
        for column in layer.columns:
            if column.refers_to and changed & {name, column.refers_to} and len(table):
                ids = tables[column.refers_to][LAYERS[column.refers_to].key[0]]
                values = table[column.name]
                found = values.isna() | (rows_of(values, ids) >= 0)
                remedy = f"{column.refers_to} has no such id, so add it there or correct this row"
                require(name, table, found, column.name, remedy)


def uses_are_known(tables: Tables) -> None:
    """`allowed_uses` lists only the four classes."""
    for name in ("links", "movements", "reserved_lanes", "ramp_meters"):
        column = "bypass" if name == "ramp_meters" else "allowed_uses"
        known = use_masks(tables[name][column]) >= 0
        require(name, tables[name], known, column, f"list any of {ALL_USES}")


def shares_add_up(tables: Tables) -> None:
    """Observed shares belong to people, add up to one, and need a bus if it has a share."""
    demand, columns = tables["demand"], [f"share_{mode}" for mode in MODES]
    given = demand[columns].notna().to_numpy().any(axis=1)
    if not given.any():
        return
    remedy = f"the row has mode shares, so make it {PERSON} or empty them"
    require("demand", demand, ~given | (demand["mode"] == PERSON), "mode", remedy)
    total = demand[columns].sum(axis=1)
    whole = ~given | ((total - 1).abs() <= SHARE_SLACK)
    if not whole.all():
        remedy = f"the row's shares add up to {total[~whole].iloc[0]:g}, so make them add up to 1"
        require("demand", demand, whole, columns[0], remedy)
    served = (demand["has_bus"] > 0) | ~(demand["share_bus"] > 0)
    require("demand", demand, served, "share_bus", "has_bus is 0, so correct one of them")


def profile_fault(start: pd.Series, end: pd.Series) -> tuple[Flags, str] | None:
    """The first slice that does not begin as the one before it ends, and the remedy."""
    order = np.argsort(start.to_numpy(), kind="stable")
    late = start.to_numpy()[order[1:]] - end.to_numpy()[order[:-1]]
    for place in np.flatnonzero(np.abs(late) > 1e-6):
        fault = "leaves a gap after" if late[place] > 0 else "overlaps"
        ends = clock_time(end.iloc[order[place]])
        remedy = f"that {fault} the slice that ends at {ends}, so start it then"
        return np.arange(len(order)) == order[place + 1], remedy + ", or add a slice of 0" * bool(
            late[place] > 0
        )
    return None


def times_run_on(tables: Tables) -> None:
    """Each period ends after it starts. The profile's follow on, with one kind of value."""
    for name in ("demand", "profile"):
        start, end = (tables[name][column].to_numpy() for column in ("start", "end"))
        good = (end > start) | (np.isnan(start) & np.isnan(end))
        require(name, tables[name], good, "end", "give a time after the row's start")
    profile = tables["profile"]
    if fault := profile_fault(profile["start"], profile["end"]):
        refuse("profile", profile, fault[0], "start", fault[1])
    used, other = ("factor", "share") if profile["factor"].notna().any() else ("share", "factor")
    alike = profile[used].notna() & profile[other].isna()
    require("profile", profile, alike, used, "give every row a share, or else every row a factor")


def lanes_and_meters_are_on_roads(tables: Tables) -> None:
    """Neither is on a copy, nor on a link that is itself a reserved lane."""
    links = tables["links"]
    is_road = (links["copy_of"].isna() & links["lane_of"].isna()).to_numpy()
    for name in ("reserved_lanes", "ramp_meters"):
        on_road = is_road[rows_of(tables[name]["link_id"], links["link_id"])]
        require(name, tables[name], on_road, "link_id", "name the link in its copy_of or lane_of")


def rates_are_possible(tables: Tables) -> None:
    """A meter lets at least one vehicle go a minute, and no more than its lanes can."""
    meters, links = tables["ramp_meters"], tables["links"]
    lanes = links["lanes"].to_numpy()[rows_of(meters["link_id"], links["link_id"])]
    impossible = (meters["rate"] < 60) | (meters["rate"] > FASTEST_METER * lanes)
    remedy = f"give vehicles an hour, from 60 up to {FASTEST_METER:,} for each lane, or empty it"
    require("ramp_meters", meters, ~impossible, "rate", remedy)


def counts_have_a_place(tables: Tables) -> None:
    """A count is on a link or on a movement."""
    counts = tables["counts"]
    placed = counts["link_id"].notna() != counts["mvmt_id"].notna()
    require("counts", counts, placed, "link_id", "give either a link_id or a mvmt_id")


def copies_point_at_originals(tables: Tables) -> None:
    """A copy runs between the same nodes as its original, which is no copy itself."""
    links = tables["links"]
    if links["copy_of"].isna().all():
        return
    original = links.iloc[rows_of(links["copy_of"], links["link_id"])].reset_index(drop=True)
    ends = ["from_node_id", "to_node_id"]
    alike = (original[ends] == links[ends]).all(axis=1) & original["copy_of"].isna()
    remedy = "name a link between the same nodes that is not itself a copy"
    require("links", links, links["copy_of"].isna() | alike, "copy_of", remedy)


def movements_join_their_links(tables: Tables) -> None:
    """A movement's links meet at its node, and no other movement joins the same two."""
    links, movements = tables["links"], tables["movements"]
    node = rows_of(movements["node_id"], tables["nodes"]["node_id"])
    for column, end, verb in (
        ("ib_link_id", "to_node_id", "ends"),
        ("ob_link_id", "from_node_id", "starts"),
    ):
        link_end = rows_of(links[end], tables["nodes"]["node_id"])
        meets = link_end[rows_of(movements[column], links["link_id"])] == node
        require("movements", movements, meets, column, f"name a link that {verb} at its node")
    single = ~movements.duplicated(["ib_link_id", "ob_link_id"])
    remedy = "another row joins the same two links, so delete one"
    require("movements", movements, single, "ob_link_id", remedy)


def cycles_add_up(tables: Tables) -> None:
    """Stages are numbered from 1, and with their clearances they fill the cycle."""
    signals, stages = tables["signals"], tables["stages"]
    signal = rows_of(stages["node_id"], signals["node_id"])
    count = np.bincount(signal, minlength=len(signals))
    in_turn = stages["stage"] <= np.minimum(count[signal], MAX_STAGES)
    remedy = f"number a signal's stages 1, 2, 3 and so on, up to {MAX_STAGES}"
    require("stages", stages, in_turn, "stage", remedy)
    total = np.bincount(signal, stages["green"] + stages["clearance"], len(signals))
    agrees = signals["cycle"].isna() | (count == 0) | np.isclose(total, signals["cycle"], atol=0.01)
    if not agrees.all():
        remedy = f"its stages add up to {total[~agrees][0]:g} s, so correct one or empty the cycle"
        require("signals", signals, agrees, "cycle", remedy)


def movements_name_real_stages(tables: Tables) -> None:
    """A movement's stages exist at its signal, if that has any."""
    movements = tables["movements"]
    count = tables["stages"]["node_id"].astype("str").value_counts().to_dict()
    for column in ("protected_stages", "permitted_stages"):
        good = np.ones(len(movements), dtype=bool)
        listed = movements.loc[movements[column] != "", ["node_id", column]]
        for row, node, text in listed.itertuples():
            last = count.get(str(node), MAX_STAGES)
            good[row] = all(s.isdecimal() and 1 <= int(s) <= last for s in split_list(text))
        require("movements", movements, good, column, "list stage numbers that its signal has")


def movement_values_are_possible(tables: Tables) -> None:
    """Shares and factors lie in their ranges, and lanes are listed by number."""
    movements = tables["movements"]
    for column, least, most, remedy in (
        ("heavy_share", 0, 1, "give a share from 0 to 1, not a percentage"),
        ("peak_hour_factor", 0.25, 1, "give a factor from 0.25 to 1"),
        ("upstream_filter", 0, 1, "give a factor up to 1"),
    ):
        values = movements[column]
        require("movements", movements, ~((values < least) | (values > most)), column, remedy)
    good = [
        text
        for text in movements["ib_lanes"].unique()
        if all(lane.isdecimal() and 1 <= int(lane) <= 16 for lane in split_list(text))
    ]
    remedy = "list lanes from 1 to 16, as in 2,3"
    require("movements", movements, movements["ib_lanes"].isin(good), "ib_lanes", remedy)
    good = [text for text in movements["lane_pairs"].unique() if _LANE_PAIRS.fullmatch(text)]
    remedy = "list an approach lane and an exit lane for each path, as in 1:1,2:2"
    require("movements", movements, movements["lane_pairs"].isin(good), "lane_pairs", remedy)


def vehicles_have_a_way(tables: Tables) -> None:
    """Each has two zones, or a route along movements, with any stops on that route."""
    vehicles = tables["vehicles"]
    if not len(vehicles):
        return
    routes = given_routes(vehicles, tables["links"], tables["movements"])
    length = np.bincount(routes.owner, minlength=routes.route.max() + 1)[routes.route]
    has_zones = vehicles["o_zone_id"].notna() & vehicles["d_zone_id"].notna()
    good = np.where(length > 0, ~has_zones, has_zones & (vehicles["route"] == ""))
    require("vehicles", vehicles, good, "route", "give either a route, or o_zone_id and d_zone_id")
    for step in np.flatnonzero(routes.link < 0)[:1]:
        remedy = f"links has no {routes.link_id[step]}, so add it there or correct the route"
        refuse("vehicles", vehicles, routes.route == routes.owner[step], "route", remedy)
    follows = np.diff(routes.owner, prepend=-1) == 0
    for step in np.flatnonzero(follows & (routes.movement < 0))[:1]:
        before, after = routes.link_id[step - 1 : step + 1]
        remedy = f"no movement leads from {before} to {after}, so add one or correct the route"
        refuse("vehicles", vehicles, routes.route == routes.owner[step], "route", remedy)
    last = {
        text: max(map(int, re.findall(r"(\d+):", text)), default=0)
        for text in vehicles["stops"].unique()
        if _STOPS.fullmatch(text)
    }
    remedy = "list places in its route, from 1, with their seconds, as in 3:20,5:20"
    require("vehicles", vehicles, vehicles["stops"].map(last) <= length, "stops", remedy)


_CHECKS = {  # each with the tables that it reads
    has_a_network: {"nodes", "links"},
    uses_are_known: {"links", "movements", "reserved_lanes", "ramp_meters"},
    shares_add_up: {"demand"},
    times_run_on: {"demand", "profile"},
    lanes_and_meters_are_on_roads: {"links", "reserved_lanes", "ramp_meters"},
    counts_have_a_place: {"counts"},
    copies_point_at_originals: {"links"},
    movements_join_their_links: {"links", "movements"},
    movement_values_are_possible: {"movements"},
    vehicles_have_a_way: {"vehicles", "links", "movements"},
    cycles_add_up: {"signals", "stages"},
    movements_name_real_stages: {"movements", "stages"},
}


def check(tables: Tables, changed: set[str]) -> None:
    """Run the checks that the `changed` tables could fail."""
    for named_check, reads in _CHECKS.items():
        if changed & reads:
            named_check(tables)
