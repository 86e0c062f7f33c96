"""A mixed-integer linear program, written with sums of its variables and solved by HiGHS."""

from collections import defaultdict
from typing import NamedTuple

import highspy
import numpy as np

from geotraffic.model.arrays import Floats

_CONSTANT = -1


class Sum:
    """A linear expression: a factor by variable, and a constant."""

    __array_ufunc__ = None  # so that numpy's numbers leave the arithmetic to this class

    def __init__(self, terms: dict[int, float] | None = None) -> None:
        self.terms = terms or {}

    def __add__(self, other: "Sum | float") -> "Sum":
        terms = defaultdict(float, self.terms)
        for index, factor in (
            other.terms if isinstance(other, Sum) else {_CONSTANT: other}
        ).items():
            terms[index] += factor
        return Sum(terms)

    def __mul__(self, factor: float) -> "Sum":
        return Sum({index: own * factor for index, own in self.terms.items()})

    def __sub__(self, other: "Sum | float") -> "Sum":
        return self + other * -1.0

    __radd__, __rmul__ = __add__, __mul__

    def at(self, values: Floats) -> float:
        """The expression's value, given those of the variables."""
        return float(sum(f * (1 if i == _CONSTANT else values[i]) for i, f in self.terms.items()))


class Optimum(NamedTuple):
    """The best solution found, and how far the bound lies below it, as a share."""

    values: Floats
    gap: float


class Program:
    """Variables and constraints, and a cost to minimise."""

    def __init__(self) -> None:
        self._variables: list[tuple[float, float, bool, float]] = []
        self._rows: list[tuple[Sum, float]] = []

    def variable(self, low: float, high: float, *, whole: bool = False, cost: float = 0.0) -> Sum:
        """A new variable, with what a unit of it costs."""
        self._variables.append((low, high, whole, cost))
        return Sum({len(self._variables) - 1: 1.0})

    def not_negative(self, expression: Sum) -> None:
        """Require `expression` ≥ 0."""
        self._rows.append((expression, np.inf))

    def zero(self, expression: Sum) -> None:
        """Require `expression` = 0."""
        self._rows.append((expression, 0.0))

    def span(self, expression: Sum) -> tuple[float, float]:
        """The least and the most that the variables' bounds let an expression be."""
        ends = np.array([variable[:2] for variable in self._variables], dtype=float)
        rising = np.array([expression.terms.get(index, 0) > 0 for index in range(len(ends))])
        ends[~rising] = ends[~rising, ::-1]
        return expression.at(ends[:, 0]), expression.at(ends[:, 1])

    def solve(self, gap: float, nodes: int, seconds: float) -> Optimum | None:
        """Branch and bound to a relative `gap`, within some `nodes` and `seconds`.

        Returns None if it found no solution.
        """
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        options = {"output_flag": False, "threads": 1, "mip_rel_gap": gap, "mip_max_nodes": nodes}
        for name, value in (options | {"time_limit": max(seconds, 1e-3)}).items():
            highs.setOptionValue(name, value)
        for index, (low, high, whole, cost) in enumerate(self._variables):
            highs.addCol(cost, low, high, 0, np.empty(0, np.int32), np.empty(0))
            if whole:
                highs.changeColIntegrality(index, highspy.HighsVarType.kInteger)
        for expression, slack in self._rows:
            terms = dict(expression.terms)
            least = -terms.pop(_CONSTANT, 0.0)
            columns, factors = np.array(list(terms), np.int32), np.array(list(terms.values()))
            highs.addRow(least, least + slack, len(terms), columns, factors)
        highs.run()
        info, solution = highs.getInfo(), highs.getSolution()
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return None
        mixed = any(variable[2] for variable in self._variables)
        return Optimum(np.array(solution.col_value), min(info.mip_gap, 1.0) if mixed else 0.0)
