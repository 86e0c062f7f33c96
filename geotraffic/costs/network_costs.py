"""The times on all of a network's arcs, worked out from its flows."""

import copy

import numpy as np

from geotraffic.costs.carried_state import Sources, carried_junctions, carry_platoons, differing
from geotraffic.costs.curves import steady_wait
from geotraffic.costs.fuel import Engine, consumption
from geotraffic.costs.junction_delay import (
    Junctions,
    all_stops,
    filter_arrivals,
    see_flows,
    update_junctions,
)
from geotraffic.costs.platoons import Platoons, Traffic, settle, slice_cycles
from geotraffic.costs.resources import (
    ARC,
    HCM1994,
    MITROP,
    QUEUE,
    RESOURCE,
    WEBSTER,
    arc_costs,
    load_carriageways,
)
from geotraffic.costs.running_time import Carriageways, set_meters
from geotraffic.costs.service import Service
from geotraffic.junctions.counted import Counted
from geotraffic.junctions.layout import Layout
from geotraffic.junctions.line_routes import BUS_USE
from geotraffic.model.arrays import Flags, Floats, Ints, Records, copied
from geotraffic.model.facilities import facility_values
from geotraffic.model.settings import Settings
from geotraffic.model.study import Study
from geotraffic.model.units import KMH_PER_MPS
from geotraffic.model.uses import USES
from geotraffic.signals.pedestrians import mean_waits, stage_walks
from geotraffic.signals.timing import PRETIMED, Timing, follow_all, stage_junctions
from geotraffic.signals.windows import SHOWN

_SIGNAL_CURVES = {"hcm": QUEUE, "webster": WEBSTER, "hcm1994": HCM1994, "mitrop": MITROP}
_SETTLED = 1e-6  # vehicles an hour, in any slice of a platoon


def analysis_hours(study: Study) -> float:
    """The HCM's T. A study with peak-hour factors is graded on its peak 15 minutes."""
    hours = study.settings.overflow_hours
    by_default = hours == Settings.model_fields["overflow_hours"].default
    return (
        0.25
        if by_default and np.isfinite(study.movements["peak_hour_factor"].to_numpy()).any()
        else float(hours)
    )


def _staging(timing: Timing) -> tuple[object, ...]:
    """The arrays of a timing that decide when pedestrians cross."""
    return timing.protected, timing.permitted, timing.min_green, timing.phases


class NetworkCosts:
    """Arcs are the turns, then the links, then one idle arc that costs nothing.

    An arc's resource has the arc's own index, or that of the first turn in its lane group.
    """

    def __init__(
        self,
        study: Study,
        layout: Layout,
        timing: Timing,
        counted: Counted,
        carriageways: Carriageways,
    ) -> None:
        self._describe(study, layout, counted)
        count, self._carriageways = len(layout.turns), carriageways
        arcs = np.zeros(self.idle_arc + 1, dtype=ARC)
        resources = np.zeros(self.idle_arc + 1, dtype=RESOURCE)
        arcs["resource"] = self.idle_arc
        resources["progression"] = resources["stop_factor"] = 1
        arcs["flow"] = self.background
        self.junctions = Junctions(
            layout.start,
            layout.turns,
            layout.conflicts,
            timing.copy(),
            arcs,
            resources,
            lane_capacity=np.zeros(count),
            green_share=np.zeros(count),
            seen_flow=self.background[:count].copy(),
            overflow_hours=analysis_hours(study),
            signal_curve=_SIGNAL_CURVES[study.settings.signal_delay],
            storage=layout.upstream_links.storage,
            spillback_wait=float(study.settings.spillback_wait),
            flow_rate=np.zeros(count),
            service=Service.of(layout.turns, timing),
        )
        self._lay_carriageways(study)
        update_junctions(self.junctions, np.flatnonzero(np.diff(timing.start) == 0))
        self.retime(timing)

    def _describe(self, study: Study, layout: Layout, counted: Counted) -> None:
        """Set all that neither the timing nor the routed flows change."""
        links, self._settings, self._layout = study.links, study.settings, layout
        self.first_link = len(layout.turns)
        self.idle_arc = self.first_link + len(links)
        self.biased = study.settings.route_bias > 0
        """Whether drivers weigh route bias beside time."""
        self._is_arterial = study.settings.arterial_fuel == "evans-herman" and facility_values(
            links["facility_type"], "walkable"
        )
        self.classes = [getattr(study.settings, use) for use in USES]
        self._length, self._free_speed = links["length"].to_numpy(), links["free_speed"].to_numpy()
        size, turning = self.idle_arc + 1, study.movements["background_volume"].to_numpy()
        arcs = self.turn_arcs(layout.movement_turn)
        self.background: Floats = np.bincount(arcs, turning, size).astype(float)
        """By arc: the car equivalents an hour that no route choice moves."""
        self.background[self.first_link : self.idle_arc] = links["background_volume"].to_numpy()
        self.fixed = {use: np.append(flow, 0.0) for use, flow in counted.by_use.items()}
        """By class and arc: the vehicles in that background that are the study's own traffic."""
        self.counted = sum(self.fixed.values(), np.zeros(size))
        """By arc: those of all classes."""
        extra, lines = counted.extra_riders, counted.lines
        self.extra_riders = np.zeros(size) if extra is None else np.append(extra, 0.0)
        """By arc: the lines' riders an hour, less those that a bus's usual occupancy gives."""
        standing = lines.trips * lines.by_line(lines.dwell) if lines else np.zeros(0)
        self.at_stops = float(standing.sum()), float(standing @ lines.riders if lines else 0)
        """The seconds in an hour for which the lines' vehicles stand at stops, and their riders."""
        for use, flow in self.fixed.items():
            self.background += self.classes[use].car_equivalent * flow
        self._walks: tuple[tuple[object, ...], Records] | None = None

    def _lay_carriageways(self, study: Study) -> None:
        """Give the links' arcs their curves and meters, and leave them their flows."""
        arcs, resources = self.junctions.arcs, self.junctions.resources
        roads, flow = slice(self.first_link, self.idle_arc), arcs["flow"].copy()
        for records, own in zip((arcs, resources), self._carriageways[:2], strict=True):
            records[roads].view(np.uint8)[:] = own.view(np.uint8)
        arcs["resource"][roads], arcs["flow"] = np.arange(roads.start, roads.stop), flow
        self._metered = set_meters(study, arcs[roads], resources[roads])
        load_carriageways(arcs, resources, self.first_link)

    def edited(
        self,
        study: Study,
        layout: Layout,
        timing: Timing,
        counted: Counted,
        carriageways: Carriageways,
        is_changed: Flags,
    ) -> tuple["NetworkCosts", Sources]:
        """The times at the same routed flows, on a layout that differs at some nodes.

        Only the junctions that differ are worked out again. Platoons wait for the next flows.
        """
        twin, old, timing = copy.copy(self), self.junctions, timing.copy()
        twin._describe(study, layout, counted)
        follow_all(timing)
        sources = Sources.of(self._layout, layout)
        is_stale = is_changed[layout.node] | differing(old, layout, timing, sources)
        stale = np.flatnonzero(is_stale)
        twin.junctions = model = carried_junctions(old, layout, timing, sources, stale)
        model.arcs["flow"] += twin.background - sources.by_arc(self.background)
        if carriageways is not self._carriageways:
            twin._carriageways = carriageways
            twin._lay_carriageways(study)
        model.seen_flow[sources.turn < 0] = 0
        update_junctions(model, stale)
        if (
            np.array_equal(layout.node, self._layout.node)
            and not np.diff(timing.start)[stale].any()
        ):
            twin._walks = _staging(timing), self.walks
        twin._slice_cycles()
        carry_platoons(self.platoons, twin.platoons, sources, is_stale)
        return twin, sources

    def copy(self) -> "NetworkCosts":
        """A copy whose flows and timing can change without touching these."""
        twin = copy.copy(self)
        model, own = self.junctions, ("lane_capacity", "green_share", "seen_flow", "flow_rate")
        twin.junctions = model._replace(
            timing=self.timing.copy(),
            arcs=copied(model.arcs),
            resources=copied(model.resources),
            service=model.service.copy(),
            **{name: getattr(model, name).copy() for name in own},
        )
        twin.platoons = self.platoons.copy()
        return twin

    @property
    def timing(self) -> Timing:
        """The signal timing in force."""
        return self.junctions.timing

    @property
    def traffic(self) -> Traffic:
        """The junctions, as the platoons see them."""
        model = self.junctions
        return Traffic(model.timing, model.turns, model.arcs, model.resources, model.service)

    def retime(self, timing: Timing, *, settled: bool = True) -> None:
        """Put a new signal timing in force. Unless `settled`, all arrivals are left even."""
        timing = timing.copy()
        follow_all(timing)
        service = self.junctions.service._replace(shown=np.zeros(len(timing.green), dtype=SHOWN))
        self.junctions = self.junctions._replace(timing=timing, service=service)
        turns = self.junctions.resources[: self.first_link]
        turns["progression"] = turns["stop_factor"] = 1
        update_junctions(self.junctions, np.flatnonzero(np.diff(timing.start)))
        self._slice_cycles()
        if settled:
            self._settle_platoons()

    def _slice_cycles(self) -> None:
        """Begin the platoons afresh, with even arrivals."""
        streets = self._layout.upstream_links
        self.platoons: Platoons = Platoons.of(streets, self.timing, self._settings)
        self.coordinated = bool(np.isfinite(self.timing.offset).any())
        """Whether any signal has an offset."""
        if self.coordinated:
            slice_cycles(self.platoons, self.timing)

    def _settle_platoons(self) -> None:
        """Bring the arrivals at signals into line with the present flows."""
        if self._settings.upstream_filtering:
            filter_arrivals(self.junctions, self._layout.upstream_links)
        if self.coordinated:
            self.platoons.stale[:] = True
            settle(self.platoons, self.traffic, _SETTLED)

    def send_evenly(self) -> None:
        """Have every signal send the platoons that it would if its own arrivals were even."""
        free = self.timing._replace(offset=np.full(len(self.timing.offset), np.nan))
        self.platoons.stale[:] = True
        settle(self.platoons, self.traffic._replace(timing=free), np.inf)

    def set_flows(self, flows: Floats) -> None:
        """Put car equivalents on top of the background and work out every time afresh."""
        self.junctions.arcs["flow"] = flows + self.background
        load_carriageways(self.junctions.arcs, self.junctions.resources, self.first_link)
        see_flows(self.junctions, 0.0)
        self._settle_platoons()

    def follow_flows(self, flows: Floats, tolerance: float) -> None:
        """As `set_flows`, but platoons pass on only changes above `tolerance` vehicles an hour."""
        model, streets = self.junctions, self._layout.upstream_links
        model.arcs["flow"] = flows = flows + self.background
        load_carriageways(model.arcs, model.resources, self.first_link)
        has_moved = np.abs(flows[: self.first_link] - model.seen_flow) > tolerance
        see_flows(model, _SETTLED)
        if self._settings.upstream_filtering:
            filter_arrivals(model, streets)
        if self.coordinated:
            junction = np.searchsorted(model.start, np.flatnonzero(has_moved), side="right") - 1
            self.unsettle(junction)
            settle(self.platoons, self.traffic, tolerance)

    def unsettle(self, junctions: Ints) -> None:
        """Mark the platoons that reach or leave some junctions, to be worked out again."""
        approaches = self._layout.upstream_links.approaches
        is_marked = np.zeros(len(self.junctions.start), dtype=bool)
        is_marked[junctions] = True
        self.platoons.stale[:] |= is_marked[approaches["junction"]]
        self.platoons.stale[:] |= is_marked[approaches["upstream"]]

    def times(self) -> Floats:
        """By arc: its running time or control delay, in seconds."""
        return self.felt_times() - self.biases() if self.biased else self.felt_times()

    def felt_times(self) -> Floats:
        """By arc: its time, and the part of its route bias that rises with its flow."""
        return arc_costs(self.junctions.arcs, self.junctions.resources)

    def biases(self) -> Floats:
        """By arc: the seconds of route bias that rise with its flow."""
        resources = self.junctions.resources
        return np.asarray(resources["bias"] * np.maximum(resources["load"], 0))

    def bias_slopes(self) -> Floats:
        """By arc: the seconds by which one more car an hour raises its route bias."""
        return np.asarray(self.junctions.resources["bias"] * self.junctions.arcs["weight"])

    def scale_bias(self, links: Ints, factor: Floats) -> None:
        """Multiply the bias that rises with flow, on some links."""
        self.junctions.resources["bias"][self.link_arcs(links)] *= factor
        load_carriageways(self.junctions.arcs, self.junctions.resources, self.first_link)

    def drop_bias(self) -> None:
        """Have routes be weighed by time alone."""
        self.biased, self.junctions.resources["bias"] = False, 0
        load_carriageways(self.junctions.arcs, self.junctions.resources, self.first_link)

    def loads(self) -> Floats:
        """By arc: the v/c of its resource."""
        loads = self.junctions.resources["load"][self.junctions.arcs["resource"]]
        return np.asarray(np.maximum(loads, 0))

    def stops(self) -> Floats:
        """By turn: the share of its traffic that stops."""
        return all_stops(self.junctions)

    def people(self, use: int, vehicles: Floats) -> Floats:
        """By arc: those who ride in all of a class's vehicles, an hour."""
        usual = self.classes[use].occupancy * vehicles
        return np.asarray(usual + self.extra_riders if use == BUS_USE else usual)

    @property
    def walks(self) -> Records:
        """By stage: its pedestrians. New greens and offsets leave these as they are."""
        timing, staging = self.timing, _staging(self.timing)
        if not self._walks or any(a is not b for a, b in zip(self._walks[0], staging, strict=True)):
            self._walks = staging, stage_walks(self._layout, timing, self._settings)
        return self._walks[1]

    def pedestrian_waits(self) -> Floats:
        """By stage: the mean, in seconds. An actuated controller shows its mean greens."""
        timing, shown = self.timing, self.junctions.service.shown
        is_actuated = timing.controllers["operation"][stage_junctions(timing)] != PRETIMED
        if is_actuated.any():
            timing = timing._replace(
                green=np.where(is_actuated, shown["green"], timing.green),
                clearance=np.where(is_actuated, shown["clearance"], timing.clearance),
            )
        return mean_waits(self.walks, timing)

    def pedestrian_seconds(self) -> float:
        """What all pedestrians wait at signals in an hour."""
        people = self.walks["people"]
        return float(people @ self.pedestrian_waits()) if people.any() else 0.0

    def meter_delays(self) -> Floats:
        """By link: the part of its time that is spent at a meter."""
        delay = np.zeros(len(self._length))
        for link, it in zip(
            self._metered, self.junctions.resources[self.first_link + self._metered], strict=True
        ):
            load = max(it["load"], 0.0) * it["wait_load"]
            delay[link] = it["wait"] + steady_wait(load, it["wait"], it["wait_slope"])[0]
        return delay

    def fuel(self, use: int, later: float = 0.0, more_stops: float = 0.0) -> Floats:
        """By arc: litres for one vehicle, or for one that takes a little longer or stops more."""
        return self._energy(Engine.of(self._settings, USES[use]), later, more_stops)

    def consumption(self, use: int, vehicles: Floats) -> dict[str, float]:
        """The fuel, electricity and CO₂ of a class's flows by arc."""
        return consumption(
            self._settings, USES[use], lambda engine: float((vehicles * self._energy(engine)).sum())
        )

    def _energy(self, engine: Engine, later: float = 0.0, more_stops: float = 0.0) -> Floats:
        """By arc: one vehicle's litres or kWh, if it takes `later` more seconds and stops more."""
        metered = self._metered
        waiting, time, _ = np.split(self.times() + later, [self.first_link, self.idle_arc])
        idling = self.meter_delays()
        idling[metered] += later
        running = time - idling
        speed = np.divide(
            KMH_PER_MPS * self._length, running, out=self._free_speed.copy(), where=running > 1e-9
        )
        on_links = engine.running(self._length, speed)
        on_links[metered] += engine.waiting(self._free_speed[metered], 1.0, idling[metered])
        approach = self.junctions.turns["approach"]
        on_turns = engine.waiting(self._free_speed[approach], self.stops() + more_stops, waiting)
        if self._is_arterial is not False:
            on_links = np.where(self._is_arterial, engine.on_arterial(self._length, time), on_links)
            on_turns = np.where(
                self._is_arterial[approach], engine.on_arterial(0, waiting), on_turns
            )
        return np.concatenate([on_turns, on_links, [0]])

    def turn_arcs(self, turn: Ints) -> Ints:
        """The arcs of some turns, of which -1 is none."""
        return np.where(turn < 0, self.idle_arc, turn)

    def link_arcs(self, link: Ints) -> Ints:
        """The arcs of some links, of which -1 is none."""
        return np.where(link < 0, self.idle_arc, link + self.first_link)
