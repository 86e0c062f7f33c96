"""The result layers of meters, reserved lanes and mode choice."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.ramps import meter_points, storage
from geotraffic.model.arrays import Floats
from geotraffic.model.outputs import MODE_SPLIT
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import MODES, USES


def meter_queues(equilibrium: Equilibrium) -> tuple[Floats, Floats, Floats]:
    """By row of `ramp_meters`: its delay, s; its mean queue, cars; and that over its storage."""
    study, costs = equilibrium.network.study, equilibrium.costs
    link = rows_of(study.ramp_meters["link_id"], study.links["link_id"])
    delay = costs.meter_delays()[link]
    queue = costs.junctions.arcs["flow"][costs.link_arcs(link)] * delay / 3600
    return delay, queue, queue / storage(study, link)


def meter_layer(
    study: Study, equilibrium: Equilibrium, links: Mapping[str, Any]
) -> gpd.GeoDataFrame:
    """`ramp_meters`, with their traffic. `links` has the links' result columns."""
    meters = study.ramp_meters
    link = rows_of(meters["link_id"], study.links["link_id"])
    delay, queue, ratio = meter_queues(equilibrium)
    if meters.geometry.isna().any():
        meters = meters.set_geometry(meters.geometry.fillna(meter_points(study.links.iloc[link])))
    return meters.assign(
        volume=links["volume"][link], delay=delay, queue=queue, storage_ratio=ratio
    )


def lane_layer(
    study: Study, equilibrium: Equilibrium, links: Mapping[str, Any]
) -> gpd.GeoDataFrame:
    """`reserved_lanes`, drawn along their links, with their traffic."""
    topology, costs = equilibrium.network.topology, equilibrium.costs
    lanes, own = study.reserved_lanes, np.zeros(len(study.links), dtype=np.int64)
    own[topology.street[topology.is_lane]] = np.flatnonzero(topology.is_lane)
    link = own[rows_of(lanes["link_id"], study.links["link_id"])]
    people = [links[f"volume_{use}"][link] * getattr(study.settings, use).occupancy for use in USES]
    return lanes.assign(
        geometry=study.links.geometry.array[link],
        volume=links["volume"][link],
        persons=np.sum(people, axis=0) + costs.extra_riders[costs.link_arcs(link)],
        speed=links["speed"][link],
    )


def mode_split(study: Study, equilibrium: Equilibrium) -> pd.DataFrame:
    """A row for each mode that is open to each row of person trips."""
    split = equilibrium.modes
    if split is None:
        return pd.DataFrame(columns=[column.name for column in MODE_SPLIT.results])
    who, mode = np.nonzero(np.isfinite(equilibrium.mode_times))
    trips = study.demand.iloc[split.travellers.row[who]].reset_index(drop=True)
    persons = trips["volume"] * split.shares[who, mode]
    return trips[["o_zone_id", "d_zone_id"]].assign(
        mode=pd.array(MODES, dtype="str")[mode],
        share=split.shares[who, mode],
        persons=persons,
        volume=persons / split.travellers.occupancy[mode],
        time=equilibrium.mode_times[who, mode],
    )
