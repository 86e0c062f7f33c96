"""What an imported program allows between its stages, and the orders in which they may run.

A link keeps the amber that it had. Two links that were never green together keep the shortest
intergreen that they had, or else the time that the first was given to clear. Times are seconds.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from geotraffic.model.arrays import Flags, Floats
from geotraffic.model.controllers import Controller, Phase, cycle_start
from geotraffic.model.sumo.records import AMBER, PERMITTED, PROTECTED, Original, right_of_way

SHORTEST_GREEN = 5.0
_SHORTEST_WALK = 5.0  # an all-red as long as this may be all that there is of a pedestrian stage
_INSTANT = 1e-6


def lights(state: str) -> Flags:
    """By link of a state: whether it has green; and after those, whether it is protected."""
    rights = np.array([right_of_way(letter) for letter in state])
    return np.concatenate([rights >= PERMITTED, rights >= PROTECTED])


def _spells(is_on: Flags, durations: Sequence[float]) -> Iterator[tuple[float, float]]:
    """The start and the length of each run of steps in a cycle that does not last throughout."""
    for first in np.flatnonzero(is_on & ~np.roll(is_on, 1)).tolist():
        count = int(np.argmin(np.roll(is_on, -first)))
        yield sum(durations[:first]), round(float(np.roll(durations, -first)[:count].sum()), 6)


class Interstages:
    """The ambers and intergreens of one static or actuated program, for reordering its stages."""

    def __init__(self, original: Original) -> None:
        self.original, self._phases = original, original.phases
        self._on = {number: lights(own.state) for number, own in self._phases.items()}
        self._next = dict(zip(self._phases, np.roll(list(self._phases), -1).tolist(), strict=True))
        states, durations = zip(*original.steps, strict=True)
        self._cycle, self._size = sum(durations), len(states[0])
        splits = [own.green + own.yellow + own.all_red for own in self._phases.values()]
        begins = dict(zip(self._phases, accumulate(splits, initial=0.0), strict=False))
        letters = np.array([list(state) for state in states]).T

        def spells(wanted: str) -> list[list[tuple[float, float]]]:
            return [list(_spells(np.isin(own, list(wanted)), durations)) for own in letters]

        ambers = spells(AMBER)
        self._longest_ambers = np.array([max((t for _, t in own), default=0.0) for own in ambers])
        self._own_ambers = {
            number: np.array([self._spell_at(own, begins[number] + shown.green) for own in ambers])
            for number, shown in self._phases.items()
        }
        self.red_ambers = np.array([max((t for _, t in own), default=0.0) for own in spells("u")])
        """By link: the seconds of its red-amber."""
        self.amber_letters = ["Y" if "Y" in own else "y" for own in letters]
        shortest = [min((t for _, t in own), default=math.inf) for own in spells("GgOo")]
        self._shortest = np.minimum(shortest, SHORTEST_GREEN)
        self._intergreens = self._least_intergreens(begins)

    def _spell_at(self, spells: list[tuple[float, float]], time: float) -> float:
        """The length of the spell that begins at a time in the cycle, or 0 if none does."""
        return sum(
            t for start, t in spells if (start - time + _INSTANT) % self._cycle < 2 * _INSTANT
        )

    def ambers(self, before: int, after: int) -> Floats:
        """By link: its amber if its green ends between two phases, or else 0."""
        own, ending = self._own_ambers[before], self._on[before] & ~self._on[after]
        if self._next[before] != after:
            own = np.where(own > 0, own, self._longest_ambers)
        return np.asarray(own * ending[: self._size])

    def _least_intergreens(self, begins: dict[int, float]) -> Floats:
        """The minimum intergreens, by the light that ends and the light that begins."""
        on = np.array(list(self._on.values()))
        conflicts = ~(on.T.astype(int) @ on).astype(bool)
        gaps, to_clear = np.full(conflicts.shape, np.inf), np.zeros(len(conflicts))
        all_red = max((own.all_red for own in self._phases.values() if own.yellow), default=0.0)
        for number, shown in self._phases.items():
            ending = self._on[number] & ~self._on[self._next[number]]
            after = {
                other: (begin - begins[number] - shown.green + _INSTANT) % self._cycle - _INSTANT
                for other, begin in begins.items()
            }
            for other, gap in after.items():
                pairs = np.ix_(ending, self._on[other])
                gaps[pairs] = np.minimum(gaps[pairs], gap)
            stage = min(gap for other, gap in after.items() if not self._phases[other].is_fixed)
            own = np.maximum(np.tile(self._own_ambers[number], 2) + all_red, stage)
            to_clear[ending] = np.maximum(to_clear, own)[ending]
        return np.asarray(np.round(np.minimum(gaps, to_clear[:, None]), 6) * conflicts)

    def yellow(self, before: int, after: int) -> float:
        """The minimum yellow between two phases. An amber may have run on into a fixed phase."""
        if self._next[before] == after:
            return self._phases[before].yellow
        return float(self.ambers(before, after).max())

    def intergreen(self, before: int, after: int, since: Floats) -> float:
        """The minimum time from the end of one phase's green to the start of the next's.

        `since` is, by light, how long before that end it was last on.
        """
        beginning = self._on[after] & ~self._on[before]
        waits = self._intergreens[:, beginning] - np.where(self._on[before], 0, since)[:, None]
        if self._next[before] == after:
            own = self._phases[before].yellow + self._phases[before].all_red
        else:
            own = self.red_ambers[beginning[: self._size]].max(initial=0)
        return round(float(max(waits.max(initial=0), own)), 6)

    def cleared(self, phases: Sequence[Phase], greens: Sequence[float]) -> list[Phase]:
        """Phases in a cycle, with yellows and all-reds that are long enough after such greens."""
        found, since = list(phases), np.full(2 * self._size, np.inf)
        for turn in range(2 * len(found)):
            place = turn % len(found)
            phase, after = found[place], found[(place + 1) % len(found)].phase
            since = np.where(self._on[phase.phase], 0, since + greens[place])
            yellow = max(phase.yellow, self.yellow(phase.phase, after))
            if self._next[phase.phase] != after:  # earlier ambers end too
                ago = since[: self._size]
                yellow = max(yellow, float((self._longest_ambers - ago)[ago > 0].max(initial=0)))
            whole = max(phase.yellow + phase.all_red, self.intergreen(phase.phase, after, since))
            found[place] = phase._replace(yellow=yellow, all_red=round(max(whole - yellow, 0), 6))
            since = since + max(whole, yellow)
        return found

    def unserved(self, numbers: Sequence[int]) -> list[int]:
        """The links that had green, and have none in some phases."""
        had, have = (np.any([self._on[n] for n in own], axis=0) for own in (self._phases, numbers))
        return [int(link) for link in np.flatnonzero((had & ~have)[: self._size])]

    def cut_short(self, phases: Sequence[Phase], greens: Sequence[float]) -> list[int]:
        """The links that have a green of under 5 s, and had none so short."""
        on = np.array([self._on[phase.phase][: self._size] for phase in phases])
        steps = np.stack([on, on & np.roll(on, -1, axis=0)], axis=1).reshape(-1, self._size)
        durations = [t for p, g in zip(phases, greens, strict=True) for t in (g, p.split - p.green)]
        return [
            link
            for link, own in enumerate(steps.T)
            if any(t < self._shortest[link] - _INSTANT for _, t in _spells(own, durations))
        ]

    @property
    def stages(self) -> list[int]:
        """The phases that a plan may reorder or drop; the others are parts of interstages."""
        return [number for number, own in self._phases.items() if not own.is_fixed]

    def _between(self, before: int, after: int) -> list[int]:
        """The fixed phases that lay between two stages, unless they only broke a green."""
        fixed, number = [], self._next[before]
        while self._phases[number].is_fixed:
            fixed.append(number)
            number = self._next[number]
        if number != after or not fixed:
            return []
        only_breaks = (
            before != after
            and len(fixed) == 1
            and not any(self._phases[fixed[0]][1:4])
            and self._phases[before].all_red < _SHORTEST_WALK
        )
        return [] if only_breaks else fixed

    def resequenced(self, controller: Controller, stages: Sequence[int]) -> Controller | None:
        """A controller that runs some of its `stages` in that order, or None if it may not.

        It may not if a link would lose its green, or have one of under 5 s at the minimum greens.
        The stages keep their greens, so the cycle changes, and the offset is the first one's.
        """
        if not stages or self.unserved(stages):
            return None
        given, phases = {phase.phase: phase for phase in controller.phases}, []
        pairs = zip(stages, [*stages[1:], stages[0]], strict=True)
        numbers = [own for pair in pairs for own in (pair[0], *self._between(*pair))]
        for barrier, number in enumerate(numbers, 1):
            shown = self._phases[number]
            phase = given.get(number) or Phase(
                number, 1, 1, 1, shown.green, min_green=shown.green, recall="max"
            )
            phases.append(phase._replace(ring=1, barrier=barrier, position=1, yellow=0, all_red=0))
        least = [phase.least_green(SHORTEST_GREEN) for phase in phases]
        phases = self.recalled(self.cleared(phases, least))
        if self.cut_short(phases, least):
            return None
        cycle = round(sum(phase.split for phase in phases), 6)
        return controller._replace(
            cycle=cycle,
            offset=cycle_start(controller) % cycle,
            reference_phases=(),
            reference_point="first_green",
            phases=tuple(phases),
        )

    def recalled(self, phases: Sequence[Phase]) -> list[Phase]:
        """The phases, with a minimum recall on each fixed one and on its neighbours.

        Actuation may skip none of those.
        """
        fixed = [self._phases[phase.phase].is_fixed for phase in phases]
        return [
            phase._replace(recall="min")
            if phase.recall == "none" and (fixed[n - 1] or fixed[n] or fixed[(n + 1) % len(fixed)])
            else phase
            for n, phase in enumerate(phases)
        ]
