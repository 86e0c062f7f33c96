"""The analyses."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import geopandas as gpd

from geotraffic._api.outcomes import Comparison, Peak, Plan, Result
from geotraffic.costs.objective import Objective
from geotraffic.demand.counted_trips import with_counted_trips
from geotraffic.dynamics.analysis import solved_peak
from geotraffic.dynamics.control import CONTROLS
from geotraffic.equilibrium.solver import MAX_SWEEPS
from geotraffic.exporters.sumo.installation import require_program
from geotraffic.exporters.sumo.verification import verified
from geotraffic.importers.geopackage import read_solution
from geotraffic.junctions.counted import counts_only
from geotraffic.levers import stopwatch
from geotraffic.levers.checkpoint import Checkpoint, fingerprint
from geotraffic.levers.evaluator import why_not
from geotraffic.levers.lever import SearchOptions
from geotraffic.levers.signals.lever import METHODS
from geotraffic.levers.workers import workers_at
from geotraffic.model.counts import fit
from geotraffic.model.errors import InputError
from geotraffic.model.notices import LOG, announce
from geotraffic.model.solution import Solution
from geotraffic.model.study import Note, Study, noted, unchecked
from geotraffic.model.uses import split_list
from geotraffic.planning.assignment import PRINCIPLES, solved
from geotraffic.planning.calibration import calibrated
from geotraffic.planning.count_advice import count_next
from geotraffic.planning.differences import link_differences
from geotraffic.planning.interrupts import stoppable
from geotraffic.planning.plausibility import with_findings
from geotraffic.planning.problems import problems
from geotraffic.planning.search import levers_for, levers_that_apply, search

PathLike = str | os.PathLike[str]

_JOINT_SECONDS = 600
_STATIC_GAP = 1e-5  # of the equilibrium from which a peak sets out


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

    Signals with no timings get assumed ones, as the setting ``assumed_timing`` says.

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
    _check_choice("principle", principle, PRINCIPLES)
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
    announce(found[0], _study(study))
    return Result._of(*found, gap)


def plan(
    study: Study | Result,
    *,
    levers: Sequence[str] | str | None = None,
    signal_method: str = "hybrid",
    objective: str | Mapping[str, float] = "time",
    gap: float = 1e-5,
    time_limit: float | None = None,
    seed: int = 0,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    stress_test: bool | None = None,
    signal_control: str | None = None,
    verify: str | None = None,
) -> Plan:
    """Recommend changes that save travel time once people have changed route and mode.

    The analytic model proposes them, and a simulation in which queues block decides. Its gain, by
    seed, is in ``summary["simulation"]``. With made-up or fitted trips, its gain under other
    plausible demands is in ``summary["plausible_demands"]``.

    A change to the streets stays only if its gain is clear of the noise, and it does no harm in the
    other peak. The best of the rest are the plan's ``leads``.

    Ctrl-C ends the search, and gives the best plan so far. The study's settings hold the limits
    on a plan, such as ``max_changes``, and the number of trials, ``search.trials``.

    Parameters
    ----------
    study
        A study, or a result.
    levers
        What may change, out of ``"signals"``, ``"turns"``, ``"lanes"``, ``"ramps"``,
        ``"reserved"`` and ``"capacity"``. By default, those of the setting ``levers``, or else all
        that apply: the joint plan. Turns and lanes bring signals with them. A study with only
        turning counts gets signals alone by default, and synthetic trips for any other lever.
    signal_method
        ``"hybrid"`` minimises the objective at equilibrium. ``"mitrop"`` coordinates the signals
        for today's flows. ``"webster"``, ``"delay-min"`` and ``"p0"`` are local policies, each
        alternated with assignment; their plan is given even if it is worse than today's.
    objective
        ``"time"``, ``"fuel"``, or the worth of a person-hour and of a litre, as in
        ``{"time": 1, "fuel": 0.2}``.
    gap
        The relative gap to which every equilibrium is solved.
    time_limit
        Seconds after which no further trial starts. The joint plan has 600 unless you give another.
    seed
        Makes the search repeatable.
    scheduler
        The address of a Dask scheduler, to run the trials on. The plan is the same without one.
    checkpoint, resume
        A file in which to keep the search's progress, and whether to carry on from it.
    stress_test
        Whether to test each change at 80% and 120% of the demand. By default, only the joint plan
        does.
    signal_control
        ``"fixed"`` makes every retimed controller pretimed. ``"actuated"`` gives detectors to those
        that gain by them, and tunes minimum and maximum greens and passage times. By default each
        stays of its kind.
    verify
        ``"sumo"`` runs today and the plan in SUMO, with five seeds and for at most ten minutes, and
        gives the outcome in ``summary["sumo"]``.
    """
    _check_gap(gap)
    study = _study(study)
    levers = study.settings.levers if levers is None else levers
    named = split_list(levers) if isinstance(levers, str) else list(levers)
    joint, is_timed = levers == "", time_limit is not None and math.isfinite(time_limit)
    if joint:
        named, time_limit = (
            levers_that_apply(study),
            _JOINT_SECONDS if time_limit is None else time_limit,
        )
    chosen = levers_for(named)
    implied = tuple(lever for lever in chosen if lever not in named)
    if resume and checkpoint is None:
        raise InputError("there is nothing to resume from; give the checkpoint too")
    _check_choice("signal method", signal_method, METHODS)
    if signal_control is not None:
        _check_choice("signal control", signal_control, ("fixed", "actuated"))
        if "signals" not in chosen:
            raise InputError(
                "the signal control is the signals lever's to change; add signals to the levers, "
                "or leave out --signal-control"
            )
        if obstacle := why_not(study.settings, signal_method, Objective.parse(objective)):
            raise InputError(f"the signal control is tuned in the simulation; {obstacle}")
    if verify is not None:
        _check_choice("program to verify with", verify, ("sumo",))
        require_program("sumo", "--verify sumo")
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"the time limit is {time_limit}; give a number of seconds")
    if seed < 0:
        raise InputError(f"the seed is {seed}; give 0 or more")
    if signal_method != "hybrid" and "signals" not in chosen:
        LOG.warning("--signal-method is not used, as the levers leave signals out.")
    if counts_only(study) and set(chosen) != {"signals"}:
        study = with_counted_trips(study)
    deadline = stopwatch.now() + (math.inf if time_limit is None else time_limit)
    weights, kept = Objective.parse(objective), Checkpoint()
    if checkpoint is not None:
        asked = sorted(named), signal_method, tuple(weights), gap, seed, signal_control
        problem = fingerprint(study, *asked)
        kept = Checkpoint(Path(checkpoint), problem, resume=resume)
        study = unchecked(study, _inputs=(*study._inputs, Path(checkpoint).resolve()))
    with workers_at(scheduler) as workers, stoppable() as stop:
        options = SearchOptions(
            weights, gap, deadline, seed, signal_method, chosen, implied, workers, kept, stop
        )
        thorough = is_timed and chosen == ("signals",)
        options = replace(options, thorough=thorough, signal_control=signal_control or "")
        before, after, changes, findings, leads = search(
            study,
            options,
            stress_test=joint if stress_test is None else stress_test,
        )
    announce(before[0], study)
    today = Result._of(*before, gap)
    planned = today if after is before else Result._of(*after, gap)
    if "plausible_demands" in findings:
        advice = count_next(today, planned)
        today, planned = (replace(side, count_next=advice) for side in (today, planned))
    if verify and len(changes):
        findings["sumo"] = verified(today, planned)
    return Plan(today, planned, changes, chosen, findings, leads)


def peak(
    study: Study | Result,
    *,
    principle: str = "user",
    control: str = "fixed",
    by_occupancy: bool = False,
    compare_policies: bool = False,
    gap: float = 0.02,
    queues: str | None = None,
) -> Peak:
    """Drive the demand through a peak period, to see when queues form and clear.

    The trips leave by the study's ``profile``, by their own ``start`` and ``end``, or else in a
    usual peak shape. The settings ``packet_size`` and ``slice_length`` set the detail. A study
    with only turning counts gets synthetic trips that reproduce them.

    Parameters
    ----------
    principle
        ``"user"``: everyone takes the route that is quickest when they drive it. ``"system"``:
        routes follow local marginal costs, which are given as tolls.
    control
        ``"fixed"`` keeps the study's greens. ``"equisaturation"``, ``"p0"``, ``"delay-min"`` and
        ``"hill-climb"`` set them for each slice.
    by_occupancy
        Whether those policies weigh people rather than vehicles.
    compare_policies
        Whether to run them all at 60 to 140% of the demand too, and name the best.
    gap
        The share of all travel time that drivers could still save by changing route.
    queues
        ``"physical"`` drives single vehicles under real signals, in queues that block the junctions
        behind. ``"point"`` stacks each queue at its stop line, as Ghali does. By default, the
        study's setting, which is physical but in the papers' examples.

    Examples
    --------
    >>> import geotraffic as gt
    >>> round(gt.peak(gt.example("ghali-bottlenecks")).summary["total_delay_hours"], 1)
    13.7
    """
    _check_gap(gap)
    _check_choice("principle", principle, ("user", "system"))
    _check_choice("control", control, CONTROLS)
    study = _study(study)
    if queues is not None:
        _check_choice("kind of queue", queues, ("physical", "point"))
        study = study.replace(settings={"queues": queues})
    if counts_only(study):
        study = with_counted_trips(study)
    if study.movements["peak_hour_factor"].notna().any():  # the profile makes the peak here
        note = Note("peak_hour_factors", None, "The profile replaces the peak-hour factors.")
        study = study.replace(
            movements=study.movements.assign(peak_hour_factor=math.nan),
            notes=noted(study.notes, [note]),
        )
    static = solved(study, _STATIC_GAP)
    announce(static[0], study)
    solution = solved_peak(*static, principle, control, by_occupancy, compare_policies, gap)
    return Peak(**vars(solution))


def calibrate(
    study: Study | Result, *, holdout: float = 0.2, seed: int = 0, gap: float = 1e-5
) -> Result:
    """Fit the demand to the study's counts at equilibrium, while staying near the given demand.

    ``summary["calibration"]`` has the fit before and after, on the counts that were fitted and on
    those that were left out. The result's study holds the new demand.

    Parameters
    ----------
    holdout
        The share of the counted roads that is left out of the fit, to test it on.
    seed
        Chooses those roads.
    """
    _check_gap(gap)
    if not 0 <= holdout < 1 or seed < 0:
        raise InputError(
            f"the holdout is {holdout} and the seed {seed}; give a share below 1, and 0 or more"
        )
    fitted, equilibrium, prior, held_out = calibrated(_study(study), holdout, seed, gap)
    announce(fitted, _study(study))
    result = Result._of(fitted, equilibrium, gap)
    fits = {
        when: {
            name: fit(counts[rows])
            for name, rows in (("fitted", ~held_out), ("left_out", held_out))
            if rows.any()
        }
        for when, counts in (("before", prior), ("after", result.counts))
    }
    counts = result.counts.assign(held_out=held_out.astype(int))
    return replace(result, counts=counts, summary=result.summary | {"calibration": fits})


def compare(before: Result | Study | PathLike, after: Result | Study | PathLike) -> Comparison:
    """Set two results side by side. Each may be a GeoPackage, and a study is solved first."""
    sides = [side if isinstance(side, Study | Result) else opened(side) for side in (before, after)]
    first, second = (assign(side) if isinstance(side, Study) else side for side in sides)
    return Comparison(link_differences(first, second), first, second)


def check(study: Study | Result) -> gpd.GeoDataFrame:
    """What looks wrong in a study: a point for each problem, with its layer, id and a sentence."""
    return problems(_study(study))


def opened(path: PathLike) -> Study | Solution:
    """The result or the study in a GeoPackage, with its notices announced."""
    stored = read_solution(Path(path))
    study = with_findings(stored if isinstance(stored, Study) else stored.study)
    announce(study)
    return study if isinstance(stored, Study) else replace(stored, study=study)


def _study(study: Study | Result) -> Study:
    if isinstance(study, Result):
        return study.study
    if not isinstance(study, Study):
        raise TypeError(f"expected a study, as geotraffic.read gives, not {type(study)}")
    return study


def _check_choice(what: str, given: str, choices: Sequence[str]) -> None:
    if given not in choices:
        raise InputError(f"there is no {what} {given!r}; choose from {', '.join(choices)}")


def _check_gap(gap: float) -> None:
    if not 0 < gap < 1:
        raise InputError(f"the gap is {gap}; give a number between 0 and 1, such as 1e-5")
