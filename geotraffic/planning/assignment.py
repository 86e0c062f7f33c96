"""Solving a study from nothing: fill in what it lacks, then find the equilibrium."""

import numpy as np

from geotraffic.costs.objective import Objective
from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.solver import MAX_SWEEPS, Equilibrium
from geotraffic.equilibrium.stochastic import StochasticEquilibrium
from geotraffic.equilibrium.system_optimum import SystemOptimum
from geotraffic.equilibrium.trips import study_trips
from geotraffic.equilibrium.warm_start import start_from
from geotraffic.junctions.counted import has_fixed_flows
from geotraffic.junctions.lane_links import with_lane_links, without_lane_links
from geotraffic.junctions.movements import with_movements
from geotraffic.junctions.ramps import with_merges, with_ramps
from geotraffic.model import progress
from geotraffic.model.arrays import Ints
from geotraffic.model.errors import InputError
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.topology import Topology
from geotraffic.model.wording import some_of
from geotraffic.planning.baseline import Baseline, design_volumes, with_assumed_timing
from geotraffic.planning.diversions import with_diversions
from geotraffic.planning.people import with_base_times
from geotraffic.planning.synthetic_demand import with_land_use_demand, with_synthetic_demand
from geotraffic.signals.new_turns import keep_typed_stages, serve_new_turns
from geotraffic.signals.timing_tables import (
    assumed_signals,
    read_timing,
    staged_movements,
    untimed_signals,
)

PRINCIPLES = ("user", "system", "stochastic")

Solved = tuple[Study, Equilibrium]

_STARTING_GAP = 1e-5  # of the user equilibrium from which the other principles set out
_IN_GAPS = (
    "Open turns had no green, and go in gaps so that the typed timings stay. List their stages in "
    "movements, at nodes"
)
_TOO_SMALL = "is too small for cars to make a trip on; choose a larger area"


def completed(study: Study, *, invent_zones: bool = True) -> Study:
    """The study with its movements and on-ramps, and with synthetic demand if it has no traffic."""
    study = with_ramps(with_movements(study if len(study.demand) else without_lane_links(study)))
    return study if has_fixed_flows(study) else with_trips(study, invent_zones=invent_zones)


def with_trips(study: Study, *, invent_zones: bool = True) -> Study:
    """The study with trips from its zones' land use if it has none, or with synthetic zones too."""
    if not len(study.zones):
        return with_synthetic_demand(study) if invent_zones else study
    has_land_use = study.zones[["households", "jobs"]].sum().any()
    return with_land_use_demand(study) if has_land_use and not len(study.demand) else study


def solved(
    study: Study,
    gap: float,
    max_sweeps: int = MAX_SWEEPS,
    *,
    principle: str = "user",
    objective: Objective | None = None,
    start: Equilibrium | None = None,
    reassume: bool = False,
) -> Solved:
    """The study with every signal timed, and its flows under a principle of route choice.

    `start` is the solution of a similar study. With `reassume`, timings that an earlier run
    assumed are worked out again, in case the flows are no longer those that they were made for.
    """
    network = _network(study, start)
    study, layout = network.study, network.layout
    timing = read_timing(study, layout)
    if len(served := serve_new_turns(study, layout, timing)):
        study = study.replace(movements=staged_movements(study, layout, timing, served))
    if len(kept := keep_typed_stages(study, layout, timing)):
        ids = study.nodes["node_id"].iloc[layout.node[kept]].astype("str").tolist()
        note = Note("replaced_greens", len(kept), f"{_IN_GAPS}: {some_of(ids, 6)}.")
        study = study.replace(
            movements=staged_movements(study, layout, timing, kept),
            notes=noted(study.notes, [note]),
        )
    unknown = untimed_signals(study, layout, timing)
    discarded = unknown[np.diff(timing.start)[unknown] > 0]
    if reassume:
        unknown = np.union1d(unknown, assumed_signals(study, layout))
    equilibrium = _started(Equilibrium(network, timing), unknown, start)
    with progress.task("Finding the equilibrium") as update:
        if principle != "user":
            equilibrium.solve(_STARTING_GAP, update=update)
        if principle == "system":
            equilibrium = SystemOptimum(equilibrium, objective or Objective())
        elif principle == "stochastic":
            equilibrium = StochasticEquilibrium(equilibrium)
        equilibrium.solve(gap, max_sweeps, update)
    if len(unknown):
        study = with_assumed_timing(study, equilibrium, unknown, discarded)
    return with_base_times(study, equilibrium), equilibrium


def _network(study: Study, start: Equilibrium | None) -> Network:
    """The network of a complete copy of the study, which later edits to its tables cannot reach."""
    study = study.replace() if len(study.demand) else completed(study).replace()
    if not len(study.demand) and not has_fixed_flows(study):
        no_trips = "has zones but no trips; give --demand, or zones with households and jobs"
        raise InputError(f"the network {no_trips if len(study.zones) else _TOO_SMALL}")
    study = without_lane_links(study)
    topology = Topology.of(study)
    if (whole := with_lane_links(with_merges(with_movements(study, topology)))) is not study:
        study, topology = whole, Topology.of(whole)
    return Network(with_diversions(study, topology), topology, start.network if start else None)


def _started(equilibrium: Equilibrium, untimed: Ints, start: Equilibrium | None) -> Equilibrium:
    """With its trips loaded, and an assumed timing at the `untimed` signals."""
    network = equilibrium.network
    baseline = Baseline(equilibrium, untimed) if len(untimed) else None
    if baseline and (volumes := design_volumes(network, untimed)) is not None:
        baseline.design(volumes)
        equilibrium, baseline = Equilibrium(network, equilibrium.costs.timing), None
    elif baseline:
        baseline.restage()
    pairs, modes = study_trips(network.study)
    if start:
        start_from(start, equilibrium, pairs, modes)
    else:
        equilibrium.start(pairs, modes=modes)
    if baseline:
        baseline.settle()
        if start is None:
            # Solve from nothing, as anyone who runs the stored result will, to get the same flows.
            equilibrium = Equilibrium(network, equilibrium.costs.timing)
            equilibrium.start(pairs, modes=modes)
    return equilibrium
