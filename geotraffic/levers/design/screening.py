"""A quick estimate of what every move would save, so that only the likely ones are solved.

Moves that share no junction are made together, at fixed flows. Each is credited with the change in
delay at its own junctions, once they are retimed, less the detours of the trips that it turns away.
"""

from collections.abc import Sequence

import numpy as np

from geotraffic.equilibrium.analyses import least_costs
from geotraffic.equilibrium.routes import load_edges, route_costs, route_pairs
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.design.building import State
from geotraffic.levers.design.evaluator import DesignEvaluator, sources_of
from geotraffic.levers.design.sites import Move, Street, Turn, moved
from geotraffic.levers.signals.local_search import improve, junction_costs
from geotraffic.model.arrays import Floats, Ints

_BAN_BATCHES = 12  # so that few of the detours round one ban meet another
_NO_ROUTE = 1e6  # seconds
_REACH = 16.0


def batches(evaluator: DesignEvaluator, moves: Sequence[Move]) -> list[tuple[Move, ...]]:
    """Sets of moves that share no junction."""
    sets: list[tuple[list[Move], set[int]]] = []
    for lever in ("turns", "lanes"):
        own = [move for move in moves if evaluator.sites[move[0]].lever == lever]
        open_sets: list[tuple[list[Move], set[int]]] = [
            ([], set()) for _ in range(_BAN_BATCHES if lever == "turns" else 0)
        ]
        for move in own:
            nodes = evaluator.sites[move[0]].nodes
            fitting = [one for one in open_sets if one[1].isdisjoint(nodes)]
            if not fitting:
                open_sets.append(([], set()))
            members, taken = min(fitting or open_sets[-1:], key=lambda one: len(one[0]))
            members.append(move)
            taken.update(nodes)
        sets += open_sets
    return [tuple(members) for members, _ in sets if members]


def estimates(evaluator: DesignEvaluator, job: tuple[State, tuple[Move, ...]]) -> list[float]:
    """What each of one batch of moves would save, in the objective's units."""
    state, moves = job
    present = evaluator.incumbent(state).equilibrium
    changed = evaluator.built(state._replace(design=moved(state.design, *moves)), present)
    flows = present.costs.junctions.arcs["flow"] - present.costs.background
    forth, back = sources_of(present, changed), sources_of(changed, present)
    changed.costs.set_flows(forth.by_arc(flows))
    vehicles = {use: forth.by_arc(own) for use, own in present.vehicles().items()}
    nodes = evaluator.builder.nodes(moves)
    # A turn that is closed is left out on both sides. Its trips are counted by their detour.
    staying = {use: back.by_arc(own) for use, own in vehicles.items()}
    by_node = _retimed_costs(evaluator, present, staying, nodes) - _retimed_costs(
        evaluator, changed, vehicles, nodes
    )
    weights = evaluator.objective.weights(changed.costs, vehicles).delay[
        changed.costs.first_link : -1
    ]
    running = [own.costs.times()[own.costs.first_link : -1] for own in (present, changed)]
    by_link = weights * (running[0] - running[1])
    by_link, by_movement = _less_detours(evaluator, present, changed, by_link)

    found = []
    for index, _ in moves:
        site = evaluator.sites[index]
        links = list(site.forward + site.backward) if isinstance(site, Street) else []
        movements = list(site.movements) if isinstance(site, Turn) else []
        found.append(
            float(
                by_node[list(site.nodes)].sum()
                + by_link[links].sum()
                + by_movement[movements].sum()
            )
        )
    return found


def _retimed_costs(
    evaluator: DesignEvaluator, design: Equilibrium, vehicles: dict[int, Floats], nodes: Ints
) -> Floats:
    """By node: its junction's cost, less what retiming it would save there and downstream."""
    costs, node, limits = design.costs.copy(), design.network.layout.node, evaluator.limits(design)
    by_node = np.zeros(len(design.network.study.nodes))
    if len(node):
        weights = evaluator.objective.weights(costs, vehicles)
        by_node[node] = junction_costs(costs, weights, limits)
        touched = limits._replace(signals=limits.signals[np.isin(node[limits.signals], nodes)])
        by_node[node] -= improve(costs, weights, touched, reach=_REACH, passes=1)
    return by_node


def _less_detours(
    evaluator: DesignEvaluator, present: Equilibrium, changed: Equilibrium, by_link: Floats
) -> tuple[Floats, Floats]:
    """Savings by link and by movement, less the detours of the trips that they turn away."""
    old, new, graph = present.network.topology, changed.network.topology, present.network.graph
    shut_links = (new.link_uses == 0) & (old.link_uses > 0)
    shut_turns = (new.movement_uses == 0) & (old.movement_uses > 0)
    by_movement = np.zeros(len(shut_turns))
    if not shut_turns.any():
        return by_link, by_movement
    # At a node that is one vertex a turn has no edge, so its detour is not known.
    on_link = np.append(shut_links, False)[graph.link]
    shut = (on_link | np.append(shut_turns, False)[graph.movement]).astype(float)
    lost = np.zeros(len(shut))
    for use in present.edge_flow:
        cost = present.edge_costs(use)
        least = least_costs(present, use, np.where(shut > 0, np.inf, cost))
        worth = (evaluator.objective.time or evaluator.objective.fuel) * present.costs.classes[
            use
        ].occupancy
        for batch, routes in zip(present.pairs, present.routes, strict=True):
            if batch.use == use:
                longer = np.minimum(
                    least[batch.origins[batch.column], batch.destination], _NO_ROUTE
                )
                longer = np.maximum(longer[route_pairs(routes)] - route_costs(routes, cost), 0)
                met = route_costs(routes, shut)
                load_edges(
                    routes._replace(
                        flow=worth * routes.flow * longer * (met > 0) / np.maximum(met, 1)
                    ),
                    lost,
                )
    lost *= shut
    by_movement -= np.bincount(graph.movement + 1, lost * ~on_link, len(by_movement) + 1)[1:]
    by_link = (
        np.where(shut_links, 0, by_link)
        - np.bincount(present.network.edge_road + 1, lost * on_link, len(by_link) + 1)[1:]
    )
    return by_link, by_movement
