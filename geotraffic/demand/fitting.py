"""The estimator of trips: the likeliest table, given a prior one and evidence of volumes.

Each pair's trips are the prior's times exp(η). Before any evidence, η is a sum of normal terms: one
for the whole table, one for trip length, one each for internal, external and through trips, one for
each zone, origin and destination, and one for the pair alone. So a count also corrects related
trips that do not pass it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from geotraffic.model.arrays import Flags, Floats, Ints

# Standard deviations of the terms.
_TABLE, _LENGTH, _KIND, _ZONE, _GATEWAY, _END, _PAIR = 0.5, 0.3, 0.4, 0.3, 0.6, 0.15, 0.8
_OUTLIER = 3.0  # standard errors, beyond which a misfit pulls no harder
_WIDEST = 6.0  # of η


class Evidence(NamedTuple):
    """Observations that are linear in the trips while the routes keep their shares."""

    shares: Any
    """By observation and pair: what one trip an hour adds. A matrix, or a linear operator."""
    value: Floats
    """By observation: what was seen."""
    error: Floats
    """By observation: its standard deviation."""
    is_ceiling: Flags | bool = False
    """Whether anything up to the value fits."""


class Prior(NamedTuple):
    """A table of trips, and how it may be wrong. A draw has a standard normal for each term."""

    trips: Floats
    """By pair: vehicles an hour."""
    terms: Any
    """By pair and term: how far one standard deviation of the term moves the pair's η."""

    @classmethod
    def of(
        cls, trips: Floats, origin: Ints, destination: Ints, time: Floats, is_gateway: Flags
    ) -> "Prior":
        """The prior for some `trips` by pair, with each pair's zones and its `time` in seconds.

        `is_gateway` is by zone.
        """
        rows, zones = np.arange(len(origin)), len(is_gateway)
        starts, ends = (
            sparse.csr_array((np.ones(len(rows)), (rows, zone)), (len(rows), zones))
            for zone in (origin, destination)
        )
        length = np.log(np.clip(time, 30, 36_000))
        length = (length - length.mean()) / max(length.std(), 0.1)
        outside = is_gateway[origin].astype(int) + is_gateway[destination]
        kinds = [_KIND * (outside == ends_outside) for ends_outside in range(3)]
        whole = np.column_stack([np.full(len(rows), _TABLE), _LENGTH * length, *kinds])
        parts = [
            sparse.csr_array(whole),
            sparse.csr_array((starts + ends) * np.where(is_gateway, _GATEWAY, _ZONE)),
            *(_END * starts, _END * ends, _PAIR * sparse.eye_array(len(rows), format="csr")),
        ]
        return cls(trips, sparse.hstack(parts, format="csr"))

    def drawn(self, draw: Floats) -> Floats:
        """By pair: the trips of one draw."""
        return np.asarray(self.trips * np.exp(np.clip(self.terms @ draw, -_WIDEST, _WIDEST)))


def likeliest(prior: Prior, evidence: Sequence[Evidence], start: Floats, steps: int) -> Floats:
    """The draw that is likeliest, or as near to it as some `steps` from `start` come."""
    backward = prior.terms.T

    def negative_log_posterior(draw: Floats) -> tuple[float, Floats]:
        trips = prior.drawn(draw)
        total, pull = 0.5 * np.square(draw).sum(), np.zeros(len(trips))
        for own in evidence:
            misfit = (own.shares @ trips - own.value) / own.error
            misfit = np.where(own.is_ceiling, np.maximum(misfit, 0), misfit)
            root = np.sqrt(1 + (misfit / _OUTLIER) ** 2)  # Huber's loss, smoothed
            total += _OUTLIER**2 * (root - 1).sum()
            pull += own.shares.T @ (misfit / root / own.error)
        return total, draw + backward @ (pull * trips)

    options = {"maxiter": steps, "maxcor": 6, "ftol": 1e-7}
    found = optimize.minimize(
        negative_log_posterior, start, jac=True, method="L-BFGS-B", options=options
    )
    return np.asarray(found.x)
