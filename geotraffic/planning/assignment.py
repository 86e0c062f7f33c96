"""Solving a study from nothing: fill in what it lacks, then find the equilibrium."""

import numpy as np

from geotraffic.costs.objective import Objective
from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.solver import MAX_SWEEPS, Equilibrium
from geotraffic.equilibrium.stochastic import StochasticEquilibrium
from geotraffic.equilibrium.system_optimum import SystemOptimum
from geotraffic.equilibrium.trips import study_pairs
from geotraffic.equilibrium.warm_start import carried_over
from geotraffic.junctions.movements import with_movements
from geotraffic.junctions.new_turns import serve_new_turns
from geotraffic.junctions.timing import (
    assumed_nodes,
    assumed_signals,
    read_timing,
    staged_movements,
    untimed_signals,
    with_timing,
)
from geotraffic.model import progress
from geotraffic.model.errors import InputError
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.topology import Topology
from geotraffic.planning.baseline import Baseline, discrepancy
from geotraffic.planning.peak_hour import with_land_use_demand, with_synthetic_demand

PRINCIPLES = ("user", "system", "stochastic")

_STARTING_GAP = 1e-5  # of the user equilibrium from which the other principles set out
_TOO_SMALL = "is too small for cars to make a trip on; choose a larger area"


def completed(study: Study, *, invent_zones: bool = True) -> Study:
    """The study with its missing movements, and with synthetic demand if it has no other."""
    study = with_movements(study)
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
) -> tuple[Study, Equilibrium]:
    """The study with every signal timed, and its flows under a principle of route choice.

    `start` is the solution of a similar study. With `reassume`, timings that an earlier run
    assumed are worked out again, in case the flows are no longer those that they were made for.
    """
    study = (
        study.replace() if len(study.demand) else completed(study)
    )  # ours, whatever is edited later
    if not len(study.demand):
        why = (
            "has zones but no trips; give --demand, or zones with households and jobs"
            if len(study.zones)
            else _TOO_SMALL
        )
        raise InputError(f"the network {why}")
    topology = Topology.of(study)
    if (whole := with_movements(study, topology)) is not study:
        study, topology = whole, Topology.of(whole)
    network = Network(study, topology, start.network if start else None)
    layout = network.layout
    timing = read_timing(study, layout)
    if len(served := serve_new_turns(study, layout, timing)):
        study = study.replace(movements=staged_movements(study, layout, timing, served))
    equilibrium = Equilibrium(network, timing)
    unknown = untimed_signals(study, layout, timing)
    discarded = int(np.count_nonzero(np.diff(timing.start)[unknown]))
    if reassume:
        unknown = np.union1d(unknown, assumed_signals(study, layout))
    baseline = Baseline(equilibrium, unknown) if len(unknown) else None
    if baseline:
        baseline.restage()
    pairs = study_pairs(study)
    equilibrium.start(pairs, carried_over(start, network, pairs) if start else None)
    if baseline:
        baseline.settle()
        if start is None:
            # Solve from nothing, as anyone who runs the stored result will, to get the same flows.
            equilibrium = Equilibrium(network, equilibrium.costs.timing)
            equilibrium.start(pairs)
    with progress.task("Finding the equilibrium") as update:
        if principle != "user":
            equilibrium.solve(_STARTING_GAP, update=update)
        if principle == "system":
            equilibrium = SystemOptimum(equilibrium, objective or Objective())
        elif principle == "stochastic":
            equilibrium = StochasticEquilibrium(equilibrium)
        equilibrium.solve(gap, max_sweeps, update)
    if baseline:
        study = with_timing(study, layout, equilibrium.costs.timing, unknown, assumed=True)
        notes = [
            Note(
                "assumed_timing",
                len(assumed_nodes(study)),
                "Signals had no timings, so Webster's are assumed. On average a green is "
                f"{discrepancy(equilibrium, unknown).mean():.1f} s from Webster's for the "
                "final flows.",
            ),
            Note(
                "restaged", discarded, "Signals had an open turn with no green, and got new stages."
            ),
        ]
        study = study.replace(notes=noted(study.notes, notes))
    return study, equilibrium
