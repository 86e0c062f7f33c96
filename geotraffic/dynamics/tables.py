"""From a peak's traffic to its layers and its summary."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.dynamics.clock import BINS
from geotraffic.dynamics.loading import ARRIVED, CARS, LEFT, QUEUED, WAITED
from geotraffic.dynamics.traffic import Traffic
from geotraffic.equilibrium.results import graded_speeds, solution
from geotraffic.equilibrium.routes import Pairs, load_edges
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.feeders import QUEUE_SPACING
from geotraffic.junctions.ramps import storage
from geotraffic.junctions.timing import stage_junctions
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.geometry import link_headings
from geotraffic.model.solution import PeakSolution
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import link_names, place_names

_DAY = pd.Timestamp("2000-01-03")  # any day, for the time fields that a GIS animates
_PER_HOUR = (
    "total_vehicle_hours",
    "total_person_hours",
    "total_delay_hours",
    "junction_delay_hours",
    "vehicle_km",
    "fuel_litres",
    "co2_kg",
)
_BOTTLENECKS = 10
_QUEUE = 3.0  # vehicles, which count as a standing queue


def peak_solution(
    study: Study, traffic: Traffic, static_summary: dict[str, Any], gap: float
) -> PeakSolution:
    """The usual layers hold the means over the period, and the summary its totals."""
    clock, packets, tally = traffic.clock, traffic.packets, traffic.loading.tally
    hours = clock.span / 3600
    mean = solution(study, _as_equilibrium(traffic, hours), gap)
    queued = _by_link(traffic, tally[:-1, :, QUEUED]) / clock.bin_length
    slices, end = _link_slices(study, traffic, queued), clock.slices * clock.slice_length
    in_queues = tally[:-1, :, ARRIVED].sum(dtype=float) - tally[:-1, :, LEFT].sum(dtype=float)
    unfinished = float(packets.vehicles[traffic.loading.arrival > end].sum())
    scale = np.where(study.demand["start"].isna(), clock.departed[-1], 1) @ study.demand["volume"]
    scale /= study.demand["volume"].sum()
    summary = mean.summary | {name: hours * mean.summary[name] for name in _PER_HOUR}
    summary |= {
        "modes": {
            mode: {name: value * (1 if name == "share" else hours) for name, value in own.items()}
            for mode, own in mean.summary["modes"].items()
        },
        "emissions_kg": {name: hours * kg for name, kg in mean.summary["emissions_kg"].items()},
        "trips": {name: float(scale * own) for name, own in static_summary["trips"].items()},
        "mode_choice": static_summary["mode_choice"],
        "spillback_signals": 0,
        "peak": {
            "start": clock.start,
            "end": clock.start + clock.span,
            "horizon": clock.start + end,
            "last_arrival": clock.start + float(traffic.loading.arrival.max()),
            "packets": len(packets.vehicles),
            "vehicles": float(packets.vehicles.sum()),
            "unfinished_vehicles": unfinished,
            "queued_at_end": min(max(round(float(in_queues), 2), 0.0), unfinished),
            "queue_hours": float(tally[:, :, WAITED].sum(dtype=float)) / 3600,
            "overflowing_links": int(slices["link_id"][slices["storage_ratio"] > 1].nunique()),
        },
    }
    turn = traffic.static.costs.turn_arcs(traffic.static.network.layout.movement_turn)
    longest = tally[:-1, :, QUEUED].max(axis=0).astype(float)[turn] / clock.bin_length
    metered = queued.max(axis=0)[rows_of(study.ramp_meters["link_id"], study.links["link_id"])]
    meters = mean.ramp_meters
    link = rows_of(meters["link_id"], study.links["link_id"])
    waits = tally[:, traffic.static.costs.link_arcs(link)].sum(axis=0, dtype=float)
    mean = replace(
        mean,
        summary=summary,
        movements=mean.movements.assign(queue=longest, storage_ratio=np.nan),
        ramp_meters=meters.assign(
            delay=waits[:, WAITED] / np.maximum(waits[:, ARRIVED], 1e-9),
            queue=metered,
            storage_ratio=metered / storage(study, link),
        ),
        convergence=pd.DataFrame({"relative_gap": traffic.gaps}).rename_axis("sweep"),
    )
    bottlenecks, curves = _bottlenecks(study, traffic, queued)
    return PeakSolution(
        **vars(mean),
        link_slices=slices,
        signal_slices=_signal_slices(study, traffic),
        bottlenecks=bottlenecks,
        _curves=curves,
    )


def _as_equilibrium(traffic: Traffic, hours: float) -> Equilibrium:
    """The static model with the packets' mean flows, and with the times that they met in place of its own."""
    mean, packets, (routes, route) = traffic.static.copy(), traffic.packets, traffic.taken
    mean.pairs, mean.routes, mean.modes, flows = [], [], None, {}
    for use in np.unique(packets.use).tolist():
        flow = np.bincount(route, packets.vehicles * (packets.use == use), len(routes.flow)) / hours
        nowhere = np.zeros(1, dtype=np.int64)
        mean.pairs.append(Pairs(use, nowhere, nowhere, nowhere, flow.sum(keepdims=True)))
        mean.routes.append(routes._replace(pair_start=np.array([0, len(flow)]), flow=flow))
        load_edges(mean.routes[-1], flows.setdefault(use, np.zeros(len(mean.edge_arcs))))
    mean.carry(flows)
    tally, fixed = traffic.loading.tally, traffic.service.fixed
    arrived = traffic.clock.by_slice(tally[:, :, ARRIVED]) + 1e-9
    met = np.average(fixed, axis=0, weights=arrived)
    met += tally[:, :, WAITED].sum(axis=0, dtype=float) / (
        tally[:, :, ARRIVED].sum(axis=0, dtype=float) + 1e-9
    )
    mean.costs.junctions.arcs["fixed"] += met - mean.costs.times()
    mean.principle, mean.gaps, mean.seconds = (
        traffic.principle,
        traffic.gaps,
        [np.nan] * len(traffic.gaps),
    )
    return mean


def _roads(traffic: Traffic) -> Ints:
    """By turn: the link that it leaves, which may be a reserved lane."""
    network = traffic.static.network
    road, modelled = network.layout.turns["approach"].copy(), network.layout.movement_turn >= 0
    topology, turn = network.topology, network.layout.movement_turn[modelled]
    own = network.layout.turns["twin"][turn] != turn
    road[turn[own]] = topology.inbound[modelled][own]
    return road


def _by_link(traffic: Traffic, by_arc: Floats, *, own: bool = True) -> Floats:
    """By row and link: the sum over its turns, with its `own` arc or without."""
    turns = traffic.static.costs.first_link
    found = by_arc[:, turns:-1].astype(float) * own
    np.add.at(found.T, _roads(traffic), by_arc[:, :turns].T)
    return np.asarray(found)


def _room(study: Study, traffic: Traffic) -> Floats:
    """By link: the cars that fit on it, or back to the signal behind, or on its ramp."""
    lanes = study.links["lanes"].to_numpy()
    room = np.maximum(study.links["length"].to_numpy() * lanes / QUEUE_SPACING, 1)
    street, road = traffic.static.network.layout.feeders.storage, _roads(traffic)
    np.maximum.at(room, road, np.nan_to_num(street, posinf=0) * lanes[road])
    ramps = rows_of(study.ramp_meters["link_id"], study.links["link_id"])
    room[ramps] = storage(study, ramps)
    return np.where(traffic.static.network.topology.is_connector, np.inf, room)


def _times(traffic: Traffic, row: Ints) -> dict[str, Any]:
    length = pd.to_timedelta(traffic.clock.slice_length, unit="s")
    start = _DAY + pd.to_timedelta(traffic.clock.start, unit="s") + row * length.to_timedelta64()
    return {"slice": row + 1, "start_time": start, "end_time": start + length}


def _slices_in_use(traffic: Traffic) -> int:
    clock = traffic.clock
    return int(min(np.ceil(traffic.loading.arrival.max() / clock.slice_length), clock.slices))


def _link_slices(study: Study, traffic: Traffic, queued: Floats) -> gpd.GeoDataFrame:
    """A row for each slice up to the last arrival, and each link that has traffic in any."""
    clock, tally, service, seen = (
        traffic.clock,
        traffic.loading.tally,
        traffic.service,
        traffic.seen(),
    )
    network, turns, count = (
        traffic.static.network,
        traffic.static.costs.first_link,
        _slices_in_use(traffic),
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
        turning = _by_link(traffic, arrived, own=False)
        return np.asarray(
            _by_link(traffic, arrived * by_arc, own=False) / np.maximum(turning, 1e-300)
        )

    time, load = service.fixed + met(seen.wait), np.zeros(cars.shape)
    np.add.at(load.T, service.queue, (cars * service.headway / clock.slice_length).T)
    load, delay = load[:, service.queue], ahead(time)
    worst = load[:, turns:-1].copy()
    np.maximum.at(worst.T, _roads(traffic), load[:, :turns].T)
    hourly = 3600 / clock.slice_length
    flowing = (
        left[:, turns:-1] * (cars / arrived)[:, turns:-1] * hourly / study.links["lanes"].to_numpy()
    )
    graded = [
        graded_speeds(study, network, time[row, turns:-1], delay[row], flowing[row], worst[row])
        for row in range(count)
    ]
    used = np.flatnonzero(tally[:, turns:-1, ARRIVED].any(axis=0))
    by_bin = queued.reshape(clock.slices, BINS, -1)
    columns = {
        "volume": left[:, turns:-1] * hourly,
        "inflow": clock.by_slice(tally[:, turns:-1, ARRIVED]) * hourly,
        "queue": by_bin.mean(axis=1),
        "storage_ratio": by_bin.max(axis=1) / _room(study, traffic),
        "travel_time": time[:, turns:-1] + delay,
        "speed": np.array([speed for speed, _ in graded]),
        "vc_ratio": worst,
    }
    if traffic.principle == "system":
        external = met(seen.external) * traffic.tastes().toll_weight[0]
        columns["marginal_toll"] = external[:, turns:-1] + ahead(external)
    links = study.links[["link_id", "name", "facility_type", "geometry"]].iloc[np.tile(used, count)]
    return links.reset_index(drop=True).assign(
        **_times(traffic, np.repeat(np.arange(count), len(used))),
        **{name: values[:count, used].ravel() for name, values in columns.items()},
        los=pd.concat([pd.Series(grades[used]) for _, grades in graded], ignore_index=True),
    )


def _signal_slices(study: Study, traffic: Traffic) -> pd.DataFrame:
    timing, layout = traffic.static.costs.timing, traffic.static.network.layout
    junction = stage_junctions(timing)
    signalled = (study.nodes["ctrl_type"] == "signal").to_numpy()[layout.node[junction]]
    row, stage = np.nonzero(np.tile(signalled, (_slices_in_use(traffic), 1)))
    return pd.DataFrame(
        {
            "node_id": study.nodes["node_id"].array[layout.node[junction[stage]]],
            **_times(traffic, row),
            "stage": stage - timing.start[junction[stage]] + 1,
            "green": traffic.greens[row, stage],
        }
    )


def _bottlenecks(study: Study, traffic: Traffic, queued: Floats) -> tuple[gpd.GeoDataFrame, Floats]:
    """The links with the most queueing; and by each, by bin, its cumulative arrivals and departures."""
    clock, tally, topology = traffic.clock, traffic.loading.tally, traffic.static.network.topology
    hours = _by_link(traffic, tally[:, :, WAITED].sum(axis=0, keepdims=True, dtype=float))[0] / 3600
    worst = np.argsort(-hours, kind="stable")[:_BOTTLENECKS]
    worst = worst[hours[worst] > 1e-6]
    bins, turns = _slices_in_use(traffic) * BINS, traffic.static.costs.first_link
    came = tally[:bins, turns:-1, ARRIVED][:, worst].astype(float).cumsum(axis=0)
    inside = _by_link(traffic, tally[:bins, :, ARRIVED] - tally[:bins, :, LEFT])[:, worst].cumsum(
        axis=0
    )
    curves = np.pad(np.stack([came.T, (came - inside).T], axis=1), ((0, 0), (0, 0), (1, 0)))
    standing = queued[:bins, worst] >= np.minimum(0.2 * queued[:bins, worst].max(axis=0), _QUEUE)
    links = study.links.iloc[worst].reset_index(drop=True)
    way = link_headings(study.nodes, topology.tail[worst], topology.head[worst])
    ends = place_names(study.nodes).to_numpy()[topology.head[worst]]
    table = links[["link_id", "geometry"]].assign(
        place=[
            f"{name}, {heading} at {end}"
            for name, heading, end in zip(link_names(links), way, ends, strict=True)
        ],
        queue_hours=hours[worst],
        max_queue=queued[:, worst].max(axis=0),
        storage_ratio=queued[:, worst].max(axis=0) / _room(study, traffic)[worst],
        start=clock.start + standing.argmax(axis=0) * clock.bin_length,
        end=clock.start + (bins - standing[::-1].argmax(axis=0)) * clock.bin_length,
    )
    return table, curves
