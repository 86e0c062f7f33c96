"""The report's charts, as SVG. They hold no text of the user's."""

import io
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geotraffic.maps.scales import METHOD_NAMES
from geotraffic.model.arrays import Floats
from geotraffic.model.colours import GRADE_COLOURS
from geotraffic.model.wording import clock_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _axes(width: float, height: float, across: str, up: str) -> "Axes":
    from matplotlib.figure import Figure  # slow to import

    figure = Figure((width, height))
    below = 0.5 if across else 0.3  # inches. A layout engine would draw everything twice
    figure.subplots_adjust(0.85 / width, below / height, 1 - 0.2 / width, 1 - 0.2 / height)
    axes = figure.add_subplot(xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e3e6ea")
    axes.set_axisbelow(True)
    return axes


def _svg(axes: "Axes") -> str:
    text, figure = io.StringIO(), axes.get_figure(root=True)
    assert figure is not None
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    return "<svg" + text.getvalue().partition("<svg")[2]


def convergence_chart(convergence: pd.DataFrame) -> str:
    """The relative gap at each sweep."""
    axes = _axes(6, 2.2, "Sweep", "Relative gap")
    powers = np.log10(convergence["relative_gap"].clip(lower=1e-16))
    axes.plot(powers, ".-", color=GRADE_COLOURS[0])
    axes.set_ylim(np.floor(powers.min()) - 0.2, np.ceil(powers.max()) + 0.2)
    axes.locator_params(integer=True, nbins=6)
    axes.yaxis.set_major_formatter(lambda power, _: f"{10**power:.0e}")
    return _svg(axes)


def counts_chart(counts: pd.DataFrame) -> str:
    """Modelled against counted volumes. Those that a calibration left out are set apart."""
    axes = _axes(5, 4.6, "Counted", "Modelled")
    held_out = counts.get("held_out", pd.Series(0, counts.index)) == 1
    for rows, label, colour, marker in (
        (~held_out, "Fitted", 0, "o"),
        (held_out, "Left out", 3, "^"),
    ):
        own = counts[rows]
        axes.scatter(
            own["count"],
            own["modelled"],
            16,
            GRADE_COLOURS[colour],
            marker=marker,
            alpha=0.7,
            linewidths=0,
            label=label,
        )
    top = 1.05 * max(counts["count"].max(), counts["modelled"].max(), 1)
    axes.plot([0, top], [0, top], color="#1b1f24", linewidth=0.8)
    axes.set(xlim=(0, top), ylim=(0, top), aspect="equal")
    if held_out.any():
        axes.legend()  # framed, or its markers would pass for counts
    return _svg(axes)


def rising_demand_chart(policies: dict[str, dict[str, Any]]) -> str:
    """The mean trip time against the demand under each policy, with a line where it jams."""
    axes = _axes(6.5, 3.2, "Demand, as a multiple of the study’s", "Mean trip time, s")
    for (name, found), colour, line in zip(
        policies.items(), (4, 3, 0), ("-", "--", "-"), strict=True
    ):
        style: dict[str, Any] = {"color": GRADE_COLOURS[colour], "linestyle": line}
        axes.plot(
            found["loads"], found["mean_trip_times"], label=METHOD_NAMES[name].capitalize(), **style
        )
        if found["jams_at"]:
            axes.axvline(found["jams_at"], linewidth=0.8, **style)
    axes.legend(frameon=False)
    return _svg(axes)


def cumulative_chart(times: Floats, arrived: Floats, left: Floats) -> str:
    """A bottleneck's cumulative arrivals and departures, in vehicles, against the time of day."""
    axes = _axes(4.2, 2.7, "", "Vehicles so far")
    axes.fill_between(times, left, arrived, color=GRADE_COLOURS[4], alpha=0.25, linewidth=0)
    axes.plot(times, arrived, color=GRADE_COLOURS[4], linewidth=1.2, label="Arrivals")
    axes.plot(times, left, color=GRADE_COLOURS[0], linewidth=1.2, label="Departures")
    step = next(
        (s for s in (10, 30, 60, 300, 600, 900, 1800, 3600, 7200) if 6 * s >= np.ptp(times)), 21600
    )
    ticks = np.arange(np.ceil(times[0] / step), times[-1] // step + 1) * step
    axes.set_xticks(ticks, list(map(clock_time, ticks)), fontsize=9)
    axes.legend(frameon=False)
    return _svg(axes)


def policies_chart(found: dict[str, Any]) -> str:
    """A peak's person-hours against the demand, under each policy."""
    axes = _axes(6.5, 3.2, "Demand, as a multiple of the study’s", "Person-hours")
    styles = zip((2, 4, 0, 3), (":", "-", "-", "--"), strict=True)
    for (name, hours), (colour, line) in zip(found["person_hours"].items(), styles, strict=True):
        label = METHOD_NAMES[name].capitalize()
        axes.plot(found["loads"], hours, line, marker=".", color=GRADE_COLOURS[colour], label=label)
    axes.set_xticks(found["loads"])
    axes.legend(frameon=False)
    return _svg(axes)
