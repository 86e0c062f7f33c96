"""Continuous controls, as the hybrid optimiser sees them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.weighted import Weights
from geotraffic.model.arrays import Floats, Ints

_STEPS = 2**14  # in the range of a bounded control


class Controls(Protocol):
    """Some values that set a network's costs. A move's size is counted in their least steps."""

    @property
    def places(self) -> Ints:
        """By value: its place. The values of one place change together."""

    @property
    def widest(self) -> int:
        """The size of the first moves to try, a power of two."""

    def get(self, costs: NetworkCosts) -> Floats:
        """The values in force."""

    def put(self, costs: NetworkCosts, values: Floats) -> None:
        """Put values in force."""

    def own_cost(self, costs: NetworkCosts) -> float:
        """What the values in force add to the objective, beside their effect on traffic."""

    def respond(self, costs: NetworkCosts, weights: Weights, size: int) -> Floats:
        """Put in force the best values within `size` for fixed flows. Returns savings by place."""

    def moves(self, costs: NetworkCosts, place: int, size: int) -> Iterator[Floats]:
        """The values that one move at one place would give."""

    def scattered(self, costs: NetworkCosts, random: np.random.Generator) -> Floats:
        """Random values to start from."""


@dataclass(frozen=True)
class Bounded:
    """Controls that each set one arc's cost, and have a lower and an upper bound."""

    arcs: Ints
    lower: Floats
    upper: Floats
    get: Callable[[NetworkCosts], Floats]
    put: Callable[[NetworkCosts, Floats], None]
    price: Floats | float = 0.0
    """What a unit of each above its lower bound adds to the objective."""
    widest: int = _STEPS // 4

    @property
    def places(self) -> Ints:
        """By control: its place. Each has one of its own."""
        return np.arange(len(self.arcs))

    def own_cost(self, costs: NetworkCosts) -> float:
        """The price of the values in force, above their lower bounds."""
        return float((self.price * (self.get(costs) - self.lower)).sum())

    def respond(self, costs: NetworkCosts, weights: Weights, size: int) -> Floats:
        """Move each value by `size` steps if that saves at fixed flows. Returns the savings."""
        values = self.get(costs)
        options, paid = np.array([self._moved(values, sign * size) for sign in (0, 1, -1)]), []
        for option in options:
            self.put(costs, option)
            paid.append((weights.delay * costs.times())[self.arcs] + self.price * option)
        self.put(costs, options[np.argmin(paid, axis=0), self.places])
        return np.asarray(paid[0] - np.min(paid, axis=0))

    def moves(self, costs: NetworkCosts, place: int, size: int) -> Iterator[Floats]:
        """The values with the one at `place` raised by `size` steps, and with it lowered."""
        values = self.get(costs)
        for sign in (1, -1):
            moved = self._moved(values, sign * size * (self.places == place))
            if (moved != values).any():
                yield moved

    def scattered(self, costs: NetworkCosts, random: np.random.Generator) -> Floats:
        """Random values, drawn evenly between the bounds."""
        return self.within(random.uniform(self.lower, self.upper))

    def within(self, values: Floats) -> Floats:
        """The nearest values that keep a shared limit, such as a budget. Here there is none."""
        return values

    def _moved(self, values: Floats, steps: Ints | int) -> Floats:
        return np.clip(values + steps * (self.upper - self.lower) / _STEPS, self.lower, self.upper)
