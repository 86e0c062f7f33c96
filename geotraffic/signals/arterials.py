"""Arterials: runs of signals along one street, and the green bands that pass them."""

import difflib
import statistics
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geotraffic.junctions.layout import Layout
from geotraffic.junctions.turns import THRU
from geotraffic.model.arrays import Flags, Floats, Ints, Record, Records
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study
from geotraffic.signals.timing import Timing, cycles, in_step
from geotraffic.signals.windows import turn_windows

_SHOWN = 6
_LONGEST, _LONGEST_NAMED = 8, 20  # signals in one run
_FARTHEST = 600.0  # metres between two signals of an unnamed run
_CARRIED_ON = 0.4  # the least share of its traffic that came straight through the last signal
_TICK = 0.1  # seconds


class Run(NamedTuple):
    """One direction of an arterial. The arrays have an item for each signal that it passes."""

    junctions: Ints
    turns: Ints
    """The turn that stays on the street, or the busiest where the street ends."""
    distance: Floats
    time: Floats
    """A platoon's, from the first signal."""
    volume: float
    """The mean of the turns' flows."""

    def part(self, first: int, end: int) -> "Run":
        """A stretch of it."""
        own = slice(first, end)
        distance, time = (values[own] - values[first] for values in (self.distance, self.time))
        return Run(self.junctions[own], self.turns[own], distance, time, self.volume)


class Arterial(NamedTuple):
    """A run, and the one that passes the same signals the other way if there is one."""

    name: str
    runs: list[Run]


def named_arterials(study: Study) -> list[str]:
    """The streets that the settings name, each of which must exist."""
    names = [name.strip() for name in study.settings.arterials.split(";") if name.strip()]
    known = {name.casefold(): name for name in study.links["name"].unique()} if names else {}
    for name in names:
        if name.casefold() not in known:
            near = [
                repr(known[n]) for n in difflib.get_close_matches(name.casefold(), known, 3, 0.4)
            ]
            hint = f"did you mean {' or '.join(near)}?" if near else "give a `name` from links"
            raise InputError(f"there is no street {name!r} to use as an arterial; {hint}")
    return [known[name.casefold()] for name in names]


def find_arterials(
    study: Study, layout: Layout, flow: Floats, timing: Timing | None
) -> list[Arterial]:
    """The named streets' runs, or else the few that carry most traffic through most signals.

    An unnamed run ends where its traffic turns off or, with a `timing`, is not in step.
    """
    approaches, named = layout.feeders.approaches, named_arterials(study)
    names = study.links["name"].to_numpy()[approaches["link"]]
    joined = approaches["before"] >= 0
    if named:
        joined &= np.isin(names, named)
    else:
        joined &= (approaches["distance"] <= _FARTHEST) & _carried_on(layout, flow)
    if timing is not None and not named:
        pairs = approaches[["upstream", "junction"]].tolist()
        joined &= np.array([in_step(timing, *pair) for pair in pairs], dtype=bool)
    runs = _runs(
        layout,
        flow,
        np.flatnonzero(joined),
        study.settings.platoon_speed,
        _LONGEST_NAMED if named else _LONGEST,
    )
    by_signals = {tuple(run.junctions): run for run in runs}
    found, taken = [], set()
    for run in sorted(runs, key=lambda run: -run.volume * (len(run.turns) - 1)):
        signals = tuple(run.junctions)
        if signals not in taken and (named or run.volume > 0):
            taken |= {signals, signals[::-1]}
            back = [by_signals[signals[::-1]]] if signals[::-1] in by_signals else []
            name = statistics.mode(names[layout.feeders.approach[run.turns[1:]]].tolist())
            found.append(Arterial(name or "Unnamed road", [run, *back]))
    return found if named else found[:_SHOWN]


def _carried_on(layout: Layout, flow: Floats) -> Flags:
    """By approach: whether enough of its traffic went ahead at the signal behind."""
    feeders, count = layout.feeders, len(layout.feeders.approaches)
    fed = np.repeat(np.arange(count), np.diff(feeders.source_start))
    ahead = np.bincount(
        fed, flow[feeders.source] * (layout.turns["kind"][feeders.source] == THRU), count
    )
    turns = np.flatnonzero(feeders.row >= 0)
    return np.asarray(
        ahead >= _CARRIED_ON * np.bincount(feeders.approach[turns], flow[turns], count)
    )


def _runs(layout: Layout, flow: Floats, joined: Ints, speed: float, longest: int) -> list[Run]:
    """Chain the `joined` approaches to those before them."""
    approaches, turns, runs = layout.feeders.approaches, layout.turns, []
    onward = dict(zip(approaches["before"][joined].tolist(), joined.tolist(), strict=True))
    for first in sorted(onward.keys() - onward.values()):
        passed = [first]
        while passed[-1] in onward:
            passed.append(onward[passed[-1]])
        own = approaches[passed]
        through = np.array(
            [
                _onward_turn(turns, flow, *pair)
                for pair in zip(own, [*own["entry"][1:], -1], strict=True)
            ]
        )
        whole = Run(
            own["junction"], through, own["distance"].cumsum(), own["time"].cumsum() / speed, 0
        )
        for part in np.array_split(np.arange(len(own)), -(-len(own) // longest)):
            runs.append(
                whole.part(part[0], part[-1] + 1)._replace(volume=float(flow[through[part]].mean()))
            )
    return runs


def _onward_turn(turns: Records, flow: Floats, approach: Record, entry: int) -> int:
    own = np.arange(approach["first"], approach["end"])
    return int(
        own[np.lexsort([turns["kind"][own] == THRU, flow[own], turns["exit"][own] == entry])[-1]]
    )


def green_windows(timing: Timing, junction: int, turn: int) -> list[tuple[float, float]]:
    """When a turn has green, as starts and lengths in its signal's own cycle."""
    return [(it.start, it.end - it.start) for it in turn_windows(timing, junction, turn)]


def band(timing: Timing, run: Run) -> tuple[float, float]:
    """The longest spell in which a platoon can pass the first signal and meet no red after it.

    Returns its start on the common clock and its length, which is 0 unless all are in step.
    """
    cycle = cycles(timing)
    if not all(in_step(timing, *pair) for pair in pairwise(run.junctions.tolist())):
        return 0.0, 0.0
    ticks = round(cycle[run.junctions].max() / _TICK)
    clear, times = np.ones(2 * ticks, dtype=bool), (np.arange(2 * ticks) + 0.5) * _TICK
    for junction, turn, travel in zip(run.junctions, run.turns, run.time, strict=True):
        local = (times + travel - timing.offset[junction]) % cycle[junction]
        windows = green_windows(timing, junction, turn)
        clear &= np.any(
            [(local - start) % cycle[junction] < length for start, length in windows], axis=0
        )
    start, end = np.flatnonzero(np.diff(clear, prepend=False, append=False)).reshape(-1, 2).T
    if not len(start):
        return 0.0, 0.0
    widest = (end - start).argmax()
    width = min(int(end[widest] - start[widest]), ticks)
    return round(int(start[widest]) % ticks * _TICK, 1), round(width * _TICK, 1)
