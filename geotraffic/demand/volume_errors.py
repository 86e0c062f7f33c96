"""How far modelled volumes may be from the true ones, and what counts tell of that.

A link's error is the log of its true volume over its modelled one. It is a sum of normal terms: one
for the city, one for the road class, one for the area, one that fades along the street, and the
link's own. So a count corrects its own street most (kriging).
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import linalg
from scipy.spatial.distance import cdist

from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.facilities import FACILITIES, facility_values
from geotraffic.model.geometry import Plane
from geotraffic.model.streets import street_numbers
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology

# Standard deviations of the terms, and the metres over which two of them fade by 1/e.
_CITY, _CLASS, _AREA, _STREET, _LINK, _TURN = 0.25, 0.15, 0.12, 0.3, 0.23, 0.5
_AREA_REACH, _STREET_REACH, _FREEWAY_REACH = 600.0, 1500.0, 10_000.0
_DAY_TO_DAY = 10.0  # the variance of a count over its mean, in veh/h
_WAVES = 24  # in a draw of a term that fades
_CELLS = 4e6  # in a matrix of links and counts

PRIOR_VARIANCE = _CITY**2 + _CLASS**2 + _AREA**2 + _STREET**2
"""The variance of the terms that links share, before any count."""
OWN_VARIANCE = _LINK**2
"""The variance of a link's own term."""
QUIET = 50.0
"""Vehicles an hour that are added to a volume before its log is taken."""


class Places(NamedTuple):
    """What makes the errors of two links alike. Each array is by link."""

    point: Floats
    """Its middle, in metres."""
    street: Ints
    """The number of its street."""
    rank: Ints
    """The rank of its road class."""

    @classmethod
    def of(cls, study: Study, topology: Topology) -> "Places":
        """The places of all of a study's links."""
        points = shapely.get_coordinates(study.nodes.geometry.array)
        points = Plane.around(points, study.nodes.crs).metres(points)
        return cls(
            (points[topology.tail] + points[topology.head]) / 2,
            street_numbers(study, topology),
            facility_values(study.links["facility_type"], "rank"),
        )

    def take(self, rows: Ints) -> "Places":
        """The places at some rows."""
        return Places(self.point[rows], self.street[rows], self.rank[rows])

    def covariance(self, other: "Places") -> Floats:
        """By place and `other` place: the covariance of the terms that links share."""
        away = cdist(self.point, other.point)
        shared = _CITY**2 + _CLASS**2 * (self.rank[:, None] == other.rank)
        shared += _AREA**2 * np.exp(-away / _AREA_REACH)
        one, two = np.nonzero(self.street[:, None] == other.street)
        along = np.hypot(*(self._on_street()[one] - other._on_street()[two]).T)
        shared[one, two] += _STREET**2 * np.exp(-along)
        return np.asarray(shared)

    def drawn(self, random: np.random.Generator) -> Floats:
        """By place: a random draw of the sum of the terms that links share."""
        error = random.normal(0, _CITY) + random.normal(0, _CLASS, self.rank.max() + 1)[self.rank]
        for deviation, point, owner in (
            (_AREA, self.point / _AREA_REACH, np.zeros_like(self.street)),
            (_STREET, self._on_street(), self.street),
        ):
            # Waves whose frequencies follow Cauchy's law add up to an exponential covariance.
            size = owner.max() + 1, _WAVES
            frequency = random.normal(size=(*size, 2)) / np.abs(random.normal(size=(*size, 1)))
            angle = np.einsum("pwd,pd->pw", frequency[owner], point)
            angle += random.uniform(0, 2 * np.pi, size)[owner]
            error = error + deviation * np.sqrt(2 / _WAVES) * np.cos(angle).sum(axis=1)
        return np.asarray(error)

    def _on_street(self) -> Floats:
        """The points, in units of the distance over which their street's term fades."""
        is_freeway = self.rank >= FACILITIES["freeway"].rank
        return self.point / np.where(is_freeway, _FREEWAY_REACH, _STREET_REACH)[:, None]


def count_variances(volume: Floats, is_turn: Ints | bool = False) -> Floats:
    """What a count of some vehicles an hour adds to the variance of the shared terms."""
    return np.asarray(OWN_VARIANCE + _TURN**2 * is_turn + _DAY_TO_DAY / (volume + QUIET))


class Kriging:
    """The errors at all `places`, once they are known at some rows with some `variances`."""

    def __init__(self, places: Places, rows: Ints, variances: Floats) -> None:
        self._places, self._rows, self._noise = places, rows, variances
        self._known = places.take(rows)
        self._factor = linalg.cholesky(
            self._known.covariance(self._known) + np.diag(variances), lower=True
        )

    def mean(self, errors: Floats) -> Floats:
        """By place: the likeliest error, given those that were seen."""
        weights = linalg.cho_solve((self._factor, True), errors)
        return np.concatenate([own.covariance(self._known) @ weights for own in self._parts()])

    def variance(self) -> Floats:
        """By place: the variance of the shared terms that the counts leave."""
        explained = [np.square(self._explained(own)).sum(axis=0) for own in self._parts()]
        return np.asarray(PRIOR_VARIANCE - np.concatenate(explained))

    def covariance(self, rows: Ints) -> Floats:
        """By two of some `rows`: the covariance of the shared terms that the counts leave."""
        own = self._places.take(rows)
        explained = self._explained(own)
        return np.asarray(own.covariance(own) - explained.T @ explained)

    def drawn(self, random: np.random.Generator) -> Floats:
        """By place: a draw of the error that is left."""
        error = self._places.drawn(random)
        return error - self.mean(error[self._rows] + random.normal(0, np.sqrt(self._noise)))

    def _explained(self, places: Places) -> Floats:
        covariance = self._known.covariance(places)
        return np.asarray(linalg.solve_triangular(self._factor, covariance, lower=True))

    def _parts(self) -> list[Places]:
        rows = np.arange(len(self._places.rank))
        parts = int(len(rows) * len(self._rows) // _CELLS) + 1
        return [self._places.take(own) for own in np.array_split(rows, parts)]
