"""Solving a study: complete it, then find the equilibrium."""

from geotraffic.costs.objective import Objective
from geotraffic.equilibrium.solver import MAX_SWEEPS, Equilibrium
from geotraffic.equilibrium.stochastic import StochasticEquilibrium
from geotraffic.equilibrium.system_optimum import SystemOptimum
from geotraffic.model import progress
from geotraffic.model.study import Study
from geotraffic.planning.baseline import with_assumed_timing
from geotraffic.planning.completion import ready_to_solve
from geotraffic.planning.people import with_base_times

PRINCIPLES = ("user", "system", "stochastic")

Solved = tuple[Study, Equilibrium]

_STARTING_GAP = 1e-5  # of the user equilibrium from which the other principles set out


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
    draft = ready_to_solve(study, start, reassume)
    study, equilibrium = draft.study, draft.loaded()
    with progress.task("Finding the equilibrium") as update:
        if principle != "user":
            equilibrium.solve(_STARTING_GAP, update=update)
        if principle == "system":
            equilibrium = SystemOptimum(equilibrium, objective or Objective())
        elif principle == "stochastic":
            equilibrium = StochasticEquilibrium(equilibrium)
        equilibrium.solve(gap, max_sweeps, update)
    if len(draft.assumed):
        study = with_assumed_timing(study, equilibrium, draft.assumed, draft.restaged)
    return with_base_times(study, equilibrium), equilibrium
