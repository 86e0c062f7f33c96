"""Calibration: fitting the demand to counts, and solving the equilibrium again, in turn."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geotraffic.demand.fitting import Evidence, likeliest
from geotraffic.demand.volume_errors import OWN_VARIANCE, QUIET
from geotraffic.equilibrium.results import link_volumes, movement_volumes, solution
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.counted import counts_only
from geotraffic.levers.signals.iteration import retime_and_reassign
from geotraffic.model import progress
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.counts import counted_rows, fit, modelled_hours
from geotraffic.model.errors import InputError
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import MODES, USES
from geotraffic.planning.assignment import solved
from geotraffic.planning.baseline import Baseline, is_coordinated
from geotraffic.planning.completion import with_trips
from geotraffic.planning.evidence import (
    RoadEvidence,
    count_shares,
    pair_zones,
    present_trips,
    set_trips,
)
from geotraffic.planning.uncertainty import expected_volumes, is_from_gravity, kriging
from geotraffic.signals.timing_tables import assumed_signals

_ROUNDS, _STEPS = 14, 60  # of routes and timings, and of the estimator in each
_RESTAGE_IN, _DESIGN_IN = 2, 10
# A count's own error and that of the routes, in veh/h: a floor, and a factor on its square root.
_ERROR_FLOOR, _ERROR_GROWTH = 20.0, 4.0
_PULL, _WIDEST = 0.5, 5.0  # the power of a misfit that changes `bias_factor`, and its limit
_PLAUSIBLE = 1.0  # the log of a count over its link's volume
_FULLEST = 1.2  # the v/c up to which counts may load the roads between them
_ROUGH_GAP = 1e-4
_UNDONE = 1.5  # times the error of the last round, beyond which the final timings undid the fit
_NO_GAIN = 0.05  # points of %RMSE, which is about what the rough gap moves it by
_KEPT = "No change to the demand fitted the counts better, so it is as it was."


class Calibration(NamedTuple):
    """A study that was fitted to its counts, with its equilibrium."""

    study: Study
    equilibrium: Equilibrium
    prior: pd.DataFrame
    """The counts beside the modelled volumes before the fit."""
    held_out: Flags
    """By count: whether it was left out of the fit, to test it."""


def calibrated(study: Study, holdout: float, seed: int, gap: float) -> Calibration:
    """Fit the trips to the counts, leaving out the share `holdout` of the counted places.

    The result is never further from the fitted counts than the study was.
    """
    if not len(study.counts):
        raise InputError("there are no counts to fit; give --counts")
    if counts_only(study) and not len((study := with_trips(study)).demand):
        raise InputError(
            "there are no trips to fit; give --demand, or zones with households and jobs"
        )
    study, equilibrium = solved(study, max(gap, _ROUGH_GAP))
    if not equilibrium.pairs:
        raise InputError("no trip leaves its zone, so there is nothing to fit; check the demand")
    before = solution(study, equilibrium, gap).counts
    held_out = _held_out(study, equilibrium, holdout, seed)

    def error(own: Study, flows: Equilibrium) -> float:
        return fit(solution(own, flows, gap).counts[~held_out])["rmse_percent"]

    first = fit(before[~held_out])["rmse_percent"]
    fitted, expected = _fitted(study, equilibrium, ~held_out, _ROUNDS, retime=True)
    fitted, equilibrium = solved(fitted, gap, start=equilibrium, reassume=True)
    reached = error(fitted, equilibrium)
    if reached > min(first, _UNDONE * expected + 1):
        # Assumed signals got new stages, or the steps overshot. Fit again with the timings held.
        again, flows = solved(fitted if reached <= first else study, max(gap, _ROUGH_GAP))
        again = _fitted(again, flows, ~held_out, _ROUNDS // 2, retime=False)[0]
        again, flows = solved(again, gap, start=flows)
        if (second := error(again, flows)) < reached:
            fitted, equilibrium, reached = again, flows, second
    if reached > first - _NO_GAIN:
        fitted, equilibrium = solved(study, gap)
        before = solution(fitted, equilibrium, gap).counts
        fitted = fitted.replace(notes=noted(fitted.notes, [Note("check_calibration", None, _KEPT)]))
    return Calibration(fitted, equilibrium, before, held_out)


def _fitted(
    study: Study, equilibrium: Equilibrium, used: Flags, rounds: int, *, retime: bool
) -> tuple[Study, float]:
    """The study with trips that fit the `used` counts, and their %RMSE. It moves `equilibrium`.

    With `retime`, assumed timings and the route bias follow the trips.
    """
    own = _CountFit(study, equilibrium, used, retime=retime)
    reassign = partial(equilibrium.solve, _ROUGH_GAP, max_sweeps=10)
    with progress.task("Fitting the demand") as update:
        retime_and_reassign(own.step, reassign, rounds, update=update)
    return own.result()


class _CountFit:
    """An equilibrium's trips on their way towards the `used` counts. It changes the equilibrium."""

    def __init__(
        self, study: Study, equilibrium: Equilibrium, used: Flags, *, retime: bool
    ) -> None:
        network, rows = equilibrium.network, np.flatnonzero(used)
        self._study, self._equilibrium, self._used, self._retime = study, equilibrium, used, retime
        self._hours = modelled_hours(study)[rows]
        self._counted = study.counts["count"].to_numpy()[rows] / self._hours
        self._covered = [own[rows] for own in counted_rows(study, network.topology)]
        self._prior, self._modes = present_trips(equilibrium), equilibrium.modes
        self._soft = None
        if retime and is_from_gravity(study):
            self._soft = _soft_counts(study, equilibrium, used, self._counted, self._covered)
        self._draw = np.zeros(self._prior.terms.shape[1])
        self._bias_factor = study.links["bias_factor"].to_numpy()
        self._tried: list[tuple[float, Floats]] = []  # each round's %RMSE, and its trips by pair
        self._baseline = Baseline(equilibrium, assumed_signals(study, network.layout))

    def step(self, done: int) -> None:
        """Fit the trips on the present routes, after `done` rounds, and let the timings follow."""
        equilibrium = self._equilibrium
        error = np.sqrt(_ERROR_FLOOR**2 + _ERROR_GROWTH**2 * self._counted)
        evidence = [Evidence(self._measure(), self._counted, error)]
        if self._soft is not None:
            evidence.append(RoadEvidence(equilibrium).of(self._soft, _FULLEST))
            if done:
                self._bias_factor = _drawn_towards(equilibrium, self._soft, self._bias_factor)
        # Routes respond to each step, so later steps are shorter, or the two would chase.
        wanted = likeliest(self._prior, evidence, self._draw, _STEPS)
        self._draw += (wanted - self._draw) * min(0.7, 3 / (done + 1))
        set_trips(equilibrium, self._prior.drawn(self._draw))
        if self._retime:
            self._follow_with_timings(done)

    def result(self) -> tuple[Study, float]:
        """The study with the last round's trips, or with timings held the best; and their %RMSE."""
        self._measure()
        study, equilibrium, tried = self._study, self._equilibrium, self._tried
        reached, trips = tried[-1] if self._retime else min(tried, key=lambda own: own[0])
        use = np.concatenate([np.full(len(batch.demand), batch.use) for batch in equilibrium.pairs])
        study = study.replace(
            links=study.links.assign(bias_factor=self._bias_factor.round(2)),
            counts=study.counts.assign(fitted=self._used.astype(int)),
        )
        growth = trips / self._prior.trips
        return _scaled(study, self._modes, [use, *pair_zones(equilibrium)], growth), reached

    def _measure(self) -> Any:
        """Record the present trips' %RMSE. Returns `count_shares` for the present routes."""
        shares = count_shares(self._equilibrium, *self._covered)
        trips, counted, hours = self._prior.drawn(self._draw), self._counted, self._hours
        misfit = np.sqrt(np.mean(((shares @ trips - counted) * hours) ** 2))
        self._tried.append((float(100 * misfit / max(np.mean(counted * hours), 1e-9)), trips))
        return shares

    def _follow_with_timings(self, done: int) -> None:
        """Assumed timings follow the flows. Coordinated ones are fixed before the last rounds."""
        study, is_city = self._study, is_coordinated(self._study)
        if not is_city or done < _DESIGN_IN:
            self._baseline.follow_flows(restage=is_city and done == _RESTAGE_IN)
        elif done == _DESIGN_IN:
            self._baseline.design(volume := movement_volumes(self._equilibrium).round())
            self._study = study.replace(movements=study.movements.assign(design_volume=volume))


def _soft_counts(
    study: Study, equilibrium: Equilibrium, used: Flags, counted: Floats, covered: list[Any]
) -> Floats:
    """By link: what it should carry, going by the prior, its class and the counts near it."""
    topology, volume = equilibrium.network.topology, link_volumes(equilibrium)
    expected = expected_volumes(equilibrium.network, volume)
    turning = movement_volumes(equilibrium) * ((expected + 1) / (volume + 1))[topology.inbound]
    seen = np.log((counted + QUIET) / (covered[0] @ expected + covered[1] @ turning + QUIET))
    # A count that is far out says more of that link's routes than of the city's traffic.
    errors = kriging(study, topology, used, doubt=np.maximum(np.abs(seen) - _PLAUSIBLE, 0) ** 2 * 4)
    return expected * np.exp(errors.mean(seen) + (errors.variance() + OWN_VARIANCE) / 2)


def _drawn_towards(equilibrium: Equilibrium, volume: Floats, factor: Floats) -> Floats:
    """By link: a new `bias_factor`, which draws routes towards some volumes. It is put in force."""
    is_biased = (factor > 0) & equilibrium.costs.biased
    roads = np.flatnonzero(is_biased & ~equilibrium.network.topology.is_connector)
    old, new = factor[roads], factor.copy()
    change = ((link_volumes(equilibrium) + QUIET) / (volume + QUIET))[roads] ** _PULL
    new[roads] = np.clip(old * change, np.minimum(old, 1 / _WIDEST), np.maximum(old, _WIDEST))
    equilibrium.costs.scale_bias(roads, new[roads] / old)
    return new


def _scaled(study: Study, modes: Any, pairs: list[Ints], growth: Floats) -> Study:
    """With the trips of the `pairs`, by class, origin and destination, multiplied by `growth`."""
    factor = pd.Series(growth, pd.MultiIndex.from_arrays(pairs))
    demand, zones = study.demand, study.zones["zone_id"]
    keys = [
        rows_of(demand["mode"], pd.Series(USES)),
        *(rows_of(demand[end], zones) for end in ("o_zone_id", "d_zone_id")),
    ]
    scale = np.array(factor.reindex(pd.MultiIndex.from_arrays(keys), fill_value=1))
    if modes:  # people go up or down as their vehicles do, and today's shares are still today's
        vehicles = modes.shares / modes.travellers.occupancy
        fitted = vehicles * np.append(growth, 0)[modes.pair]
        scale[modes.travellers.row] = fitted.sum(axis=1) / vehicles.sum(axis=1)
        demand = demand.assign(**{f"time_{mode}": np.nan for mode in MODES})
    return study.replace(
        demand=demand.assign(volume=demand["volume"] * scale),
        settings={"demand_source": "calibrated"},
    )


def _held_out(study: Study, equilibrium: Equilibrium, share: float, seed: int) -> Flags:
    """By count: whether it is left out. All the counts of a road or a junction go together."""
    topology = equilibrium.network.topology
    link = rows_of(study.counts["link_id"], study.links["link_id"])
    movement = rows_of(study.counts["mvmt_id"], study.movements["mvmt_id"])
    ends = np.sort([topology.tail[link], topology.head[link]], axis=0)
    ends[:, link < 0] = topology.head[topology.inbound[movement[link < 0]]]
    place = np.unique(ends, axis=1, return_inverse=True)[1]
    order = np.random.default_rng(seed).permutation(place.max() + 1)
    return np.asarray(order[place] < min(round(share * len(order)), len(order) - 1))
