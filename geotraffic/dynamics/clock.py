"""When the trips leave, and how the period is cut up. Time 0 is the first departure."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geotraffic.model.arrays import Floats
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study

BINS = 5
"""The number of bins in a slice. Queues are averaged over a bin for the choice of routes."""

_SHAPE = (0.75, 0.92, 1.08, 1.2, 1.2, 1.1, 0.95, 0.8)  # the rate in each eighth of the period
_MOST_SLICES = 200


class Clock(NamedTuple):
    """A peak's time slices and its profile of departures. Times are seconds.

    The slices run on past the last departure, for the queues to clear.
    """

    start: float
    """Time 0, in seconds from midnight."""
    span: float
    """The time from the first departure to the last."""
    slice_length: float
    slices: int
    edges: Floats
    """The times between which the profile's rate is steady."""
    departed: Floats
    """By edge: the multiple of a row's `volume` that has left by then."""

    @classmethod
    def of(cls, study: Study) -> "Clock":
        """A study's clock, from its profile or the usual shape, and any rows' own times."""
        settings, profile, demand = study.settings, study.profile.sort_values("start"), study.demand
        timed = demand[demand["start"].notna()]
        if len(profile):
            edges = np.append(profile["start"], profile["end"].iloc[-1])
            shares = profile["factor"] * np.diff(edges) / (3600 * settings.hours)
            shares = shares.fillna(profile["share"] / (profile["share"].sum() or 1)).to_numpy()
        else:
            first = timed["start"].min() if len(timed) else settings.peak_start
            edges = first + np.linspace(0, 3600 * settings.hours, len(_SHAPE) + 1)
            shares = np.array(_SHAPE) / sum(_SHAPE)
        times = np.concatenate(
            [timed["start"], timed["end"], edges[: len(edges) * (len(timed) < len(demand))]]
        )
        start, span = float(times.min()), float(np.ptp(times))
        slices = int(np.ceil((span + settings.clearing_time) / settings.slice_length - 1e-9))
        if slices > _MOST_SLICES:
            raise InputError(
                f"the period and its clearing_time make {slices:,} slices, and the limit is "
                f"{_MOST_SLICES}; raise slice_length"
            )
        departed = np.append(0, np.cumsum(shares))
        return cls(start, span, float(settings.slice_length), slices, edges - start, departed)

    @property
    def bin_length(self) -> float:
        """The seconds in one bin."""
        return self.slice_length / BINS

    def by_slice(self, by_bin: NDArray[np.floating]) -> Floats:
        """Sums over each slice's bins. The last bin, for all that comes later, is left out."""
        return np.asarray(by_bin[:-1].reshape(self.slices, BINS, -1).sum(axis=1, dtype=np.float64))
