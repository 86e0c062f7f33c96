"""The `signals` lever: a plan by one of five methods."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.controls import Controls
from geotraffic.levers.evaluator import DECIDING, afresh, decides, simulated
from geotraffic.levers.hybrid import Hybrid
from geotraffic.levers.lever import Proposal, SearchOptions, no_changes
from geotraffic.levers.signals.changes import proposed
from geotraffic.levers.signals.controls import Timings, held_links, holds
from geotraffic.levers.signals.coordination import (
    coordinate,
    on_one_cycle,
    price_of_cycles,
    refine,
    unlink_loners,
)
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
    proposal = without_lone_crossings(
        _retimed(joined, today, start, (limits, timing), options), study
    )
    is_ruled_out = overlong_waits(limits.walks, today.costs.timing)[limits.signals].any()
    return replace(proposal, imposed=True) if is_ruled_out else proposal


def _retimed(
    study: Study,
    today: Equilibrium,
    start: Equilibrium,
    rules: tuple[Limits, Timing],
    options: SearchOptions,
) -> Proposal:
    """`start` is today with its crossings timed. `rules` has the limits, and today within them."""
    limits, timing = rules
    controls: list[Controls] = [Timings(limits, timing), holds(today.network, today.costs)]
    stored, whole = options.checkpoint.get(), options
    tunes = len(limits.signals) > 0 and decides(today, options)
    is_asked = options.signal_control or study.settings.search.simulations
    tunes &= bool(is_asked) or not _has_actuated_rings(timing, limits)
    if tunes:
        whole = (
            options.share(_BESIDE_OTHERS)
            if len(options.levers) > 1 and not options.revisit
            else options
        )
        options = whole.share(_ANALYTIC)
    if not stored:
        if options.seconds_left() <= 0:
            return Proposal(study, no_changes(study), {})
        findings = {"method": options.signal_method, "objective": options.objective._asdict()}
        plan = start.copy()
        if len(limits.signals):
            plan.costs.retime(timing)
            plan = _timed(plan, limits, options, findings)
        if len(held_links(today.network)) and "signals" not in options.implied:
            plan = _held(plan, options, findings)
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
    if tunes and not is_asked and len(limits.signals) > FEW and whole.seconds_left() > 0:
        tunes = not _holds_up(today, plan, options)
    if not tunes or whole.seconds_left() <= 0:
        return Proposal(
            *proposed(study, today, plan), stored["findings"], options.signal_method in POLICIES
        )
    plan, findings = _tuned(study, today, plan, rules, whole)
    findings = stored["findings"] | findings | {"arterials": _bands(plan)}
    return Proposal(*proposed(plan.network.study, today, plan), findings, tuned=True)


def _holds_up(today: Equilibrium, plan: Equilibrium, options: SearchOptions) -> bool:
    """Whether the simulation confirms a gain. A large network's plan is then best left untuned."""
    before, after = (
        simulated(own, DECIDING, options.workers).hours.mean()
        for own in (today, afresh(plan, options.gap))
    )
    return bool(after < before)


def _has_actuated_rings(timing: Timing, limits: Limits) -> bool:
    """For such controllers, the analytic plans do better in SUMO than the tuned ones."""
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
    """From the analytic plan on. `start` has the limits, and today's timing within them."""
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
    if start.network.study.settings.rising_demand and start.pairs and not options.revisit:
        findings["rising_demand"] = rising_demand(start, limits, options.share(0.5))
    with progress.task("Timing the signals") as update:
        plan = _planned(start, limits, options, findings, update)
    plan.costs.retime(made_safe(plan.costs.timing, start.costs.timing, limits))
    unlink_loners(plan.costs, limits)
    findings["arterials"] = _bands(plan)
    return plan


def _bands(plan: Equilibrium) -> list[dict[str, Any]]:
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
    if options.signal_method != "hybrid":
        plan, found = _by_method(start, options.signal_method, limits, options)
        findings |= found
        return plan

    hybrid = Hybrid(Timings(limits, start.costs.timing), options, start, update)
    if options.revisit:
        return hybrid.search(
            [_settled(start, options), _coordinated(start, limits, options.share(0.5), (refine,))]
        )
    starts = {
        "today": _settled(start, options),
        "coordinated": _coordinated(start, limits, options.share(0.5), (coordinate, refine)),
    }
    others = [*POLICIES] * (len(limits.signals) <= _FEW_SIGNALS)
    others += ["mitrop"] * (len(limits.signals) <= LARGEST_GROUP)
    if (start.costs.timing.controllers["operation"][limits.signals] == COORDINATED).any():
        starts["coordinated"] = _system(start, starts["coordinated"], hybrid, limits, options)
        others = []  # they would give each controller a cycle of its own
    for method in others:
        if options.seconds_left() > 0:
            starts[method] = _by_method(start, method, limits, options.share(0.15))[0]
    findings["starts"] = {name: own.total(options.objective) / 3600 for name, own in starts.items()}
    return _assessed(hybrid, hybrid.search(starts.values()), options, findings)


def _system(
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
    return _settled(plan, options), found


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
            plan = _settled(plan, options)
    return plan


def _settled(plan: Equilibrium, options: SearchOptions) -> Equilibrium:
    plan = plan.copy()
    plan.solve(options.gap, 60)
    return plan


def _held(start: Equilibrium, options: SearchOptions, findings: dict[str, Any]) -> Equilibrium:
    controls = holds(start.network, start.costs)
    if options.signal_method == "hybrid":
        hybrid = Hybrid(controls, options, start)
        return _assessed(hybrid, hybrid.search([start]), options, findings)
    # The other methods take the flows as fixed, so they respond and reassign in turn.
    plan = start.copy()
    while controls.respond(
        plan.costs, options.objective.weights(plan.costs, plan.vehicles()), controls.widest
    ).any():
        plan = _settled(plan, options)
    return plan


def _assessed(
    hybrid: Hybrid, plan: Equilibrium, options: SearchOptions, findings: dict[str, Any]
) -> Equilibrium:
    """Add Tan's bounds and conditions to the findings, given time. The upper is a start too."""
    if options.seconds_left() <= 0 or options.revisit:
        return plan
    objective, (told, upper) = options.objective, hybrid.bounds(plan)
    if hybrid.cost(upper) < hybrid.cost(plan):
        plan = hybrid.polished(upper)
    findings["bounds"] = {
        "lower": told.total(objective) / 3600,
        "upper": upper.total(objective) / 3600,
        "plan": plan.total(objective) / 3600,
    }
    findings["optimality"] = hybrid.optimality(plan)
    return plan
