"""The record of the counted junctions: each one's match, hour and factors."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.counts.legs import arm_name
from geotraffic.importers.counts.peak_hour import PeakHour, day_names
from geotraffic.importers.counts.remarks import CountRemarks
from geotraffic.importers.counts.sites import Junctions
from geotraffic.importers.counts.survey import Place
from geotraffic.importers.counts.turning import JunctionCount

_MARGIN = 500.0  # metres beyond the network within which an unmatched site is drawn


def site_layer(
    sites: pd.DataFrame,
    places: Sequence[Place],
    by_junction: dict[int, JunctionCount],
    hour: PeakHour,
    junctions: Junctions,
    remarks: CountRemarks,
) -> gpd.GeoDataFrame:
    """A row for each counted junction, and for each site near the network that matches none."""
    study, rows, points = junctions.study, [], []
    numbers = {place.node: n for n, place in enumerate(places)}
    low, high = junctions.points.min(axis=0) - _MARGIN, junctions.points.max(axis=0) + _MARGIN
    key = sites["node"].where(sites["node"] >= 0, sites.get("label"))
    for site in sites[~key.duplicated()].itertuples():
        point = np.array([site.east, site.north])
        if site.node < 0 and ((point < low) | (point > high)).any():
            continue
        row = {"site": site.site_id or site.node_id, "name": site.label, "file": site.file}
        n, own = (
            (numbers[site.node], by_junction.get(numbers[site.node]))
            if site.node >= 0
            else (-1, None)
        )
        if own and (own.flows or own.approaches):
            row |= {"node_id": study.nodes["node_id"].iloc[site.node], "matched_by": site.by}
            row |= _counted_columns(own, hour, n, study.links["link_id"])
        elif own:
            row["problem"] = (
                "its arms need bearings, as in a title row `Arm A, north`"
                if own.leg_match.is_doubtful
                else "none of its turns can be made there"
            )
            remarks.add("unused_count_places", f"{site.label} ({row['problem']})")
        else:
            row["problem"] = site.by if site.node < 0 else "it was not counted in the modelled hour"
        rows.append(row)
        points.append(
            point if np.isfinite(point).all() or site.node < 0 else junctions.points[site.node]
        )
    native = junctions.plane.native(np.reshape(points, (-1, 2)))
    shapes = [shapely.Point(own) if np.isfinite(own).all() else None for own in native]
    table = pd.DataFrame(rows)
    if "node_id" in table:
        ids = pd.array(
            [own.get("node_id") for own in rows],
            "Int64" if study.nodes["node_id"].dtype.kind == "i" else "str",
        )
        table["node_id"] = ids
    return gpd.GeoDataFrame(table, geometry=shapes, crs=study.nodes.crs)


def _counted_columns(
    count: JunctionCount, hour: PeakHour, place: int, link_ids: pd.Series
) -> dict[str, Any]:
    """A matched junction's approaches, hour, volume (veh/h) and factors."""
    legs = [(arm, leg.inbound) for arm, leg in count.leg_match.legs.items() if leg.inbound >= 0]
    total = count.total
    return {
        "approaches": ", ".join(f"{arm_name(a)} = link {link_ids.iloc[link]}" for a, link in legs),
        "days": day_names(hour.days[place]),
        "start": 60 * hour.starts[place] if hour.starts[place] >= 0 else np.nan,
        "volume": total.volume / hour.hours[place],
        "peak_hour_factor": count.factor,
        "heavy_share": total.heavy / total.volume if total.volume else np.nan,
    }
