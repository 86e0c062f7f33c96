"""What every lever takes and gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.costs.objective import Objective
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.counted import counts_only, has_given_routes
from geotraffic.levers import stopwatch
from geotraffic.levers.checkpoint import Checkpoint
from geotraffic.levers.workers import Workers
from geotraffic.model.arrays import Flags, Floats, equal_to
from geotraffic.model.errors import InputError
from geotraffic.model.outputs import CHANGES
from geotraffic.model.study import Study
from geotraffic.model.tables import conform

_LEAST_SHARE = 5e-5  # of the objective: the least saving, if the settings give none

Rows = Mapping[str, Sequence[int]]
"""Some rows of `links` and of `movements`, by layer."""


@dataclass
class Stop:
    """Whether the user has asked for the best plan so far."""

    asked: bool = False


@dataclass(frozen=True)
class SearchOptions:
    """What a lever is to minimise, and how hard it may search."""

    objective: Objective
    gap: float
    """The relative gap to which trials are solved."""
    deadline: float
    """When the search must end, in seconds on `stopwatch.now`."""
    seed: int
    signal_method: str = "hybrid"
    levers: tuple[str, ...] = ("signals",)
    implied: tuple[str, ...] = ()
    """Those of the levers that the user did not name, but that the others need."""
    workers: Workers = field(default_factory=Workers)
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    stop: Stop = field(default_factory=Stop)
    revisit: int = 0
    """How many turns the levers have had already."""
    settled: Rows = field(default_factory=dict)
    """What an earlier turn has changed, and must now be left alone."""
    thorough: bool = False
    """The user gave signals alone a time limit, so their tuning may take all of it."""
    signal_control: str = ""
    """`fixed` or `actuated`; empty if each controller is to stay of its kind."""
    plausible_demand: Callable[[int], pd.DataFrame] | None = None
    """With made-up or fitted trips: gives a demand that is as plausible, for a seed."""
    residential: Floats | None = None
    """The volumes on residential streets before an earlier turn changed any street."""

    def seconds_left(self) -> float:
        """The seconds until the deadline; 0 once the user has asked to stop."""
        return 0.0 if self.stop.asked else self.deadline - stopwatch.now()

    def lasting(self, seconds: float) -> Self:
        """These options with a deadline some `seconds` from now."""
        return replace(self, deadline=stopwatch.now() + seconds)

    def share(self, part: float) -> Self:
        """These options with a deadline after a `part` of the time that is left."""
        return self.lasting(part * self.seconds_left())

    def for_worker(self) -> Self:
        """These options without what cannot be sent to another process."""
        return replace(self, workers=Workers(), checkpoint=Checkpoint(), plausible_demand=None)


@dataclass(frozen=True)
class Proposal:
    """A changed study, a row for each change, and whatever else the summary should hold."""

    study: Study
    changes: gpd.GeoDataFrame
    """Beside the layer's columns, `_links` or `_movements` may hold the rows that each edits."""
    findings: dict[str, Any]
    imposed: bool = False
    """The user asked for this very plan, or today's is ruled out. It stands even if it is worse."""
    outlay: float = 0.0
    """What the changes themselves add to the objective."""
    shares: Mapping[str, float] | None = None
    """If several levers made it, their parts of its gain, in any unit."""
    tuned: bool = False
    """It was made in the simulation, so a gain there is enough."""
    leads: gpd.GeoDataFrame | None = None
    """Rows like those of `changes`, with `why` they were left out."""
    fallback: Callable[[], "Proposal"] | None = None
    """Makes the proposal to take instead, unless the simulation shows that this one gains."""


def no_changes(study: Study) -> gpd.GeoDataFrame:
    """The `changes` layer with no rows."""
    return conform("changes", CHANGES, None, study.nodes.crs)


def least_saving(today: Equilibrium, options: SearchOptions) -> float:
    """What a change to the roads must save of the objective."""
    hours = today.network.study.settings.least_saving
    return _LEAST_SHARE * today.total(options.objective) if hours is None else 3600 * hours


def require_trips(study: Study) -> None:
    """Refuse a study whose flows are fixed."""
    if counts_only(study):
        raise InputError(
            "every lever but signals changes routes, so it needs trips as well as "
            "counts; give --demand"
        )
    if has_given_routes(study):
        raise InputError(
            "every lever but signals changes routes, and this study's vehicles must keep theirs; "
            "use --levers signals, or give them as trips"
        )


def reviewed(study: Study, layer: str, settled: Rows | None) -> Flags:
    """By row of `links` or `movements`: whether its `review` lets a plan change it."""
    picked = any(equal_to(table["review"], "yes").any() for table in (study.links, study.movements))
    review = getattr(study, layer)["review"]
    free = np.array(equal_to(review, "yes") if picked else ~equal_to(review, "no"))
    free[list((settled or {}).get(layer, ()))] = False
    return free


Lever = Callable[[Study, Equilibrium, SearchOptions], Proposal]
"""Takes a study with its solved equilibrium, and leaves both as they are."""
