"""A GMNS folder's nodes, links and movements."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geotraffic.importers.gis.directions import has_own_reverses
from geotraffic.importers.gis.ends import end_labels
from geotraffic.importers.gis.lines import Conventions, line_network
from geotraffic.importers.gis.modes import motor_roads
from geotraffic.importers.gis.nodes import with_node_table, zone_ids
from geotraffic.importers.gis.side_tables import SideTables
from geotraffic.importers.gis.unit_inference import MAX_LANE_CAPACITY, are_degrees
from geotraffic.importers.gmns.dtalite import Dialect
from geotraffic.importers.gmns.folder import Folder
from geotraffic.importers.gmns.movements import with_listed_movements
from geotraffic.importers.gmns.pockets import with_pockets
from geotraffic.importers.gmns.signals import with_signal_timing
from geotraffic.importers.tables.layers import wkt_shapes
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.settings import Settings
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.units import KMH_PER, METRES_PER, unit_named
from geotraffic.model.uses import BUS, CAR, CARPOOL

_LONGEST_IN_MILES = 50  # the median link's length, above which it can only be in metres or feet
_CONFIG = """dataset_name short_length long_length speed crs geometry_field_format currency
version_number id_type""".split()
_UNDIRECTED = ("0", "false", "f", "no", "n")
_DIRECTED = ("", "1", "true", "t", "yes", "y")


def read_gmns(
    folder: Folder,
    name: str,
    given: Mapping[str, Any],
    tables: SideTables,
    side: Callable[[gpd.GeoDataFrame], str],
) -> tuple[Study, SideTables]:
    """The network with its signal timing, and the side tables with the folder's own among them.

    `given` has the user's settings, and `side` tells the driving side from the nodes. Links for
    walking or cycling alone are left out.
    """
    is_ours, config = bool(folder.stored), _config(folder)
    node_table, link_table = folder.need("node"), folder.need("link")
    dialect = Dialect(folder, link_table, given)
    own_trips = dialect.trips() if tables.demand is None else None
    tables = tables if own_trips is None else replace(tables, demand=own_trips)
    own = {
        "name": config.get("dataset_name") or name,
        **{name: value for name, value in folder.stored.items() if value},
        **dialect.settings(has_own_trips=own_trips is not None),
    }
    settings = Settings().updated(own).updated(given)

    nodes, links, node_table = _roads(folder, node_table, link_table, config, dialect)
    if "drive_on" not in {*given, *folder.stored}:
        settings = settings.updated({"drive_on": side(nodes)})
    study = with_node_table(Study(nodes=nodes, links=links, settings=settings), node_table)
    if is_ours and (zones := folder.table("zone")):
        study = study.replace(zones=_own_zones(folder, zones, nodes.crs))
    elif zone_ids(node_table) is None and tables.zones is None and tables.demand is not None:
        tables = replace(tables, zones=_drawn_zones(folder, nodes.crs))
    if movements := folder.table("movement"):
        study = with_listed_movements(study, folder, movements)
        if not is_ours:  # our own movements have their pockets' lengths
            study = with_pockets(study, folder, _short_length(config))
    if counts := folder.table("opt_count"):
        study = study.replace(counts=_own_counts(folder, counts))
    study = with_signal_timing(study, folder, movements)
    if not is_ours:
        folder.note_unused()
    return study, tables


def _config(folder: Folder) -> dict[str, str]:
    """The values that `config.csv` states, by key."""
    if not (table := folder.table("config")):
        return {}
    return {key: table.texts(label).iloc[0] for key in _CONFIG if (label := table.named(key))}


def _roads(
    folder: Folder, nodes: Table, table: Table, config: Mapping[str, str], dialect: Dialect
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, Table]:
    """The nodes and links of the motor roads in a `table` of links, and their rows of `nodes`."""
    is_ours = bool(folder.stored)
    if is_ours:  # where a link with no uses is a closed road
        uses = folder.uses(table)
        table.choose("allowed_uses", table.named("allowed_uses"))
    else:
        table, uses = dialect.without_blocked(*motor_roads(table, folder.legend))
    ids, points = _node_places(nodes)
    ends = end_labels(table) or (table.need("from_node_id"), table.need("to_node_id"))
    tail, head = (table.rows_in(label, ids, "node") for label in ends)
    crs = folder.options.crs or _crs(folder, config.get("crs", ""), table, points, tail, head)
    table.geometry = _lines(folder, table, points[tail], points[head], crs)
    if label := table.named("geometry"):
        table.frame = table.frame.drop(columns=label)
    conventions = Conventions(
        _units(table, config, dialect, is_ours),
        lambda own: (np.ones(len(own), dtype=bool), _two_way(own, tail, head)),
        "mi" if dialect.applies and _median(table, "length") < _LONGEST_IN_MILES else None,
        is_ours,
    )
    reached, links, row = line_network(table, uses, 0, conventions)
    kept = _with_lone_centroids(nodes, rows_of(reached["node_id"], ids))
    return (
        gpd.GeoDataFrame(
            {"node_id": ids.array[kept]}, geometry=shapely.points(points[kept]), crs=crs
        ),
        _with_lanes(folder, links if is_ours else dialect.applied(links, table, row)),
        nodes.where(np.isin(np.arange(len(nodes)), kept)),
    )


def _node_places(nodes: Table) -> tuple[pd.Series, Floats]:
    """By row of the node table: its id, and its x and y."""
    ids = nodes.ids(label := nodes.need("node_id"))
    nodes.require(~ids.duplicated(), label, "another row has it too, so renumber one")
    if not nodes.candidates("x") and (drawn := nodes.named("geometry")):
        shapes = wkt_shapes(nodes, drawn)
        is_point = (shapely.get_type_id(shapes) == 0) & ~shapely.is_empty(shapes)
        nodes.require(is_point, drawn, "give a POINT in WKT, or x_coord and y_coord")
        return ids, shapely.get_coordinates(shapes)
    places = [nodes.numbers(nodes.need(axis), signed=True, optional=False) for axis in "xy"]
    return ids, np.column_stack(places)


def _with_lone_centroids(nodes: Table, rows: Ints) -> Ints:
    """Some rows of the nodes, and one for each zone that no road reaches, whose trips count too."""
    zone = zone_ids(nodes)
    if zone is None:
        return rows
    is_lone = zone.notna() & ~zone.isin(zone.iloc[rows]) & ~zone.duplicated()
    return np.append(rows, np.flatnonzero(is_lone))


def _drawn_zones(folder: Folder, crs: Any) -> Table | None:
    """The zones of `zone.csv`, if each has a shape."""
    table = folder.table("zone")
    if not table or not (label := table.named("boundary") or table.named("geometry")):
        return None
    shapes = gpd.GeoSeries(wkt_shapes(table, label), table.frame.index, crs=crs)
    if shapes.isna().any() or shapes.is_empty.any():
        return None
    table.used.update(table.frame)  # as a side table, it gets a note of its own
    return Table(table.frame.drop(columns=label), table.name, table.options, geometry=shapes)


def _values(table: Table, field: str) -> Floats | None:
    """By row: a field's numbers, from the first column that has any above 0."""
    columns = (table.tried(label) for label in table.candidates(field))
    return next((own.to_numpy() for own in columns if own is not None and (own > 0).any()), None)


def _median(table: Table, field: str) -> float:
    values = _values(table, field)
    return np.nan if values is None else float(np.median(values[values > 0]))


def _units(table: Table, stated: Mapping[str, str], dialect: Dialect, ours: bool) -> dict[str, str]:
    """By field: its unit, by the specification and `config.csv`, or by the tool that wrote it."""
    units = {"capacity": "per_lane", "lanes": "each_way"}
    if table.named("osm_way_id") or table.named("vdf_length_mi"):  # osm2gmns, and GMNS Plus
        units |= {"length": "m", "free_speed": "km/h"}
        if not stated.get("speed") and "free_speed" not in list(table.options.units):
            text = "free_speed is in km/h, as osm2gmns and GMNS Plus have it."
            table.options.note("speed_unit", f"{text} --unit free_speed=mph overrides that.")
    for field, key, known in (
        ("length", "long_length", METRES_PER),
        ("free_speed", "speed", KMH_PER),
    ):
        if (unit := unit_named(stated.get(key, ""))) in known:
            units[field] = unit
        elif unit:
            text = f"The {key} in config.csv, {unit!r}, is no unit that is known."
            table.options.note(f"unused_{key}", text)
    if dialect.has_times:
        units["time"] = "min"
    if not ours and "capacity" not in list(table.options.units) and _is_for_all_lanes(table):
        units["capacity"] = "per_link"
        if "vdf_cap" not in " ".join(table.frame).lower():
            text = "capacity grows with the lanes, so it is read as that of all of them together."
            table.options.note(
                "replaced_capacity_unit", f"{text} --unit capacity=… overrides that."
            )
    return units


def _is_for_all_lanes(table: Table) -> bool:
    """Whether capacities are per link, against the specification, as osm2gmns writes them."""
    capacity, lanes = _values(table, "capacity"), _values(table, "lanes")
    if capacity is None or lanes is None:
        return False
    real = (lanes >= 1) & (capacity > 0) & (capacity <= MAX_LANE_CAPACITY * lanes)
    if not table.named("osm_way_id") and not (capacity[real] > MAX_LANE_CAPACITY).any():
        return False
    label = table.find("facility_type")
    classes = table.texts(label).to_numpy()[real] if label else np.zeros(real.sum())
    logs = pd.DataFrame(
        {"link": np.log(capacity[real]), "lane": np.log(capacity[real] / lanes[real])}
    )
    spread = (logs - logs.groupby(classes).transform("mean")).abs().sum()
    if spread["link"] + spread["lane"] > 1e-6:  # some class has links of several widths
        return bool(spread["lane"] < 0.5 * spread["link"])
    return bool((capacity[real] > MAX_LANE_CAPACITY).any() and table.named("osm_way_id"))


def _two_way(table: Table, tail: Ints, head: Ints) -> Flags:
    """By row: whether `directed` is false, or it is empty and `dir_flag` is 0 or 2."""
    directed, flag = (
        table.codes(label) if (label := table.named(name)) else pd.Series("", table.frame.index)
        for name in ("directed", "dir_flag")
    )
    is_known = directed.isin(_DIRECTED + _UNDIRECTED)
    table.require(is_known, table.named("directed") or "", "give 1 or 0, or true or false")
    flagged = ((directed == "") & flag.isin(["0", "2"])).to_numpy()
    if has_own_reverses(tail, head, flagged):
        text = "Each link is one direction, as most have their reverse too, though dir_flag is 0."
        table.options.note("unused_direction", text)
        flagged = np.zeros(len(table), dtype=bool)
    two_way = directed.isin(_UNDIRECTED).to_numpy() | flagged
    table.options.note("directions", "Records became two links, one each way.", two_way.sum())
    return np.asarray(two_way)


def _own_counts(folder: Folder, table: Table) -> pd.DataFrame:
    """The counts of a folder that we wrote. They may be all the traffic that it has."""
    ids = ("count_id", "link_id", "reverse_link_id", "mvmt_id")
    counts = {name: table.ids(folder.column(table, name), optional=True) for name in ids}
    counts |= {name: table.numbers(folder.column(table, name)) for name in ("count", "hours")}
    if label := table.named("fitted"):
        counts["fitted"] = table.numbers(label)
    return pd.DataFrame(counts)


def _short_length(stated: Mapping[str, str]) -> float:
    """The metres in a `short_length`. If it is not stated, feet go with miles."""
    usual = "ft" if unit_named(stated.get("long_length", "")) in ("mi", "ft") else "m"
    return METRES_PER.get(unit_named(stated.get("short_length", "")), METRES_PER[usual])


def _own_zones(folder: Folder, table: Table, crs: Any) -> gpd.GeoDataFrame:
    """The zones of a folder that we wrote. Their order is the order in which trips are shifted."""
    zones = {"zone_id": table.ids(folder.column(table, "zone_id"))}
    zones["name"] = table.texts(folder.column(table, "name"))
    zones |= {name: table.numbers(folder.column(table, name)) for name in ("households", "jobs")}
    outlines = [text or None for text in table.texts(folder.column(table, "boundary"))]
    return gpd.GeoDataFrame(zones, geometry=shapely.from_wkt(outlines, "ignore"), crs=crs)


def _crs(folder: Folder, stated: str, links: Table, points: Floats, tail: Ints, head: Ints) -> Any:
    """The `stated` coordinate system, or else WGS 84 if the points are degrees, or else None."""
    try:
        crs = pyproj.CRS.from_user_input(
            re.sub(r"^(\d\d?)[,. ]?(\d{3})(\.0+)?$", r"EPSG:\1\2", stated)
        )
        if crs.is_geographic or crs.is_projected:
            return crs
    except (pyproj.exceptions.CRSError, ValueError):
        pass
    if stated:
        text = f"The crs in config.csv, {stated[:40]!r}, is not known. --crs gives one."
        folder.options.note("unused_crs", text)
    if folder.stored or not are_degrees(points, tail, head, _values(links, "length")):
        return None
    return pyproj.CRS(4326)


def _lines(folder: Folder, links: Table, start: Floats, end: Floats, crs: Any) -> gpd.GeoSeries:
    """Each link's own line, or that of `geometry.csv`, or a straight one; drawn from its start."""

    def drawn(table: Table) -> Any:
        if (label := table.named("geometry")) is None:
            return np.full(len(table), None)
        shapes = wkt_shapes(table, label)
        is_line = np.isin(shapely.get_type_id(shapes), [1, 5])
        table.require((table.texts(label) == "") | is_line, label, "give a LINESTRING in WKT")
        return np.where(shapely.is_empty(shapes), None, shapes)

    own = drawn(links)
    if (label := links.named("geometry_id")) and (shared := folder.table("geometry")):
        rows = rows_of(
            links.ids(label, optional=True),
            (ids := shared.ids(folder.column(shared, "geometry_id")))[~ids.duplicated()],
        )
        lent = np.append(drawn(shared)[~ids.duplicated()], [None])[rows]
        own = np.where(shapely.is_missing(own), lent, own)
    straight = shapely.linestrings(np.stack([start, end], axis=1))
    lines = np.where(shapely.is_missing(own), straight, shapely.force_2d(own))
    count = shapely.get_num_coordinates(lines)
    first = shapely.get_coordinates(lines)[np.cumsum(count) - count]
    backwards = np.hypot(*(first - end).T) < np.hypot(*(first - start).T)
    return gpd.GeoSeries(
        np.where(backwards, shapely.reverse(lines), lines), links.frame.index, crs=crs
    )


def _with_lanes(folder: Folder, links: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Count reserved lanes from `lane.csv`, and general lanes too where the link does not."""
    table = folder.table("lane")
    if not table or "bus_lanes" in links:
        return links
    row, uses = (
        rows_of(table.ids(folder.column(table, "link_id")), links["link_id"]),
        folder.uses(table),
    )
    general, buses, pools = (
        np.bincount(row[row >= 0], kind[row >= 0], len(links))
        for kind in (uses & CAR > 0, uses == BUS, uses & (CAR | CARPOOL) == CARPOOL)
    )
    lanes = links["lanes"] if "lanes" in links else pd.Series(np.nan, links.index)
    counted = (general > 0) & (lanes.isna() | (buses + pools > 0))
    return links.assign(
        lanes=lanes.mask(counted, general),
        bus_lanes=buses * (general > 0),
        carpool_lanes=pools * (general > 0),
    )
