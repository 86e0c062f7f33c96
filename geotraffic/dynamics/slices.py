"""A peak's layers in time: links and greens by slice, and the worst bottlenecks."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotraffic.dynamics.clock import BINS
from geotraffic.dynamics.loading import ARRIVED, CARS, LEFT, WAITED
from geotraffic.dynamics.traffic import Traffic
from geotraffic.equilibrium.results import graded_speeds
from geotraffic.junctions.ramps import storage
from geotraffic.junctions.upstream_links import QUEUE_SPACING
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.geometry import link_headings
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology, link_names
from geotraffic.signals.timing import stage_junctions

_DAY = pd.Timestamp("2000-01-03")  # any day, for the time fields that a GIS animates
_BOTTLENECKS = 10
_QUEUE = 3.0  # vehicles, which count as a standing queue


def _approach_links(traffic: Traffic) -> Ints:
    """By turn: the link that it leaves, which may be a reserved lane."""
    network = traffic.static.network
    road, modelled = network.layout.turns["approach"].copy(), network.layout.movement_turn >= 0
    topology, turn = network.topology, network.layout.movement_turn[modelled]
    own = network.layout.turns["twin"][turn] != turn
    road[turn[own]] = topology.inbound[modelled][own]
    return road


def by_link(traffic: Traffic, by_arc: NDArray[np.floating], *, own: bool = True) -> Floats:
    """By row and link: the sum over its turns, with its `own` arc or without."""
    turns = traffic.static.costs.first_link
    found = by_arc[:, turns:-1].astype(float) * own
    np.add.at(found.T, _approach_links(traffic), by_arc[:, :turns].T)
    return np.asarray(found)


def _link_storage(study: Study, traffic: Traffic) -> Floats:
    """By link: the cars that fit on it, or back to the signal behind, or on its ramp."""
    lanes = study.links["lanes"].to_numpy()
    cars = np.maximum(study.links["length"].to_numpy() * lanes / QUEUE_SPACING, 1)
    street, road = traffic.static.network.layout.upstream_links.storage, _approach_links(traffic)
    np.maximum.at(cars, road, np.nan_to_num(street, posinf=0) * lanes[road])
    ramps = rows_of(study.ramp_meters["link_id"], study.links["link_id"])
    cars[ramps] = storage(study, ramps)
    return np.where(traffic.static.network.topology.is_connector, np.inf, cars)


def queue_reach(study: Study, traffic: Traffic, queued: Floats) -> tuple[Floats, Floats]:
    """By slice and link: the longest queue in metres, and as a share of the link's storage."""
    length, clock = study.links["length"].to_numpy(), traffic.clock
    if traffic.physical is None:
        longest = queued.reshape(clock.slices, BINS, -1).max(axis=1)
        metres = longest * QUEUE_SPACING / study.links["lanes"].to_numpy()
        return np.minimum(metres, length), longest / _link_storage(study, traffic)
    arc_link = np.append(_approach_links(traffic), np.arange(len(length)))
    share = traffic.physical.queue_reach(traffic.packets, traffic.loading, arc_link)
    return share * length, share


def _slice_times(traffic: Traffic, row: Ints) -> dict[str, Any]:
    """The columns that number and date some slices."""
    length = pd.to_timedelta(traffic.clock.slice_length, unit="s")
    start = _DAY + pd.to_timedelta(traffic.clock.start, unit="s") + row * length.to_timedelta64()
    return {"slice": row + 1, "start_time": start, "end_time": start + length}


def _slices_in_use(traffic: Traffic) -> int:
    clock = traffic.clock
    return int(min(np.ceil(traffic.loading.arrival.max() / clock.slice_length), clock.slices))


def link_slices(
    study: Study, traffic: Traffic, queued: Floats, reach: tuple[Floats, Floats]
) -> gpd.GeoDataFrame:
    """A row for each slice up to the last arrival, and each link that has traffic in any."""
    count, turns = _slices_in_use(traffic), traffic.static.costs.first_link
    columns, grades = _link_figures(study, traffic, queued, reach)
    used = np.flatnonzero(traffic.loading.tally[:, turns:-1, ARRIVED].any(axis=0))
    links = study.links[["link_id", "name", "facility_type", "geometry"]].iloc[np.tile(used, count)]
    return links.reset_index(drop=True).assign(
        **_slice_times(traffic, np.repeat(np.arange(count), len(used))),
        **{name: values[:count, used].ravel() for name, values in columns.items()},
        los=pd.concat([pd.Series(own[used]) for own in grades], ignore_index=True),
    )


def _link_figures(
    study: Study, traffic: Traffic, queued: Floats, reach: tuple[Floats, Floats]
) -> tuple[dict[str, Floats], list[Any]]:
    """The numbers of `link_slices`, each by slice and link; and each slice's levels of service."""
    clock, tally, service = traffic.clock, traffic.loading.tally, traffic.service
    network, turns, seen = (
        traffic.static.network,
        traffic.static.costs.first_link,
        traffic.experienced(),
    )
    weight = tally[:, :, ARRIVED] + np.float32(1e-9)
    arrived, left, cars = (
        clock.by_slice(weight),
        *(clock.by_slice(tally[:, :, f]) for f in (LEFT, CARS)),
    )

    def met(by_queue: Floats) -> Floats:
        return (
            clock.by_slice(weight * np.vstack([by_queue, by_queue[:1]])[:, service.queue]) / arrived
        )

    def ahead(by_arc: Floats) -> Floats:
        turning = by_link(traffic, arrived, own=False)
        return np.asarray(
            by_link(traffic, arrived * by_arc, own=False) / np.maximum(turning, 1e-300)
        )

    time, load = service.fixed + met(seen.wait), np.zeros(cars.shape)
    np.add.at(load.T, service.queue, (cars * service.headway / clock.slice_length).T)
    load, delay = load[:, service.queue], ahead(time)
    worst = load[:, turns:-1].copy()
    np.maximum.at(worst.T, _approach_links(traffic), load[:, :turns].T)
    hourly = 3600 / clock.slice_length
    flowing = (
        left[:, turns:-1] * (cars / arrived)[:, turns:-1] * hourly / study.links["lanes"].to_numpy()
    )
    graded = [
        graded_speeds(study, network, time[row, turns:-1], delay[row], flowing[row], worst[row])
        for row in range(_slices_in_use(traffic))
    ]
    by_bin = queued.reshape(clock.slices, BINS, -1)
    columns = {
        "volume": left[:, turns:-1] * hourly,
        "inflow": clock.by_slice(tally[:, turns:-1, ARRIVED]) * hourly,
        "queue": by_bin.mean(axis=1),
        "queue_length": reach[0],
        "storage_ratio": reach[1],
        "travel_time": time[:, turns:-1] + delay,
        "speed": np.array([speed for speed, _ in graded]),
        "vc_ratio": worst,
    }
    if traffic.principle == "system":
        external = met(seen.external) * traffic.tastes().toll_weight[0]
        columns["marginal_toll"] = external[:, turns:-1] + ahead(external)
    return columns, [grades for _, grades in graded]


def signal_slices(study: Study, traffic: Traffic) -> pd.DataFrame:
    """A row for each slice and each stage or phase of each signal."""
    timing, layout = traffic.static.costs.timing, traffic.static.network.layout
    junction = stage_junctions(timing)
    signalled = (study.nodes["ctrl_type"] == "signal").to_numpy()[layout.node[junction]]
    row, stage = np.nonzero(np.tile(signalled, (_slices_in_use(traffic), 1)))
    phase = pd.Series(timing.phases["number"][stage], dtype="Int64")
    number = pd.Series(stage - timing.start[junction[stage]] + 1)
    return pd.DataFrame(
        {
            "node_id": study.nodes["node_id"].array[layout.node[junction[stage]]],
            **_slice_times(traffic, row),
            "stage": number.astype("Int64").mask(phase > 0) if phase.any() else number,
            "green": traffic.greens[row, stage],
            "phase": phase.mask(phase == 0),
        }
    )


def worst_bottlenecks(
    study: Study, traffic: Traffic, queued: Floats, storage_ratio: Floats
) -> tuple[gpd.GeoDataFrame, Floats]:
    """The links with the most queueing; and their cumulative arrivals and departures."""
    clock, tally, topology = traffic.clock, traffic.loading.tally, traffic.static.network.topology
    hours = by_link(traffic, tally[:, :, WAITED].sum(axis=0, keepdims=True, dtype=float))[0] / 3600
    worst = np.argsort(-hours, kind="stable")[:_BOTTLENECKS]
    worst = worst[hours[worst] > 1e-6]
    bins, turns = _slices_in_use(traffic) * BINS, traffic.static.costs.first_link
    came = tally[:bins, turns:-1, ARRIVED][:, worst].astype(float).cumsum(axis=0)
    gained = by_link(traffic, tally[:bins, :, ARRIVED] - tally[:bins, :, LEFT])[:, worst]
    # One who is between the link's queue and its turn's has not yet left for good.
    gone = np.minimum.accumulate((came - gained.cumsum(axis=0))[::-1])[::-1]
    curves = np.pad(np.stack([came.T, gone.T], axis=1), ((0, 0), (0, 0), (1, 0)))
    standing = queued[:bins, worst] >= np.minimum(0.2 * queued[:bins, worst].max(axis=0), _QUEUE)
    links = study.links.iloc[worst].reset_index(drop=True)
    table = links[["link_id", "geometry"]].assign(
        place=_bottleneck_names(study, topology, worst),
        queue_hours=hours[worst],
        max_queue=queued[:, worst].max(axis=0),
        storage_ratio=storage_ratio[:, worst].max(axis=0),
        start=clock.start + standing.argmax(axis=0) * clock.bin_length,
        end=clock.start + (bins - standing[::-1].argmax(axis=0)) * clock.bin_length,
    )
    return table, curves


def _bottleneck_names(study: Study, topology: Topology, rows: Ints) -> list[str]:
    """For some links: the street or kind of road, its heading, and the junction at its end."""
    links = study.links.iloc[rows].reset_index(drop=True)
    way = link_headings(study.nodes, topology.tail[rows], topology.head[rows])
    ends = study.nodes["name"].to_numpy()[topology.head[rows]]
    kinds = links["facility_type"].str.replace("_link", " ramp").str.capitalize()
    names = link_names(links).mask(links["name"] == "", kinds + " (" + link_names(links) + ")")
    return [
        f"{name}, {heading}" + f" at {end}" * bool(end)
        for name, heading, end in zip(names, way, ends, strict=True)
    ]
