"""A weighted sum of delays and stops, and what one junction does to it.

A change at a signal moves its platoons, and so the delays far downstream. The next signals are
worked out exactly. Beyond them, each slice of a departing platoon has a price, which is what more
traffic in that slice would add to the sum. So a junction's whole effect is a local calculation.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.junction_delay import Junctions, turn_stops, update_junction
from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.platoons import (
    ARRIVALS,
    LEAVING,
    PRICES,
    QUEUES,
    SENT,
    SERVICE,
    Platoons,
    Traffic,
    arrive,
    platoon_share,
    queue_up,
    receive,
    send,
    settle,
    slice_cycle,
    update_approach,
)
from geotraffic.costs.profiles import add_arrival_prices, delayed, departures, disperse
from geotraffic.costs.resources import evaluate
from geotraffic.kernels import by_reference, lean_kernel
from geotraffic.model.arrays import Floats
from geotraffic.signals.timing import are_coordinated

_NUDGE = 1e-6
_PRICE_PASSES = 50
_PRICES_SETTLED = 1e-4  # of the highest price
_NOTICED = 5.0  # vehicles an hour in a slice, which a search passes on downstream


@by_reference
class Weights(NamedTuple):
    """The worth of a second on each arc, and of a stop on each turn. They may be negative."""

    delay: Floats
    stop: Floats

    def total(self, costs: NetworkCosts) -> float:
        """The weighted sum over the whole network."""
        return float((self.delay * costs.times()).sum() + (self.stop * costs.stops()).sum())


@by_reference
class Priced(NamedTuple):
    """A network's junctions and platoons, with the weights and prices that judge a change."""

    model: Junctions
    platoons: Platoons
    traffic: Traffic
    weights: Weights
    prices: Floats
    """By approach: the price of its street's profile, in the slices of the signal behind."""

    @classmethod
    def of(cls, costs: NetworkCosts, weights: Weights, *, knock_on: bool = True) -> "Priced":
        """The kernels work on `costs` in place. Without `knock_on`, all the prices are 0."""
        prices = np.zeros_like(costs.platoons.edges)
        priced = cls(costs.junctions, costs.platoons, costs.traffic, weights, prices)
        if costs.coordinated and knock_on:
            set_prices(priced)
        return priced


@lean_kernel
def turns_cost(traffic: Traffic, weights: Weights, first: int, end: int) -> float:
    """The weighted sum over some turns, as they were last worked out."""
    turns, arcs, resources, total = traffic.turns, traffic.arcs, traffic.resources, 0.0
    for t in range(first, end):
        total += weights.delay[t] * (arcs[t].fixed + resources[arcs[t].resource].cost)
        if weights.stop[t]:
            total += weights.stop[t] * turn_stops(turns, arcs, resources, t)
    return total


@lean_kernel
def local_cost(it: Priced, junction: int) -> float:
    """Work a junction's controller out afresh, and return all of the sum that depends on it.

    A trial is undone by putting the junction's timing or flows back, and calling this again.
    """
    model, platoons, traffic, weights = it.model, it.platoons, it.traffic, it.weights
    upstream_links, controllers = platoons.upstream_links, model.timing.controllers
    update_junction(model, junction)
    total, master = 0.0, controllers[junction].master
    if not np.isnan(model.timing.offset[junction]):
        member = master
        while member >= 0:
            slice_cycle(platoons, model.timing, member)
            member = controllers[member].next
        for _ in range(1 if controllers[master].next < 0 else 2):  # they may feed one another
            member = master
            while member >= 0:
                for own in range(
                    upstream_links.approach_start[member], upstream_links.approach_start[member + 1]
                ):
                    update_approach(platoons, traffic, own, np.inf)
                member = controllers[member].next
    member = master
    while member >= 0:
        for index in upstream_links.ahead[
            upstream_links.ahead_start[member] : upstream_links.ahead_start[member + 1]
        ]:
            ahead = upstream_links.approaches[index].junction
            linked = platoons.size[ahead] and not np.isnan(model.timing.offset[member])
            if linked and controllers[ahead].master != master:
                arrive(platoons, traffic, index)
                total += approach_cost(it, index)
        total += turns_cost(traffic, weights, model.start[member], model.start[member + 1])
        member = controllers[member].next
    return total


@lean_kernel
def approach_cost(it: Priced, index: int) -> float:
    """What the row ARRIVALS costs at an approach, and by its prices further on."""
    platoons, traffic, weights = it.platoons, it.traffic, it.weights
    approach, scratch = platoons.upstream_links.approaches[index], platoons.scratch
    size = platoons.size[approach.junction]
    edges = platoons.edges[platoons.upstream_links.approach_start[approach.junction], : size + 1]
    total = 0.0
    for group in range(approach.first, approach.end):
        if traffic.arcs[group].resource == group:
            rate = queue_up(platoons, traffic, index, group)[0]
            if _leaving_prices(it, index, group):
                departures(edges, scratch[ARRIVALS], rate, scratch[QUEUES], scratch[SENT, :size])
                for part in range(size):
                    width = (edges[part + 1] - edges[part]) / edges[-1]
                    total += scratch[LEAVING, part] * scratch[SENT, part] * width
    return total + turns_cost(traffic, weights, approach.first, approach.end)


@lean_kernel
def keep_change(it: Priced, junction: int) -> None:
    """Pass on a controller's last trial to the profiles downstream and the prices around it."""
    upstream_links = it.platoons.upstream_links
    while junction >= 0 and it.platoons.size[junction]:
        ahead = upstream_links.ahead[
            upstream_links.ahead_start[junction] : upstream_links.ahead_start[junction + 1]
        ]
        for index in ahead:
            update_approach(it.platoons, it.traffic, index, _NOTICED)
        settle(it.platoons, it.traffic, _NOTICED)
        for index in ahead:
            _set_price(it, index)
        for index in range(
            upstream_links.approach_start[junction], upstream_links.approach_start[junction + 1]
        ):
            _set_price(it, index)
        junction = it.model.timing.controllers[junction].next


@lean_kernel
def set_prices(it: Priced) -> None:
    """Work the prices out, against the flow of traffic."""
    for _ in range(_PRICE_PASSES):
        moved = highest = 0.0
        for index in it.platoons.upstream_links.order[::-1]:
            change, price = _set_price(it, index)
            moved, highest = max(moved, change), max(highest, price)
        if moved <= _PRICES_SETTLED * highest:
            return


@lean_kernel
def _leaving_prices(it: Priced, index: int, group: int) -> bool:
    """Put into the row LEAVING the price of a lane group's departures. Says if they have any."""
    upstream_links, arcs = it.platoons.upstream_links, it.traffic.arcs
    approach = upstream_links.approaches[index]
    leaving, found = it.platoons.scratch[LEAVING, : it.platoons.size[approach.junction]], False
    leaving[:] = 0.0
    for t in range(group, approach.end):
        if arcs[t].resource == group and arcs[t].flow > 0:
            for fed in upstream_links.fed[
                upstream_links.fed_start[t] : upstream_links.fed_start[t + 1]
            ]:
                if it.prices[fed, 0]:
                    share, found = arcs[t].flow * platoon_share(upstream_links, arcs, fed), True
                    for part in range(len(leaving)):
                        leaving[part] += share * it.prices[fed, part]
    return found


@lean_kernel
def _set_price(it: Priced, index: int) -> tuple[float, float]:
    """Price one approach's street. Returns the largest change, and the largest price."""
    platoons, traffic, weights, prices = it.platoons, it.traffic, it.weights, it.prices
    approach, rows = (
        platoons.upstream_links.approaches[index],
        platoons.upstream_links.approach_start,
    )
    if (
        not are_coordinated(traffic.timing, approach.upstream, approach.junction)
        or approach.platoon_length > 0
    ):
        prices[index, :] = 0.0
        return 0.0, 0.0
    scratch, size, sent = (
        platoons.scratch,
        platoons.size[approach.junction],
        platoons.size[approach.upstream],
    )
    edges = platoons.edges[rows[approach.junction], : size + 1]
    lag = send(platoons, traffic, index)
    receive(platoons, index, lag)
    scratch[PRICES, :size] = 0.0
    for group in range(approach.first, approach.end):
        if traffic.arcs[group].resource != group:
            continue
        rate, even_wait, even_stops = queue_up(platoons, traffic, index, group)
        queue, cost = traffic.resources[group], turns_cost(traffic, weights, group, approach.end)
        progression, stop_factor = queue.progression, queue.stop_factor
        queue.progression += _NUDGE
        evaluate(queue)
        for_wait = turns_cost(traffic, weights, group, approach.end) - cost
        queue.progression, queue.stop_factor = progression, stop_factor + _NUDGE
        evaluate(queue)
        for_stop = turns_cost(traffic, weights, group, approach.end) - cost
        queue.stop_factor = stop_factor
        evaluate(queue)
        worth = (
            for_wait / (_NUDGE * max(even_wait, 1e-9)),
            for_stop / (_NUDGE * max(even_stops, 1e-9)),
        )
        _leaving_prices(it, index, group)
        add_arrival_prices(
            edges,
            scratch[ARRIVALS],
            scratch[SERVICE, :size],
            rate,
            scratch[QUEUES],
            worth,
            scratch[LEAVING],
            scratch[PRICES],
        )
    behind, new = platoons.edges[rows[approach.upstream], : sent + 1], scratch[SENT, :sent]
    delayed(edges, scratch[PRICES, :size], -lag, behind, new)
    disperse(behind, new, platoons.dispersion * approach.time * platoons.pace, True)
    change = highest = 0.0
    for part in range(sent):
        change = max(change, np.abs(new[part] - prices[index, part]))
        prices[index, part], highest = new[part], max(highest, np.abs(new[part]))
    return change, highest
