"""Road classes, and what is assumed of each where the data is silent."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotraffic.model.arrays import distinct


class Facility(NamedTuple):
    """Defaults for one `facility_type`."""

    rank: int
    """Importance. At an unsigned junction the lower rank gives way."""
    free_speed: float
    """The free-flow speed, in km/h."""
    lanes: int
    """The lanes in each direction."""
    capacity: float
    """Vehicles per hour and lane, between junctions."""
    typical_volume: float
    """Vehicles per hour and lane that it carries in a town's peak."""
    aversion: float
    """The share of its free time that drivers add to it, as route bias."""
    freeway: bool = False
    """Whether its level of service goes by density."""
    walkable: bool = True
    """Whether it has frontages where trips begin, and crossings for pedestrians."""


CONNECTOR = "connector"

FACILITIES = {
    "motorway": Facility(16, 110, 2, 2200, 1300, 0, freeway=True, walkable=False),
    "freeway": Facility(16, 110, 2, 2200, 1300, 0, freeway=True, walkable=False),
    "trunk": Facility(14, 70, 1, 1900, 550, 0),
    "primary": Facility(12, 50, 1, 1700, 460, 0.05),
    "arterial": Facility(12, 50, 1, 1700, 460, 0.05),
    "secondary": Facility(10, 50, 1, 1500, 440, 0.1),
    "motorway_link": Facility(9, 60, 1, 1900, 500, 0, walkable=False),
    "ramp": Facility(9, 60, 1, 1900, 500, 0, walkable=False),
    "trunk_link": Facility(9, 50, 1, 1700, 300, 0.1, walkable=False),
    "tertiary": Facility(8, 40, 1, 1200, 280, 0.15),
    "collector": Facility(8, 40, 1, 1200, 280, 0.15),
    "primary_link": Facility(7, 40, 1, 1500, 200, 0.2),
    "secondary_link": Facility(7, 40, 1, 1400, 200, 0.2),
    "tertiary_link": Facility(6, 30, 1, 1200, 120, 0.3),
    "unclassified": Facility(5, 40, 1, 900, 100, 0.7),
    "road": Facility(4, 30, 1, 800, 60, 1),
    "residential": Facility(4, 30, 1, 700, 40, 1),
    "local": Facility(4, 30, 1, 700, 40, 1),
    "busway": Facility(3, 40, 1, 900, 40, 0),
    "living_street": Facility(2, 15, 1, 300, 15, 1),
    "service": Facility(1, 20, 1, 400, 15, 1),
    CONNECTOR: Facility(0, 25, 1, 100_000, 0, 0, walkable=False),
}


def facility_values(facility_type: pd.Series, field: str) -> NDArray[Any]:
    """One field of `Facility` for each link. An unknown type counts as `road`."""
    codes, names = distinct(facility_type)
    known = [FACILITIES.get(name.lower(), FACILITIES["road"]) for name in [*names, "road"]]
    values: NDArray[Any] = np.array([getattr(facility, field) for facility in known])[codes]
    return values


def in_known_case(facility_type: pd.Series) -> pd.Series:
    """Road classes, with one that is typed as `Connector` or `MOTORWAY` in lower case."""
    spelt = {name: name.strip().lower() for name in facility_type.unique()}
    known = {name: own for name, own in spelt.items() if own != name and own in FACILITIES}
    return facility_type.replace(known) if known else facility_type
