"""The logit stochastic equilibrium (Tan §3.3), on a fixed set of routes, corrected for overlap.

A pair's share on route r is proportional to PS_r^β · exp(−θ·c_r). The path size PS is the part of
the route that is its own: 1 if it shares nothing, and 1/n for each of n identical routes.
"""

from collections.abc import Sequence

import numpy as np

from geotraffic.equilibrium.balancing import balance
from geotraffic.equilibrium.choices import joined
from geotraffic.equilibrium.route_sets import path_sizes, widened
from geotraffic.equilibrium.routes import Routes, Survey, route_costs, route_pairs
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.model.arrays import Floats
from geotraffic.model.geometry import free_times


class StochasticEquilibrium(Equilibrium):
    """Logit route flows, on routes found around those of `equilibrium`."""

    principle = "stochastic"

    def __init__(self, equilibrium: Equilibrium) -> None:
        vars(self).update(vars(equilibrium.copy()))
        study = self.network.study
        self._spread = 1 / study.settings.logit_scale
        self.routes = widened(equilibrium, study.settings.route_draws, self._spread)
        road = self.network.edge_road
        length = np.append(free_times(study.links), 0)[road]
        self.path_sizes = in_parallel(lambda own: path_sizes(own, road + 1, length), self.routes)
        """By batch and route."""
        weight = study.settings.path_size * self._spread
        self._handicap = [-weight * np.log(size) for size in self.path_sizes]
        self._batches = [
            batch._replace(fixed=batch.fixed + handicap[batch.route])
            for batch, handicap in zip(self._own_choices(), self._handicap, strict=True)
        ]
        self._options = joined(self._batches) if self._batches else None
        self._load()

    def _survey(self, worth: float) -> list[Survey]:
        """The excess cost is that of costs plus ln(flow)/θ, which are level at logit shares."""
        costs = {use: self.edge_costs(use) for use in self._uses()}

        def surveyed(use: int, routes: Routes, handicap: Floats) -> Survey:
            cost, pair = route_costs(routes, costs[use]), route_pairs(routes)
            level = cost + handicap + self._spread * np.log(routes.flow)
            least = np.full(len(routes.pair_start) - 1, np.inf)
            np.minimum.at(least, pair, level)
            spent, excess = ((routes.flow * each).sum() for each in (cost, level - least[pair]))
            return Survey(spent, excess, np.empty(0, np.int64), np.empty(0, np.int32), least)

        uses = [batch.use for batch in self.pairs]
        return in_parallel(surveyed, uses, self.routes, self._handicap)

    def _rescale(self, demands: Sequence[Floats]) -> None:
        super()._rescale(demands)
        if self._options is not None:
            flows = (own.flow[b.route] for own, b in zip(self.routes, self._batches, strict=True))
            self._options = self._options._replace(flow=np.concatenate(list(flows)))

    def _renew(self, surveys: Sequence[Survey]) -> None:
        """The set of routes is fixed."""

    def _shift(self, enough: float) -> None:
        if self._options is not None:
            model = self.costs.junctions
            balance(
                self._options, model.arcs, model.resources, enough, self._relaxation(), self._spread
            )
            self._take(self._batches, self._options.flow)
