"""Mean actuated greens.

The controller is timed for five cycles, with the 10th to 90th percentiles of a cycle's arrivals.
A phase that is called clears its queue and runs on to the first gap, within its limits. What it
leaves goes to the phases after it, and in the end to the coordinated ones.
"""

import numpy as np

from geotraffic.costs.service import Service
from geotraffic.junctions.turns import KERBSIDE, THRU
from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Floats, Ints, Record, Records
from geotraffic.signals.timing import COORDINATED, MAX_RECALL, PED_RECALL, Timing
from geotraffic.signals.windows import green_time, in_place

_PERCENTILES = (-1.28, -0.52, 0.0, 0.52, 1.28)  # standard deviations
_START_UP = 2.0  # seconds
_OCCUPANCY = 1.0  # seconds for which a vehicle is over the detector
_IN_GAPS = 2.0  # the green that an opposed turn needs, over a protected one's
_ON_RED = 0.5  # the share of those who may turn on red that do
_CYCLE_PASSES = 4

# Rows of scratch space, by phase.
_RATIO, _FLOW, _SATURATION, _BEGIN, _GREEN, _CALLED, _MEAN_BEGIN, _MEAN_GREEN, _AVAILABLE = range(9)


@lean_kernel
def _called_phase(turn: Record, protected: int, permitted: int, shown: Records) -> int:
    """The phase that a turn's detector calls: the longest of its own, but not an overlap."""
    stages = permitted if not protected or (turn.kind == KERBSIDE and permitted) else protected
    best = -1
    for stage in range(len(shown)):
        if stages >> stage & 1 and (best < 0 or shown[stage].green > shown[best].green):
            best = stage
    return -1 if turn.bypass else best


@lean_kernel
def actuate(
    master: int, start: Ints, turns: Records, timing: Timing, service: Service, flow: Floats
) -> None:
    """Turn a controller's programmed greens into mean ones, and set its turns' k."""
    first, end = timing.start[master], timing.start[master + 1]
    shown, work, served = service.shown[first:end], service.scratch, service.served
    cycle, count = service.cycle[master], end - first
    work[:, :count] = 0.0
    junction = master
    while junction >= 0:
        for t in range(start[junction], start[junction + 1]):
            turn, protected, permitted = turns[t], timing.protected[t], timing.permitted[t]
            stage = _called_phase(turn, protected, permitted, shown)
            if stage < 0:
                continue
            share = 1 - _ON_RED * (turn.on_red and served[t].alone)
            others = (protected | permitted) & ~(1 << stage)
            ratio = share * served[t].flow_ratio
            ratio *= 1 - green_time(shown, others, np.nan, cycle) / cycle
            if not protected and turn.kind < THRU and served[t].alone:
                ratio *= _IN_GAPS
            work[_FLOW, stage] += share * flow[t] / 3600
            work[_RATIO, stage] = max(work[_RATIO, stage], ratio)
            work[_SATURATION, stage] = max(work[_SATURATION, stage], turn.saturation_flow / 3600)
        junction = timing.controllers[junction].next

    coordinated, mean_cycle = timing.controllers[master].operation == COORDINATED, 0.0
    for deviations in _PERCENTILES:
        length = cycle
        for _ in range(1 if coordinated else _CYCLE_PASSES):
            length = _run(timing, master, shown, work, length, deviations)
        mean_cycle += length / len(_PERCENTILES)
        for stage in range(count):
            work[_MEAN_BEGIN, stage] += work[_BEGIN, stage] / len(_PERCENTILES)
            work[_MEAN_GREEN, stage] += work[_GREEN, stage] / len(_PERCENTILES)
    if not coordinated:
        for stage in range(count):  # in a quiet cycle the controller rests, but each phase can run
            mean_cycle = max(mean_cycle, work[_MEAN_GREEN, stage] + shown[stage].clearance)
        cycle = mean_cycle

    junction = master
    while junction >= 0:
        for t in range(start[junction], start[junction + 1]):
            stage = _called_phase(turns[t], timing.protected[t], timing.permitted[t], shown)
            if stage >= 0:
                green = max(work[_AVAILABLE, stage] / len(_PERCENTILES), shown[stage].green)
                load = work[_RATIO, stage] * cycle / max(green, 1e-9)
                served[t].incremental = _incremental(timing.phases[first + stage], load)
        junction = timing.controllers[junction].next
    junction = master
    while junction >= 0:
        service.cycle[junction] = cycle
        for stage in range(count):
            it = service.shown[timing.start[junction] + stage]
            it.begin, it.green = work[_MEAN_BEGIN, stage], work[_MEAN_GREEN, stage]
        junction = timing.controllers[junction].next


@lean_kernel
def _incremental(phase: Record, load: float) -> float:
    """The HCM's k, which is 0.5 for a green that cannot stretch. `load` is on the longest green."""
    if phase.coordinated or phase.recall == MAX_RECALL:
        return 0.5
    gap = phase.passage_time
    least = min(max(-0.375 + 0.354 * gap - 0.091 * gap**2 + 0.00889 * gap**3, 0.04), 0.5)
    return float(min(max((1 - 2 * least) * (load - 0.5) + least, least), 0.5))


@lean_kernel
def _run(
    timing: Timing, master: int, shown: Records, work: Floats, cycle: float, deviations: float
) -> float:
    """Time one cycle, from the end of the coordinated greens round to it. Returns its length."""
    first, count = timing.start[master], len(shown)
    phases, controller = timing.phases[first : first + count], timing.controllers[master]
    home, holds = 0, controller.operation == COORDINATED
    for stage in range(count - 1, -1, -1):
        home = stage - phases[stage].barrier_before if phases[stage].coordinated else home
    # A coordinated barrier is passed twice: first for what follows its coordinated phases.
    barrier, time, leaving = home, 0.0, holds
    while True:
        following, ring, latest = barrier + phases[barrier].barrier_after + 1, barrier, -np.inf
        arriving = holds and barrier == home and not leaving
        while ring < following:
            size, now, passed = phases[ring].ring_after + 1, time, False
            for position in range(size):
                stage = in_place(timing, first + ring, position) - first
                it, phase = shown[stage], phases[stage]
                if phase.coordinated and barrier == home and not passed:
                    passed = True
                    if leaving:
                        now = it.begin + it.green + it.clearance
                    else:
                        work[_BEGIN, stage], work[_CALLED, stage] = now, 1.0
                        work[_GREEN, stage] = it.begin + it.green - now
                elif passed == leaving:
                    fixed = holds and controller.fixed_force_off
                    longest = max(it.begin + it.green - now, 0.0) if fixed else it.green
                    green, called = _wanted(phase, work, stage, longest, cycle, deviations)
                    work[_BEGIN, stage], work[_GREEN, stage] = now, green
                    work[_CALLED, stage] = called
                    work[_AVAILABLE, stage] += longest if holds else 0.0
                    now += called * (green + it.clearance)
            if passed or not (leaving or arriving):
                latest = max(latest, now)
            elif arriving:  # a ring with no coordinated phase rests until the barrier
                last = in_place(timing, first + ring, size - 1) - first
                work[_GREEN, last] = shown[last].begin + shown[last].green - work[_BEGIN, last]
            ring += size
        if arriving:
            return cycle
        for stage in range(barrier, following):
            phase = phases[stage]
            if timing.position[first + stage] == phase.ring_before + phase.ring_after:
                rest = latest - work[_BEGIN, stage] - shown[stage].clearance
                if not leaving or (not phase.coordinated and _follows(timing, first, stage)):
                    work[_GREEN, stage] = max(work[_GREEN, stage], rest)
        barrier, time, leaving = following, latest, False
        if barrier == count:
            if not holds:
                return max(time, 1.0)
            barrier, time = 0, time - cycle


@lean_kernel
def _follows(timing: Timing, first: int, stage: int) -> bool:
    """Whether a phase's ring has a coordinated phase in the same barrier."""
    phase, found = timing.phases[first + stage], False
    for other in range(stage - phase.ring_before, stage + phase.ring_after + 1):
        found |= timing.phases[first + other].coordinated
    return found


@lean_kernel
def _wanted(
    phase: Record, work: Floats, stage: int, longest: float, cycle: float, deviations: float
) -> tuple[float, float]:
    """A phase's green if it is called, and the chance that it is."""
    if phase.recall == MAX_RECALL or phase.coordinated:
        return longest, 1.0
    saturation = max(work[_SATURATION, stage], 1e-9)
    queued = work[_RATIO, stage] * saturation * cycle  # vehicles in its busiest lane
    scale = max(1 + deviations * (1 / np.sqrt(queued) if queued > 1 else queued), 0.0)
    ratio, flow = min(work[_RATIO, stage] * scale, 1.0), work[_FLOW, stage] * scale + 1e-9
    extension = np.expm1(min(flow * (phase.passage_time + _OCCUPANCY), 10.0)) / flow
    green = min(max(_START_UP + ratio * cycle + (1 - ratio) * extension, phase.initial), longest)
    walks = 1.0 if phase.recall == PED_RECALL else -np.expm1(-phase.ped_calls * cycle / 3600)
    called = 1.0 if phase.recall else 1 - np.exp(-flow * cycle) * (1 - walks)
    green += walks / max(called, 1e-9) * max(min(phase.crossing_time, longest) - green, 0.0)
    return float(green), float(called)
