"""Cutting meters and reserved lanes down to those whose gain is real."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.confirmation import NO_TIME, Confirmation, Verdict, solved_warm
from geotraffic.levers.lever import Proposal, SearchOptions
from geotraffic.levers.other_peak import during, in_other_peak, with_harm
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study
from geotraffic.planning.assignment import solved
from geotraffic.planning.undoing import undone


def vetted(proposal: Proposal, today: Study, options: SearchOptions) -> Proposal:
    """The proposal, less the changes that are only leads.

    A meter is switched off outside its peak, so only a lane is tested in the other one.
    """
    settings, changes = today.settings, proposal.changes
    if (
        not len(changes)
        or options.stop.asked
        or not (settings.confirm_gains or settings.both_peaks)
    ):
        return proposal
    study, plan = solved(proposal.study, options.gap)
    tests = Confirmation(plan, lambda own: own.total(options.objective), options)
    other = in_other_peak(plan, options) if (changes["lever"] == "reserved").any() else None

    def verdict_on(change: pd.Series) -> Verdict:
        if options.seconds_left() <= 0:
            return Verdict(NO_TIME)
        try:
            without = solved(undone(study, today, change), options.gap)[1]
        except InputError:  # another change rests on it
            return Verdict()
        verdict = tests.by_size(without.person_hours - plan.person_hours)
        verdict = verdict if verdict.why else tests.verdict(without)
        if verdict.why or other is None or change["lever"] != "reserved":
            return verdict
        later = solved_warm(_timed_as(without, other), other, options.gap)
        gain = later.total(options.objective) - other.total(options.objective)
        hours = later.person_hours - other.person_hours
        return with_harm(verdict, other, options, gain=gain, hours=hours, is_signed=True)

    order = changes["hours_saved"].sort_values(ascending=False, kind="stable").index
    verdicts = pd.DataFrame([verdict_on(changes.loc[row]) for row in order], order).sort_index()
    changes = changes.assign(
        **verdicts, action=changes["action"] + verdicts["only_during"].map(during)
    )
    leads, kept = changes[changes["why"] != ""], changes[changes["why"] == ""].drop(columns="why")
    for _, lead in leads.iterrows():
        study = undone(study, today, lead)
    shares = {
        lever: own for lever, own in (proposal.shares or {}).items() if lever in kept["lever"].array
    }
    proposal.findings["finished"] &= not (leads["why"] == NO_TIME).any()
    study = study if len(leads) else proposal.study
    return replace(
        proposal, study=study, changes=kept.reset_index(drop=True), shares=shares, leads=leads
    )


def _timed_as(design: Equilibrium, other: Equilibrium) -> Equilibrium:
    """An empty equilibrium of `design` with the greens and offsets of `other`.

    The two have the same signals, though their lanes differ.
    """
    timing, theirs = design.costs.timing.copy(), other.costs.timing
    timing.green[:] = theirs.green
    timing.offset[np.diff(timing.start) > 0] = theirs.offset[np.diff(theirs.start) > 0]
    return Equilibrium(design.network, timing)
