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
    if (before.links.crs is None) != (after.links.crs is None):
        raise InputError(
            "only one of the two has a coordinate system; compare versions of one network"
        )
    old, new = (
        result.links.set_axis(result.links["link_id"].astype("str").array)
        for result in (before, after)
    )
    old = old if old.crs == new.crs else old.to_crs(new.crs)
    shared = new.index.intersection(old.index)
    ends = ["from_node_id", "to_node_id"]
    if (
        not (new.loc[shared, ends].astype("str") == old.loc[shared, ends].astype("str"))
        .any(axis=1)
        .mean()
        > 0.5
    ):
        raise InputError(
            "the two have few links in common, going by their ids; compare versions of one network"
        )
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
