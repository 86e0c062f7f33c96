"""Whether a change's gain is clear of the spread among equilibria, demands and simulation seeds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.trips import study_trips
from geotraffic.equilibrium.warm_start import start_from
from geotraffic.levers.evaluator import DECIDING, decides
from geotraffic.levers.lever import SearchOptions
from geotraffic.levers.local_gain import LocalSimulation
from geotraffic.model.arrays import Ints
from geotraffic.model.study import unchecked

NO_TIME = "There was no time to test it"

_SWEEPS = 25
_MARGIN = 2.0  # times the spread among equilibria, or the standard error over the seeds
_LEAST_PART = 0.1  # of its static gain, that the simulation must show
_DRAWS = range(100, 106)  # of plausible demands. Those of the reported range begin at 0
_MOST_LOSSES = 1  # among them
_SMALLEST = 0.25  # hours that made-up or fitted trips can show, unless `least_saving` is set


class Verdict(NamedTuple):
    """What the tests of one change found. Hours are NaN where there was no test."""

    why: str = ""
    """Why it is only a lead; empty if it stays."""
    hours_saved_simulated: float = np.nan
    hours_saved_other_peak: float = np.nan
    only_during: str = ""


def solved_warm(
    design: Equilibrium, near: Equilibrium, gap: float, demand: pd.DataFrame | None = None
) -> Equilibrium:
    """A design's equilibrium from the routes of `near`, with its trips or another `demand`."""
    other = Equilibrium(design.network, design.costs.timing.copy())
    trips = near.pairs, near.modes
    if demand is not None:
        trips = study_trips(unchecked(design.network.study, demand=demand))
    start_from(near, other, *trips)
    other.solve(gap, _SWEEPS)
    return other


class Confirmation:
    """The tests of one plan's changes. `total` gives an equilibrium's objective."""

    def __init__(
        self, plan: Equilibrium, total: Callable[[Equilibrium], float], options: SearchOptions
    ) -> None:
        self._plan, self._total, self._options = plan, total, options
        self._drawn: dict[int, Equilibrium] = {}
        self._simulation = LocalSimulation(plan, DECIDING)

    def by_size(self, hours: float) -> Verdict:
        """The verdict on a change by the person-`hours` that it saves, which needs no solve."""
        settings = self._plan.network.study.settings
        is_rough = self._options.plausible_demand is not None and settings.least_saving is None
        if (
            settings.confirm_gains
            and is_rough
            and hours < _SMALLEST
            and not self._options.objective.fuel
        ):
            return Verdict(f"It saves under {_SMALLEST} h, which is too little to tell from noise")
        return Verdict()

    def verdict(self, without: Equilibrium, nodes: Ints | None = None) -> Verdict:
        """The verdict on a change, given the plan `without` it. The quickest tests go first.

        A change to turns or lanes is simulated around its `nodes`.
        """
        plan, gap = self._plan, self._options.gap
        if not plan.network.study.settings.confirm_gains:
            return Verdict()
        gain = self._total(without) - self._total(plan)
        warm = solved_warm(without, plan, 0.3 * gap)
        pairs = (without, warm), (plan, solved_warm(plan, without, 0.3 * gap))
        spread = max(abs(self._total(one) - self._total(other)) for one, other in pairs)
        if gain <= _MARGIN * spread:
            return Verdict(f"Two equilibria of one design differ by {spread / 3600:.1f} h")
        if why := self._at_other_demands(warm):
            return Verdict(why)
        if nodes is None or not decides(plan, self._options) or plan.modes:
            return Verdict()
        hours = self._simulation.gains(warm, nodes)
        mean, error = float(hours.mean()), hours.std(ddof=1) / len(hours) ** 0.5
        # The signals' own costs are no part of the hours.
        own = (self._total(warm) - self._total(plan)) / 3600 - (
            warm.person_hours - plan.person_hours
        )
        if min(mean, mean + own) > max(_MARGIN * error, _LEAST_PART * gain / 3600):
            return Verdict("", mean)
        verb = "saves" if mean >= 0 else "adds"
        return Verdict(
            f"In the simulation it {verb} {abs(mean):.1f} ± {_MARGIN * error:.1f} h", mean
        )

    def _at_other_demands(self, without: Equilibrium) -> str:
        """Why a change fails at other plausible demands; empty if it passes.

        A jam makes the gains too skewed for a standard error, so their signs are counted.
        """
        if (draw := self._options.plausible_demand) is None:
            return ""
        gains, gap = [], self._options.gap
        for seed in _DRAWS:
            if seed not in self._drawn:
                self._drawn[seed] = solved_warm(self._plan, self._plan, gap, draw(seed))
            plan = self._drawn[seed]
            gains.append(self._total(solved_warm(without, plan, gap)) - self._total(plan))
            if (losses := sum(gain <= 0 for gain in gains)) > _MOST_LOSSES:
                return f"It saves nothing under {losses} of {len(gains)} other plausible demands"
        if sum(gains) <= 0:
            return f"Under one other plausible demand it adds {-min(gains) / 3600:.1f} h"
        return ""
