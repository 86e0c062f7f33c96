"""Which signals a plan may change, and what a timing must satisfy to be keyed in."""

from typing import NamedTuple

import numpy as np

from geotraffic.junctions.layout import Layout
from geotraffic.model.arrays import Floats, Ints, kernel, lean_kernel
from geotraffic.model.errors import InputError
from geotraffic.model.settings import Settings
from geotraffic.model.study import Study
from geotraffic.model.topology import place_names
from geotraffic.signals.timing import Timing, cycles, stage_junctions, stages_of
from geotraffic.signals.timing_tables import assumed_signals, junctions_with, signal_values

_SLACK = 1e-6


class Limits(NamedTuple):
    """The signals that may change, and their bounds."""

    signals: Ints
    shortest: Floats
    """By junction: its shortest cycle."""
    longest: Floats
    step: float
    """Greens, cycles and offsets are multiples of this."""
    pedestrians: float
    half_cycles: bool

    @classmethod
    def of(cls, settings: Settings, timing: Timing, signals: Ints) -> "Limits":
        """A signal whose minimum greens need more than the longest cycle gets what they need."""
        step = float(settings.timing_step)
        needed = cycles(timing._replace(green=_up(np.maximum(timing.min_green, step), step)))
        shortest = _up(np.maximum(needed, settings.min_cycle), step)
        longest = np.maximum(-_up(np.float64(-settings.max_cycle), step), shortest)
        return cls(
            signals, shortest, longest, step, float(settings.pedestrians), settings.half_cycles
        )


def _up(seconds: Floats | np.float64, step: float) -> Floats:
    return np.asarray(np.ceil(seconds / step - _SLACK) * step)


def unlocked_signals(study: Study, layout: Layout) -> Ints:
    """The junctions whose signals a plan may retime."""
    signals = junctions_with(study, layout, "signal")
    return signals[~(signal_values(study, layout, signals, "locked") > 0)]


def plannable(study: Study, layout: Layout, timing: Timing) -> tuple[Limits, Timing]:
    """The limits on the signals that are not locked, and the nearest timing that keeps them."""
    signals = unlocked_signals(study, layout)
    step, own = study.settings.timing_step, stages_of(timing, signals)
    ids = study.nodes["node_id"].iloc[layout.node[signals]].astype("str")
    stages = study.stages.set_index([study.stages["node_id"].astype("str"), "stage"])
    number = own - timing.start[stage_junctions(timing)[own]] + 1
    keys = list(zip(ids.repeat(np.diff(timing.start)[signals]), number, strict=True))
    least = stages["min_clearance"].reindex(keys).to_numpy(float) if keys else np.empty(0)
    clearance = timing.clearance.copy()
    clearance[own] = np.where(np.isnan(least), clearance[own], least)
    # The last clearance grows, if it must, for the cycle to be a whole number of steps.
    lost = np.bincount(stage_junctions(timing), clearance, len(layout.node))[signals].astype(float)
    clearance[timing.start[signals + 1] - 1] += np.round(_up(lost, step) - lost, 6)
    timing = timing._replace(clearance=clearance)
    limits = Limits.of(study.settings, timing, signals)
    _refuse_impossible(study, layout, limits)
    return limits, keyable(timing, limits)


def overlong(study: Study, limits: Limits) -> Ints:
    """The signals whose minimum greens and clearances do not fit into the longest cycle."""
    return limits.signals[limits.shortest[limits.signals] > study.settings.max_cycle + _SLACK]


def _refuse_impossible(study: Study, layout: Layout, limits: Limits) -> None:
    """Where both the stages and the limit are our own assumptions, the limit gives way."""
    stuck = overlong(study, limits)
    if study.settings.max_cycle == Settings().max_cycle:
        stuck = np.setdiff1d(stuck, assumed_signals(study, layout))
    if len(stuck):
        worst = stuck[limits.shortest[stuck].argmax()]
        node = study.nodes.iloc[[layout.node[worst]]]
        others = f" ({len(stuck) - 1} more do not fit either)" if len(stuck) > 1 else ""
        raise InputError(
            f"signal {node['node_id'].iloc[0]} ({place_names(node).iloc[0]}) needs a cycle of "
            f"{limits.shortest[worst]:g} s for its minimum greens and clearances, but max_cycle is "
            f"{study.settings.max_cycle}{others}; raise max_cycle, lower a min_green, or lock it"
        )


def keyable(timing: Timing, limits: Limits, cycle: Floats | None = None) -> Timing:
    """The nearest timing within the limits. With `cycle`, by junction, it is stretched to that."""
    new, signals, step = timing.copy(), limits.signals, limits.step
    old = cycles(timing)
    wanted = np.round((old if cycle is None else cycle) / step) * step
    wanted = np.clip(wanted, limits.shortest, limits.longest)
    _fit_cycles(new, signals, wanted, step)
    offset = np.round(timing.offset[signals] * wanted[signals] / old[signals] / step) * step
    new.offset[signals] = np.round(offset % wanted[signals], 6)
    return new


@kernel
def _fit_cycles(timing: Timing, signals: Ints, cycle: Floats, step: float) -> None:
    for junction in signals:
        fit_cycle(timing, junction, cycle[junction], step)


@lean_kernel
def fit_cycle(timing: Timing, junction: int, cycle: float, step: float) -> None:
    """Scale one signal's greens to fill a cycle, in whole steps and none below its minimum."""
    own = slice(timing.start[junction], timing.start[junction + 1])
    green, least = timing.green[own], timing.min_green[own]
    spare = cycle - timing.clearance[own].sum()
    scale = spare / green.sum()
    for _ in range(len(green)):
        left, sharing = spare, 0.0
        for stage in range(len(green)):
            floor = max(np.ceil(least[stage] / step - _SLACK), 1) * step
            if scale * green[stage] < floor:
                left -= floor
            else:
                sharing += green[stage]
        scale = left / sharing if sharing > 0 else 0.0
    # Round the running total, so that the errors do not add up.
    exact = given = 0.0
    for stage in range(len(green)):
        exact += max(scale * green[stage] / step, np.ceil(least[stage] / step - _SLACK), 1)
        green[stage] = np.round((np.floor(exact + 0.5) - given) * step, 6)
        given = np.floor(exact + 0.5)
