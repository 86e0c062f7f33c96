"""What planners ask of route flows: skims, select-link flows, and the routes of a pair."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.equilibrium.routes import (
    Pairs,
    load_edges,
    quickest_routes,
    route_costs,
    route_pairs,
    route_peaks,
)
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.equilibrium.trees import BATCH, grow_trees
from geotraffic.equilibrium.trips import batched
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import USES


def least_costs(equilibrium: Equilibrium, use: int, edge_cost: Floats | None = None) -> Floats:
    """By origin and destination: the least cost for one class; infinite if there is no route."""
    hierarchy = equilibrium.network.hierarchy
    search = hierarchy.search
    metric = hierarchy.customise(equilibrium.edge_costs(use) if edge_cost is None else edge_cost)
    zones = np.arange(len(search.source))
    rows = in_parallel(
        lambda own: grow_trees(search, metric.step_cost, own).cost[search.sink, : len(own)].T,
        np.split(zones, zones[BATCH::BATCH]),
    )
    return np.vstack(rows)


def _edge_measures(equilibrium: Equilibrium, use: int) -> dict[str, Floats]:
    network = equilibrium.network
    return {
        "time": equilibrium.edge_times(),
        "distance": network.edge_values("length"),
        "toll": network.edge_values("toll"),
        "cost": Equilibrium.edge_costs(equilibrium, use),  # a driver's own
    }


def skims(equilibrium: Equilibrium, use: int) -> pd.DataFrame:
    """Time, distance, toll and cost between all zones, on the route that costs a driver least."""
    ids, hierarchy = equilibrium.network.study.zones["zone_id"], equilibrium.network.hierarchy
    measures = _edge_measures(equilibrium, use)
    metric = hierarchy.customise(measures["cost"])
    origin, destination = np.divmod(np.arange(len(ids) ** 2), len(ids))
    values = {name: np.where(origin == destination, 0.0, np.nan) for name in measures}

    def fill(batch: Pairs) -> None:
        routes = quickest_routes(batch, hierarchy.search, metric)
        rows = (batch.origins[batch.column] * len(ids) + batch.destination)[route_pairs(routes)]
        for name, by_edge in measures.items():
            values[name][rows] = route_costs(routes, by_edge)

    in_parallel(fill, batched(np.full(len(origin), use), origin, destination, np.ones(len(origin))))
    ends = {"o_zone_id": ids.array[origin], "d_zone_id": ids.array[destination]}
    return pd.DataFrame({**ends, "mode": USES[use], **values})


def _rows(wanted: Sequence[Any], ids: pd.Series, what: str) -> Ints:
    rows = rows_of(pd.Series(list(map(str, wanted)), dtype="str"), ids.astype("str"))
    if (rows < 0).any():
        raise InputError(
            f"there is no {what} {wanted[int(rows.argmin())]!r}; look its id up in the study"
        )
    return rows


def selected_volumes(equilibrium: Equilibrium, link_ids: Sequence[Any]) -> Floats:
    """By link: the vehicles an hour that also use any of the selected links."""
    network = equilibrium.network
    links = network.study.links
    chosen = network.topology.original[_rows(link_ids, links["link_id"], "link")]
    selected = np.isin(network.edge_road, chosen).astype(float)
    flow = np.zeros(len(selected))
    for routes in equilibrium.routes:
        load_edges(routes._replace(flow=routes.flow * route_peaks(routes, selected)), flow)
    return np.bincount(network.graph.link + 1, flow, len(links) + 1)[1:].astype(float)


def pair_routes(equilibrium: Equilibrium, origin: Any, destination: Any) -> gpd.GeoDataFrame:
    """The routes in use between two zones, the busiest first."""
    network = equilibrium.network
    links = network.study.links
    start, end = _rows([origin, destination], network.study.zones["zone_id"], "zone")
    rows, lines = [], []
    for batch, routes in zip(equilibrium.pairs, equilibrium.routes, strict=True):
        wanted = (batch.origins[batch.column] == start) & (batch.destination == end)
        for route in np.flatnonzero(wanted[route_pairs(routes)] & (routes.flow > 0)):
            edges = routes.edges[routes.edge_start[route] : routes.edge_start[route + 1]]
            link = network.graph.link[edges]
            driven = links.iloc[link[link >= 0]]
            measures = _edge_measures(equilibrium, batch.use).values()
            totals = [by_edge[edges].sum() for by_edge in measures]
            rows.append((USES[batch.use], routes.flow[route], *totals, driven["link_id"].tolist()))
            points = shapely.get_coordinates(driven.geometry.array)
            lines.append(shapely.remove_repeated_points(shapely.LineString(points)))
    columns = ["mode", "volume", "time", "distance", "toll", "cost", "link_ids"]
    table = gpd.GeoDataFrame(pd.DataFrame(rows, columns=columns), geometry=lines, crs=links.crs)
    return table.sort_values("volume", ascending=False, ignore_index=True)
