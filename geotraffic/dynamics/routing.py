"""The dynamic user equilibrium, and Ghali's approximate system optimum (§5.3)."""

import numpy as np

from geotraffic.dynamics.experience import Experience
from geotraffic.dynamics.paths import take_offers
from geotraffic.dynamics.sifting import sift
from geotraffic.dynamics.traffic import RouteSearch, Traffic
from geotraffic.model.arrays import Ints
from geotraffic.model.progress import Update, unwatched

MAX_ROUNDS = 60

_SETTLING = 2  # the first rounds, in which capacities follow the flows
_PATIENCE = 15  # rounds without a new least gap
_SYSTEM_WORK, _FEWEST_LOADINGS, _MOST_LOADINGS = 1e7, 5, 3000  # in one round
_MANY_LOADINGS = 100  # with which exchanges are tried too
_LAGS = (81, 27, 9, 3, 1)  # packets between two that may exchange routes
_STILL_GAINING = 1e-3  # of the total, in one round of the system optimum


def equilibrate(
    traffic: Traffic, gap: float, rounds: int = MAX_ROUNDS, update: Update = unwatched
) -> Traffic:
    """Move packets to quicker routes, and drive them again. Returns the state of least gap.

    The gap is the share of all travel time that packets could save, each at its own departure.
    """
    traffic, random, gaps = traffic.copy(), np.random.default_rng(0), []
    best, share = traffic, 1.0
    for done in range(rounds + 1):
        seen = traffic.experienced()
        found = traffic.search_routes(seen, random)
        if done in (0, rounds) or found.gap <= gap:
            missed = traffic.missed_gap(found, random)
        gaps.append(found.gap + missed)
        update(done / max(rounds, 1), f"gap {gaps[-1]:.1%}")
        if gaps[-1] <= min(gaps):
            best = traffic.copy()
            best.gaps = gaps.copy()
        if gaps[-1] <= gap or done == rounds or done - np.argmin(gaps) > _PATIENCE:
            break
        share = max(0.6 * share, 0.05) if done and gaps[-1] > gaps[-2] else min(1.1 * share, 1)
        willing = np.flatnonzero(random.random(len(found.movers)) < share)
        _move(traffic, seen, found, willing, 0.5 * min(gap, found.gap))
        traffic.taken = traffic.taken.tidied()
        if done < _SETTLING:
            traffic.flows = 0.5 * (traffic.flows + traffic.arriving())
            traffic.update_capacities()
        else:
            traffic.drive()
    return best


def _move(
    traffic: Traffic, seen: Experience, found: RouteSearch, chosen: Ints, worth: float
) -> bool:
    """Give the `chosen` movers their offered routes where those still save. Says if any moved."""
    before = traffic.taken.route
    traffic.taken = taken = traffic.taken._replace(route=before.copy())
    take_offers(
        seen,
        traffic.tastes(),
        traffic.packets,
        taken,
        found.movers[chosen],
        found.offered[chosen],
        worth,
    )
    return bool((taken.route != before).any())


def system_optimum(
    traffic: Traffic, rounds: int = MAX_ROUNDS, update: Update = unwatched
) -> tuple[Traffic, bool]:
    """Route by local marginal cost, and keep the moves that lower the total. Says if that ended.

    A queue's marginal cost is the time until it next clears. What a packet does to later queues, by
    delaying others, is left out, so with several bottlenecks on a route the optimum may be missed.
    """
    traffic, random, gaps = traffic.copy(), np.random.default_rng(0), []
    traffic.principle, ended = "system", False
    allowed = int(np.clip(_SYSTEM_WORK / traffic.work, _FEWEST_LOADINGS, _MOST_LOADINGS))
    for done in range(rounds + 1):
        found, before = traffic.search_routes(traffic.experienced(), random), traffic.person_seconds
        gaps.append(found.gap)
        if ended or done == rounds:
            break
        traffic = _improved(traffic, found, allowed)
        small = allowed >= _MANY_LOADINGS
        traffic = _exchanged(traffic, allowed) if small else traffic
        traffic.taken = traffic.taken.tidied()
        ended = before - traffic.person_seconds <= _STILL_GAINING * before * (0.1 if small else 1)
        update(done / rounds, f"{traffic.person_seconds / 3600:,.1f} h")
    traffic.gaps = gaps
    return traffic, ended


def _improved(best: Traffic, found: RouteSearch, allowed: int) -> Traffic:
    """The traffic with those of the offered moves that a new loading shows to lower the total."""
    order = np.argsort(-found.gain, kind="stable")

    def attempt(places: Ints) -> bool:
        nonlocal best
        trial = best.copy()
        if not _move(trial, best.experienced(), found, np.sort(order[places]), 1e-9):
            return True
        trial.drive()
        best = trial if trial.person_seconds < best.person_seconds else best
        return best is trial

    sift(len(order), attempt, allowed)
    return best


def _exchanged(best: Traffic, allowed: int) -> Traffic:
    """Let two packets of one pair of zones exchange routes, wherever that lowers the total.

    At the optimum a bottleneck is often just full. One more packet then costs much and one less
    saves little, so no single move gains, though the wrong packets may be the ones that go round.
    """
    packets = best.packets
    pair = np.unique(
        [packets.use, packets.origin, packets.destination], axis=1, return_inverse=True
    )[1]
    order = np.argsort(pair, kind="stable")
    for lag in _LAGS:
        left, route = allowed // len(_LAGS), best.taken.route
        early, late = order[:-lag], order[lag:]
        differ = (pair[early] == pair[late]) & (route[early] != route[late])
        for both in np.column_stack([early, late])[differ][:: max(differ.sum() // left, 1)]:
            trial, route = best.copy(), best.taken.route.copy()
            route[both] = route[both[::-1]]
            trial.taken = best.taken._replace(route=route)
            trial.drive()
            best = trial if trial.person_seconds < best.person_seconds else best
    return best
