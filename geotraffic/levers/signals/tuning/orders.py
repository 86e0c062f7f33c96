"""The orders in which each controller may run its stages."""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from typing import Any, NamedTuple

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.layout import Layout
from geotraffic.junctions.turns import OPPOSED, THRU
from geotraffic.model.arrays import Flags, Ints
from geotraffic.model.controllers import Controller, controllers_of
from geotraffic.model.study import Study
from geotraffic.model.sumo.interstages import Interstages
from geotraffic.model.sumo.records import read_records
from geotraffic.signals.phase_tables import stage_rows
from geotraffic.signals.timing import PHASE, Timing
from geotraffic.simulation.programmes import Programmes

_MOST_ORDERS = 40  # of one controller
_MOST_TRIED = 600
_MOST_DROPPED = 4
_MOST_STAGES = 4  # of a signal with no program, for them to be reordered


class Orders(NamedTuple):
    """The programmes that the controllers may run, one for each order of their stages."""

    programmes: Programmes
    choices: dict[int, list[int]]
    """By controller that may change: its programmes, with its present order first."""
    fixed: Flags
    """By stage: whether it is part of an interstage, whose length stays."""
    imported: dict[int, Controller]
    """By programme of a SUMO program: its rows, with the clearances that this order needs."""


def find_orders(equilibrium: Equilibrium, signals: Ints) -> Orders:
    """The orders open to the controllers whose first junctions are `signals`.

    An imported program may reorder or drop stages, and a signal of stages may reorder them. Neither
    may come to a new yellow trap. A ring-and-barrier controller has only the order that it has.
    """
    study, layout = equilibrium.network.study, equilibrium.network.layout
    own = Programmes.of(timing := equilibrium.costs.timing)
    controllers = controllers_of(study.controllers, study.phases)
    originals = read_records(study.sumo_records)[1] if len(study.sumo_records) else {}
    choices: dict[int, list[int]] = {}
    imported: dict[int, Controller] = {}
    added = _AddedProgrammes(timing)
    for number in np.flatnonzero(np.isin(own.junctions, signals)).tolist():
        junction = own.junctions[number]
        row = timing.controllers["row"][junction]
        traps, choices[number] = _YellowTraps(layout, timing, junction), []
        original = originals.get(str(controllers[row].controller_id)) if row >= 0 else None
        if original and original.kind != "NEMA":
            rules = Interstages(original)
            for variant in _resequenced(controllers[row], rules, traps, study):
                programme = added.add_variant(junction, variant, rules, study.settings.min_green)
                choices[number].append(programme)
                imported[programme] = variant
        choices[number] = choices[number] or [junction]
        for order in _reordered(study, layout, timing, junction, traps) if row < 0 else ():
            choices[number].append(added.add_order(junction, order))
    programmes, is_fixed = added.after(own)
    return Orders(programmes, choices, is_fixed, imported)


class _AddedProgrammes:
    """Further programmes for a timing's junctions. They are numbered on from its last junction."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._junctions: list[int] = []  # by programme
        self._places: list[list[int]] = []  # by programme: its stages' places in today's order
        self._times: list[Sequence[float]] = []  # by stage: green, clearance, minimum, position
        self._phases: list[Any] = []  # by stage
        self._fixed: list[bool] = []  # by stage

    def add_variant(
        self, junction: int, variant: Controller, rules: Interstages, min_green: float
    ) -> int:
        """Add an imported program in another sequence, and return its number."""
        for time, phase in stage_rows(variant, min_green):
            self._times.append(time)
            self._phases.append(phase)
            self._fixed.append(rules.original.phases[int(phase[0])].is_fixed)
        numbers = self._timing.phases["number"][self._timing.start[junction] :].tolist()
        return self._numbered(junction, [numbers.index(phase.phase) for phase in variant.phases])

    def add_order(self, junction: int, order: list[int]) -> int:
        """Add a signal's stages in another order, and return its number.

        A change of stage that is new takes the signal's longest clearance.
        """
        timing, first = self._timing, self._timing.start[junction]
        longest = timing.clearance[first : first + len(order)].max()
        for stage, after in zip(order, [*order[1:], order[0]], strict=True):
            own = first + stage
            clearance = timing.clearance[own] if after == (stage + 1) % len(order) else longest
            self._times.append((timing.green[own], clearance, timing.min_green[own], 0))
            self._phases.append(timing.phases[own].item())
            self._fixed.append(False)
        return self._numbered(junction, order)

    def after(self, today: Programmes) -> tuple[Programmes, Flags]:
        """Today's programmes and then these; and by stage, whether its length is fixed."""
        timing, owners, places = self._timing, self._junctions, self._places
        green, clearance, least, position = np.reshape(self._times, (-1, 4)).T
        ends = timing.start[-1] + np.cumsum([*map(len, places)], dtype=int)
        whole = timing._replace(
            start=np.append(timing.start, ends),
            green=np.append(timing.green, green),
            clearance=np.append(timing.clearance, clearance),
            min_green=np.append(timing.min_green, least),
            offset=np.append(timing.offset, timing.offset[owners]),
            position=np.append(timing.position, position.astype(np.int64)),
            phases=np.concatenate([timing.phases, np.array(self._phases, PHASE)], dtype=PHASE),
            controllers=timing.controllers[[*range(len(timing.offset)), *owners]],
        )
        bit = np.append(today.bit, 1 << np.array([n for some in places for n in some], np.int64))
        is_fixed = np.append(np.zeros(len(timing.green), bool), np.array(self._fixed, bool))
        return Programmes(whole, bit, today.junctions), is_fixed

    def _numbered(self, junction: int, places: list[int]) -> int:
        self._junctions.append(junction)
        self._places.append(places)
        return len(self._timing.offset) + len(self._junctions) - 1


class _YellowTraps:
    """Finds a controller's yellow traps, in any order of its stages.

    In one, a turn that waits for gaps gets yellow while the traffic that it faces keeps green.
    """

    def __init__(self, layout: Layout, timing: Timing, junction: int) -> None:
        self._pairs, turns, conflicts = set(), layout.turns, layout.conflicts
        greens, size = timing.protected | timing.permitted, np.diff(timing.start)[junction]
        while junction >= 0:
            for turn in range(*layout.start[junction : junction + 2]):
                rivals = conflicts.rival[slice(*conflicts.start[turn : turn + 2])]
                for rival in (
                    rivals[turns["kind"][rivals] == THRU] if turns[turn]["kind"] == OPPOSED else ()
                ):
                    self._pairs.add(
                        (timing.permitted[turn] & greens[rival], greens[turn], greens[rival])
                    )
            junction = timing.controllers["next"][junction]
        self._today = self._sprung(range(size))

    def _sprung(self, order: Sequence[int]) -> set[tuple[int, int, int]]:
        return {
            (waits, own, theirs)
            for stage, after in zip(order, [*order[1:], order[0]], strict=True)
            for waits, own, theirs in self._pairs
            if waits >> stage & 1 and (theirs & ~own) >> after & 1
        }

    def any_new(self, order: Sequence[int]) -> bool:
        """Whether an order of the stages' places has a trap that today's has not."""
        return not self._sprung(order) <= self._today


def _moved(order: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """The other cyclic orders that come of moving one stage."""
    seen = {order}
    for stage in order:
        rest = [other for other in order if other != stage]
        for place in range(len(rest)):
            new = [*rest[:place], stage, *rest[place:]]
            new = new[new.index(order[0]) :] + new[: new.index(order[0])]
            if tuple(new) not in seen:
                seen.add(tuple(new))
                yield tuple(new)


def _resequenced(
    controller: Controller, rules: Interstages, traps: _YellowTraps, study: Study
) -> list[Controller]:
    """An imported program's safe variants.

    Its present order is first, then those that only drop stages, then those that move one too.
    """
    shown, place = rules.original.phases, [phase.phase for phase in controller.phases]
    stages = tuple(number for number in place if number in rules.stages)
    needed = {phase.phase for phase in controller.phases if phase.crossing_time}
    phases = tuple(
        phase._replace(green=shown[phase.phase].green) if shown[phase.phase].is_fixed else phase
        for phase in controller.phases
    )
    orders = [stages]
    if study.settings.phase_sequence:
        orders = [
            kept
            for size in range(len(stages), max(len(stages) - _MOST_DROPPED, 2) - 1, -1)
            for kept in combinations(stages, size)
            if needed <= set(kept) and not rules.unserved(kept)
        ] or orders
        orders += [other for kept in orders[::-1] for other in _moved(kept)]
    variants = (
        rules.resequenced(controller._replace(phases=phases), order)
        for order in orders[:_MOST_TRIED]
    )
    allowed = (
        own
        for own in variants
        if own is not None
        and all(phase.phase in place for phase in own.phases)
        and not traps.any_new([place.index(phase.phase) for phase in own.phases])
    )
    return list(islice(allowed, _MOST_ORDERS))


def _reordered(
    study: Study, layout: Layout, timing: Timing, junction: int, traps: _YellowTraps
) -> list[list[int]]:
    """The other safe orders of a signal's stages.

    A signal with least clearances of its own keeps the order that they were worked out for.
    """
    size = timing.start[junction + 1] - timing.start[junction]
    if not 2 < size <= _MOST_STAGES or not study.settings.phase_sequence:
        return []
    own = study.stages["node_id"] == study.nodes["node_id"].iloc[layout.node[junction]]
    if study.stages["min_clearance"][own].notna().any():
        return []
    return [list(order) for order in _moved(tuple(range(size))) if not traps.any_new(order)]
