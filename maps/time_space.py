"""Time–space diagrams of the arterials, as shapes for the report to draw."""

from typing import Any

import numpy as np

from geotraffic.maps.scales import UNITS
from geotraffic.maps.signals import Signals
from geotraffic.signals.arterials import Arterial, band, find_arterials, green_windows
from geotraffic.signals.timing import cycles

_WIDTH = 620  # of the plot, in pixels
_LEAST_HEIGHT, _FOR_SIGNAL, _FOR_LABEL = 130, 30, 12
_LONGEST_LABEL = 30
_TICKS = (10, 20, 30, 60, 120, 300, 600, 1800)  # seconds


def time_space_diagrams(signals: Signals) -> list[dict[str, Any]]:
    """One for each arterial. Time runs to the right, and its first direction runs upwards."""
    study = signals.solution.study
    if not np.isfinite(signals.timing.offset).any():
        return []
    found = find_arterials(study, signals.layout, signals.volume, signals.timing)
    return [_diagram(signals, arterial) for arterial in found]


def _diagram(signals: Signals, arterial: Arterial) -> dict[str, Any]:
    timing, first = signals.timing, arterial.runs[0]
    cycle, units = cycles(timing), UNITS[signals.solution.study.settings.units]
    period = cycle[first.junctions].max()
    seconds = period * max(np.ceil(first.time[-1] / period + 1.5), 3)
    scale, height = _WIDTH / seconds, max(_LEAST_HEIGHT, _FOR_SIGNAL * len(first.junctions))
    levels = height * (1 - first.distance / max(first.distance[-1], 1e-9))
    laps = period * np.arange(-np.ceil(first.time[-1] / period) - 2, seconds / period + 1)
    bars, bands, widths = [], [], []
    for way, run in enumerate(arterial.runs):
        own = levels[:: -1 if way else 1]
        for junction, turn, level in zip(run.junctions, run.turns, own, strict=True):
            begins = timing.offset[junction] % cycle[junction] + np.arange(
                -2 * cycle[junction], seconds, cycle[junction]
            )
            greens = [
                (scale * (begin + start), scale * length)
                for begin in begins[np.isfinite(begins)]
                for start, length in green_windows(timing, junction, turn)
            ]
            # Each direction's bar lies on the side from which its traffic comes.
            top = level - (2 if len(arterial.runs) == 1 else 4.5 if way else -0.5)
            bars.append({"y": top, "greens": greens, "free": not greens})
        start, width = band(timing, run)
        widths.append(width)
        for lap in laps if width else ():
            front = scale * (start + lap + run.time)
            edge = [
                *zip(front, own, strict=True),
                *zip(front[::-1] + scale * width, own[::-1], strict=True),
            ]
            bands.append({"way": way, "points": " ".join(f"{x:.1f},{y:.1f}" for x, y in edge)})

    labels, last = [], np.inf
    for junction, level in zip(first.junctions, levels, strict=True):
        crossing = [name for name in signals.places[junction].split(" & ") if name != arterial.name]
        text = " & ".join(crossing) or arterial.name
        last = min(level, last - _FOR_LABEL)
        labels.append(
            (last, text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…")
        )
    speed = 3.6 * first.distance[-1] / max(first.time[-1], 1e-9)
    tick = next((tick for tick in _TICKS if seconds / tick <= 10), seconds)
    return {
        "name": arterial.name,
        "cycle": period,
        "length": f"{first.distance[-1] / 1000 * units.per_km:.2f} {units.distance}",
        "speed": f"{speed * units.per_km:.0f} {units.speed}",
        "widths": widths,
        "volumes": [run.volume for run in arterial.runs],
        "size": (_WIDTH, height),
        "top": min(last, 0) - 10,
        "bars": bars,
        "bands": bands,
        "labels": labels,
        "ticks": [(scale * time, time) for time in np.arange(0, seconds + 1e-6, tick)],
    }
