"""The trials of a city's search, which patch the incumbent's arrays and solve only coarsely.

They guide the search. Every design that it moves to, prunes or vets is solved in full.
"""

import numpy as np

from geotraffic.costs.weighted import Priced
from geotraffic.equilibrium.response import Response
from geotraffic.levers.design.building import State
from geotraffic.levers.design.evaluator import (
    REACH,
    WIDE_REACH,
    DesignEvaluator,
    Trial,
    have_moved,
)
from geotraffic.levers.design.sites import Move, moved
from geotraffic.levers.signals.local_search import improve_few
from geotraffic.model.arrays import Ints


def quick_trial(evaluator: DesignEvaluator, job: tuple[State, tuple[Move, ...]]) -> Trial:
    """As `evaluator.trial`, to which it turns if people change mode or the graph changes shape."""
    state, moves = job
    incumbent, builder = evaluator.incumbent(state), evaluator.builder
    near, new = incumbent.equilibrium, state._replace(design=moved(state.design, *moves))
    if incumbent.prices is None:
        return evaluator.trial(job)
    network, is_changed = builder.network(new.design, near.network)
    timing = builder.timing(new, network)
    if not evaluator.constraints.is_buildable(network, timing, near.network):
        return Trial(np.inf, new)
    if network.hierarchy is not near.network.hierarchy:
        return evaluator.trial(job)

    parts = network.study, network.layout, timing, network.counted, network.carriageways
    costs, sources = near.costs.edited(*parts, is_changed)
    trial = Response(network, costs, near)
    has_same_stages = costs.walks is near.costs.walks
    limits = incumbent.limits if has_same_stages else evaluator.limits(trial)
    response, prices = sources.by_arc(incumbent.response), np.zeros_like(costs.platoons.edges)
    if prices.shape[1] == incumbent.prices.shape[1]:
        prices = incumbent.prices[sources.approach]

    def retime(signals: Ints, reach: float) -> None:
        if len(signals):
            weights = evaluator.weights(trial, response)
            priced = Priced(costs.junctions, costs.platoons, costs.traffic, weights, prices)
            improve_few(priced, limits._replace(signals=signals), reach)
            costs.unsettle(signals)

    touched = np.isin(network.layout.node[limits.signals], builder.nodes(moves))
    retime(limits.signals[touched], WIDE_REACH)
    trial.reroute(evaluator.gap)
    touched |= have_moved(near, trial, sources)[limits.signals]
    if touched.any():
        retime(limits.signals[touched], REACH)
        trial.rebalance(evaluator.gap)
    trial.finish()
    return evaluator.judged(trial, new.retimed(trial, limits.signals[touched]), incumbent, limits)
