"""Counts on the map and in the report: where each was matched, and what was counted there."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.model.counts import modelled_hours
from geotraffic.model.solution import Solution
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.wording import clock_time


def site_table(study: Study) -> gpd.GeoDataFrame:
    """The counted junctions, each as a line from its sheet's position to its node.

    `when` is its day and hour in words. A site that was left out is a point, or has no shape.
    """
    sites = study.count_sites
    node = rows_of(sites["node_id"], study.nodes["node_id"])
    shapes = np.array(sites.geometry.array, dtype=object)
    joined = (node >= 0) & (shapely.get_type_id(shapes) == 0) & ~shapely.is_empty(shapes)
    shapes[joined] = shapely.shortest_line(shapes[joined], study.nodes.geometry.array[node[joined]])
    hours = [
        "" if np.isnan(start) else f"{clock_time(start)}–{clock_time(start + 3600)}"
        for start in sites["start"]
    ]
    when = [", ".join(filter(None, own)) for own in zip(hours, sites["days"], strict=True)]
    return sites.assign(when=when).set_geometry(gpd.GeoSeries(shapes, crs=sites.crs))


def approach_labels(sites: pd.DataFrame, links: pd.Index) -> list[tuple[int, str]]:
    """Each matched approach's place among the `links`, which are ids as text, and its name."""
    named = [
        own.partition(" = link ") for text in sites["approaches"] for own in text.split(", ") if own
    ]
    rows = links.get_indexer([link for _, _, link in named]).tolist()
    return [(row, own[0]) for row, own in zip(rows, named, strict=True) if row >= 0]


def hourly_counts(result: Solution) -> pd.DataFrame:
    """The counts in vehicles an hour, with a `key` of their link's id or their turn's two."""
    study = result.study
    counts = study.counts.assign(hourly=study.counts["count"] / modelled_hours(study))
    row = rows_of(counts["mvmt_id"], study.movements["mvmt_id"])
    ends = study.movements[["ib_link_id", "ob_link_id"]].iloc[row[row >= 0]].astype("str")
    key = counts["link_id"].astype("str").to_numpy(dtype=object, copy=True)
    key[row >= 0] = ends["ib_link_id"] + "\n" + ends["ob_link_id"]
    return counts.assign(key=key)


def counted_links(counts: pd.DataFrame, links: pd.Index) -> dict[str, list[Any]]:
    """The counted links' places among the `links`, with their mean hourly counts."""
    own = counts.assign(both=counts["reverse_link_id"].notna())[
        links.get_indexer(counts["key"]) >= 0
    ]
    means = own.groupby(["key", "both"], as_index=False)["hourly"].mean()
    return {
        "link": links.get_indexer(means["key"]).tolist(),
        "volume": means["hourly"].round().astype(int).tolist(),
        "both": means["both"].tolist(),
    }
