"""The split of people among car, carpool and bus: eq. 19 of Gershwin and others (1978).

A mode's share is proportional to exp(−α − β·T). Given observed shares s and the times T₀ at which
they were seen, it is proportional to s·exp(−β·(T − T₀)). Until T₀ is known, the shares stay at s.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from geotraffic.equilibrium.extrapolation import extrapolated
from geotraffic.equilibrium.routes import Pairs
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.study import Study
from geotraffic.model.uses import MODES, split_list

_MEMORY = 5  # guesses
_FIRST_REACH, _WIDEST_REACH = 0.5, 2.0  # the most that a step changes a utility
_TRACE = 1e-12  # vehicles an hour that keep a pair's routes alive


class Travellers(NamedTuple):
    """The person trips that leave their zones, by row and then by mode."""

    row: Ints
    """In `demand`."""
    persons: Floats
    """An hour."""
    appeal: Floats
    """The exponent at no time; −∞ where the mode is not to be had."""
    time_weight: Floats
    """β; 0 in a row whose shares are held."""
    base_time: Floats
    """T₀, or 0."""
    held: Flags
    occupancy: Floats
    """By mode."""

    @classmethod
    def of(cls, study: Study, row: Ints) -> "Travellers":
        """Read some rows of `demand`."""
        settings, trips = study.settings, study.demand.iloc[row]
        classes = [getattr(settings, mode) for mode in MODES]
        shares, base_time = (
            trips[[f"{name}_{mode}" for mode in MODES]].to_numpy() for name in ("share", "time")
        )
        usual = [settings.mode_shares.get(mode, 0.0) for mode in MODES]
        shares = np.where(np.isnan(shares).all(axis=1)[:, None], usual, np.nan_to_num(shares))
        observed = shares.any(axis=1, keepdims=True)
        offered = np.tile(np.isin(MODES, split_list(settings.modes)), (len(row), 1))
        offered[:, MODES.index("bus")] &= trips["has_bus"].to_numpy() > 0
        with np.errstate(divide="ignore"):
            seen = np.log(shares)
        # Where all the observed modes have been withdrawn, people choose afresh among the rest.
        observed &= (offered & (shares > 0)).any(axis=1, keepdims=True)
        held = np.ravel(observed) & np.isnan(base_time).all(axis=1)
        base_time = np.where(observed, np.nan_to_num(base_time), 0.0)
        time_weight = np.outer(~held, [own.mode_time for own in classes])
        appeal = np.where(
            observed, seen + time_weight * base_time, [-c.mode_constant for c in classes]
        )
        return cls(
            row,
            trips["volume"].to_numpy() / settings.hours,
            np.where(offered, appeal, -np.inf),
            time_weight,
            base_time,
            held,
            np.array([own.occupancy for own in classes]),
        )

    def utility(self, times: Floats) -> Floats:
        """The exponents. A mode with no route gets −∞, unless no mode has a route."""
        routed = np.isfinite(times) & np.isfinite(self.appeal)
        routed |= ~routed.any(axis=1, keepdims=True)
        exponent = self.appeal - self.time_weight * np.where(np.isfinite(times), times, 0.0)
        return np.where(routed, exponent, -np.inf)


def logit(utility: Floats) -> Floats:
    """By row and mode: the share of people who choose it."""
    weight = np.exp(utility - utility.max(axis=1)[:, None])
    return np.asarray(weight / weight.sum(axis=1)[:, None])


@dataclass(frozen=True)
class ModeSplit:
    """Where the split stands. Pairs are those of all the batches, end to end."""

    travellers: Travellers
    pair: Ints
    """By row and mode: its pair, or -1."""
    vehicles: Floats
    """By pair: the trips that were given as vehicles."""
    tolerance: float
    utility: Floats
    """By row and mode: what the present shares follow from."""
    frozen: bool = False
    """Nobody changes mode, whatever the times."""
    _guesses: tuple[tuple[Floats, Floats], ...] = field(default=(), repr=False)
    _reach: float = _FIRST_REACH

    @cached_property
    def shares(self) -> Floats:
        """By row and mode: the share of people who use it now."""
        return logit(self.utility)

    def demands(self, pairs: Sequence[Pairs]) -> list[Floats]:
        """By batch and pair: vehicles an hour, at the present shares."""
        own = self.travellers.persons[:, None] * self.shares / self.travellers.occupancy
        chosen = np.bincount(self.pair.ravel() + 1, own.ravel(), len(self.vehicles) + 1)[1:]
        cuts = np.cumsum([len(batch.demand) for batch in pairs])[:-1]
        return np.split(np.maximum(self.vehicles + chosen, _TRACE), cuts)

    def by_mode(self, by_pair: Floats) -> Floats:
        """A time by pair, by row and mode. It is infinite where a mode is not offered."""
        return np.asarray(np.append(by_pair, np.inf)[self.pair])

    def error(self, times: Floats) -> float:
        """The furthest that any share is from the logit of some times."""
        wanted = self.shares if self.frozen else logit(self.travellers.utility(times))
        return float(np.abs(wanted - self.shares).max())

    def at(self, times: Floats) -> Self:
        """The split that some times by row and mode, in seconds, would give."""
        return (
            self if self.frozen else replace(self.afresh(), utility=self.travellers.utility(times))
        )

    def afresh(self) -> Self:
        """The same split, with no memory of earlier guesses."""
        return replace(self, _guesses=(), _reach=_FIRST_REACH)

    def fixed(self) -> Self:
        """The same split, held as it is whatever the times."""
        return replace(self, frozen=True)

    def towards(self, times: Floats) -> Self:
        """The next guess, now that the present one has led to `times`.

        Going all the way would swing where a bus lane parts the modes' times, and creep where
        congestion drives people into cars. So the step is extrapolated from the last few, within a
        reach that shrinks when the guesses overshoot.
        """
        wanted, shares = self.travellers.utility(times), self.shares
        known = np.isfinite(wanted)
        if not np.array_equal(known, np.isfinite(self.utility)):
            return replace(
                self.afresh(),
                utility=np.where(
                    known, np.where(np.isfinite(self.utility), self.utility, wanted), -np.inf
                ),
            )
        lag = np.subtract(wanted, self.utility, out=np.zeros(known.shape), where=known)
        # What a row's modes gain alike moves nobody.
        wrong = (lag - (lag * shares).sum(axis=1)[:, None])[known]
        weight = np.sqrt(self.travellers.persons[:, None] * (shares + 1e-3))[known]
        guesses, reach = self._guesses, self._reach
        if guesses:
            now, before = wrong * weight, guesses[-1][1] * weight
            overshot = now @ before < 0 and now @ now > 0.25 * before @ before
            reach = 0.5 * reach if overshot else min(1.3 * reach, _WIDEST_REACH)
            guesses = guesses[-1:] if overshot else guesses
        guesses = (*guesses, (self.utility[known], wrong))[-_MEMORY:]
        tried, errors = map(np.array, zip(*guesses, strict=True))
        step = extrapolated(tried, errors, weight) - tried[-1]
        if (step * weight) @ (wrong * weight) <= 0:  # towards a balance that people would leave
            step, guesses = wrong, guesses[-1:]
        utility = self.utility.copy()
        utility[known] += step * min(reach / max(np.abs(step).max(), 1e-300), 1)
        return replace(self, utility=utility, _guesses=guesses, _reach=reach)
