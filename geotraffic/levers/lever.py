"""What every lever takes and gives."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import geopandas as gpd

from geotraffic.costs.objective import Objective
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.model.study import Study


class Brief(NamedTuple):
    """What a lever is to minimise, and how hard it may search."""

    objective: Objective
    gap: float
    """The relative gap to which trials are solved."""
    deadline: float
    """On the `time.monotonic` clock."""
    seed: int
    signal_method: str = "hybrid"

    def seconds_left(self) -> float:
        """Until the deadline."""
        return self.deadline - time.monotonic()

    def share(self, part: float) -> "Brief":
        """The same, with a part of the time that is left."""
        return self._replace(deadline=time.monotonic() + part * self.seconds_left())


class Proposal(NamedTuple):
    """A changed study, a row for each change, and whatever else the summary should hold."""

    study: Study
    changes: gpd.GeoDataFrame
    findings: dict[str, Any]
    imposed: bool = False
    """The user asked for this very plan, so it stands even if it is no better."""


Lever = Callable[[Study, Equilibrium, Brief], Proposal]
"""Takes a study with its solved equilibrium, and leaves both as they are."""
