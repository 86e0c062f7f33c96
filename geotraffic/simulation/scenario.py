"""An equilibrium's roads and traffic, ready to run under any timing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Floats, Ints, Records, copied, ranges
from geotraffic.signals.windows import SHOWN
from geotraffic.simulation.agenda import SLOTS_A_SECOND
from geotraffic.simulation.controllers import PHASE_STATE, RUNNING, Signals
from geotraffic.simulation.engine import RunState, drive
from geotraffic.simulation.fleet import HOUR, Stream, drawn, streams, usual_car
from geotraffic.simulation.passages import RoadLayout, laid_out
from geotraffic.simulation.programmes import Programmes, Setting, put
from geotraffic.simulation.routes import Ways, laid_steps
from geotraffic.simulation.state import LOCK_UP, VEHICLE, WAVE, Agenda, Roads, Tally

_CLEARING = 600.0  # seconds for which drawn traffic runs on after its hour
_MOST_LOCK_UPS = 100  # that are written down


@dataclass(frozen=True)
class Scenario:
    """The roads, routes and vehicles of a run. A seed always gives the same run.

    It holds no table, so it is light to send to a worker.
    """

    layout: RoadLayout
    steps: Records
    route_start: Ints
    """By route: its first step."""
    fleets: dict[int, Records]
    """By seed: the vehicles, in order of departure."""
    clock: float
    """Time 0, in seconds from midnight."""
    duration: float
    """Seconds."""
    blocking: bool = True
    """Whether queues spill back into other links."""
    overflow_price: float = 0.0
    """The seconds that are charged for joining a queue that reaches into the junction behind."""

    @classmethod
    def of(
        cls,
        equilibrium: Equilibrium,
        seeds: Sequence[int],
        hours: float = 1,
        layout: RoadLayout | None = None,
    ) -> "Scenario":
        """The vehicles that a study lists in its period, or else some `hours` of its flows.

        `layout` is that of an earlier scenario with the same roads, timing and kinds of vehicle.
        """
        network, study = equilibrium.network, equilibrium.network.study
        car, flows, settings = usual_car(study), streams(equilibrium), study.settings
        fleets = [
            [drawn(own, study, car, [seed, n], hours) for n, own in enumerate(flows)]
            for seed in seeds
        ]
        ways, whole = in_use(flows, fleets)
        spacing = min([car.spacing, *(own["spacing"].min(initial=np.inf) for own in whole)])
        layout = layout or laid_out(network, equilibrium.costs.timing, car, spacing)
        steps, start, _ = laid_steps(ways, layout)
        for vehicles in whole:
            vehicles["route"], vehicles["step"] = vehicles["step"], start[vehicles["step"]]
        is_listed = any(len(own.listed) for own in flows)
        duration = HOUR * settings.hours if is_listed else HOUR * hours + _CLEARING
        return cls(
            layout,
            steps,
            start,
            dict(zip(seeds, whole, strict=True)),
            float(settings.peak_start),
            duration,
        )

    def run(
        self, programmes: Programmes, seed: int, *, log: bool = False, plan: Setting | None = None
    ) -> Tally:
        """The tally of one run, under the programmes' own timing or under a `plan`."""
        roads, signals, traffic, agenda = self._state(programmes, seed, log)
        if plan is not None:
            _apply_setting(signals, plan.heads, plan.stages)
        unfinished, lock_ups = _drive(roads, signals, traffic, agenda, self.clock)
        lost = roads.segments["lost"].copy()
        return Tally(lost, unfinished, traffic.lock_ups[:lock_ups], traffic.log)

    def losses(
        self, programmes: Programmes, trials: Setting, seed: int, area: Ints, areas: int
    ) -> Floats:
        """By trial and area: the person-seconds of delay. `area` gives each segment's."""
        lost = np.zeros((len(trials.heads), areas))
        empty = self.layout.roads
        start = empty.segments, empty.lanes, empty.passages, self.fleets[seed]
        roads, signals, traffic, agenda = self._state(programmes, seed, False)
        state = roads.segments, roads.lanes, roads.passages, traffic.vehicles
        _run_trials(
            trials,
            _words(start),
            _words(state),
            roads,
            signals,
            traffic,
            agenda,
            self.clock,
            area,
            lost,
        )
        return lost

    def _state(
        self, programmes: Programmes, seed: int, log: bool
    ) -> tuple[Roads, Signals, RunState, Agenda]:
        """Fresh copies of all that a run changes."""
        empty, timing, vehicles = self.layout.roads, programmes.timing, copied(self.fleets[seed])
        roads = empty._replace(
            segments=copied(empty.segments),
            lanes=copied(empty.lanes),
            passages=copied(empty.passages),
        )
        controllers = np.zeros(len(programmes.junctions), RUNNING)
        controllers["junction"] = controllers["programme"] = programmes.junctions
        signals = Signals(
            timing.copy()._replace(
                phases=copied(timing.phases), controllers=copied(timing.controllers)
            ),
            programmes.bit,
            controllers,
            np.zeros(len(timing.green), PHASE_STATE),
            np.zeros(len(timing.green), SHOWN),
            seed,
            programmes.greens,
            programmes.slice_length,
        )
        size = self.step_counts(seed) * log
        vehicles["log"] = np.cumsum(size) - size - vehicles["step"]
        if log:  # which has a place for each step of one route
            vehicles["other_routes"] = 0
        routes = self.route_start[: None if vehicles["other_routes"].any() else 0]
        traffic = RunState(
            *(vehicles, self.steps, routes, np.empty(self.layout.waves, WAVE)),
            *(np.zeros(_MOST_LOCK_UPS, LOCK_UP), np.full(size.sum(), np.nan)),
            *(self.blocking, self.overflow_price),
        )
        slots = int(self.duration * SLOTS_A_SECOND)
        agenda = Agenda(
            *(np.empty(n, np.int32) for n in (slots, len(roads.lanes) + len(controllers)))
        )
        return roads, signals, traffic, agenda

    def free_time(self, seed: int) -> float:
        """The person-seconds that a seed's vehicles would need with no delay."""
        roads, steps, vehicles = self.layout.roads, self.steps, self.fleets[seed]
        time = roads.segments["time"][steps["segment"]] + roads.passages["time"][steps["passage"]]
        total = np.append(0, np.cumsum(np.where(steps["segment"] < 0, 0, time + steps["dwell"])))
        own = total[vehicles["step"] + self.step_counts(seed)] - total[vehicles["step"]]
        return float(own @ vehicles["weight"])

    def step_counts(self, seed: int) -> Ints:
        """By vehicle: the steps of its route, which is its part of a run's log."""
        first = self.fleets[seed]["step"]
        return np.asarray(
            self.route_start[np.searchsorted(self.route_start, first, side="right")] - first - 1
        )


def in_use(flows: list[Stream], fleets: list[list[Records]]) -> tuple[Ways, list[Records]]:
    """The routes that some vehicle takes, and each seed's vehicles with their numbers there."""
    sizes, links, dwells = [np.zeros(1, np.int64)], [np.zeros(0, np.int64)], [np.zeros(0)]
    before = 0
    for number, stream in enumerate(flows):
        used = np.zeros(len(stream.flow), bool)
        for fleet in fleets:
            own = fleet[number]
            used[ranges(own["step"].astype(np.int64), own["other_routes"] + 1)] = True
        for fleet in fleets:
            fleet[number]["step"] = (before + np.cumsum(used) - 1)[fleet[number]["step"]]
        size, before = np.diff(stream.ways.start), before + used.sum()
        sizes.append(size[used])
        links.append(stream.ways.links[np.repeat(used, size)])
        dwells.append(stream.ways.dwell[np.repeat(used, size)])
    whole = [np.concatenate([np.zeros(0, VEHICLE), *fleet], dtype=VEHICLE) for fleet in fleets]
    ways = Ways(np.cumsum(np.concatenate(sizes)), np.concatenate(links), np.concatenate(dwells))
    return ways, [own[np.argsort(own["ready"], kind="stable")] for own in whole]


def _words(arrays: tuple[Records, ...]) -> tuple[Ints, ...]:
    """Views of record arrays as 64-bit words, which a kernel copies quickly."""
    return tuple(own.view(np.int64) for own in arrays)


@lean_kernel
def _drive(
    roads: Roads, signals: Signals, traffic: RunState, agenda: Agenda, clock: float
) -> tuple[int, int]:
    """`drive`, for Python to call. It shares its machine code with `_run_trials`."""
    return drive(roads, signals, traffic, agenda, clock)


@lean_kernel
def _apply_setting(signals: Signals, heads: Records, stages: Records) -> None:
    for number in range(len(signals.controllers)):
        signals.controllers[number].programme = heads[number].programme
        put(signals.timing, heads[number], stages[number])


@lean_kernel
def _run_trials(
    trials: Setting,
    start: tuple[Ints, ...],
    state: tuple[Ints, ...],
    roads: Roads,
    signals: Signals,
    traffic: RunState,
    agenda: Agenda,
    clock: float,
    area: Ints,
    lost: Floats,
) -> None:
    """Run each trial, and add its delay to `lost`. `state` is reset to `start` before each."""
    for trial in range(len(lost)):
        for part in range(len(start)):
            empty, used = start[part], state[part]
            for word in range(len(empty)):
                used[word] = empty[word]
        _apply_setting(signals, trials.heads[trial], trials.stages[trial])
        drive(roads, signals, traffic, agenda, clock)
        for segment in range(len(area)):
            lost[trial, area[segment]] += roads.segments[segment].lost
