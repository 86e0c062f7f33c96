"""A GMNS folder's nodes, links and movements."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geotraffic.importers.gis.lines import line_network
from geotraffic.importers.gis.nodes import with_node_table
from geotraffic.importers.gmns.folder import Folder
from geotraffic.importers.gmns.movements import with_listed_movements
from geotraffic.importers.gmns.pockets import with_pockets
from geotraffic.importers.gmns.signals import with_signal_timing
from geotraffic.importers.options import KMH_PER, METRES_PER, Options, unit_named
from geotraffic.importers.tables.layers import in_degrees
from geotraffic.importers.tables.table import Table
from geotraffic.model.geometry import straight_lines
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import BUS, CAR, CARPOOL, use_texts


def read_gmns(
    path: Path,
    name: str,
    options: Options,
    settings: Mapping[str, Any],
    side: Callable[[gpd.GeoDataFrame], str],
) -> Study:
    """The network, with its signal timing. Links for walking or cycling alone are left out."""
    folder = Folder(path, options)
    config = folder.table("config")
    stated = (
        {label.lower(): config.texts(label).iloc[0] for label in config.frame} if config else {}
    )
    own = folder.table("settings")
    stored = (
        dict(zip(*(own.texts(folder.column(own, c)) for c in ("name", "value")), strict=True))
        if own
        else {}
    )
    settings = {
        "name": stated.get("dataset_name") or name,
        **{k: v for k, v in stored.items() if v},
        **settings,
    }

    nodes, table = folder.need("node"), folder.need("link")
    uses = folder.uses(table)
    if not stored:  # in our own folders, such a link is a closed road
        options.note(
            "other_modes", "Links that no motor vehicle may use were left out.", (uses == 0).sum()
        )
        table, uses = table.where(uses > 0), uses[uses > 0]
    points = np.column_stack(
        [nodes.numbers(nodes.need(axis), signed=True, optional=False) for axis in "xy"]
    )
    crs = options.crs or _crs(stated.get("crs", ""), points, bool(stored))
    table.geometry = _lines(folder, table, nodes, points, crs)
    table.frame = table.frame.drop(
        columns=list(filter(None, map(table.named, ("geometry", "allowed_uses"))))
    )
    units = {
        "length": unit_named(stated.get("long_length", "")),
        "free_speed": unit_named(stated.get("speed", "")),
    }
    declared = {field: unit for field, unit in units.items() if unit in (*METRES_PER, *KMH_PER)}
    label = table.named("directed")
    directed = (
        ~table.texts(label).str.lower().isin(["0", "false"]).to_numpy()
        if label
        else np.ones(len(table), bool)
    )
    found, links, row = line_network(
        table, 0, declared | {"capacity": "per_lane", "lanes": "each_way"}, directed
    )

    found = found.set_geometry(
        shapely.points(points[rows_of(found["node_id"], nodes.ids(nodes.need("node_id")))]), crs=crs
    )
    links = _with_lanes(folder, links.assign(allowed_uses=use_texts(uses[row])))
    if "drive_on" not in settings:
        settings["drive_on"] = side(found)
    study = with_node_table(Study(nodes=found, links=links, settings=settings), nodes)
    if stored and (zones := folder.table("zone")):
        study = study.replace(zones=_own_zones(folder, zones, crs))
    if movements := folder.table("movement"):
        study = with_listed_movements(study, folder, movements)
        if not stored:  # our own movements have their pockets' lengths
            study = with_pockets(study, folder, _short_length(stated, units["length"]))
    if counts := folder.table("opt_count"):
        study = study.replace(counts=_own_counts(folder, counts))
    return with_signal_timing(study, folder, movements)


def _own_counts(folder: Folder, table: Table) -> pd.DataFrame:
    """The counts of a folder that we wrote. They may be all the traffic that it has."""
    ids = ("count_id", "link_id", "reverse_link_id", "mvmt_id")
    counts = {name: table.ids(folder.column(table, name), optional=True) for name in ids}
    counts |= {name: table.numbers(folder.column(table, name)) for name in ("count", "hours")}
    return pd.DataFrame(counts)


def _short_length(stated: Mapping[str, str], long_unit: str) -> float:
    """The metres in a `short_length`. If it is not stated, feet go with miles."""
    usual = "ft" if long_unit in ("mi", "ft") else "m"
    return METRES_PER.get(unit_named(stated.get("short_length", "")), METRES_PER[usual])


def _own_zones(folder: Folder, table: Table, crs: Any) -> gpd.GeoDataFrame:
    """The zones of a folder that we wrote. Their order is the order in which trips are shifted."""
    zones = {"zone_id": table.ids(folder.column(table, "zone_id"))}
    zones["name"] = table.texts(folder.column(table, "name"))
    zones |= {name: table.numbers(folder.column(table, name)) for name in ("households", "jobs")}
    outlines = [text or None for text in table.texts(folder.column(table, "boundary"))]
    return gpd.GeoDataFrame(zones, geometry=shapely.from_wkt(outlines, "ignore"), crs=crs)


def _crs(stated: str, points: Any, ours: bool) -> Any:
    try:
        return pyproj.CRS.from_user_input(int(stated) if stated.isdecimal() else stated)
    except pyproj.exceptions.CRSError:
        return (
            pyproj.CRS(4326)
            if not ours and in_degrees([points.min(axis=0), points.max(axis=0)])
            else None
        )


def _lines(folder: Folder, links: Table, nodes: Table, points: Any, crs: Any) -> gpd.GeoSeries:
    """Each link's own line, or that of `geometry.csv`, or a straight one; drawn from its start."""
    ids = nodes.ids(nodes.need("node_id"))
    nodes.require(
        ~ids.duplicated(), nodes.need("node_id"), "another row has it too, so renumber one"
    )
    tail, head = (
        links.rows_in(links.need(end), ids, "node") for end in ("from_node_id", "to_node_id")
    )
    lines = straight_lines(points, tail, head)

    def drawn(table: Table) -> Any:
        label = table.named("geometry")
        texts = table.texts(label) if label else pd.Series("", table.frame.index)
        shapes = shapely.from_wkt(
            texts.replace("", None).to_numpy(dtype=object, na_value=None), on_invalid="ignore"
        )
        table.require(
            (texts == "") | np.isin(shapely.get_type_id(shapes), [1, 5]),
            label or "",
            "give a LINESTRING in WKT",
        )
        return shapes

    own = drawn(links)
    if (shared := folder.table("geometry")) and (label := links.named("geometry_id")):
        rows = rows_of(
            links.ids(label, optional=True), shared.ids(folder.column(shared, "geometry_id"))
        )
        own = np.where(shapely.is_missing(own), np.append(drawn(shared), [None])[rows], own)
    lines = np.where(shapely.is_missing(own), lines, shapely.force_2d(own))
    first = shapely.points(
        shapely.get_coordinates(lines)[
            np.cumsum(shapely.get_num_coordinates(lines)) - shapely.get_num_coordinates(lines)
        ]
    )
    backwards = shapely.distance(first, shapely.points(points[head])) < shapely.distance(
        first, shapely.points(points[tail])
    )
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
