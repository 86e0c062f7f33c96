"""Finding the centroid of each of the user's zones, or making one."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.demand.connectors import with_centroids_within
from geotraffic.importers.counts.durations import hours_named
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.tables.fields import FIELDS, plain
from geotraffic.importers.tables.reader import shapes_of
from geotraffic.importers.tables.table import Table
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import Plane
from geotraffic.model.schema import LAYERS
from geotraffic.model.study import Study
from geotraffic.model.tables import as_ids, rows_of, stacked
from geotraffic.model.topology import Topology

_RESERVED = [column.name for column in LAYERS["zones"].columns]
_OTHER_IDS = ("id", "no", "n")
_SAME_PLACE = 30.0  # metres


def without_synthetic_demand(study: Study) -> Study:
    """The bare network, if its zones and trips were made up."""
    if study.settings.demand_source != "synthetic" or study.zones["households"].notna().any():
        return study
    nodes, links, movements = (
        study.nodes[study.nodes["zone_id"].isna()],
        study.links,
        study.movements,
    )
    links = links[
        links["from_node_id"].isin(nodes["node_id"]) & links["to_node_id"].isin(nodes["node_id"])
    ]
    movements = movements[
        movements["ib_link_id"].isin(links["link_id"])
        & movements["ob_link_id"].isin(links["link_id"])
    ]
    bare = study.replace(nodes=nodes, links=links, movements=movements, zones=None, demand=None)
    return _for_given_trips(bare)


def _for_given_trips(study: Study) -> Study:
    """The study without what it holds because of trips that were made up or fitted."""
    is_made = study.settings.demand_source != "given"
    return study.replace(
        links=study.links.assign(bias_factor=1.0) if is_made else study.links,
        movements=study.movements.assign(design_volume=np.nan),
        counts=study.counts.assign(fitted=0),
        notes=study.notes[~study.notes["topic"].isin(["synthetic_demand", "counted_trips"])],
        settings={"demand_source": "given"},
    )


def _marked(study: Study, zones: pd.DataFrame, rows: Any) -> Study:
    """The study with these zones, whose centroids are the nodes at `rows`, where those are set."""
    known = pd.Series(zones["zone_id"].array[rows >= 0], rows[rows >= 0])
    known = known.astype("Int64") if known.dtype.kind == "i" else known
    zone_id = known.reindex(study.nodes.index)
    if study.nodes["zone_id"].notna().any():
        zone_id = as_ids(study.nodes["zone_id"].astype(object).fillna(zone_id.astype(object)))
    return study.replace(nodes=study.nodes.assign(zone_id=zone_id), zones=zones)


def with_zone_table(study: Study, table: Table) -> Study:
    """The study with a table's zones. `with_every_centroid` adds the centroids that they lack."""
    if not len(table):
        raise InputError(f"{table.name}: it has no zones; save it again with its rows")
    if table.feature_ids is not None and not table.candidates("zone_id", _OTHER_IDS):
        table.frame = table.frame.assign(**{str(table.feature_ids.name): table.feature_ids})
        text = f"{table.name} has no column of zone ids, so its feature ids are taken."
        table.options.note("check_zone_ids", text)
        label = str(table.feature_ids.name)
    else:
        label = table.need("zone_id", _OTHER_IDS)
    ids = table.ids(label).reset_index(drop=True)
    table.require(~ids.duplicated(), label, "another row has it too, so merge them")
    columns = {"zone_id": ids}
    for name in ("households", "jobs"):
        if found := table.find(name):
            columns[name] = table.numbers(found).fillna(0).array
            empty = table.numbers(found).isna().sum()
            table.options.note(
                f"replaced_{name}", f"Zones have an empty {found}, which counts as 0.", empty
            )
    if found := table.named("name"):
        columns["name"] = table.texts(found).array
    shapes = shapes_of(table, study.nodes)
    extras = table.extras(_RESERVED, [*columns, "fid"]).reset_index(drop=True)
    zones = gpd.GeoDataFrame(
        pd.concat([pd.DataFrame(columns), extras], axis=1),
        geometry=[None] * len(ids) if shapes is None else shapes.array,
        crs=study.nodes.crs,
    )
    rows = np.full(len(ids), -1)
    named = [c for c in table.candidates("node_id", ["centroid"]) if c.lower() not in ("id", "no")]
    if named:
        table.choose("node_id", named[0])
        rows = table.rows_in(named[0], study.nodes["node_id"], "node")
    elif not len(study.zones):
        rows = rows_of(ids, study.nodes["node_id"])
        rows = rows if shapes is None or _lie_within(study, rows, shapes) else np.full(len(ids), -1)
    others = study.zones[rows_of(study.zones["zone_id"], ids) < 0]
    return _marked(
        study,
        stacked(zones, others) if len(others) else zones,
        np.append(rows, np.full(len(others), -1)),
    )


def _lie_within(study: Study, rows: Any, shapes: gpd.GeoSeries) -> bool:
    """Whether the nodes that have the zones' ids are in those zones, and so are their centroids."""
    points = shapely.get_coordinates(study.nodes.geometry.array)
    plane = Plane.around(points, study.nodes.crs)
    near = shapely.dwithin(
        shapely.transform(shapes.array, plane.metres),
        shapely.points(plane.metres(points[rows])),
        _SAME_PLACE,
    )
    return bool((near & (rows >= 0)).mean() > 0.8)


def with_external_stations(study: Study, table: Table) -> Study:
    """Make zones of the nodes in a table, with the two-way volume that enters and leaves there."""
    label = table.need("node_id", ["zone_id", "station"])
    rows = table.rows_in(label, study.nodes["node_id"], "node")
    table.require(~pd.Series(rows).duplicated(), label, "another row has it too, so add them up")
    column = table.find("count") or table.need("volume")
    volume = table.numbers(column, optional=False).to_numpy()
    remarks = CountRemarks()
    if not (unit := table.options.units.get("count")):
        is_daily = "dt" in column.lower() or "daily" in column.lower()
        unit = "veh/day" if is_daily or hours_named(column, remarks) == 24 else "veh/h"
    remarks.into(table.options)
    nodes = study.nodes.copy()
    nodes.loc[rows, "node_type"] = "gateway"
    nodes.loc[rows, "gateway_volume"] = volume * (
        study.settings.peak_share if unit == "veh/day" else 1
    )
    return study.replace(nodes=nodes)


def _areas(nodes: pd.DataFrame, trips: Table) -> pd.Series | None:
    """By node: the zone that it lies in, if the trips' ids are of those zones and not of nodes."""
    names = (c for c in nodes if plain(c.removeprefix("source_")) in FIELDS["zone_id"][:4])
    label = next((c for c in names if nodes[c].notna().any()), None)
    if label is None:
        return None
    area = as_ids(nodes[label])
    named = {str(own) for end in ("o_zone_id", "d_zone_id") for own in trips.ids(end).unique()}
    texts = area.astype("str")
    own_nodes = set(texts[texts == nodes["node_id"].astype("str")])
    if not named <= set(texts) or len(named & own_nodes) > len(named) / 2:
        return None
    return (area.astype("Int64") if area.dtype.kind == "i" else area).where(texts.isin(named))


def with_trips(study: Study, trips: Table) -> Study:
    """The study with a trip table.

    If it has no zones, the table's ids are those of nodes, or of the zones that nodes lie in.
    """
    if not len(study.zones) and (areas := _areas(study.nodes, trips)) is not None:
        study = study.replace(nodes=study.nodes.assign(zone_id=areas), zones=None)
        text = "No node is a centroid, so a zone's trips start and end at any of its nodes."
        trips.options.note("replaced_zones", text)
    if not len(study.zones):
        for end in ("o_zone_id", "d_zone_id"):
            trips.rows_in(end, study.nodes["node_id"], "node, and no --zones were given")
        ends = [
            rows_of(trips.ids(end), study.nodes["node_id"]) for end in ("o_zone_id", "d_zone_id")
        ]
        rows = np.union1d(*ends)
        study = _marked(study, pd.DataFrame({"zone_id": study.nodes["node_id"].array[rows]}), rows)
        trips.options.note(
            "replaced_zones", "Zones were taken to be the nodes with the same ids.", len(rows)
        )
    ids = study.zones["zone_id"]
    by_end = {end: ids.array[trips.rows_in(end, ids, "zone")] for end in ("o_zone_id", "d_zone_id")}
    demand = pd.DataFrame(
        {
            **by_end,
            **{name: own.array for name, own in trips.frame.items() if name not in by_end},
            "volume": trips.numbers("volume", optional=False).array,
        }
    )
    settings: dict[str, object] = {}
    if "start" in demand and demand["start"].notna().all():
        settings["hours"] = (demand["end"].max() - demand["start"].min()) / 3600
    return _for_given_trips(study).replace(demand=demand, settings=settings)


def with_every_centroid(study: Study) -> Study:
    """Give a centroid and connectors to each zone that has none."""
    topology = Topology.of(study)
    missing = np.setdiff1d(np.arange(len(study.zones)), topology.zone)
    undrawn = study.zones.geometry.isna().to_numpy()[missing]
    if undrawn.any():
        zone = study.zones["zone_id"].iloc[missing[undrawn][0]]
        raise InputError(
            f"zone {zone} has no centroid and no shape; give --zones a layer of polygons or "
            "points, "
            "or a column that names each zone's node"
        )
    return with_centroids_within(study, missing) if len(missing) else study
