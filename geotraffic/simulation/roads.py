"""A network's links as segments and lanes."""

from typing import NamedTuple

import numpy as np

from geotraffic.equilibrium.network import Network
from geotraffic.junctions.lanes import MAX_LANES
from geotraffic.junctions.turn_records import given_lanes
from geotraffic.model.arrays import Floats, Ints, Records, equal_to, starts
from geotraffic.model.facilities import facility_values
from geotraffic.model.geometry import free_times
from geotraffic.model.tables import rows_of
from geotraffic.model.units import KMH_PER_MPS
from geotraffic.simulation.sections import link_sections, setbacks
from geotraffic.simulation.state import LANE, SEGMENT

_WAVE = 1.1  # seconds between the starts of two cars in a queue
_WAVE_SHARE = 0.85  # at most, of what a headway leaves after a car's own length has passed
_LEAST_HEADWAY = 1.4  # seconds; a lane with more capacity stands for several
_SHORTEST = 0.1  # metres


class Car(NamedTuple):
    """The usual car. Its acceleration and deceleration are in m/s²."""

    spacing: float = 7.0
    """Metres from front to front in a queue."""
    acceleration: float = 2.0
    deceleration: float = 3.5


class Links(NamedTuple):
    """The segments of the links, and then one for each link where vehicles wait to enter it."""

    segments: Records
    start: Ints
    """By link: where its segments begin."""
    kept_lanes: list[tuple[int, ...]]
    """By segment of a link: which of the stop line's lanes it has, from the one farthest out."""
    widths: Ints
    """By link: its lanes at the stop line."""
    setback: Floats
    """By end and link: the metres of it that lie within the junction."""
    movement_lanes: Ints
    """By movement: the lanes that it leaves from, as bits."""


def link_segments(network: Network, car: Car) -> Links:
    """The segments of a network's links. A connector, or a link of no length, is a point queue."""
    study, topology = network.study, network.topology
    links, movement_lanes = study.links, _movement_lanes(network)
    widths = np.minimum(links["lanes"].to_numpy(), MAX_LANES).astype(np.int64)
    np.maximum.at(widths, topology.original[topology.inbound], np.frexp(movement_lanes)[1])
    every_lane = (1 << widths[topology.original[topology.inbound]]) - 1
    setback = setbacks(network, widths)[:, topology.street]
    length = links["length"].to_numpy()
    setback *= np.minimum(0.8 * length / np.maximum(setback.sum(axis=0), 1e-9), 1)
    if study.movements["crossing_length"].notna().any():  # then lengths end at the junctions
        setback[:] = 0
    sections = link_sections(network, widths, network.layout.turns["marked_lanes"], setback)
    link = np.repeat(np.arange(len(links)), [len(own) for own in sections])
    flat = [section for own in sections for section in own]

    time, speed = free_times(links), links["free_speed"].to_numpy() / KMH_PER_MPS
    np.divide(length, time, out=speed, where=length * time > 0)
    segments = np.zeros(len(flat) + len(links), SEGMENT)
    road, waiting = segments[: len(flat)], segments[len(flat) :]
    metres = np.maximum([section.length for section in flat], _SHORTEST)
    road["link"], road["speed"] = link, speed[link]
    road["lane_count"] = [len(section.lanes) for section in flat]
    road["time"] = np.where(length[link] > 0, metres / road["speed"], time[link])
    road["entry_headway"] = _headways(network)[link]
    unbounded = topology.is_connector | (length <= 0)
    abreast = np.maximum(_LEAST_HEADWAY / road["entry_headway"], 1)
    road["storage"] = np.where(unbounded[link], np.inf, metres * abreast)
    metered = rows_of(study.ramp_meters["link_id"], links["link_id"])
    given = study.ramp_meters["storage"].to_numpy() * car.spacing / widths[metered]
    start = starts(link, len(links))
    last = start[metered + 1] - 1
    road["storage"][last] = np.where(np.isnan(given), road["storage"][last], given)
    spare = np.minimum(road["entry_headway"] * abreast, 2.0) - car.spacing / road["speed"]
    road["wave_time"] = metres / car.spacing * np.clip(_WAVE_SHARE * spare, 0.1, _WAVE)
    waiting["link"], waiting["lane_count"] = np.arange(len(links)), 1
    waiting["storage"], waiting["speed"] = np.inf, speed
    return Links(
        segments,
        start,
        [
            tuple(sorted(int(widths[own]) - 1 - lane for lane in section.lanes))
            for own, section in zip(link, flat, strict=True)
        ],
        widths,
        setback,
        np.where(movement_lanes > 0, movement_lanes, every_lane),
    )


def _movement_lanes(network: Network) -> Ints:
    """By movement: the lanes that it leaves from, as bits; 0 if it may use any."""
    topology, layout = network.topology, network.layout
    lanes = np.append(layout.turns["marked_lanes"], 0)[layout.movement_turn]
    lanes = np.where(layout.movement_turn < 0, given_lanes(network.study), lanes)
    return np.where(topology.is_lane[topology.inbound] | (topology.movement_uses == 0), 0, lanes)


def _headways(network: Network) -> Floats:
    """By link: the seconds between the cars that enter one of its lanes.

    A street's capacity is a mean over the hour, which a platoon exceeds. So it binds only where it
    was given, and then not beside a signal.
    """
    study, topology = network.study, network.topology
    links, at_signal = study.links, equal_to(study.nodes["ctrl_type"], "signal")
    is_mean = links["assumed"].str.contains("capacity").to_numpy(bool)
    is_mean = is_mean & facility_values(links["facility_type"], "walkable")
    is_mean |= at_signal[topology.tail] | at_signal[topology.head]
    least = np.where(is_mean, 1.1 * study.settings.saturation_flow, 0)
    return np.asarray(3600 / np.maximum(links["capacity"].to_numpy(), least))


def with_lanes(segments: Records, spill: float, spacing: float) -> tuple[Records, int]:
    """Number the segments' lanes. Returns the empty lanes, and the size of their waves' array.

    No queue spills farther than `spill` metres, and no vehicle takes less than `spacing`.
    """
    count = segments["lane_count"].astype(np.int64)
    segments["first_lane"], segments["waiting"] = np.cumsum(count) - count, -1
    lanes = np.zeros(count.sum(), LANE)
    lanes["segment"] = np.repeat(np.arange(len(segments)), count)
    lanes["head"] = lanes["tail"] = lanes["next_waiting"] = -1
    lanes["last_left"] = -np.inf
    storage = segments["storage"][lanes["segment"]]
    held = np.where(np.isfinite(storage), (storage + spill) / spacing + 2, 1)
    size = 1 << np.ceil(np.log2(held)).astype(np.int64)
    lanes["ring"], lanes["ring_mask"] = np.cumsum(size) - size, size - 1
    return lanes, int(size.sum())
