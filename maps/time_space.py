"""Two-way time–space diagrams of whole corridors, as shapes for the report to draw.

Time runs to the right. North, or else east, is at the top.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely

from geotraffic.maps.corridor_labels import cross_streets
from geotraffic.maps.result_view import ResultView
from geotraffic.maps.scales import UNITS
from geotraffic.model.arrays import Floats
from geotraffic.model.geometry import Plane, direction
from geotraffic.model.units import KMH_PER_MPS
from geotraffic.signals.arterials import (
    Arterial,
    Run,
    band,
    banded_parts,
    bands,
    coordinated_parts,
    find_corridors,
)
from geotraffic.signals.windows import turn_windows

_MOST = 24  # corridors
_WIDTH = 590  # of the plot, in pixels
_LEAST_HEIGHT, _FOR_SIGNAL, _APART = 130, 30, 16
_CYCLES = (3, 4)  # the fewest and the most that are shown
_COMPASS = "east northeast north northwest west southwest south southeast".split()
_TICKS = (10, 20, 30, 60, 120, 300, 600, 1800)  # seconds


class _Plot(NamedTuple):
    """The axes that all sides of a corridor share."""

    seconds: float
    levels: dict[str, float]
    """By node id as text."""

    def x(self, time: Any) -> Any:
        return time * _WIDTH / self.seconds


def time_space_diagrams(sides: Mapping[str, ResultView]) -> list[dict[str, Any]]:
    """A diagram for each corridor of the last side, with a panel for each side that has it all."""
    *_, last = sides.values()
    study = last.solution.study
    if not np.isfinite(last.timing.offset).any():
        return []
    found = find_corridors(study, last.layout, last.volume, last.timing)
    return [_diagram(sides, last, arterial) for arterial in found[:_MOST]]


def _diagram(
    sides: Mapping[str, ResultView], last: ResultView, arterial: Arterial
) -> dict[str, Any]:
    study, whole = last.solution.study, arterial.runs[0]
    headings, rising = _headings(last, whole)
    panels = {
        label: runs
        for label, view in sides.items()
        if len(runs := _same_runs(arterial.runs, last, view)) == len(arterial.runs)
    }
    period = max(_period(sides[label], runs[0]) for label, runs in panels.items())
    levels = _levels(whole.distance)
    plot = _Plot(
        period * float(np.clip(np.ceil(whole.time[-1] / period + 1.5), *_CYCLES)),
        dict(
            zip(last.ids[whole.junctions], levels[-1] - levels if rising else levels, strict=True)
        ),
    )
    units = UNITS[study.settings.units]
    along = (whole.distance if rising else whole.distance[-1] - whole.distance) / 1000
    speed = KMH_PER_MPS * whole.distance[-1] / max(whole.time[-1], 1e-9)
    tick = next((tick for tick in _TICKS if plot.seconds / tick <= 12), plot.seconds)
    names = study.links["name"].iloc[last.layout.turns["approach"][whole.turns]]
    streets = zip(last.places[whole.junctions], names, strict=True)
    labels = [cross_streets(*own, arterial.name) for own in streets]
    ways = [int(not rising), int(rising)]  # 0 runs up the page
    return {
        "name": arterial.name,
        "signals": len(whole.junctions),
        "nodes": sorted(plot.levels, key=plot.levels.__getitem__),
        "length": f"{along.max() * units.per_km:.2f} {units.distance}",
        "speed": f"{speed * units.per_km:.0f} {units.speed}",
        "size": (_WIDTH, levels[-1]),
        "labels": list(zip(plot.levels.values(), labels, along * units.per_km, strict=True)),
        "ticks": [(plot.x(time), time) for time in np.arange(0, plot.seconds + 1e-6, tick)],
        "panels": [
            {
                "label": label,
                "cycles": _cycles(sides[label], runs[0], plot),
                "ways": [
                    _way(sides[label], run, way, plot, labels) | {"heading": heading}
                    for run, way, heading in zip(runs, ways, headings, strict=False)
                ],
            }
            for label, runs in panels.items()
        ],
    }


def _headings(view: ResultView, run: Run) -> tuple[list[str], bool]:
    """The compass names of a run and its reverse, and whether the run goes up the page."""
    nodes = view.solution.study.nodes
    ends = shapely.get_coordinates(nodes.geometry.array[view.layout.node[run.junctions[[0, -1]]]])
    first, last = Plane.around(ends, nodes.crs).metres(ends)
    eighth = round(float(direction(last - first)) / (np.pi / 4))
    return [f"{_COMPASS[n % 8]}bound" for n in (eighth, eighth + 4)], eighth % 8 < 4


def _same_runs(runs: list[Run], last: ResultView, view: ResultView) -> list[Run]:
    """Those of the runs of `last` whose every turn `signals` also has at a signal."""
    found = []
    for run in runs:
        turns = view.same_turns(last, run.turns)
        if (turns >= 0).all() and view.cycle[view.turn_junction[turns]].all():
            volume = float(view.volume[turns].mean())
            found.append(
                run._replace(junctions=view.turn_junction[turns], turns=turns, volume=volume)
            )
    return found


def _period(view: ResultView, run: Run) -> float:
    """The longest of a run's cycles, leaving out any signal that runs free unless all do."""
    cycle, fixed = view.cycle[run.junctions], np.isfinite(view.timing.offset[run.junctions])
    return float(cycle[fixed].max() if fixed.any() else cycle.max())


def _levels(distance: Floats) -> Floats:
    """Pixels from the first signal: to scale, but for signals that would overlap."""
    height = max(_LEAST_HEIGHT, _FOR_SIGNAL * len(distance))
    steps = np.maximum(np.diff(distance) * height / max(distance[-1], 1e-9), _APART)
    return np.append(0, steps.cumsum())


def _cycles(view: ResultView, run: Run, plot: _Plot) -> list[tuple[float, str]]:
    """Each signal's level, and its cycle and offset as its controller has them."""
    texts = []
    for node in view.ids[run.junctions]:
        # A mid-block crossing that a plan has yet to time has no sheet.
        head = view.sheet_of[node].head if node in view.sheet_of else {"offset": np.nan}
        free = np.isnan(head["offset"])
        texts.append("free" if free else f"{head['cycle']:g} / {round(head['offset'], 1):g}")
    return list(zip((plot.levels[node] for node in view.ids[run.junctions]), texts, strict=True))


def _way(view: ResultView, run: Run, way: int, plot: _Plot, labels: list[str]) -> dict[str, Any]:
    """One direction's bars, its bands from signal to signal, and its longest bands."""
    timing, names = view.timing, dict(zip(plot.levels, labels, strict=True))
    parts = coordinated_parts(timing, run)
    pairs = [part.part(n, n + 2) for part in parts for n in range(len(part.turns) - 1)]
    links = [bands(timing, pair) for pair in pairs]
    parts = [own for part in parts for own in banded_parts(timing, part)]
    parts.sort(key=lambda part: -len(part.turns))
    widest = [band(timing, part) for part in parts]
    return {
        "way": way,
        "volume": run.volume,
        "bars": [_bar(view, *own, plot) for own in zip(run.junctions, run.turns, strict=True)],
        "is_coordinated": bool(pairs),
        "links": "".join(
            _ribbon(view, pair, spell, plot)
            for pair, spells in zip(pairs, links, strict=True)
            for spell in spells
        ),
        "through": "".join(_ribbon(view, *own, plot) for own in zip(parts, widest, strict=True)),
        "bands": [
            (width, len(part.turns), [names[n] for n in view.ids[part.junctions[[0, -1]]]])
            for part, (_, width) in zip(parts, widest, strict=True)
        ],
        "link_band": sum(width for own in links for _, width in own) / max(len(links), 1),
    }


def _bar(view: ResultView, junction: int, turn: int, plot: _Plot) -> dict[str, Any]:
    """A signal's greens and yellows for one turn, as paths of level lines."""
    level, cycle = plot.levels[view.ids[junction]], view.cycle[junction]
    offset = view.timing.offset[junction]
    if np.isnan(offset):
        return {"y": level, "free": True, "green": "", "yellow": ""}
    begins = offset % cycle + np.arange(-2 * cycle, plot.seconds, cycle)
    windows = turn_windows(view.timing, junction, turn)
    spells = {
        "green": [(window.start, window.end - window.start) for window in windows],
        "yellow": [(window.end, window.yellow) for window in windows if window.yellow],
    }
    return {"y": level, "free": False} | {
        colour: "".join(
            f"M{plot.x(time):.1f},{level:.1f}h{plot.x(length):.1f}"
            for start, length in own
            for time in begins + start
            if -length < time < plot.seconds
        )
        for colour, own in spells.items()
    }


def _ribbon(view: ResultView, run: Run, spell: tuple[float, float], plot: _Plot) -> str:
    """A band in every cycle in which it shows, as one path."""
    period, (start, width) = view.cycle[run.junctions].max(), spell
    levels = np.array([plot.levels[node] for node in view.ids[run.junctions]])
    steps = np.column_stack([plot.x(np.diff(run.time)), np.diff(levels)])
    steps = np.vstack([steps, [plot.x(width), 0], -steps[::-1]])
    outline = " ".join(f"{x:.1f},{y:.1f}" for x, y in steps)
    first = start - period * np.floor((start + width + run.time[-1]) / period)
    return "".join(
        f"M{plot.x(time):.1f},{levels[0]:.1f}l{outline}z"
        for time in np.arange(first, plot.seconds, period)
    )
