"""The links, junctions, turns, meters and reserved lanes that the interactive map draws."""

from collections.abc import Sequence
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.maps.people import meter_table
from geotraffic.maps.result_view import ResultView
from geotraffic.maps.scales import IN_USE

_MOST_MINOR = 8000  # junctions that have no grade and no trouble, but can be clicked
_LINK_COLUMNS = """link_id name facility_type lanes free_speed length speed vc_ratio
approach_vc_ratio los volume_low volume_high geometry""".split()
_TURN_COLUMNS = ["type", "delay", "vc_ratio", "los", "geometry"]


class Features(NamedTuple):
    """What is drawn of a result. Each table is indexed by ids as text, so that two can be matched.

    A turn's id is those of its two links, with a line break between them.
    """

    links: gpd.GeoDataFrame
    junctions: gpd.GeoDataFrame
    turns: gpd.GeoDataFrame
    meters: gpd.GeoDataFrame
    lanes: gpd.GeoDataFrame
    """The reserved lanes, by their links."""


def features_of(side: ResultView) -> Features:
    """The features of one result. The traffic of a link's copies is added to its own."""
    result, lanes = side.solution, side.solution.reserved_lanes
    return Features(
        _links(side),
        side.junction_table,
        _turns(side),
        meter_table(result),
        lanes.set_axis(lanes["link_id"].astype("str").array),
    )


def drawn_features(results: Sequence[Features]) -> Features:
    """The features that any of one or two results has, less the quietest minor junctions.

    A junction is `minor` if it has no grade as a whole, and no movement at D or worse.
    """
    drawn = Features(*map(_union, zip(*results, strict=True)))
    junctions = drawn.junctions
    is_minor = junctions["los"].isna()
    for result in results:
        is_minor &= ~result.junctions["grade"].reindex(junctions.index).isin(list("DEF"))
    rank = junctions["volume"].where(is_minor).rank(ascending=False, method="first")
    is_busy = (junctions["volume"] >= IN_USE) & (rank <= _MOST_MINOR)
    return drawn._replace(junctions=junctions.assign(minor=is_minor)[~is_minor | is_busy])


def _links(side: ResultView) -> gpd.GeoDataFrame:
    links, topology = side.solution.links, side.topology
    summed = {
        name: np.bincount(topology.original, links[name], len(links))
        for name in ("volume", "selected_volume")
        if name in links
    }
    table = links.filter(_LINK_COLUMNS).assign(**summed, open=topology.link_uses)
    return table.set_axis(side.link_ids)[topology.street == np.arange(len(links))]


def _turns(side: ResultView) -> gpd.GeoDataFrame:
    """Those at controlled junctions that are banned or in use, with the names of their streets."""
    result, topology = side.solution, side.topology
    inbound, outbound = topology.street[topology.inbound], topology.street[topology.outbound]
    pairs = inbound * len(result.links) + outbound
    _, first, turn = np.unique(pairs, return_index=True, return_inverse=True)
    volume = np.bincount(turn, result.movements["volume"])
    banned = np.bincount(turn, topology.movement_uses) == 0
    inbound, outbound = inbound[first], outbound[first]
    shown = (
        (result.nodes["ctrl_type"] != "none").to_numpy()[topology.head[inbound]]
        & ~topology.is_connector[inbound]
        & ~topology.is_connector[outbound]
        & (banned | (volume >= IN_USE))
    )
    inbound, outbound, names = inbound[shown], outbound[shown], result.links["name"].array
    turns = result.movements[_TURN_COLUMNS].iloc[first[shown]]
    turns = turns.assign(
        volume=volume[shown], banned=banned[shown], start=names[inbound], end=names[outbound]
    )
    return turns.set_axis(side.link_ids[inbound] + "\n" + side.link_ids[outbound])


def _union(tables: Sequence[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """The first table's rows, and then those that only the last has."""
    first, last = tables[0], tables[-1]
    if first.index.equals(last.index):
        return first
    only = last[first.index.get_indexer(last.index) < 0]
    if len(only) and only.crs != first.crs:
        only = only.to_crs(first.crs)
    return pd.concat([first, only]) if len(only) else first
