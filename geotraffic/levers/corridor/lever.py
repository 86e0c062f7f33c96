"""The `ramps` and `reserved` levers, which are one search."""

from typing import Any

import geopandas as gpd
import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.lane_links import without_lane_links
from geotraffic.levers.corridor.moves import SchemeMoves
from geotraffic.levers.corridor.search import SchemeSearch
from geotraffic.levers.corridor.shortlist import screened
from geotraffic.levers.corridor.sites import Ramp, Scheme, Segment, Site, find_sites, with_scheme
from geotraffic.levers.corridor.trials import Trials, TrialTotals
from geotraffic.levers.corridor.wording import lane_row, ramp_row
from geotraffic.levers.lever import Proposal, SearchOptions, least_saving, no_changes
from geotraffic.model import progress
from geotraffic.model.study import Study
from geotraffic.model.uses import BUS, CARPOOL


def manage_corridors(study: Study, today: Equilibrium, options: SearchOptions) -> Proposal:
    """Choose meters and reserved lanes. The signals stay as they are."""
    uses = sum(1 << use for use in today.vehicles())
    wanted = uses & (BUS | CARPOOL) or study.settings.review_reserved
    levers = tuple(own for own in options.levers if wanted or own != "reserved")
    sites = find_sites(study, levers, options.settled)
    findings: dict[str, Any] = {
        "ramps": sum(isinstance(site, Ramp) for site in sites),
        "roads": len({site.road for site in sites if isinstance(site, Segment)}),
        "has_priority_traffic": bool(uses & (BUS | CARPOOL)),
        "shortlisted": 0,
        "trials": 0,
        "finished": not sites or not today.pairs,
    }
    nothing = Proposal(study, no_changes(study), findings)
    if findings["finished"] or options.seconds_left() <= 0:
        return nothing
    trials = Trials(study, today, sites, options.objective, options.gap)
    with progress.task("Searching meters and reserved lanes") as update:
        moves = SchemeMoves(study, sites, screened(trials, options.share(0.3)), uses)
        search = SchemeSearch(trials, moves, options, least_saving(today, options), update)
        best = search.best() if moves.places else ()
        findings |= {"shortlisted": len(search.shortlist), "trials": len(search.tried)}
        changes = moves.changes(best)
        ramps = [index for index, _ in best if isinstance(sites[index], Ramp)]
        undone = (
            search.totals_of([moves.undone(best, own) for own in (ramps, *changes)]) if best else []
        )
    findings["finished"] = search.finished
    if not best:
        return nothing
    found, (unmetered, *without) = (
        search.tried[best],
        [own or TrialTotals(np.nan) for own in undone],
    )
    if ramps and np.isfinite(unmetered.cost):
        findings["diverted_street_km"] = found.street_km - unmetered.street_km
    rows = _rows(trials, best, changes)
    shares: dict[str, float] = {}
    for row, other in zip(rows, without, strict=True):
        row |= {
            "hours_saved": other.hours - found.hours,
            "litres_saved": other.litres - found.litres,
        }
        saved = other.cost - found.cost if np.isfinite(other.cost) else 0.0
        shares[row["lever"]] = shares.get(row["lever"], 0.0) + max(saved, 1e-9)
    table = gpd.GeoDataFrame(rows, crs=study.nodes.crs)
    return Proposal(_planned_study(study, sites, best), table, findings, shares=shares)


def _planned_study(study: Study, sites: list[Site], scheme: Scheme) -> Study:
    """The study with a scheme in its tables, checked, and with no links laid for its lanes."""
    changed = without_lane_links(with_scheme(study, sites, scheme))
    layers = ("links", "movements", "ramp_meters", "reserved_lanes")
    return study.replace(**{name: getattr(changed, name) for name in layers})


def _rows(trials: Trials, scheme: Scheme, changes: list[tuple[int, ...]]) -> list[dict[str, Any]]:
    """A row of the `changes` layer for each change of a scheme."""
    solved, rows = (trials.today, trials.solved(scheme)), []
    for change in changes:
        own, choice = [trials.sites[index] for index in change], dict(scheme)[change[0]]
        if isinstance(own[0], Ramp):
            rows.append(ramp_row(trials.study, own[0], choice, solved))
        else:
            rows.append(lane_row(trials.study, [s for s in own if isinstance(s, Segment)], choice))
    return rows
