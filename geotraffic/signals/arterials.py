"""Arterials: runs of signals along one street, and the green bands that pass them."""

import difflib
import statistics
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geotraffic.junctions.layout import Layout
from geotraffic.junctions.streets import follow_streets
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study
from geotraffic.signals.timing import Timing, are_coordinated, cycle_of
from geotraffic.signals.windows import turn_windows

_SHOWN = 6
_LONGEST_DRAWN = 40  # signals in one run
_LONGEST, _LONGEST_NAMED = 8, 20  # signals in a run, for a band that is to be planned
_FARTHEST = 600.0  # metres between two signals of such a run, if it is unnamed
_CARRIED_ON = 0.4  # the least share of its traffic that came straight through the last signal
_TICK, _USEFUL_BAND = 0.1, 10.0  # seconds


class Run(NamedTuple):
    """One direction of an arterial. The arrays have an item for each signal that it passes."""

    junctions: Ints
    turns: Ints
    """The turn that stays on the street, or the busiest where the street ends."""
    distance: Floats
    """Metres from the first signal."""
    time: Floats
    """A platoon's travel time from the first signal, in seconds."""
    volume: float
    """The mean of the turns' flows, in veh/h."""

    def part(self, first: int, end: int) -> "Run":
        """The stretch from signal `first` up to `end`, measured from its own first signal."""
        own = slice(first, end)
        distance, time = (values[own] - values[first] for values in (self.distance, self.time))
        return Run(self.junctions[own], self.turns[own], distance, time, self.volume)


class Arterial(NamedTuple):
    """A named street, with a run for each direction in which it passes its signals."""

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

    With a `timing`, an unnamed run is as long as its signals are coordinated. With none, runs
    are kept short and close enough for a band to be planned through them.
    """
    streets, named = _SignalledStreets(study, layout, flow), named_arterials(study)
    joined = streets.joined(named)
    if timing is None:
        joined &= (streets.onward.distance <= _FARTHEST) | bool(named)
        found = streets.arterials(joined, _LONGEST_NAMED if named else _LONGEST)
    else:
        found = streets.arterials(joined if named else joined & streets.coordinated(timing))
    return found if named else [own for own in found if own.runs[0].volume > 0][:_SHOWN]


def find_corridors(study: Study, layout: Layout, flow: Floats, timing: Timing) -> list[Arterial]:
    """Whole streets, through any signals that run free or keep another cycle.

    They are the named ones, or else all that have coordination, with the most traffic in it first.
    """
    streets, named = _SignalledStreets(study, layout, flow), named_arterials(study)
    found = streets.arterials(streets.joined(named))

    def served(arterial: Arterial) -> float:
        runs = (part for run in arterial.runs for part in coordinated_parts(timing, run))
        return sum(run.volume * (len(run.turns) - 1) for run in runs)

    return found if named else sorted(filter(served, found), key=served, reverse=True)


def coordinated_parts(timing: Timing, run: Run) -> list[Run]:
    """The stretches of a run in which each signal is coordinated with the next."""
    linked = [are_coordinated(timing, *pair) for pair in pairwise(run.junctions.tolist())]
    return [run.part(first, end + 1) for first, end in _spells(np.array(linked, dtype=bool))]


def _spells(flags: Flags) -> list[list[int]]:
    """The first index of each spell of true values, and the index after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    spells: list[list[int]] = edges.reshape(-1, 2).tolist()
    return spells


class _SignalledStreets:
    """The approaches to a study's signals, and the ways from each to the next."""

    def __init__(self, study: Study, layout: Layout, flow: Floats) -> None:
        self._layout, self._flow, self._speed = layout, flow, study.settings.platoon_speed
        self.onward = follow_streets(study, layout, flow)
        self._junction = layout.upstream_links.approaches["junction"]
        self._names = study.links["name"].to_numpy()[layout.upstream_links.approaches["link"]]
        self._leaving = np.flatnonzero(self.onward.approach >= 0)
        ends = self._junction[self._leaving], self._junction[self.onward.approach[self._leaving]]
        self._pairs = list(zip(ends[0].tolist(), ends[1].tolist(), strict=True))
        self._between = dict(zip(self._pairs, self._leaving.tolist(), strict=True))

    def joined(self, named: list[str]) -> Flags:
        """By approach: whether an arterial goes on from it.

        An unnamed one does if it keeps its name, or brings the next signal enough of its traffic.
        """
        upstream_links, (through, ahead, _, _) = self._layout.upstream_links, self.onward
        if named:
            return (ahead >= 0) & np.isin(self._names[ahead], named)
        turns = np.flatnonzero(upstream_links.row >= 0)
        arriving = np.bincount(upstream_links.approach[turns], self._flow[turns], len(ahead))
        keeps_name = (self._names == self._names[ahead]) & (self._names != "")
        carried_on = self._flow[through] >= _CARRIED_ON * arriving[ahead]
        return np.asarray((ahead >= 0) & (keeps_name | carried_on))

    def coordinated(self, timing: Timing) -> Flags:
        """By approach: whether its signal is coordinated with the next."""
        flags = np.zeros(len(self._junction), dtype=bool)
        flags[self._leaving] = [are_coordinated(timing, *pair) for pair in self._pairs]
        return flags

    def arterials(self, joined: Flags, longest: int = _LONGEST_DRAWN) -> list[Arterial]:
        """The chains of `joined` approaches, the busiest first, each with its other direction."""
        chains = sorted(self._chains(joined, longest), key=self._traffic, reverse=True)
        found, taken = [], np.zeros(len(joined), dtype=bool)
        for chain in chains:
            for first, end in _spells(~taken[chain[:-1]]):
                own = chain[first : end + 1]
                both = [own, back] if len(back := self._other_way(own)) else [own]
                for way in both:
                    taken[way[:-1]] = True
                name = statistics.mode(self._names[own[1:]].tolist()) or "Unnamed road"
                found.append((self._traffic(own), Arterial(name, list(map(self._run, both)))))
        return [arterial for _, arterial in sorted(found, key=lambda own: -own[0])]

    def _chains(self, joined: Flags, longest: int) -> Iterator[Ints]:
        """The chains of `joined` approaches, of at most `longest` each.

        A loop is opened anywhere, and a chain that is too long is cut into equal parts.
        """
        ahead = {int(a): int(self.onward.approach[a]) for a in np.flatnonzero(joined)}
        for first in [*sorted(ahead.keys() - ahead.values()), *ahead]:
            passed = [first]
            while passed[-1] in ahead:
                following = ahead.pop(passed[-1])
                if self._junction[following] in self._junction[passed]:
                    break
                passed.append(following)
            if len(passed) > 1:
                yield from np.array_split(passed, -(-len(passed) // longest))

    def _other_way(self, chain: Ints) -> Ints:
        """The longest chain that passes some of the same signals in reverse."""
        longest: list[int] = []
        passed: list[int] = []
        for pair in pairwise(self._junction[chain[::-1]].tolist()):
            if (approach := self._between.get(pair)) is not None:
                passed = passed if passed[-1:] == [approach] else [approach]
                passed.append(int(self.onward.approach[approach]))
                longest = max(longest, passed, key=len)
        return np.array(longest, dtype=np.int64)

    def _traffic(self, chain: Ints) -> float:
        """A chain's mean through volume in veh/h, times its number of blocks."""
        return float(self._flow[self.onward.turn[chain]].mean()) * (len(chain) - 1)

    def _run(self, chain: Ints) -> Run:
        through, steps = self.onward.turn[chain], (self.onward.distance, self.onward.time)
        distance, time = (np.append(0.0, own[chain[:-1]].cumsum()) for own in steps)
        volume = float(self._flow[through].mean())
        return Run(self._junction[chain], through, distance, time / self._speed, volume)


def _greens(timing: Timing, run: Run) -> Flags:
    """By signal, and by tick of a cycle: whether a car that passes the first then meets a green."""
    cycle = {own: round(cycle_of(timing, own), 6) for own in run.junctions.tolist()}
    times = (np.arange(round(max(cycle.values()) / _TICK)) + 0.5) * _TICK
    greens = np.zeros((len(run.turns), len(times)), dtype=bool)
    for green, junction, turn, travel in zip(greens, *run[:2], run.time, strict=True):
        local = times + travel - timing.offset[junction]
        for window in turn_windows(timing, junction, turn):
            green |= (local - window.start) % cycle[junction] < window.end - window.start
    return greens


def _clear_spells(greens: Flags) -> list[tuple[float, float]]:
    """The start and width, in seconds, of each band that is green at every signal."""
    clear = np.asarray(greens.all(axis=0))
    red = int(clear.argmin())  # so that no spell is cut in two
    return [
        (round((first + red) % len(clear) * _TICK, 1), round((end - first) * _TICK, 1))
        for first, end in _spells(np.roll(clear, -red))
    ]


def _widest(spells: list[tuple[float, float]]) -> tuple[float, float]:
    return max(spells, key=lambda spell: spell[1], default=(0.0, 0.0))


def bands(timing: Timing, run: Run) -> list[tuple[float, float]]:
    """A run's green bands, in which a platoon passes the first signal and meets no red.

    Each is a start on the common clock and a width, in seconds. There are none unless all the
    signals are coordinated.
    """
    linked = all(are_coordinated(timing, *pair) for pair in pairwise(run.junctions.tolist()))
    return _clear_spells(_greens(timing, run)) if linked else []


def band(timing: Timing, run: Run) -> tuple[float, float]:
    """The start and width of a run's widest green band, in seconds; both 0 if it has none."""
    return _widest(bands(timing, run))


def banded_parts(timing: Timing, run: Run) -> list[Run]:
    """A coordinated run if a band of any use passes all of it; else its longest such stretches.

    Such a stretch has three signals or more, and a band that a few cars fit in.
    """
    greens = _greens(timing, run)

    def width(first: int, end: int) -> float:
        return _widest(_clear_spells(greens[first:end]))[1]

    def longest(first: int, end: int) -> list[tuple[int, int]]:
        for count in range(end - first, 2, -1):
            widest, at = max((width(n, n + count), n) for n in range(first, end - count + 1))
            if widest >= _USEFUL_BAND:
                return [(at, at + count), *longest(first, at + 1), *longest(at + count - 1, end)]
        return []

    whole = 0, len(greens)
    parts = [whole] if width(*whole) >= _USEFUL_BAND / 2 else longest(*whole)
    return [run.part(*ends) for ends in parts or [whole] if width(*ends)]
