"""One list of changes from those of several searches."""

import geopandas as gpd
import pandas as pd

from geotraffic.model.outputs import CHANGES
from geotraffic.model.study import Study
from geotraffic.model.tables import conform, rows_of, stacked


def edited_rows(change: pd.Series, study: Study) -> tuple[str, list[int]]:
    """The layer that a change to the roads edits, and its rows there."""
    layer = "movements" if change["lever"] == "turns" else "links"
    if isinstance(rows := change.get(f"_{layer}"), tuple):
        return layer, list(rows)
    return layer, rows_of(pd.Series([change["link_id"]]), study.links["link_id"]).tolist()


def with_more(changes: gpd.GeoDataFrame, more: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """`changes` and `more` as one list. A place has one row, from its first state to its last."""
    more = conform("changes", CHANGES, more, changes.crs)
    if not len(changes):
        return more
    both = stacked(changes, more)
    place = both.groupby(["lever", "node_id", "link_id", "mvmt_id"], dropna=False).ngroup()
    both[["action", "to"]] = both.groupby(place)[["action", "to"]].transform("last")
    both["hours_saved"] = both.groupby(place)["hours_saved"].transform("sum", min_count=1)
    return both[~place.duplicated() & (both["from"] != both["to"])]


def ranked(changes: gpd.GeoDataFrame, by_signals: float) -> gpd.GeoDataFrame:
    """The changes by hours saved, with those of the signals made to add up to `by_signals`.

    What the signals' own figures leave of that is shared among them by size.
    """
    credit = changes["hours_saved"][changes["lever"] == "signals"]
    size = credit.abs() + 1e-12
    hours = (credit + (by_signals - credit.sum()) * size / size.sum()).reindex(changes.index)
    changes = changes.assign(hours_saved=hours.fillna(changes["hours_saved"]))
    return changes.sort_values("hours_saved", ascending=False, ignore_index=True, kind="stable")
