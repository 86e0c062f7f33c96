"""Two results, link by link."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.model.errors import InputError
from geotraffic.model.solution import Solution


def link_differences(before: Solution, after: Solution) -> gpd.GeoDataFrame:
    """Every link of either result, with its figures before and after, and their change.

    A link that one result lacks has no traffic there.
    """
    old, new = (
        result.links.set_axis(result.links["link_id"].astype("str").array)
        for result in (before, after)
    )
    _require_one_network(old, new)
    old = old if old.crs == new.crs else old.to_crs(new.crs)
    shared = new.index.intersection(old.index)
    columns = ["link_id", "name", "facility_type", "geometry"]
    links = pd.concat([new[columns], old.loc[~old.index.isin(shared), columns]])
    links["status"] = np.select(
        [links.index.isin(shared), links.index.isin(new.index)], ["kept", "added"], "removed"
    )
    for name in ("volume", "speed", "vc_ratio", "los"):
        for when, table in (("before", old), ("after", new)):
            values = table[name].reindex(links.index)
            links[f"{name}_{when}"] = values.fillna(0) if name == "volume" else values
        if name != "los":
            links[f"{name}_change"] = links[f"{name}_after"] - links[f"{name}_before"]
    return links.reset_index(drop=True)


def _require_one_network(old: gpd.GeoDataFrame, new: gpd.GeoDataFrame) -> None:
    """Refuse two tables of links, indexed by id, that are not versions of one network."""
    remedy = "compare versions of one network"
    if (old.crs is None) != (new.crs is None):
        raise InputError(f"only one of the two has a coordinate system; {remedy}")
    shared, ends = new.index.intersection(old.index), ["from_node_id", "to_node_id"]
    is_same = new.loc[shared, ends].astype("str") == old.loc[shared, ends].astype("str")
    if not is_same.any(axis=1).mean() > 0.5:
        raise InputError(f"the two have few links in common, going by their ids; {remedy}")
