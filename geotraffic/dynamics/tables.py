"""From a peak's traffic to its means over the period, and its summary."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.costs.fuel import CONSUMED
from geotraffic.dynamics.clock import Clock
from geotraffic.dynamics.loading import ARRIVED, LEFT, QUEUED, WAITED
from geotraffic.dynamics.slices import (
    by_link,
    link_slices,
    queue_reach,
    signal_slices,
    worst_bottlenecks,
)
from geotraffic.dynamics.traffic import Traffic
from geotraffic.equilibrium.results import solution
from geotraffic.equilibrium.routes import Pairs, load_edges
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.ramps import storage
from geotraffic.model.arrays import Floats
from geotraffic.model.solution import PeakSolution
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import link_names

_PER_HOUR = (
    "total_vehicle_hours",
    "total_person_hours",
    "total_delay_hours",
    "junction_delay_hours",
    "vehicle_km",
    *CONSUMED,
)
_PEOPLE_PER_HOUR = {"vehicle_hours", "person_hours"}


def peak_solution(
    study: Study, traffic: Traffic, static_summary: dict[str, Any], gap: float
) -> PeakSolution:
    """A peak's result. The usual layers hold the period's means, and the summary its totals."""
    clock, tally = traffic.clock, traffic.loading.tally
    mean = solution(study, _as_equilibrium(traffic, clock.span / 3600), gap)
    queued = by_link(traffic, tally[:-1, :, QUEUED]) / clock.bin_length
    reach = queue_reach(study, traffic, queued)
    slices = link_slices(study, traffic, queued, reach)
    summary = _period_totals(study, clock, mean.summary, static_summary)
    turn = traffic.static.costs.turn_arcs(traffic.static.network.layout.movement_turn)
    longest = tally[:-1, :, QUEUED].max(axis=0).astype(float)[turn] / clock.bin_length
    mean = replace(
        mean,
        summary=summary | {"peak": _peak_summary(study, traffic, slices)},
        movements=mean.movements.assign(queue=longest, storage_ratio=np.nan),
        ramp_meters=_with_meter_queues(study, mean.ramp_meters, traffic, queued),
        convergence=pd.DataFrame({"relative_gap": traffic.gaps}).rename_axis("sweep"),
    )
    bottlenecks, curves = worst_bottlenecks(study, traffic, queued, reach[1])
    return PeakSolution(
        **vars(mean),
        link_slices=slices,
        signal_slices=signal_slices(study, traffic),
        bottlenecks=bottlenecks,
        _curves=curves,
    )


def _period_totals(
    study: Study, clock: Clock, hourly: dict[str, Any], static: dict[str, Any]
) -> dict[str, Any]:
    """The summary of the mean hour, with its totals made those of the whole period."""
    hours = clock.span / 3600
    scale = np.where(study.demand["start"].isna(), clock.departed[-1], 1) @ study.demand["volume"]
    scale /= study.demand["volume"].sum()
    return hourly | {
        **{name: hours * hourly[name] for name in _PER_HOUR},
        "modes": {
            mode: {name: value * (1 if name == "share" else hours) for name, value in own.items()}
            for mode, own in hourly["modes"].items()
        },
        **{
            name: own | {key: hours * own[key] for key in own.keys() & _PEOPLE_PER_HOUR}
            for name in ("transit", "pedestrians")
            if (own := hourly.get(name))
        },
        "emissions_kg": {name: hours * kg for name, kg in hourly["emissions_kg"].items()},
        "trips": {name: float(scale * own) for name, own in static["trips"].items()},
        "mode_choice": static["mode_choice"],
        "spillback_signals": 0,
    }


def _peak_summary(study: Study, traffic: Traffic, slices: pd.DataFrame) -> dict[str, Any]:
    """The summary's `peak`. Its times are seconds from midnight."""
    clock, packets, tally = traffic.clock, traffic.packets, traffic.loading.tally
    end = clock.slices * clock.slice_length
    in_queues = tally[:-1, :, ARRIVED].sum(dtype=float) - tally[:-1, :, LEFT].sum(dtype=float)
    unfinished = float(packets.vehicles[traffic.loading.arrival > end].sum())
    return {
        "start": clock.start,
        "end": clock.start + clock.span,
        "horizon": clock.start + end,
        "last_arrival": clock.start + float(traffic.loading.arrival.max()),
        "packets": len(packets.vehicles),
        "vehicles": float(packets.vehicles.sum()),
        "unfinished_vehicles": unfinished,
        "queued_at_end": min(max(round(float(in_queues), 2), 0.0), unfinished),
        "queue_hours": float(tally[:, :, WAITED].sum(dtype=float)) / 3600,
        "overflowing_links": int(slices["link_id"][slices["storage_ratio"] >= 1].nunique()),
        "queues": study.settings.queues,
        "lock_ups": [
            {"link": link_names(study.links.iloc[[link]]).iloc[0], "time": clock.start + time}
            for link, time in traffic.loading.lock_ups
        ],
    }


def _with_meter_queues(
    study: Study, meters: pd.DataFrame, traffic: Traffic, queued: Floats
) -> pd.DataFrame:
    """`ramp_meters` with each one's mean wait and longest queue. `queued` is by bin and link."""
    link = rows_of(meters["link_id"], study.links["link_id"])
    waits = traffic.loading.tally[:, traffic.static.costs.link_arcs(link)].sum(axis=0, dtype=float)
    longest = queued.max(axis=0)[link]
    return meters.assign(
        delay=waits[:, WAITED] / np.maximum(waits[:, ARRIVED], 1e-9),
        queue=longest,
        storage_ratio=longest / storage(study, link),
    )


def _as_equilibrium(traffic: Traffic, hours: float) -> Equilibrium:
    """The static model with the packets' mean flows, and the times that they met."""
    mean, packets, (routes, route) = traffic.static.copy(), traffic.packets, traffic.taken
    mean.pairs, mean.routes, mean.modes = [], [], None
    flows: dict[int, Floats] = {}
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
