"""The orders in which each controller may run its stages."""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from typing import NamedTuple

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
    """Programmes, and what a plan may do with them."""

    programmes: Programmes
    choices: dict[int, list[int]]
    """By controller that may change: its programmes, with its present order first."""
    fixed: Flags
    """By stage: whether it is part of an interstage, whose length stays."""
    imported: dict[int, Controller]
    """By programme of a SUMO program: its rows, with the clearances that this order needs."""


def find_orders(equilibrium: Equilibrium, signals: Ints) -> Orders:
    """For the controllers whose first junctions are `signals`.

    An imported program may reorder or drop stages, and a signal of stages may reorder them. Neither
    may come to a new yellow trap. A ring-and-barrier controller has only the order that it has.
    """
    study, layout = equilibrium.network.study, equilibrium.network.layout
    own = Programmes.of(timing := equilibrium.costs.timing)
    controllers = controllers_of(study.controllers, study.phases)
    originals = read_records(study.sumo_records)[1] if len(study.sumo_records) else {}
    choices: dict[int, list[int]] = {}
    imported: dict[int, Controller] = {}
    owners: list[int] = []
    places, times, phases, fixed = [], [], [], []
    for number in np.flatnonzero(np.isin(own.junctions, signals)).tolist():
        junction = own.junctions[number]
        first, row = timing.start[junction], timing.controllers["row"][junction]
        traps, choices[number] = _Traps(layout, timing, junction), []
        original = originals.get(str(controllers[row].controller_id)) if row >= 0 else None
        if original and original.kind != "NEMA":
            rules, place = Interstages(original), timing.phases["number"][first:].tolist().index
            for variant in _resequenced(controllers[row], rules, traps, study):
                choices[number].append(len(timing.offset) + len(owners))
                imported[choices[number][-1]] = variant
                owners.append(junction)
                places.append([place(phase.phase) for phase in variant.phases])
                for time, phase in stage_rows(variant, study.settings.min_green):
                    times.append(time)
                    phases.append(phase)
                    fixed.append(original.phases[int(phase[0])].is_fixed)
        choices[number] = choices[number] or [junction]
        for order in _reordered(study, layout, timing, junction, traps) if row < 0 else ():
            choices[number].append(len(timing.offset) + len(owners))
            owners.append(junction)
            places.append(order)
            longest = timing.clearance[first : first + len(order)].max()
            for stage, after in zip(order, [*order[1:], order[0]], strict=True):
                as_now = after == (stage + 1) % len(order)
                clearance = timing.clearance[first + stage] if as_now else longest
                times.append(
                    (timing.green[first + stage], clearance, timing.min_green[first + stage], 0)
                )
                phases.append(timing.phases[first + stage].item())
                fixed.append(False)
    green, clearance, least, position = np.reshape(times, (-1, 4)).T
    whole = timing._replace(
        start=np.append(timing.start, timing.start[-1] + np.cumsum([*map(len, places)], dtype=int)),
        green=np.append(timing.green, green),
        clearance=np.append(timing.clearance, clearance),
        min_green=np.append(timing.min_green, least),
        offset=np.append(timing.offset, timing.offset[owners]),
        position=np.append(timing.position, position.astype(np.int64)),
        phases=np.concatenate([timing.phases, np.array(phases, PHASE)], dtype=PHASE),
        controllers=timing.controllers[[*range(len(timing.offset)), *owners]],
    )
    bit = np.append(own.bit, 1 << np.array([n for some in places for n in some], np.int64))
    is_fixed = np.append(np.zeros(len(timing.green), bool), np.array(fixed, bool))
    return Orders(Programmes(whole, bit, own.junctions), choices, is_fixed, imported)


class _Traps:
    """A yellow trap: a turn that waits for gaps gets amber while the traffic it faces does not."""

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
        """In an order of the stages' places."""
        return not self._sprung(order) <= self._today


def _moved(order: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """The other cycles that come of moving one stage."""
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
    controller: Controller, rules: Interstages, traps: _Traps, study: Study
) -> list[Controller]:
    """Its present order first, then those that only drop stages, then those that move one too."""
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
    study: Study, layout: Layout, timing: Timing, junction: int, traps: _Traps
) -> list[list[int]]:
    """A signal with least clearances of its own keeps the order that they were worked out for."""
    size = timing.start[junction + 1] - timing.start[junction]
    if not 2 < size <= _MOST_STAGES or not study.settings.phase_sequence:
        return []
    own = study.stages["node_id"] == study.nodes["node_id"].iloc[layout.node[junction]]
    if study.stages["min_clearance"][own].notna().any():
        return []
    return [list(order) for order in _moved(tuple(range(size))) if not traps.any_new(order)]
