"""The analyses."""

import math
import time
from collections.abc import Mapping, Sequence

from geotraffic._api.outcomes import Plan, Result
from geotraffic.costs.objective import Objective
from geotraffic.equilibrium.solver import MAX_SWEEPS
from geotraffic.levers import LEVERS
from geotraffic.levers.lever import Effort
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study
from geotraffic.planning.assignment import PRINCIPLES, solved
from geotraffic.planning.search import search


def assign(
    study: Study | Result,
    *,
    gap: float = 1e-5,
    principle: str = "user",
    objective: str | Mapping[str, float] | None = None,
    start: Result | None = None,
    max_sweeps: int = MAX_SWEEPS,
) -> Result:
    """Find where the traffic goes: the equilibrium, with junction delay.

    Signals with no timings get Webster's, consistent with the flows that they cause.

    Parameters
    ----------
    study
        A study, or a result to solve again.
    gap
        The relative gap to reach: the share of all travel time that drivers could still save by
        changing route. ``summary["converged"]`` says whether it was reached.
    principle
        ``"user"``: everyone takes their cheapest route. ``"system"``: routes minimise the
        objective. ``"stochastic"``: drivers spread over routes by a logit model.
    objective
        For ``"system"``: ``"time"`` (the default), ``"fuel"``, or the worth of a person-hour and of
        a litre, as in ``{"time": 1, "fuel": 0.2}``.
    start
        The result of a similar study, whose routes the solver sets out from.
    max_sweeps
        The most rounds of searching for quicker routes.

    Examples
    --------
    >>> import geotraffic as gt
    >>> gt.assign(gt.example("grid"), gap=1e-6).summary["converged"]
    True
    """
    _check_gap(gap)
    if max_sweeps < 0:
        raise InputError(f"max_sweeps is {max_sweeps}; give 0 or more")
    if principle not in PRINCIPLES:
        raise InputError(
            f"there is no principle {principle!r}; choose from {', '.join(PRINCIPLES)}"
        )
    if objective is not None and principle != "system":
        raise InputError("only the system optimum has an objective; choose that principle too")
    found = solved(
        _study(study),
        gap,
        max_sweeps,
        principle=principle,
        objective=None if objective is None else Objective.parse(objective),
        start=None if start is None else start._equilibrium,
    )
    return Result._of(*found, gap)


def plan(
    study: Study | Result,
    *,
    levers: Sequence[str] | str | None = None,
    gap: float = 1e-5,
    time_limit: float | None = None,
    seed: int = 0,
) -> Plan:
    """Recommend changes that save travel time once drivers have changed route in response.

    Parameters
    ----------
    study
        A study, or a result.
    levers
        What may change. By default, all there are: ``"signals"``.
    gap
        The relative gap to which every equilibrium is solved.
    time_limit
        Seconds after which no further trial starts.
    seed
        Makes the search repeatable.
    """
    _check_gap(gap)
    if isinstance(levers, str):
        levers = levers.replace(",", " ").split()
    chosen = tuple(dict.fromkeys(LEVERS if levers is None else levers))
    for lever in chosen:
        if lever not in LEVERS:
            raise InputError(f"there is no lever {lever!r}; choose from {', '.join(LEVERS)}")
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"the time limit is {time_limit}; give a number of seconds")
    if seed < 0:
        raise InputError(f"the seed is {seed}; give 0 or more")
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    before, after, changes = search(_study(study), chosen, Effort(gap, deadline, seed))
    today = Result._of(*before, gap)
    return Plan(today, today if after is before else Result._of(*after, gap), changes, chosen)


def _study(study: Study | Result) -> Study:
    if isinstance(study, Result):
        return study.study
    if not isinstance(study, Study):
        raise TypeError(f"expected a study, as geotraffic.read gives, not {type(study)}")
    return study


def _check_gap(gap: float) -> None:
    if not 0 < gap < 1:
        raise InputError(f"the gap is {gap}; give a number between 0 and 1, such as 1e-5")
