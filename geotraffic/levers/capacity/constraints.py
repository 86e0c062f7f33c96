"""Ghali's method of accumulated equilibrium constraints (§4.2), for small networks.

It minimises over flows v and capacities w together. Each round adds the quickest routes' flows vᵉ
and the constraint c(v, w)·(v − vᵉ) ≤ 0, which every equilibrium meets, until the flows are one.
"""

import numpy as np
from scipy import optimize

from geotraffic.equilibrium.routes import Routes, quickest_routes, route_pairs
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.capacity.controls import Budgeted
from geotraffic.levers.controls import Bounded
from geotraffic.levers.lever import SearchOptions
from geotraffic.model.arrays import Floats
from geotraffic.model.errors import InputError

_MOST_UNKNOWNS = 120
_ROUNDS = 60
_GAP = 1e-6


def by_constraints(
    start: Equilibrium, controls: Bounded, options: SearchOptions
) -> tuple[Floats, int]:
    """By priced link, its capacity in veh/h a lane; and the number of constraints that it took."""
    problem = _Problem(start, controls, options)
    while len(problem.cuts) < _ROUNDS and options.seconds_left() > 0:
        problem.minimise()
        if not problem.add_constraint():
            break
    return problem.capacities(problem.point), len(problem.cuts)


class _Problem:
    """The nonlinear program, with the constraints so far.

    A point is each capacity's share of its range, and then each route's share of its pair.
    """

    def __init__(self, start: Equilibrium, controls: Bounded, options: SearchOptions) -> None:
        self._trial, self._controls, self._objective = start.copy(), controls, options.objective
        self._routes: dict[tuple[int, int, tuple[int, ...]], int] = {}  # by batch, pair and edges
        self._loads: list[Floats] = []  # by route and edge, if the pair's trips all took it
        self.cuts: list[list[int]] = []
        span = np.maximum(controls.upper - controls.lower, 1e-300)
        self.point = np.clip((controls.get(start.costs) - controls.lower) / span, 0.01, 1)
        for batch, routes in enumerate(start.routes):
            for route, pair in enumerate(route_pairs(routes).tolist()):
                number = self._number(batch, pair, routes, route)
                self.point[len(span) + number] += (
                    routes.flow[route] / start.pairs[batch].demand[pair]
                )
        self._scale = self._figures(self.point)[0]

    def capacities(self, point: Floats) -> Floats:
        """By priced link: its capacity at a point, in veh/h a lane."""
        controls = self._controls
        return np.asarray(
            controls.lower + point[: len(controls.arcs)] * (controls.upper - controls.lower)
        )

    def minimise(self) -> None:
        """Move the point to the optimum under the present constraints."""
        count, controls = len(self._controls.arcs), self._controls
        pairs = np.unique([key[:2] for key in self._routes], axis=0, return_inverse=True)[1]
        adding_up = np.hstack(
            [np.zeros((pairs.max() + 1, count)), pairs == np.arange(pairs.max() + 1)[:, None]]
        )
        rules = [optimize.LinearConstraint(adding_up, 1, 1)]
        if isinstance(controls, Budgeted):
            spending = np.pad(
                controls.spending * (controls.upper - controls.lower), (0, len(pairs))
            )
            rules.append(optimize.LinearConstraint(spending, ub=controls.budget))
        if self.cuts:
            rules.append(
                optimize.NonlinearConstraint(
                    lambda x: self._figures(x)[1:] / self._scale, -np.inf, 0.1 * _GAP
                )
            )
        self.point = optimize.minimize(
            lambda x: self._figures(x)[0] / self._scale,
            self.point,
            method="SLSQP",
            bounds=[(1e-4, 1)] * count + [(0, 1)] * len(pairs),
            constraints=rules,
            options={"ftol": 1e-13, "maxiter": 300},
        ).x

    def add_constraint(self) -> bool:
        """Add the quickest routes' constraint. Returns False if the flows meet it already."""
        self._figures(self.point)
        trial, cut = self._trial, []
        for batch, pairs in enumerate(trial.pairs):
            routes = quickest_routes(pairs, trial.network.hierarchy.search, trial.metric(pairs.use))
            cut += [
                self._number(batch, pair, routes, route)
                for route, pair in enumerate(route_pairs(routes).tolist())
            ]
        if cut in self.cuts:
            return False
        self.cuts.append(cut)
        if self._figures(self.point)[-1] <= _GAP * self._scale:
            self.cuts.pop()
        return cut in self.cuts

    def _number(self, batch: int, pair: int, routes: Routes, route: int) -> int:
        """A route's place among the unknowns. One that is new is added."""
        edges = routes.edges[routes.edge_start[route] : routes.edge_start[route + 1]]
        key = batch, pair, tuple(edges.tolist())
        if key not in self._routes:
            if len(self.point) >= _MOST_UNKNOWNS:
                raise InputError(
                    f"the method of constraints takes up to {_MOST_UNKNOWNS} routes and "
                    "capacities, and this network has more; use the hybrid method"
                )
            self._routes[key], self.point = len(self._routes), np.append(self.point, 0.0)
            self._loads.append(
                self._trial.pairs[batch].demand[pair]
                * np.bincount(edges, minlength=len(self._trial.edge_arcs))
            )
        return self._routes[key]

    def _figures(self, point: Floats) -> Floats:
        """The objective, and then how much each constraint's flows would save."""
        trial, loads, shares = self._trial, np.array(self._loads), point[len(self._controls.arcs) :]
        uses = np.array([trial.pairs[key[0]].use for key in self._routes])
        self._controls.put(trial.costs, self.capacities(point))
        trial.carry({use: shares[uses == use] @ loads[uses == use] for use in trial.edge_flow})
        paid = np.zeros(len(shares))
        for use in trial.edge_flow:
            paid[uses == use] = loads[uses == use] @ np.nan_to_num(trial.edge_costs(use), posinf=0)
        total = trial.total(self._objective) + self._controls.own_cost(trial.costs)
        return np.array([total, *(shares @ paid - paid[cut].sum() for cut in self.cuts)])
