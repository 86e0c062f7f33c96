"""The search over levers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import geopandas as gpd

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.counted import has_fixed_flows
from geotraffic.junctions.ramps import with_ramps
from geotraffic.levers import LEVERS, STEPS, stopwatch
from geotraffic.levers.design.detours import residential_volumes
from geotraffic.levers.evaluator import DECIDING, decides, simulated
from geotraffic.levers.lever import Proposal, Rows, SearchOptions, least_saving, no_changes
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study, unchecked
from geotraffic.planning.appraisal import appraised
from geotraffic.planning.assignment import Solved, solved
from geotraffic.planning.change_list import edited_rows, ranked, with_more
from geotraffic.planning.corridor_vetting import vetted
from geotraffic.planning.gain_range import gain_range, plausible_demand
from geotraffic.planning.leads import no_leads, short_list, with_leads
from geotraffic.planning.outlook import four_ways, winners
from geotraffic.planning.people import with_people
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


class Outcome(NamedTuple):
    """Today, the plan, and a row for each change, the best value first."""

    before: Solved
    after: Solved
    changes: gpd.GeoDataFrame
    findings: dict[str, Any]
    leads: gpd.GeoDataFrame


def levers_for(named: Sequence[str]) -> tuple[str, ...]:
    """Those that were named, and those that they need."""
    for lever in named:
        if lever not in LEVERS:
            raise InputError(f"there is no lever {lever!r}; choose from {', '.join(LEVERS)}")
    needed = {
        other for step in STEPS.values() if set(step.levers) & set(named) for other in step.needs
    }
    return tuple(lever for lever in LEVERS if lever in {*named, *needed})


def levers_that_apply(study: Study) -> list[str]:
    """Those that have something to act on. Only signals leave fixed flows as they are."""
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
        is_rough = is_uncertain(self.before[0]) and self.before[1].pairs
        self._draw = cache(partial(plausible_demand, self.before)) if is_rough else None

    def take(self, name: str, options: SearchOptions, share: float) -> None:
        """Run one step for a share of the time that is left."""
        (study, today), seconds = self.after, share * options.seconds_left()
        options = options.lasting(max(seconds - self._confirming, seconds / 2))
        options = replace(
            options, checkpoint=options.checkpoint.about(name + "+" * options.revisit, study)
        )
        self.outdated.discard(name)
        options = replace(options, plausible_demand=self._draw)
        if name == "design":
            self.undesigned = self.undesigned or self.after
            options = replace(options, residential=residential_volumes(self.undesigned[1]))
        if options.revisit:
            options = replace(options, settled=self._settled())
        limited = self._limited(study) if options.revisit else study
        if name == "corridor":
            proposal = STEPS[name].search(limited, today, options.share(1 - _VETTING))
            proposal = vetted(proposal, study, options)
        else:
            proposal = STEPS[name].search(limited, today, options)
        self.leads = with_leads(self.leads, proposal.leads)
        first = self.findings.setdefault(name, proposal.findings)
        if options.revisit:
            earlier = dict(first)
            first |= proposal.findings | first | {"revisited": True}
            for total in {"trials", "untested", "diverted_street_km"} & proposal.findings.keys():
                first[total] = earlier.get(total, 0) + proposal.findings[total]
        if not len(proposal.changes):
            return
        changed, fresh = solved(unchecked(proposal.study, settings=study.settings), options.gap)
        gain = today.total(options.objective) - fresh.total(options.objective) - proposal.outlay
        if proposal.imposed or self._stands(proposal, fresh, gain, options):
            shares = proposal.shares or {name: 1.0}
            for lever, part in shares.items():
                hours = today.person_hours - fresh.person_hours
                self.saved[lever] += hours * part / sum(shares.values())
            self.after, self.changes = (changed, fresh), with_more(self.changes, proposal.changes)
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
        today, hours = (
            simulated(own, DECIDING, options.workers).hours for own in (self.before[1], fresh)
        )
        so_far = today
        if self.after is not self.before:
            so_far = simulated(self.after[1], DECIDING, options.workers).hours
        noise = 0 if proposal.tuned else _DOUBT * (so_far - hours).std(ddof=1) / len(hours) ** 0.5
        stands = hours.mean() < min(today.mean(), so_far.mean() + noise)
        self.refused += [] if stands else proposal.changes["lever"].unique().tolist()
        return bool(stands)

    def has_time(self, options: SearchOptions) -> bool:
        """Whether a further search could get anywhere."""
        return options.seconds_left() > _FEWEST_SOLVES * self._confirming

    def _settled(self) -> Rows:
        """Timings and capacities may be tuned again, but a choice for a place stands.

        So does a lead, which a second try might pass by chance.
        """
        settled: dict[str, list[int]] = {}
        made = self.changes.query("lever not in ('signals', 'capacity')")
        for _, change in (*made.iterrows(), *self.leads.iterrows()):
            layer, rows = edited_rows(change, self.after[0])
            settled.setdefault(layer, []).extend(rows)
        return settled

    def _limited(self, study: Study) -> Study:
        """A second search is shorter, and has only the changes that the first has left it."""
        settings, made = study.settings, int(self.changes["lever"].isin(["turns", "lanes"]).sum())
        limits = {"search.trials": int(_REVISIT_TRIALS * settings.search.trials)}
        limits |= (
            {}
            if settings.max_changes is None
            else {"max_changes": max(settings.max_changes - made, 0)}
        )
        return unchecked(study, settings=settings.updated(limits))


def search(study: Study, options: SearchOptions, *, stress_test: bool = False) -> Outcome:
    """Take each step in turn; then again those that others have outdated, signals last."""
    steps = {name: step for name, step in STEPS.items() if set(step.levers) & set(options.levers)}
    for step in steps.values():
        step.check(study)
    study = with_people(study) if "reserved" in options.levers else study
    study = with_ramps(study) if "ramps" in options.levers else study
    searching = options.share(1 - _TESTING * (stress_test or is_uncertain(study)))
    plan = _Search(study, options)

    # A policy's plan is imposed, and a lever that was only implied is not the user's concern.
    again = [name for name, step in steps.items() if not set(step.levers) <= set(options.implied)]
    again = [name for name in again if name != "signals" or options.signal_method == "hybrid"]
    efforts = [step.effort for step in steps.values()] + [_REVISITING] * (len(again) > 1)
    for done, name in enumerate(steps):
        share = efforts[done] / sum(efforts[done:])
        plan.take(name, searching, max(share, _FIRST_STEP * (name == "signals")))
    for revisit in range(1, _REVISITS + 1):
        for done, name in enumerate(reversed(again)):
            waiting = plan.outdated.intersection(again[: len(again) - done])
            if name in waiting and (revisit == 1 or plan.has_time(searching)):
                plan.take(name, replace(searching, revisit=revisit), 1 / len(waiting))

    before, after, findings = plan.before, plan.after, plan.findings
    finished = not options.stop.asked and all(
        own.get("finished", True) for own in findings.values()
    )
    changes = ranked(plan.changes, plan.saved.get("signals", 0.0))
    if decides(before[1], options):
        findings["simulation"] = simulated_gain(before[1], after[1], plan.refused, options.workers)
    if len(changes):
        findings["winners"] = winners(before[1], after[1])
    if len(changes) and is_uncertain(before[0]) and before[1].pairs and not options.stop.asked:
        findings["plausible_demands"] = gain_range(
            before, after, options.share(1 - 0.5 * stress_test)
        )
    corridor = {"ramps", "reserved"}
    if before[1].modes or corridor & set(changes["lever"] if stress_test else options.levers):
        findings["four_ways"] = four_ways(before, after, options.share(0.2 if stress_test else 1))
    if stress_test and len(changes) and before[1].pairs and not options.stop.asked:
        changes, findings["stress_test"] = stress_tested(
            before, after, changes, options, (plan.undesigned or before)[0]
        )
    changes, findings["appraisal"] = appraised(before, after, changes, findings)
    changes = changes.drop(columns=["_links", "_movements"], errors="ignore")
    leads = short_list(plan.leads)
    if len(leads):
        listed = leads[["lever", "action", "hours_saved", "why"]].astype(object)
        findings["leads"] = listed.where(listed.notna(), None).to_dict("records")
    findings = {"hours_saved": plan.saved, "finished": finished, **findings}
    return Outcome(before, after, changes, findings, leads)
