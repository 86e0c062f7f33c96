"""What every lever takes and gives."""

from collections.abc import Callable
from typing import NamedTuple

import geopandas as gpd

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.model.study import Study


class Effort(NamedTuple):
    """How hard a lever may search."""

    gap: float
    """The relative gap to which trials are solved."""
    deadline: float
    """On the `time.monotonic` clock."""
    seed: int


class Proposal(NamedTuple):
    """A changed study, and a row for each change."""

    study: Study
    changes: gpd.GeoDataFrame


Lever = Callable[[Study, Equilibrium, Effort], Proposal]
"""Takes a study with its solved equilibrium, and leaves both as they are."""
