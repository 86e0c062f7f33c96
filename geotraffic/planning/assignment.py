"""Solving a study from nothing: fill in what it lacks, then find the equilibrium."""

import numpy as np

from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.solver import MAX_SWEEPS, Equilibrium
from geotraffic.equilibrium.trips import study_pairs
from geotraffic.junctions.movements import with_movements
from geotraffic.junctions.timing import (
    assumed_nodes,
    assumed_signals,
    read_timing,
    untimed_signals,
    with_timing,
)
from geotraffic.model import progress
from geotraffic.model.errors import InputError
from geotraffic.model.study import Note, Study, noted
from geotraffic.planning.baseline import Baseline
from geotraffic.planning.peak_hour import with_synthetic_demand

_TOO_SMALL = "is too small for cars to make a trip on; choose a larger area"


def completed(study: Study) -> Study:
    """The study with its missing movements and, if it has no zones, with synthetic demand."""
    study = with_movements(study)
    return study if len(study.zones) else with_synthetic_demand(study)


def solved(
    study: Study, gap: float, max_sweeps: int = MAX_SWEEPS, *, reassume: bool = False
) -> tuple[Study, Equilibrium]:
    """The study with every signal timed, and its equilibrium.

    With `reassume`, timings that an earlier run assumed are worked out again, in case the
    flows are no longer those that they were made for.
    """
    study = completed(study)
    if not len(study.demand):
        why = "has zones but no trips; add rows to its demand" if len(study.zones) else _TOO_SMALL
        raise InputError(f"the network {why}")
    network = Network(study)
    layout = network.layout
    timing = read_timing(study, layout)
    equilibrium = Equilibrium(network, timing)
    unknown = untimed_signals(study, layout, timing)
    discarded = int(np.count_nonzero(np.diff(timing.start)[unknown]))
    if reassume:
        unknown = np.union1d(unknown, assumed_signals(study, layout))
    if len(unknown):
        baseline = Baseline(equilibrium, unknown)
        baseline.restage()
        equilibrium.start(study_pairs(study))
        baseline.settle()
    else:
        equilibrium.start(study_pairs(study))
    with progress.task("Finding the equilibrium") as update:
        equilibrium.solve(gap, max_sweeps, update)
    if len(unknown):
        study = with_timing(study, layout, equilibrium.costs.timing, unknown, assumed=True)
        notes = [
            Note(
                "assumed_timing",
                len(assumed_nodes(study)),
                "Signals had no timings, so Webster's are assumed. On average a green is "
                f"{baseline.discrepancy().mean():.1f} s from Webster's for the final flows.",
            ),
            Note(
                "restaged", discarded, "Signals had an open turn with no green, and got new stages."
            ),
        ]
        study = study.replace(notes=noted(study.notes, notes))
    return study, equilibrium
