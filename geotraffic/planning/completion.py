"""Completing a study: the passes that fill in what it lacks, in the order in which they run.

`TABLE_PASSES` run when a study is read. Before a solve, `SOLVE_PASSES` follow them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.trips import study_trips
from geotraffic.equilibrium.warm_start import start_from
from geotraffic.junctions.counted import has_fixed_flows
from geotraffic.junctions.lane_links import with_lane_links, without_lane_links
from geotraffic.junctions.movements import with_movements
from geotraffic.junctions.ramps import with_merges, with_ramps
from geotraffic.model.arrays import Ints
from geotraffic.model.errors import InputError
from geotraffic.model.study import Note, Study, noted, snapshot
from geotraffic.model.topology import Topology
from geotraffic.model.wording import some_of
from geotraffic.planning.baseline import Baseline, design_volumes
from geotraffic.planning.diversions import with_diversions
from geotraffic.planning.synthetic_demand import with_land_use_demand, with_synthetic_demand
from geotraffic.signals.new_turns import keep_typed_stages, serve_new_turns
from geotraffic.signals.timing import Timing
from geotraffic.signals.timing_tables import (
    assumed_signals,
    read_timing,
    staged_movements,
    untimed_signals,
)

_IN_GAPS = (
    "Open turns had no green, and go in gaps so that the typed timings stay. List their stages in "
    "movements, at nodes"
)
_NO_TRIPS = "has zones but no trips; give --demand, or zones with households and jobs"
_TOO_SMALL = "is too small for cars to make a trip on; choose a larger area"


@dataclass
class Draft:
    """A study on its way through the passes, with what has been compiled from it so far."""

    study: Study
    solving: bool = False
    """Whether a solve follows."""
    invent_zones: bool = True
    """Whether a study with no zones may get synthetic ones."""
    beside_counts: bool = False
    """Whether a study gets trips even though turning counts or given routes load it."""
    start: Equilibrium | None = None
    """The solution of a similar study, for a warm start."""
    reassume: bool = False
    """Whether timings that an earlier run assumed are worked out again."""
    network: Network = field(init=False)
    timing: Timing = field(init=False)
    untimed: Ints = field(init=False)
    """The junctions whose signals lack stages, or a green for an open turn."""
    assumed: Ints = field(init=False)
    """The junctions whose signals get an assumed timing."""
    restaged: Ints = field(init=False)
    """The junctions among `untimed` whose own stages are replaced."""
    equilibrium: Equilibrium | None = field(init=False, default=None)
    """The flows that the assumed timings settled with, if the solve is to go on from them."""

    @cached_property
    def topology(self) -> Topology:
        """The topology of the study as it now stands."""
        return Topology.of(self.study)

    def revise(self, study: Study) -> None:
        """Go on with an edited study."""
        if study is not self.study:
            self.study = study
            vars(self).pop("topology", None)

    def loaded(self) -> Equilibrium:
        """An equilibrium under the present timing, with its trips on their first routes."""
        return self.equilibrium or self.load(Equilibrium(self.network, self.timing))

    def load(self, equilibrium: Equilibrium) -> Equilibrium:
        """Put the study's trips into an empty equilibrium, on the routes of `start` if given."""
        pairs, modes = study_trips(self.network.study)
        if self.start:
            start_from(self.start, equilibrium, pairs, modes)
            equilibrium.is_warm = True
        else:
            equilibrium.start(pairs, modes=modes)
        return equilibrium


class Pass(NamedTuple):
    """One step of completing a study."""

    name: str
    is_needed: Callable[[Draft], object]
    """A quick test. A pass that gets through it may still find nothing to do."""
    run: Callable[[Draft], None]


def completed(study: Study, *, invent_zones: bool = True) -> Study:
    """The study with its movements and on-ramps, and with synthetic demand if it has no traffic."""
    return _through(TABLE_PASSES, Draft(study, invent_zones=invent_zones)).study


def with_trips(study: Study) -> Study:
    """A study of turning counts, with movements and with synthetic trips to fit to the counts."""
    passes = (own for own in TABLE_PASSES if own.name not in ("roads alone", "on-ramps"))
    return _through(passes, Draft(study, beside_counts=True)).study


def ready_to_solve(study: Study, start: Equilibrium | None, reassume: bool) -> Draft:
    """A copy of the study, which later edits to its tables cannot reach, after every pass."""
    draft = Draft(snapshot(study), solving=True, start=start, reassume=reassume)
    return _through(TABLE_PASSES + SOLVE_PASSES, draft)


def _through(passes: Iterable[Pass], draft: Draft) -> Draft:
    for _, is_needed, run in passes:
        if is_needed(draft):
            run(draft)
    return draft


def _editing(edit: Callable[[Study], Study]) -> Callable[[Draft], None]:
    """A pass's function, from one that returns an edited study."""
    return lambda draft: draft.revise(edit(draft.study))


def _always(draft: Draft) -> bool:
    return True


def _may_have_old_lanes(draft: Draft) -> bool:
    """Reserved lanes' links are taken up before connectors are added, or they are laid afresh."""
    return draft.solving or not len(draft.study.demand)


def _may_lack_ramps(draft: Draft) -> bool:
    """On-ramps are listed on reading, and before a solve only if the study has no trips yet."""
    return not (draft.solving and len(draft.study.demand))


def _lacks_traffic(draft: Draft) -> bool:
    return not len(draft.study.demand) and (draft.beside_counts or not has_fixed_flows(draft.study))


def _lacks_zones(draft: Draft) -> bool:
    return draft.invent_zones and _lacks_traffic(draft) and not len(draft.study.zones)


def _has_only_land_use(draft: Draft) -> bool:
    return _lacks_traffic(draft) and bool(draft.study.zones[["households", "jobs"]].sum().any())


def _add_movements(draft: Draft) -> None:
    draft.revise(with_movements(draft.study, draft.topology))


def _refuse_no_traffic(draft: Draft) -> None:
    raise InputError(f"the network {_NO_TRIPS if len(draft.study.zones) else _TOO_SMALL}")


def _divert_buses(draft: Draft) -> None:
    draft.study = with_diversions(draft.study, draft.topology)  # no link changes


def _compile(draft: Draft) -> None:
    """Build the network's arrays, and read the signals' timings into theirs."""
    study, earlier = draft.study, draft.start.network if draft.start else None
    draft.network = Network(study, draft.topology, earlier)
    draft.timing = read_timing(study, draft.network.layout)
    draft.untimed = untimed_signals(study, draft.network.layout, draft.timing)


def _has_untimed_signals(draft: Draft) -> bool:
    return len(draft.untimed) > 0


def _serve_new_turns(draft: Draft) -> None:
    _store_stages(draft, serve_new_turns(draft.study, draft.network.layout, draft.timing))


def _keep_typed_stages(draft: Draft) -> None:
    layout = draft.network.layout
    if len(kept := keep_typed_stages(draft.study, layout, draft.timing)):
        _store_stages(draft, kept)
        ids = draft.study.nodes["node_id"].iloc[layout.node[kept]].astype("str").tolist()
        note = Note("replaced_greens", len(kept), f"{_IN_GAPS}: {some_of(ids, 6)}.")
        draft.study = draft.study.replace(notes=noted(draft.study.notes, [note]))


def _store_stages(draft: Draft, signals: Ints) -> None:
    """Write to `movements` the stages in which the turns at some signals now have green."""
    study, layout, timing = draft.study, draft.network.layout, draft.timing
    if len(signals):
        draft.study = study.replace(movements=staged_movements(study, layout, timing, signals))
        draft.untimed = untimed_signals(draft.study, layout, timing)


def _list_signals_to_time(draft: Draft) -> None:
    draft.assumed = untimed = draft.untimed
    draft.restaged = untimed[np.diff(draft.timing.start)[untimed] > 0]
    if draft.reassume:
        draft.assumed = np.union1d(untimed, assumed_signals(draft.study, draft.network.layout))


def _assume_timings(draft: Draft) -> None:
    """Time signals for the study's design volumes, or else for the flows that they cause."""
    equilibrium = Equilibrium(draft.network, draft.timing)
    baseline = Baseline(equilibrium, draft.assumed)
    if (volumes := design_volumes(draft.network, draft.assumed)) is not None:
        baseline.design(volumes)
    else:
        baseline.restage()
        draft.load(equilibrium)
        baseline.settle()
        # A cold solve begins again, as anyone who runs the stored result will, for the same flows.
        draft.equilibrium = equilibrium if draft.start else None
    draft.timing = equilibrium.costs.timing


TABLE_PASSES = (
    Pass("roads alone", _may_have_old_lanes, _editing(without_lane_links)),
    Pass("movements", _always, _add_movements),
    Pass("on-ramps", _may_lack_ramps, _editing(with_ramps)),
    Pass("synthetic zones and demand", _lacks_zones, _editing(with_synthetic_demand)),
    Pass("demand from land use", _has_only_land_use, _editing(with_land_use_demand)),
)
SOLVE_PASSES = (
    Pass("traffic check", _lacks_traffic, _refuse_no_traffic),
    Pass("merges", _always, _editing(with_merges)),
    Pass("reserved lanes", _always, _editing(with_lane_links)),
    Pass("bus diversions", lambda draft: len(draft.study.transit_lines), _divert_buses),
    Pass("network", _always, _compile),
    Pass("greens for new turns", _has_untimed_signals, _serve_new_turns),
    Pass("gaps for new turns", _has_untimed_signals, _keep_typed_stages),
    Pass("signals to time", _always, _list_signals_to_time),
    Pass("assumed timings", lambda draft: len(draft.assumed), _assume_timings),
)
