"""The search over levers: each proposes changes in turn, and those that gain make the plan."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import geopandas as gpd

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.counted import has_fixed_flows
from geotraffic.junctions.ramps import with_ramps
from geotraffic.levers import LEVERS, STEPS, Step, stopwatch
from geotraffic.levers.design.detours import residential_volumes
from geotraffic.levers.evaluator import DECIDING, decides, simulated
from geotraffic.levers.lever import Proposal, Rows, SearchOptions, least_saving, no_changes
from geotraffic.model.arrays import Floats
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study, unchecked
from geotraffic.planning.appraisal import appraised
from geotraffic.planning.assignment import Solved, solved
from geotraffic.planning.change_list import edited_rows, ranked, with_more
from geotraffic.planning.corridor_vetting import vetted
from geotraffic.planning.gain_range import gain_range, plausible_demand
from geotraffic.planning.leads import no_leads, short_list, with_leads
from geotraffic.planning.people import with_people
from geotraffic.planning.scenario_comparison import four_scenarios, winners
from geotraffic.planning.simulated_gain import simulated_gain
from geotraffic.planning.stress import stress_tested
from geotraffic.planning.uncertainty import is_uncertain

_FIRST_STEP = 0.75  # of the time, at most. It gains most by far, and leaves what it does not need
_REVISITS = 2  # rounds after the first
_REVISITING = 0.5  # their effort, beside the steps' own
_REVISIT_TRIALS = 0.25  # of a search's trials
_FEWEST_SOLVES = 5  # that there must be time for, in a further round
_DOUBT = 2.0  # standard errors by which a street change may seem to lose in the simulation
_TESTING = 0.12  # of the time, for the tests at other demands
_VETTING = 0.25  # of the time for meters and reserved lanes, for the tests of each
_REFUSED = "With the other changes of its search, it did not gain in the whole network"


class SearchResult(NamedTuple):
    """Today and the plan, its changes by best value, the entries for its summary, and its leads."""

    before: Solved
    after: Solved
    changes: gpd.GeoDataFrame
    findings: dict[str, Any]
    leads: gpd.GeoDataFrame


def levers_for(named: Sequence[str]) -> tuple[str, ...]:
    """The levers that were named and those that they need, in the order in which they run."""
    for lever in named:
        if lever not in LEVERS:
            raise InputError(f"there is no lever {lever!r}; choose from {', '.join(LEVERS)}")
    needed = {
        other for step in STEPS.values() if set(step.levers) & set(named) for other in step.needs
    }
    return tuple(lever for lever in LEVERS if lever in {*named, *needed})


def levers_that_apply(study: Study) -> list[str]:
    """The levers that have something to act on. With fixed flows that is `signals` alone."""
    if has_fixed_flows(study):
        return ["signals"]
    return [name for name, kind in LEVERS.items() if kind.applies(study)]


class _Search:
    """The plan so far. A step's changes stay only if a solve from nothing confirms the gain."""

    def __init__(self, study: Study, options: SearchOptions) -> None:
        began = stopwatch.now()
        self.before = self.after = solved(study, options.gap, reassume=True)
        self._confirming = stopwatch.now() - began  # about as long as a step's last solve takes
        self.changes, self.saved = no_changes(self.before[0]), dict.fromkeys(options.levers, 0.0)
        self.findings: dict[str, Any] = {}
        self.refused: list[str] = []
        """The levers of which some changes did worse in the simulation."""
        self.outdated: set[str] = set()
        """The steps since whose last turn another has changed the flows."""
        self.leads = no_leads(self.before[0])
        self.undesigned: Solved | None = None
        """The plan as it was before any turn or lane changed."""
        self._hours: WeakKeyDictionary[Equilibrium, Floats] = WeakKeyDictionary()
        is_rough = is_uncertain(self.before[0]) and self.before[1].pairs
        self._draw = cache(partial(plausible_demand, self.before)) if is_rough else None

    def take(self, name: str, options: SearchOptions, share: float) -> None:
        """Run one step for a share of the time that is left, and keep its changes if they stand."""
        options = self._options_for(name, options, share)
        self.outdated.discard(name)
        proposal = self._proposed(name, options)
        checked = self._solved_cold(proposal, options)
        if proposal.fallback and not (checked and self._simulates_better(checked[1], options)):
            proposal = proposal.fallback()
            checked = self._solved_cold(proposal, options)
        self._record(name, proposal, options)
        if checked:
            self._judge(name, proposal, checked, options)

    def _options_for(self, name: str, options: SearchOptions, share: float) -> SearchOptions:
        """The options with one step's time and checkpoint, and what it must know of the others."""
        seconds = share * options.seconds_left()
        options = replace(
            options.lasting(max(seconds - self._confirming, seconds / 2)),
            checkpoint=options.checkpoint.about(name + "+" * options.revisit, self.after[0]),
            plausible_demand=self._draw,
        )
        if name == "design":
            self.undesigned = self.undesigned or self.after
            options = replace(options, residential=residential_volumes(self.undesigned[1]))
        return replace(options, settled=self._settled()) if options.revisit else options

    def _proposed(self, name: str, options: SearchOptions) -> Proposal:
        study, today = self.after
        limited = self._limited(study) if options.revisit else study
        if name != "corridor":
            return STEPS[name].search(limited, today, options)
        proposal = STEPS[name].search(limited, today, options.share(1 - _VETTING))
        return vetted(proposal, study, options)

    def _solved_cold(self, proposal: Proposal, options: SearchOptions) -> Solved | None:
        """The proposal's study, solved as a user would solve it; None if it changes nothing."""
        if not len(proposal.changes):
            return None
        return solved(unchecked(proposal.study, settings=self.after[0].settings), options.gap)

    def _record(self, name: str, proposal: Proposal, options: SearchOptions) -> None:
        """Keep a step's leads and findings. A later turn adds to the counts of the first."""
        self.leads = with_leads(self.leads, proposal.leads)
        first = self.findings.setdefault(name, proposal.findings)
        if options.revisit:
            earlier = dict(first)
            first |= proposal.findings | first | {"revisited": True}
            for total in {"trials", "untested", "diverted_street_km"} & proposal.findings.keys():
                first[total] = earlier.get(total, 0) + proposal.findings[total]

    def _judge(
        self, name: str, proposal: Proposal, checked: Solved, options: SearchOptions
    ) -> None:
        """Make the proposal the plan if it stands. Street changes that do not become leads."""
        today, fresh = self.after[1], checked[1]
        gain = today.total(options.objective) - fresh.total(options.objective) - proposal.outlay
        if proposal.imposed or self._stands(proposal, fresh, gain, options):
            shares, hours = proposal.shares or {name: 1.0}, today.person_hours - fresh.person_hours
            for lever, part in shares.items():
                self.saved[lever] += hours * part / sum(shares.values())
            self.after, self.changes = checked, with_more(self.changes, proposal.changes)
            if not options.revisit or gain > least_saving(today, options):
                self.outdated |= self.findings.keys() - {name}
        elif name in ("design", "corridor"):
            streets = proposal.changes[proposal.changes["lever"] != "signals"]
            self.leads = with_leads(self.leads, streets.assign(why=_REFUSED))

    def _stands(
        self, proposal: Proposal, fresh: Equilibrium, gain: float, options: SearchOptions
    ) -> bool:
        """A step must gain in the model that made it, and must not lose in the simulation.

        There a change of mode, or the cost of a change, cannot be weighed.
        """
        if not proposal.tuned and (gain <= 0 or fresh.modes or proposal.outlay):
            return gain > 0
        if not decides(fresh, options):
            return True
        today, so_far, hours = (
            self._simulated_hours(own, options) for own in (self.before[1], self.after[1], fresh)
        )
        noise = 0 if proposal.tuned else _DOUBT * (so_far - hours).std(ddof=1) / len(hours) ** 0.5
        stands = hours.mean() < min(today.mean(), so_far.mean() + noise)
        self.refused += [] if stands else proposal.changes["lever"].unique().tolist()
        return bool(stands)

    def _simulates_better(self, fresh: Equilibrium, options: SearchOptions) -> bool:
        """Whether an equilibrium takes fewer simulated hours than the plan so far."""
        so_far, hours = (self._simulated_hours(own, options) for own in (self.after[1], fresh))
        return bool(hours.mean() < so_far.mean())

    def _simulated_hours(self, equilibrium: Equilibrium, options: SearchOptions) -> Floats:
        """By deciding seed: its person-hours. No equilibrium is simulated twice."""
        if equilibrium not in self._hours:
            self._hours[equilibrium] = simulated(equilibrium, DECIDING, options.workers).hours
        return self._hours[equilibrium]

    def has_time(self, options: SearchOptions) -> bool:
        """Whether a further search could get anywhere."""
        return options.seconds_left() > _FEWEST_SOLVES * self._confirming

    def _settled(self) -> Rows:
        """The rows that a later turn must leave alone: those of street changes, and of leads.

        A second try might pass a lead by chance. Timings and capacities may be tuned again.
        """
        settled: dict[str, list[int]] = {}
        made = self.changes.query("lever not in ('signals', 'capacity')")
        for _, change in (*made.iterrows(), *self.leads.iterrows()):
            layer, rows = edited_rows(change, self.after[0])
            settled.setdefault(layer, []).extend(rows)
        return settled

    def _limited(self, study: Study) -> Study:
        """The study with a second search's limits: fewer trials, and the changes still allowed."""
        settings, made = study.settings, int(self.changes["lever"].isin(["turns", "lanes"]).sum())
        limits = {"search.trials": int(_REVISIT_TRIALS * settings.search.trials)}
        limits |= (
            {}
            if settings.max_changes is None
            else {"max_changes": max(settings.max_changes - made, 0)}
        )
        return unchecked(study, settings=settings.updated(limits))


def search(study: Study, options: SearchOptions, *, stress_test: bool = False) -> SearchResult:
    """Find a plan with the levers of `options`, then test and appraise it."""
    steps = {name: step for name, step in STEPS.items() if set(step.levers) & set(options.levers)}
    for step in steps.values():
        step.check(study)
    study = with_people(study) if "reserved" in options.levers else study
    study = with_ramps(study) if "ramps" in options.levers else study
    searching = options.share(1 - _TESTING * (stress_test or is_uncertain(study)))
    plan = _Search(study, options)
    _take_steps(plan, steps, searching)

    finished = not options.stop.asked and all(
        own.get("finished", True) for own in plan.findings.values()
    )
    changes, tests = _tested(plan, options, stress_test=stress_test)
    findings = {"hours_saved": plan.saved, "finished": finished, **plan.findings, **tests}
    changes, findings["appraisal"] = appraised(plan.before, plan.after, changes, findings)
    changes = changes.drop(columns=["_links", "_movements"], errors="ignore")
    if len(leads := short_list(plan.leads)):
        listed = leads[["lever", "action", "hours_saved", "why"]].astype(object)
        findings["leads"] = listed.where(listed.notna(), None).to_dict("records")
    return SearchResult(plan.before, plan.after, changes, findings, leads)


def _take_steps(plan: _Search, steps: Mapping[str, Step], options: SearchOptions) -> None:
    """Take each step in turn; then again those that others have outdated, signals last."""
    # A policy's plan is imposed, and a lever that was only implied is not the user's concern.
    again = [name for name, step in steps.items() if not set(step.levers) <= set(options.implied)]
    again = [name for name in again if name != "signals" or options.signal_method == "hybrid"]
    efforts = [step.effort for step in steps.values()] + [_REVISITING] * (len(again) > 1)
    for done, name in enumerate(steps):
        share = efforts[done] / sum(efforts[done:])
        plan.take(name, options, max(share, _FIRST_STEP * (name == "signals")))
    for revisit in range(1, _REVISITS + 1):
        for done, name in enumerate(reversed(again)):
            waiting = plan.outdated.intersection(again[: len(again) - done])
            if name in waiting and (revisit == 1 or plan.has_time(options)):
                plan.take(name, replace(options, revisit=revisit), 1 / len(waiting))


def _tested(
    plan: _Search, options: SearchOptions, *, stress_test: bool
) -> tuple[gpd.GeoDataFrame, dict[str, Any]]:
    """The finished plan's ranked changes, and what each test of it found, by its summary key."""
    before, after, found = plan.before, plan.after, dict[str, Any]()
    changes = ranked(plan.changes, plan.saved.get("signals", 0.0))
    if decides(before[1], options):
        found["simulation"] = simulated_gain(before[1], after[1], plan.refused, options.workers)
    if len(changes):
        found["winners"] = winners(before[1], after[1])
    if len(changes) and is_uncertain(before[0]) and before[1].pairs and not options.stop.asked:
        found["plausible_demands"] = gain_range(before, after, options.share(1 - 0.5 * stress_test))
    corridor = {"ramps", "reserved"}
    if before[1].modes or corridor & set(changes["lever"] if stress_test else options.levers):
        found["four_ways"] = four_scenarios(before, after, options.share(0.2 if stress_test else 1))
    if stress_test and len(changes) and before[1].pairs and not options.stop.asked:
        changes, found["stress_test"] = stress_tested(
            before, after, changes, options, (plan.undesigned or before)[0]
        )
    return changes, found
