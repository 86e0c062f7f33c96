"""Fitting trips to counts, for given shares of each pair's trips at each count.

Each pair's trips are the prior's times exp(η). Before any count is seen, η is the sum of normal
terms: one for the whole table, one for trip length, one each for
internal, external and through trips, one for each zone, one for each origin and
destination, and one for the pair alone. So a count also corrects related trips that do not pass
it. A Gauss–Newton step towards the likeliest η needs only a system the size of the counts.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from geotraffic.model.arrays import Flags, Floats, Ints

# Standard deviations of the terms.
_TABLE, _LENGTH, _KIND, _ZONE, _GATEWAY, _END, _PAIR = 0.5, 0.3, 0.4, 0.3, 0.6, 0.15, 0.8
# A count's own error and that of the routes, in veh/h: a floor, and a factor on its square root.
_ERROR_FLOOR, _ERROR_GROWTH = 20.0, 4.0
_LONGEST_STEP = 1.0


def shared_terms(origin: Ints, destination: Ints, cost: Floats, is_gateway: Flags) -> Any:
    """By pair and term: how one standard deviation of each shared term moves the pair's η."""
    rows, zones = np.arange(len(origin)), len(is_gateway)
    starts, ends = (
        sparse.csr_array((np.ones(len(rows)), (rows, zone)), (len(rows), zones))
        for zone in (origin, destination)
    )
    length = np.log(np.clip(cost, 30, 36_000))
    length = (length - length.mean()) / max(length.std(), 0.1)
    outside = is_gateway[origin].astype(int) + is_gateway[destination]
    kinds = [_KIND * (outside == ends_outside) for ends_outside in range(3)]
    whole = sparse.csr_array(
        np.column_stack([np.full(len(rows), _TABLE), _LENGTH * length, *kinds])
    )
    return sparse.hstack(
        [
            whole,
            (starts + ends) * np.where(is_gateway, _GATEWAY, _ZONE),
            _END * starts,
            _END * ends,
        ],
        format="csr",
    )


def likeliest(shares: Any, counted: Floats, prior: Floats, terms: Any, eta: Floats) -> Floats:
    """One step from `eta`. `shares` is by count and pair, and `counted` is hourly."""
    trips = prior * np.exp(eta)
    slope = shares * trips
    shared = slope @ terms
    covariance = (shared @ shared.T + _PAIR**2 * (slope @ slope.T)).toarray()
    covariance += np.diag(_ERROR_FLOOR**2 + _ERROR_GROWTH**2 * counted)
    weights = linalg.solve(covariance, counted - shares @ trips + slope @ eta, assume_a="pos")
    target = terms @ (shared.T @ weights) + _PAIR**2 * (slope.T @ weights)
    return np.asarray(eta + np.clip(target - eta, -_LONGEST_STEP, _LONGEST_STEP))
