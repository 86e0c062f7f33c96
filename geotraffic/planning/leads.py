"""Leads: changes that the search found, but that are not in the plan, each with why."""

import geopandas as gpd

from geotraffic.model.outputs import LEADS
from geotraffic.model.study import Study
from geotraffic.model.tables import conform, stacked

_MOST = 10
_LEAST = 0.05  # hours


def no_leads(study: Study) -> gpd.GeoDataFrame:
    """The `leads` layer with no rows."""
    return conform("leads", LEADS, None, study.nodes.crs)


def with_leads(leads: gpd.GeoDataFrame, more: gpd.GeoDataFrame | None) -> gpd.GeoDataFrame:
    """The `leads` with `more` added, whose rows may have the columns of `changes` too."""
    if more is None or not len(more):
        return leads
    more = conform("leads", LEADS, more, leads.crs)
    return stacked(leads, more) if len(leads) else more


def short_list(leads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The leads that promised most hours, with only the layer's own columns."""
    leads = leads[~(leads["hours_saved"] < _LEAST)]
    best = leads.sort_values("hours_saved", ascending=False, ignore_index=True, kind="stable")
    return best[[*(column.name for column in LEADS.columns), "geometry"]].head(_MOST)
