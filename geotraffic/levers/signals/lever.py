"""The `signals` lever: a plan by one of five methods."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.controls import Controls
from geotraffic.levers.evaluator import decides
from geotraffic.levers.hybrid import Hybrid
from geotraffic.levers.lever import Proposal, SearchOptions, no_changes
from geotraffic.levers.signals.changes import proposed
from geotraffic.levers.signals.controls import Timings, held_links, holds
from geotraffic.levers.signals.coordination import (
    coordinate,
    drop_lone_offsets,
    on_one_cycle,
    price_of_cycles,
    refine,
)
from geotraffic.levers.signals.iteration import retime_and_reassign
from geotraffic.levers.signals.limits import Limits, made_safe, plannable, rounded
from geotraffic.levers.signals.mid_block import with_timed_crossings, without_lone_crossings
from geotraffic.levers.signals.mitrop.method import LARGEST_GROUP, mitrop
from geotraffic.levers.signals.policies import POLICIES, alternate
from geotraffic.levers.signals.rising_demand import rising_demand
from geotraffic.levers.signals.tuning.evaluator import FEW
from geotraffic.levers.signals.tuning.search import tuned
from geotraffic.levers.signals.wait_limit import overlong_waits
from geotraffic.model import progress
from geotraffic.model.study import Study
from geotraffic.signals.arterials import Arterial, band, find_arterials
from geotraffic.signals.timing import COORDINATED, PRETIMED, Timing, stages_of
from geotraffic.signals.timing_tables import with_timing

METHODS = ("hybrid", "mitrop", *POLICIES)

_CREDIT_GAP = 2e-4  # for the flows by which the gain is shared among the signals
_ANALYTIC, _PROPOSING = 0.5, 0.2  # of the time left, at most: for that plan, and for other starts
_BESIDE_OTHERS = 0.6  # of its time, which the tuning uses if other levers follow
_FEW_SIGNALS = 60  # with no more, the hybrid search also starts from the three policies


def retime_signals(study: Study, today: Equilibrium, options: SearchOptions) -> Proposal:
    """Time the signals that are not locked, and choose the holds that the study leaves open.

    A plan stands whatever it saves if today's pedestrians wait longer than their limit.
    """
    joined, start = (study, today) if options.revisit else with_timed_crossings(study, today)
    limits, timing = plannable(joined, start.network.layout, start.costs, options.objective.time)
    is_ruled_out = overlong_waits(limits.walks, today.costs.timing)[limits.signals].any()

    def finished(proposal: Proposal) -> Proposal:
        proposal = without_lone_crossings(proposal, study)
        if fallback := proposal.fallback:
            proposal = replace(proposal, fallback=lambda: finished(fallback()))
        return replace(proposal, imposed=True) if is_ruled_out else proposal

    return finished(_retimed(joined, today, start, (limits, timing), options))


def _retimed(
    study: Study,
    today: Equilibrium,
    start: Equilibrium,
    rules: tuple[Limits, Timing],
    options: SearchOptions,
) -> Proposal:
    """The analytic plan, or that plan tuned in the simulation.

    `start` is today with its crossings timed. `rules` has the limits, and today within them.
    """
    (limits, timing), whole = rules, options
    is_asked = options.signal_control or study.settings.search.simulations
    tunes = len(limits.signals) > 0 and decides(today, options)
    tunes &= bool(is_asked) or not _has_actuated_rings(timing, limits)
    if tunes:
        if len(options.levers) > 1 and not options.revisit:
            whole = options.share(_BESIDE_OTHERS)
        options = whole.share(_ANALYTIC)
    if not options.checkpoint.get() and options.seconds_left() <= 0:
        return Proposal(study, no_changes(study), {})
    plan, findings = _analytic_plan(today, start, rules, options)

    def untuned() -> Proposal:
        return Proposal(*proposed(study, today, plan), findings, options.signal_method in POLICIES)

    def tuned_if_time() -> Proposal:
        if whole.seconds_left() <= 0:
            return untuned()
        best, more = _tuned(study, today, plan, rules, whole)
        more = findings | more | {"arterials": _bands(best)}
        return Proposal(*proposed(best.network.study, today, best), more, tuned=True)

    if not tunes or whole.seconds_left() <= 0:
        return untuned()
    if not is_asked and len(limits.signals) > FEW:
        # A large network's plan is best left untuned, if the simulation confirms its gain.
        return replace(untuned(), fallback=tuned_if_time)
    return tuned_if_time()


def _analytic_plan(
    today: Equilibrium, start: Equilibrium, rules: tuple[Limits, Timing], options: SearchOptions
) -> tuple[Equilibrium, dict[str, Any]]:
    """The delay model's plan at its equilibrium, and its findings; from the checkpoint if there."""
    limits, timing = rules
    controls: list[Controls] = [Timings(limits, timing), holds(today.network, today.costs)]
    if not (stored := options.checkpoint.get()):
        findings = {"method": options.signal_method, "objective": options.objective._asdict()}
        plan = start.copy()
        if len(limits.signals):
            plan.costs.retime(timing)
            plan = _timed(plan, limits, options, findings)
        if len(held_links(today.network)) and "signals" not in options.implied:
            plan = _with_best_holds(plan, options, findings)
        stored = {
            "findings": findings,
            "values": [own.get(plan.costs).tolist() for own in controls],
        }
        if not options.stop.asked:
            options.checkpoint.put(stored)
    # A fresh run and a resumed one go on from the same numbers.
    plan = start.copy()
    for own, values in zip(controls, stored["values"], strict=True):
        own.put(plan.costs, np.array(values, dtype=float))
    plan.solve(_CREDIT_GAP)
    return plan, stored["findings"]


def _has_actuated_rings(timing: Timing, limits: Limits) -> bool:
    """Whether any controller that may change is actuated and has more than one ring.

    For those, the analytic plans do better in SUMO than the tuned ones.
    """
    detected = limits.signals[timing.controllers["operation"][limits.signals] != PRETIMED]
    phases = timing.phases[stages_of(timing, detected)]
    return bool((phases["barrier_after"] > phases["ring_after"]).any())


def _tuned(
    study: Study,
    today: Equilibrium,
    plan: Equilibrium,
    start: tuple[Limits, Timing],
    options: SearchOptions,
) -> tuple[Equilibrium, dict[str, Any]]:
    """The analytic `plan` tuned in the simulation, and the tuning's findings.

    `start` has the limits, and today's timing within them.
    """
    (limits, timing), network = start, plan.network
    study = with_timing(
        proposed(study, today, plan)[0],
        network.layout,
        plan.costs.timing,
        limits.signals,
        assumed=False,
    )
    base = Equilibrium(Network(study, network.topology, network), plan.costs.timing)
    base.start(plan.pairs, plan.routes, modes=plan.modes)
    weights, proposing = (
        options.objective.weights(plan.costs, plan.vehicles()),
        options.share(_PROPOSING),
    )

    def proposer(cycle: float) -> Timing | None:
        if proposing.seconds_left() <= 0:
            return None
        return made_safe(
            on_one_cycle(plan.costs, weights, limits, cycle, options.seed), timing, limits
        )

    return tuned(base, timing, proposer, limits, options)


def _timed(
    start: Equilibrium, limits: Limits, options: SearchOptions, findings: dict[str, Any]
) -> Equilibrium:
    """The equilibrium under the chosen method's timing, made safe. It adds to `findings`."""
    if start.network.study.settings.rising_demand and start.pairs and not options.revisit:
        findings["rising_demand"] = rising_demand(start, limits, options.share(0.5))
    with progress.task("Timing the signals") as update:
        plan = _planned(start, limits, options, findings, update)
    plan.costs.retime(made_safe(plan.costs.timing, start.costs.timing, limits))
    drop_lone_offsets(plan.costs, limits)
    findings["arterials"] = _bands(plan)
    return plan


def _bands(plan: Equilibrium) -> list[dict[str, Any]]:
    """Each arterial's name, its number of signals, and its bandwidth each way in seconds."""
    return [
        {
            "name": name,
            "signals": len(runs[0].turns),
            "bandwidths": [band(plan.costs.timing, run)[1] for run in runs],
        }
        for name, runs in _arterials(plan, plan.costs.timing)
    ]


def _planned(
    start: Equilibrium,
    limits: Limits,
    options: SearchOptions,
    findings: dict[str, Any],
    update: progress.Update,
) -> Equilibrium:
    """The plan of the chosen method. The hybrid search starts from those of the others."""
    if options.signal_method != "hybrid":
        plan, found = _by_method(start, options.signal_method, limits, options)
        findings |= found
        return plan

    hybrid = Hybrid(Timings(limits, start.costs.timing), options, start, update)
    if options.revisit:
        return hybrid.search(
            [
                _reassigned(start, options),
                _coordinated(start, limits, options.share(0.5), (refine,)),
            ]
        )
    starts = {
        "today": _reassigned(start, options),
        "coordinated": _coordinated(start, limits, options.share(0.5), (coordinate, refine)),
    }
    others = [*POLICIES] * (len(limits.signals) <= _FEW_SIGNALS)
    others += ["mitrop"] * (len(limits.signals) <= LARGEST_GROUP)
    if (start.costs.timing.controllers["operation"][limits.signals] == COORDINATED).any():
        starts["coordinated"] = _best_for_system(
            start, starts["coordinated"], hybrid, limits, options
        )
        others = []  # they would give each controller a cycle of its own
    for method in others:
        if options.seconds_left() > 0:
            starts[method] = _by_method(start, method, limits, options.share(0.15))[0]
    findings["starts"] = {name: own.total(options.objective) / 3600 for name, own in starts.items()}
    return _with_bounds(hybrid, hybrid.search(starts.values()), options, findings)


def _best_for_system(
    start: Equilibrium, found: Equilibrium, hybrid: Hybrid, limits: Limits, options: SearchOptions
) -> Equilibrium:
    """For coordinated controllers: the best of a plan, today's cycles, and one cycle for all."""

    def price(plan: Equilibrium) -> float:
        return price_of_cycles(
            plan.costs, options.objective.weights(plan.costs, plan.vehicles()), limits
        )

    plans = [found, _coordinated(start, limits, options.share(0.5), (refine,))]
    if price(found) and len(limits.signals) <= _FEW_SIGNALS:
        single = limits._replace(cycle_saving=1.0)
        plans.append(_coordinated(start, single, options.share(0.5), (coordinate, refine)))
    return min(plans, key=lambda plan: hybrid.cost(plan) + price(plan))


def _by_method(
    start: Equilibrium, method: str, limits: Limits, options: SearchOptions
) -> tuple[Equilibrium, dict[str, Any]]:
    """The equilibrium under a policy's timing or MITROP's, and that method's findings."""
    plan, study = start.copy(), start.network.study
    if method in POLICIES:
        found = {"green_discrepancy": alternate(plan, method, limits, options)}
        plan.costs.retime(rounded(plan.costs.timing, limits))
    else:
        weights = options.objective.weights(plan.costs, plan.vehicles())
        worth = study.settings.bandwidth_weight
        arterials = _arterials(plan, None) if worth else []
        runs = [run for arterial in arterials for run in arterial.runs]
        found = mitrop(plan.costs, weights, limits, options, runs, worth)
    return _reassigned(plan, options), found


def _arterials(plan: Equilibrium, timing: Timing | None) -> list[Arterial]:
    return find_arterials(
        plan.network.study,
        plan.network.layout,
        np.sum(list(plan.vehicles().values()), axis=0),
        timing,
    )


def _coordinated(
    start: Equilibrium,
    limits: Limits,
    options: SearchOptions,
    steps: Sequence[Callable[..., object]],
) -> Equilibrium:
    """Coordinate for today's flows, and again for those that follow."""
    plan = start.copy()
    for step in steps:
        if options.seconds_left() > 0:
            step(
                plan.costs, options.objective.weights(plan.costs, plan.vehicles()), limits, options
            )
            plan = _reassigned(plan, options)
    return plan


def _reassigned(plan: Equilibrium, options: SearchOptions) -> Equilibrium:
    """A copy of an equilibrium, solved for its present timing."""
    plan = plan.copy()
    plan.solve(options.gap, 60)
    return plan


def _with_best_holds(
    start: Equilibrium, options: SearchOptions, findings: dict[str, Any]
) -> Equilibrium:
    """The equilibrium with the holds that the chosen method finds. It adds to `findings`."""
    controls = holds(start.network, start.costs)
    if options.signal_method == "hybrid":
        hybrid = Hybrid(controls, options, start)
        return _with_bounds(hybrid, hybrid.search([start]), options, findings)
    # The other methods take the flows as fixed, so they respond and reassign in turn.
    plan = start.copy()

    def retime(done: int) -> bool:
        weights = options.objective.weights(plan.costs, plan.vehicles())
        return not controls.respond(plan.costs, weights, controls.widest).any()

    def reassign() -> None:
        nonlocal plan
        plan = _reassigned(plan, options)

    retime_and_reassign(retime, reassign, None)
    return plan


def _with_bounds(
    hybrid: Hybrid, plan: Equilibrium, options: SearchOptions, findings: dict[str, Any]
) -> Equilibrium:
    """Add Tan's bounds and conditions to the findings, given time. The upper is a start too."""
    if options.seconds_left() <= 0 or options.revisit:
        return plan
    objective, (lower, upper) = options.objective, hybrid.bounds(plan)
    if hybrid.cost(upper) < hybrid.cost(plan):
        plan = hybrid.polished(upper)
    findings["bounds"] = {
        "lower": lower.total(objective) / 3600,
        "upper": upper.total(objective) / 3600,
        "plan": plan.total(objective) / 3600,
    }
    findings["optimality"] = hybrid.optimality(plan)
    return plan
