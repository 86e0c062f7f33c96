"""Actuated and coordinated controllers as SUMO's NEMA programs.

SUMO's controller has two rings and two barriers, with up to two phases for each ring between
barriers. It holds the last phases of the main street's barrier as the coordinated ones, and as a
Type 170 it counts its offset to the end of their all-red. It acts once a second, and skips a phase
whose minimum green no longer fits, so times are rounded to whole seconds here.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from xml.etree.ElementTree import Element, SubElement

from geotraffic.exporters.sumo.programs import Light
from geotraffic.model.controllers import Controller, Phase, barriers, cycle_start, schedule
from geotraffic.signals.timing import Timing

_Barrier = list[list[Phase]]

_DETECTOR = 15  # metres back from the stop line
_LEAST_PASSAGE = 2.0  # seconds; with less, such a detector lets a moving queue gap out
_BUSY_CROSSING = 30  # calls an hour, from which a crossing runs in every cycle
_NAMES = range(1, 9)


class InexpressibleError(Exception):
    """Why SUMO's NEMA controller cannot run some phases."""


class NemaProgram:
    """One controller in SUMO's terms, with the lights of the junctions that it runs."""

    def __init__(
        self, controller: Controller, timing: Timing, lights: Sequence[Light], min_green: float
    ) -> None:
        self._controller, self._lights, self._min_green = controller, lights, min_green
        self._protected, self._permitted = (
            {it.turn: _numbers(timing, it.junction, masks[it.turn]) for it in lights}
            for masks in (timing.protected, timing.permitted)
        )
        served = set().union(*self._protected.values(), *self._permitted.values())
        self._main, self._side = _rounded(*_two_barriers(controller, served), controller.cycle)
        self._refuse_overlaps()
        leading = {phase.phase for ring in self._main for phase in ring[:-1]}
        self._held = leading.intersection(controller.reference_phases)
        if controller.operation != "coordinated":
            self._held = set()

    def _refuse_overlaps(self) -> None:
        """Refuse an overlap, but for a kerbside turn's: SUMO ends every green with its phase."""
        for place in (0, -1):
            ring = {phase.phase for phase in self._main[place] + self._side[place]}
            if any(
                len(ring & self._protected[it.turn]) > 1 for it in self._lights if not it.kerbside
            ):
                raise InexpressibleError("a movement has an overlap of phases in one ring")

    def letter(self, light: Light, phase: int) -> str:
        """A light's state in a phase. Only a `G` makes its lane's detector call the phase."""
        if light.calls:
            return "G" if phase in light.calls else "r"
        protected = phase in self._protected[light.turn]
        if not protected and phase not in self._permitted[light.turn]:
            return "s" if light.on_red else "r"
        has_way = protected or (light.kerbside and not self._is_claimed(light, phase))
        return "G" if has_way and phase in self._called(light) and not light.merges else "g"

    def _is_claimed(self, light: Light, phase: int) -> bool:
        """Whether another turn can have right of way into its exit during a phase."""
        beside = {phase}
        for rings in (self._main, self._side):
            numbers = [{own.phase for own in ring} for ring in rings]
            if any(phase in ring for ring in numbers):
                beside.update(*(ring for ring in numbers if phase not in ring))
        rivals = {it.turn for it in self._lights if it.exit == light.exit} - {light.turn}
        return any(beside & self._protected[turn] for turn in rivals)

    def _called(self, light: Light) -> set[int]:
        """The phases that a light calls. A kerbside turn does not call the one it overlaps."""
        protected, permitted = self._protected[light.turn], self._permitted[light.turn]
        return (permitted or protected) if light.kerbside else (protected or permitted)

    def missing_calls(self) -> list[Light]:
        """A further light for each lane whose detector would not call a phase that it should."""
        lanes: dict[tuple[int, int], list[Light]] = {}
        for light in self._lights:
            lanes.setdefault((light.approach, light.lane), []).append(light)
        more = []
        for own in lanes.values():
            wanted = set().union(*(self._called(light) for light in own))
            if calls := {p for p in wanted if all(self.letter(it, p) != "G" for it in own)}:
                more.append(own[0]._replace(calls=frozenset(calls)))
        return more

    def remarks(self) -> list[str]:
        """The ways in which SUMO will not run it as the study's controller runs."""
        said = []
        if self._held:
            said.append(
                "A phase that lags a coordinated one runs its whole split in every cycle, and the "
                "controller's force-offs are fixed"
            )
        if any(p.ped_calls and p.recall != "ped" for p in self._controller.phases):
            said.append(
                f"A crossing with {_BUSY_CROSSING} or more calls an hour runs in every cycle, and "
                "one with fewer never does"
            )
        return said

    def program(self, name: str, lights: Sequence[Light]) -> Element:
        """The program as a `tlLogic` element, with a letter of each state for each light."""
        controller = self._controller
        coordinated = controller.operation == "coordinated"
        main, side = self._main, self._side
        phases = {phase.phase: phase for ring in main + side for phase in ring}
        spare = (number for number in _NAMES if number not in phases)
        names = {number: str(number if number in _NAMES else next(spare)) for number in phases}

        def listed(own: Sequence[Phase], width: int = 0) -> str:
            return ",".join(["0"] * (width - len(own)) + [names[phase.phase] for phase in own])

        ends = [main[0][-1], main[-1][-1]]
        longest = [p for p in phases.values() if p.recall == "max" or p.phase in self._held]
        recalled = [p for p in phases.values() if _is_called(p) or (coordinated and p in ends)]
        parameters = {
            "controllerType": "Type170",
            "coordinate-mode": str(coordinated).lower(),
            "total-cycle-length": f"{controller.cycle:g}",
            "ring1": f"{listed(main[0], 2)},{listed(side[0], 2)}",
            "ring2": f"{listed(main[-1], 2)},{listed(side[-1], 2)}",
            "barrierPhases": listed([side[0][-1], side[-1][-1]]),
            "barrier2Phases": listed(ends),
            "minRecall": listed(recalled),
            "maxRecall": listed(longest),
            "fixForceOff": str(controller.force_off == "fixed" or bool(self._held)).lower(),
            "detector-length": str(_DETECTOR),
            "detector-length-leftTurnLane": str(_DETECTOR),
        }
        offset = self._offset(ends[0].yellow + ends[0].all_red) if coordinated else 0
        program = Element("tlLogic", id=name, type="NEMA", programID="NEMA", offset=f"{offset:g}")
        for key, value in parameters.items():
            SubElement(program, "param", key=key, value=value)
        for number, phase in phases.items():
            state = "".join(self.letter(light, number) for light in lights)
            SubElement(program, "phase", self._times(phase), name=names[number], state=state)
        return program

    def _times(self, phase: Phase) -> dict[str, str]:
        """A phase's greens, passage time and clearance in seconds, as SUMO's attributes."""
        least = self._min_green if math.isnan(phase.min_green) else phase.min_green
        least = max(least, phase.crossing_time * _is_walked(phase))
        times = {
            "duration": phase.green,
            "minDur": max(min(round(least), phase.green - bool(self._controller.cycle % 1)), 1),
            "maxDur": phase.green,
            "vehext": max(phase.passage_time, _LEAST_PASSAGE),
            "yellow": phase.yellow,
            "red": phase.all_red,
        }
        return {key: f"{seconds:g}" for key, seconds in times.items()}

    def _offset(self, clearance: float) -> float:
        """The offset in seconds that starts the main barrier's first yellow when the study does."""
        intervals, cycle = schedule(self._controller.phases)
        start = cycle_start(self._controller)
        yellow = min(intervals[ring[-1].phase].yellow for ring in self._main)
        return (round(yellow + (0 if math.isnan(start) else start)) + clearance) % cycle


def _numbers(timing: Timing, junction: int, stages: int) -> set[int]:
    numbers = timing.phases["number"][timing.start[junction] : timing.start[junction + 1]]
    return {int(number) for place, number in enumerate(numbers) if stages >> place & 1}


def _is_walked(phase: Phase) -> bool:
    return phase.recall == "ped" or phase.ped_calls >= _BUSY_CROSSING


def _is_called(phase: Phase) -> bool:
    return phase.recall != "none" or _is_walked(phase)


def _two_barriers(controller: Controller, served: set[int]) -> tuple[_Barrier, _Barrier]:
    """The main street's barrier and the other, each with one or two rings of equal length."""
    intervals, _ = schedule(controller.phases)
    nested = barriers(
        p._replace(green=intervals[p.phase].yellow - intervals[p.phase].start)
        for p in controller.phases
    )
    for rings in nested[::-1]:
        if len(nested) > 2 and not any(p.phase in served for ring in rings for p in ring):
            _fold(nested, nested.index(rings), controller.operation == "coordinated")
    coordinated = controller.reference_phases or (controller.phases[0].phase,)
    if all(len(rings) == 1 for rings in nested):
        ring = [phase for rings in nested for phase in rings[0]]
        last = max((n for n, phase in enumerate(ring, 1) if phase.phase in coordinated), default=1)
        ring = ring[last:] + ring[:last]
        nested = [[ring[(len(ring) + 1) // 2 :]], [ring[: (len(ring) + 1) // 2]]]
    if len(nested) != 2 or any(
        len(rings) > 2 or not 0 < len(ring) <= 2 for rings in nested for ring in rings
    ):
        raise InexpressibleError("the phases do not fit two rings and two barriers")
    is_first = any(phase.phase in coordinated for ring in nested[0] for phase in ring)
    return (nested[0], nested[1]) if is_first else (nested[1], nested[0])


def _fold(nested: list[_Barrier], place: int, keeps_cycle: bool) -> None:
    """Take out a barrier that serves no vehicles: as all-red, or if uncalled, as the next green."""
    rings = nested.pop(place)
    seconds = sum(phase.split for phase in rings[0])
    if any(_is_called(phase) for ring in rings for phase in ring):
        for ring in nested[place - 1]:
            ring[-1] = ring[-1]._replace(all_red=ring[-1].all_red + seconds)
    elif keeps_cycle:
        for ring in nested[place % len(nested)]:
            ring[0] = ring[0]._replace(green=ring[0].green + seconds)


def _rounded(main: _Barrier, side: _Barrier, cycle: float) -> tuple[_Barrier, _Barrier]:
    """Two barriers in whole seconds. Both rings end each with the longer of their clearances."""
    total = sum(phase.split for phase in side[0] + main[0])
    crossing = round(sum(phase.split for phase in side[0]))
    found = []
    for rings, length in (
        (main, (cycle if abs(total - cycle) < 1 else round(total)) - crossing),
        (side, crossing),
    ):
        last = max(ring[-1].yellow + ring[-1].all_red for ring in rings)
        barrier = []
        for ring in rings:
            ends = [*map(round, accumulate(phase.split for phase in ring[:-1])), length]
            own = []
            for phase, start, end in zip(ring, [0, *ends], ends, strict=False):
                clearance = round(last if phase is ring[-1] else phase.yellow + phase.all_red)
                if end - start - clearance < 1:
                    raise InexpressibleError("a phase has less than a second of green")
                yellow = min(round(phase.yellow), clearance)
                green, red = end - start - clearance, clearance - yellow
                own.append(phase._replace(green=green, yellow=yellow, all_red=red))
            barrier.append(own)
        found.append(barrier)
    return found[0], found[1]
