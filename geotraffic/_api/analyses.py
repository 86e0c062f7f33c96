"""The public analyses: each checks its arguments, and hands a study to the packages below."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import geopandas as gpd

from geotraffic._api.compiling import compile_ahead_when_needed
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

_JOINT_SECONDS = 600  # the default time limit of a plan with no levers named
_STATIC_GAP = 1e-5  # of the equilibrium whose routes a peak begins with

compile_ahead_when_needed()


def assign(
    study: Study | Result,
    *,
    gap: float = 1e-5,
    principle: str = "user",
    objective: str | Mapping[str, float] | None = None,
    start: Result | None = None,
    max_sweeps: int = MAX_SWEEPS,
) -> Result:
    """Assign the demand to the network at equilibrium, with junction delay.

    Signals with no timings get assumed ones, as the setting ``assumed_timing`` says. A network
    with no zones gets synthetic demand. With turning counts and no trips, the counts are the flows.

    Parameters
    ----------
    study
        A study, or a result to solve again.
    gap
        The relative gap to reach, between 0 and 1: the share of all travel cost that drivers could
        still save by changing route. ``summary["converged"]`` says whether it was reached.
    principle
        ``"user"``: everyone takes their cheapest route. ``"system"``: routes minimise the
        objective. ``"stochastic"``: drivers spread over routes by a logit model.
    objective
        For ``"system"``: ``"time"`` (the default), ``"fuel"``, or the weights of a person-hour and
        of a litre, as in ``{"time": 1, "fuel": 0.2}``.
    start
        For a warm start: the result of a similar study, whose routes the solver begins with.
    max_sweeps
        The most iterations, each of which searches for quicker routes from every origin.

    Returns
    -------
    Result
        The volumes, delays and levels of service of one hour.

    Raises
    ------
    InputError
        If an option is out of range, or the study cannot be solved as it is.

    Examples
    --------
    >>> import geotraffic as gt
    >>> result = gt.assign(gt.example("tan-1"), gap=1e-6)
    >>> round(result.summary["total_vehicle_hours"])
    840
    >>> result.links["volume"].round().tolist()
    [540.0, 480.0, 540.0, 60.0, 60.0]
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

    The analytic model proposes changes, and a simulation with queue spillback decides among them.
    A street change stays only if its gain exceeds the models' noise and it does no harm in the
    other peak. The best of the others are the plan's ``leads``.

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
        ``"time"``, ``"fuel"``, or the weights of a person-hour and of a litre, as in
        ``{"time": 1, "fuel": 0.2}``.
    gap
        The relative gap to which every equilibrium is solved, between 0 and 1.
    time_limit
        Seconds after which no further trial starts. By default, 600 for the joint plan, and no
        limit for named levers.
    seed
        Seeds the search's random numbers. A search that finishes is repeatable.
    scheduler
        The address of a Dask scheduler, to run the trials on. The plan is the same without one.
    checkpoint
        A file in which to keep the search's progress.
    resume
        Whether to carry on from `checkpoint`.
    stress_test
        Whether to test each change at 80% and 120% of the demand. By default, only the joint plan
        does.
    signal_control
        ``"fixed"`` makes every retimed controller pretimed. ``"actuated"`` gives detectors to those
        that gain by them, and tunes minimum and maximum greens and passage times. By default each
        controller keeps its type.
    verify
        ``"sumo"`` runs today and the plan in SUMO, with five seeds and for at most ten minutes, and
        gives the outcome in ``summary["sumo"]``.

    Returns
    -------
    Plan
        The changes, with the traffic before and after. Where the simulation ran, its gain by seed
        is in ``summary["simulation"]``. With synthetic or calibrated trips, the gain under other
        demands is in ``summary["plausible_demands"]``.

    Raises
    ------
    InputError
        If an option is out of range, or a lever cannot act on the study.

    Examples
    --------
    >>> import geotraffic as gt
    >>> plan = gt.plan(gt.example("tan-2"), levers="signals")
    >>> [round(side.summary["total_vehicle_hours"]) for side in (plan.before, plan.after)]
    [923, 881]
    >>> plan.changes["lever"].tolist()
    ['signals']
    """
    _check_gap(gap)
    study = _study(study)
    levers = study.settings.levers if levers is None else levers
    named = split_list(levers) if isinstance(levers, str) else list(levers)
    joint, is_timed = levers == "", time_limit is not None and math.isfinite(time_limit)
    if joint:
        named = levers_that_apply(study)
    if time_limit is None:
        time_limit = _JOINT_SECONDS if joint else math.inf
    chosen = levers_for(named)
    implied = tuple(lever for lever in chosen if lever not in named)
    weights = Objective.parse(objective)
    _check_signal_options(study, chosen, signal_method, signal_control, weights)
    _check_run_options(time_limit, seed, checkpoint, resume, verify)
    if counts_only(study) and set(chosen) != {"signals"}:
        study = with_counted_trips(study)
    deadline = stopwatch.now() + time_limit
    kept = Checkpoint()
    if checkpoint is not None:
        asked = sorted(named), signal_method, tuple(weights), gap, seed, signal_control
        kept = Checkpoint(Path(checkpoint), fingerprint(study, *asked), resume=resume)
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


def _check_signal_options(
    study: Study, levers: Sequence[str], method: str, control: str | None, objective: Objective
) -> None:
    """Refuse a signal method or a type of control that this plan cannot use."""
    _check_choice("signal method", method, METHODS)
    if control is not None:
        _check_choice("signal control", control, ("fixed", "actuated"))
        if "signals" not in levers:
            raise InputError(
                "the signal control is the signals lever's to change; add signals to the levers, "
                "or leave out --signal-control"
            )
        if obstacle := why_not(study.settings, method, objective):
            raise InputError(f"the signal control is tuned in the simulation; {obstacle}")
    if method != "hybrid" and "signals" not in levers:
        LOG.warning("--signal-method is not used, as the levers leave signals out.")


def _check_run_options(
    time_limit: float, seed: int, checkpoint: PathLike | None, resume: bool, verify: str | None
) -> None:
    """Refuse, before the search begins, options that would make it fail or waste it."""
    if resume and checkpoint is None:
        raise InputError("there is nothing to resume from; give the checkpoint too")
    if verify is not None:
        _check_choice("program to verify with", verify, ("sumo",))
        require_program("sumo", "--verify sumo")
    if not time_limit >= 0:
        raise InputError(f"the time limit is {time_limit}; give a number of seconds")
    if seed < 0:
        raise InputError(f"the seed is {seed}; give 0 or more")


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
    """Load the demand through a peak period, to see when queues form and clear.

    Trips leave by the study's ``profile``, by their own ``start`` and ``end``, or else by an
    assumed profile. The settings ``packet_size`` and ``slice_length`` set the detail. A study
    with only turning counts gets synthetic trips that reproduce them.

    Parameters
    ----------
    study
        A study, or a result.
    principle
        ``"user"``: everyone takes the route that is quickest when they drive it. ``"system"``:
        routes follow local marginal costs, which are given as tolls.
    control
        ``"fixed"`` keeps the study's greens. The policies ``"equisaturation"``, ``"p0"``,
        ``"delay-min"`` and ``"hill-climb"`` set them for each time slice.
    by_occupancy
        Whether those policies weigh people rather than vehicles.
    compare_policies
        Whether to run all but ``"hill-climb"`` at 60 to 140% of the demand too, and name the best.
    gap
        The relative gap to reach, between 0 and 1: the share of all travel time that drivers
        could still save by changing route.
    queues
        ``"physical"`` simulates single vehicles, whose queues spill back and block upstream
        junctions. ``"point"`` stacks each queue at its stop line, as Ghali (1991) does. By default,
        the setting ``queues``, which is physical except in the papers' examples.

    Returns
    -------
    Peak
        Flows and queues by time slice, and totals for the whole period.

    Raises
    ------
    InputError
        If an option is out of range, or the period has too many packets or slices.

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

    Parameters
    ----------
    study
        A study with counts, or its result.
    holdout
        The share of the counted roads and junctions that is left out of the fit, to validate it
        on. From 0, and below 1.
    seed
        Seeds the random choice of those.
    gap
        The relative gap to which the fitted demand is solved, between 0 and 1.

    Returns
    -------
    Result
        Its study holds the new demand. ``summary["calibration"]`` has the fit ``before`` and
        ``after``, on the counts that were ``fitted`` and on those ``left_out``.

    Raises
    ------
    InputError
        If an option is out of range, or the study has no counts.

    Examples
    --------
    The model puts 800 veh/h on a link where 950 were counted.

    >>> import geotraffic as gt
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"count_id": [1], "link_id": ["1-4"], "count": [950]})
    >>> fitted = gt.calibrate(gt.example("tan-2").replace(counts=counts), holdout=0)
    >>> bool(fitted.counts["geh"].max() < 2)
    True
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
    """Set two versions of one network side by side, link by link.

    Parameters
    ----------
    before, after
        Each is a result, a study, or the GeoPackage of either. A study is solved first, and a
        result is taken as it is.

    Returns
    -------
    Comparison
        Each link's volume, speed, v/c and level of service on both sides.

    Raises
    ------
    InputError
        If the two have few links in common, or only one has a coordinate system.

    Examples
    --------
    Braess's paradox: closing the middle link saves time.

    >>> import geotraffic as gt
    >>> study = gt.example("tan-1")
    >>> uses = study.links["allowed_uses"].mask(study.links["link_id"] == "3-4", "")
    >>> closed = study.replace(links=study.links.assign(allowed_uses=uses))
    >>> summary = gt.compare(study, closed).summary
    >>> [round(summary[side]["total_vehicle_hours"]) for side in ("before", "after")]
    [840, 800]
    """
    sides = [side if isinstance(side, Study | Result) else opened(side) for side in (before, after)]
    first, second = (assign(side) if isinstance(side, Study) else side for side in sides)
    return Comparison(link_differences(first, second), first, second)


def check(study: Study | Result) -> gpd.GeoDataFrame:
    """Find what looks wrong in a study, such as trips with no route or unlikely speeds.

    Parameters
    ----------
    study
        A study, or a result.

    Returns
    -------
    geopandas.GeoDataFrame
        A point for each finding: the kind of ``problem``, the ``layer`` and ``id`` of the row at
        fault, and a sentence of ``detail``.

    Examples
    --------
    >>> import geotraffic as gt
    >>> study = gt.example("tan-1")
    >>> wrong_way = study.replace(demand=study.demand.assign(o_zone_id=2, d_zone_id=1))
    >>> gt.check(wrong_way)["problem"].tolist()
    ['Trips with no route']
    """
    return problems(_study(study))


def opened(path: PathLike) -> Study | Solution:
    """The result or the study in a GeoPackage, with its notices announced."""
    stored = read_solution(Path(path))
    study = with_findings(stored if isinstance(stored, Study) else stored.study)
    announce(study)
    return study if isinstance(stored, Study) else replace(stored, study=study)


def _study(study: Study | Result) -> Study:
    """The study itself, or the one that a result solved."""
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
