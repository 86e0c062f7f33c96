"""Which signals a plan may change, and what a timing must satisfy to be keyed in."""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.junctions.layout import Layout, junction_sums
from geotraffic.kernels import by_reference, lean_kernel
from geotraffic.levers.signals.wait_limit import with_least_greens, within_wait
from geotraffic.model.arrays import Flags, Floats, Ints, Records, copied
from geotraffic.model.errors import InputError
from geotraffic.model.settings import Settings
from geotraffic.model.study import Study
from geotraffic.model.topology import place_names
from geotraffic.signals.hazards import Safeguards, hazardous
from geotraffic.signals.pedestrians import master_stages, stage_walks
from geotraffic.signals.splits import fit_cycle, shortest_cycles
from geotraffic.signals.timing import (
    ACTUATED,
    Timing,
    cycles,
    follow_all,
    is_phased,
    mixed,
    stage_junctions,
    stages_of,
)
from geotraffic.signals.timing_tables import assumed_signals, signal_values, timed_junctions

_SLACK = 1e-6


@by_reference
class Limits(NamedTuple):
    """The signals that may change, and their bounds."""

    signals: Ints
    """The junctions that may be retimed."""
    shortest: Floats
    """By junction: its shortest cycle, in seconds."""
    longest: Floats
    """By junction: its longest cycle, in seconds."""
    step: float
    """Greens, cycles and offsets are multiples of this."""
    walks: Records
    """By stage: its pedestrians. A controller's first junction has those of all its junctions."""
    half_cycles: bool
    cycle_saving: float
    """The share of their cost that signals must save by a cycle of their own."""
    guards: Safeguards
    time_weight: float
    """What a person's second adds to the objective."""

    @property
    def pedestrian_weights(self) -> Floats:
        """By stage: what a second of its pedestrians' mean wait adds to the objective."""
        return np.asarray(self.time_weight * self.walks["people"])

    @classmethod
    def of(
        cls,
        settings: Settings,
        layout: Layout,
        timing: Timing,
        signals: Ints,
        worth: float = 1.0,
        walks: Records | None = None,
    ) -> "Limits":
        """The limits that the settings put on some `signals`.

        A signal whose minimum greens need more than the longest cycle gets what they need. Unless
        `max_cycle` was set, a controller may take the longest cycle that any runs today. A
        controller of several junctions counts as its first, if all of them may change. `worth` is
        that of a person's second in the objective. `walks` are the timing's, if they are at hand.
        """
        step, phased = float(settings.timing_step), is_phased(timing)
        shortest = _up(np.maximum(shortest_cycles(timing, step), settings.min_cycle), step)
        longest = np.maximum(-_up(np.float64(-settings.max_cycle), step), shortest)
        if settings.max_cycle == Settings.model_fields["max_cycle"].default and phased.any():
            today, free = _up(cycles(timing), step), timing.controllers["operation"] == ACTUATED
            shared = today[phased & ~free & np.isfinite(timing.offset)].max(initial=0)
            longest = np.maximum(longest, np.maximum(today, shared * ~free) * phased)
        master = timing.controllers["master"]
        held = master[np.setdiff1d(np.flatnonzero(phased), signals)]
        walks = stage_walks(layout, timing, settings) if walks is None else copied(walks)
        _weigh_walks(walks, settings, timing, worth)
        if wait := settings.max_pedestrian_wait:
            walks["limit"], longest = within_wait(walks, timing, wait, (shortest, longest), step)
        guards = Safeguards.of(timing, layout)
        guards.swappable[:] &= settings.phase_sequence
        return cls(
            signals[(master[signals] == signals) & ~np.isin(signals, held)],
            *(shortest, longest, step, walks, settings.half_cycles),
            *(float(settings.cycle_saving), guards, float(worth)),
        )


def _weigh_walks(walks: Records, settings: Settings, timing: Timing, worth: float) -> None:
    """Gather a controller's pedestrians at its first junction, and give them a weight in a search.

    A stage weighs at least the setting `pedestrians`, or a quiet street would get long reds.
    """
    master = master_stages(timing)
    walks["people"] = np.bincount(master, walks["people"], len(walks))
    walks["has_crosswalk"] = np.bincount(master, walks["has_crosswalk"], len(walks))[master] > 0
    least = np.where(timing.phases["number"], timing.phases["ped_calls"], settings.pedestrians)
    walks["weight"] = np.maximum(worth * walks["people"], least)


def _up(seconds: Floats | np.float64, step: float) -> Floats:
    return np.asarray(np.ceil(seconds / step - _SLACK) * step)


def unlocked_signals(study: Study, layout: Layout) -> Ints:
    """The junctions whose signals a plan may retime."""
    signals = timed_junctions(layout)
    return signals[~(signal_values(study, layout, signals, "locked") > 0)]


def plannable(
    study: Study, layout: Layout, costs: NetworkCosts, worth: float = 1.0
) -> tuple[Limits, Timing]:
    """The limits on the signals that are not locked, and the nearest timing that keeps them.

    A controller with no traffic, such as one that was not counted, is left as it is.
    """
    timing, unlocked = costs.timing, unlocked_signals(study, layout)
    master, phased = timing.controllers["master"], is_phased(timing)
    if phased.any():
        flow = np.bincount(master, junction_sums(layout.start, costs.junctions.arcs["flow"]))
        unlocked = unlocked[~phased[unlocked] | (flow[master[unlocked]] > 0)]
    timing = _with_least_clearances(study, layout, timing, unlocked[~phased[unlocked]])
    limits = Limits.of(study.settings, layout, timing, unlocked, worth)
    limits.guards.reserve_greens(timing, layout, costs.junctions.service.served["flow_ratio"])
    _refuse_impossible(study, layout, limits, phased)
    return limits, made_safe(rounded(timing, limits), timing, limits)


def _with_least_clearances(study: Study, layout: Layout, timing: Timing, signals: Ints) -> Timing:
    """The timing with each stage of `signals` at its `min_clearance`, where it has one."""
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
    return timing._replace(clearance=clearance)


def made_safe(timing: Timing, safe: Timing, limits: Limits) -> Timing:
    """`timing`, but for the controllers whose safeguards it breaks, which take `safe`."""
    return mixed(timing, safe, hazardous(timing, limits.guards, limits.signals))


def overlong(study: Study, limits: Limits) -> Ints:
    """The signals whose minimum greens and clearances do not fit into the longest cycle."""
    return limits.signals[limits.shortest[limits.signals] > study.settings.max_cycle + _SLACK]


def _refuse_impossible(study: Study, layout: Layout, limits: Limits, phased: Flags) -> None:
    """Raise an error if a signal's minimum greens and clearances do not fit into `max_cycle`.

    The default limit gives way to assumed stages, and to a controller's phases, which fit the cycle
    that they run today.
    """
    stuck = overlong(study, limits)
    if study.settings.max_cycle == Settings().max_cycle:
        stuck = np.setdiff1d(stuck[~phased[stuck]], assumed_signals(study, layout))
    if len(stuck):
        worst = stuck[limits.shortest[stuck].argmax()]
        node = study.nodes.iloc[[layout.node[worst]]]
        others = f" ({len(stuck) - 1} more do not fit either)" if len(stuck) > 1 else ""
        raise InputError(
            f"signal {node['node_id'].iloc[0]} ({place_names(node).iloc[0]}) needs a cycle of "
            f"{limits.shortest[worst]:g} s for its minimum greens and clearances, but max_cycle is "
            f"{study.settings.max_cycle}{others}; raise max_cycle, lower a min_green, or lock it"
        )


def rounded(timing: Timing, limits: Limits, cycle: Floats | None = None) -> Timing:
    """The nearest timing within the limits. With `cycle`, by junction, it is stretched to that."""
    new, signals, step = timing.copy(), limits.signals, limits.step
    old = cycles(timing)
    wanted = np.round((old if cycle is None else cycle) / step) * step
    wanted = np.clip(wanted, limits.shortest, limits.longest)
    _fit_cycles(with_least_greens(new, limits.walks, wanted), signals, wanted, step)
    offset = np.round(timing.offset[signals] * wanted[signals] / old[signals] / step) * step
    new.offset[signals] = np.round(offset % wanted[signals], 6)
    follow_all(new)
    return new


@lean_kernel
def _fit_cycles(timing: Timing, signals: Ints, cycle: Floats, step: float) -> None:
    for junction in signals:
        fit_cycle(timing, junction, cycle[junction], step)
