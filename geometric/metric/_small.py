"""The front end for a few points, whose solve is one compiled call to the simplex on all pairs.

The general front end's set-up would take many times longer than that call. It takes over whenever the
call's answer is not proved feasible and optimal.
"""

import math

import numpy as np

from transship.driver._engines import allows_dense_simplex
from transship.engines.simplex._dense import SMALL, dense_work, solve_dense
from transship.geometric.metric._frontend import PointFrontEnd
from transship.geometric.problem._problem import Answer, PointProblem
from transship.model._bounds import Bounds
from transship.model._run import Run
from transship.runtime._rounding import pair_margin


def is_small(problem: PointProblem, run: Run) -> bool:
    """Whether this front end is the faster. A line is faster still by sorting."""
    (n, dimension), m = problem.x.shape, len(problem.y)
    plain = problem.cost.is_metric and problem.penalty is None and dimension > 1 and allows_dense_simplex(run)
    return plain and dense_work(n * m, n + m, dimension) <= SMALL


class SmallFrontEnd(PointFrontEnd):
    """Solves on construction, and sets up the general front end only if that answer is not proved."""

    def __init__(self, problem: PointProblem, run: Run) -> None:
        self.problem, self._run = problem, run
        x, y, cost, (sent, received, unit) = problem.x, problem.y, problem.cost, problem.masses
        exponent = cost.scale_exponent(x, y)
        self._length = math.ldexp(cost.unit, exponent)
        rows, columns = np.indices((len(x), len(y)), np.int32).reshape(2, -1)
        lengths = cost.between(np.ldexp(x, -exponent), rows, np.ldexp(y, -exponent), columns)
        self._dense = dense = solve_dense(lengths, sent, received, True, pair_margin(x.shape[1]))
        self._bounds = Bounds(dense.cost * unit * self._length, dense.lower_bound * unit * self._length)
        if not self._bounds.within(0.0):
            super().__init__(problem, run)
        elif dense.pivots:
            run.record("simplex", dense.pivots)

    def bounds(self) -> Bounds | None:
        return self._bounds if self._bounds.within(0.0) else super().bounds()

    def answer(self, for_all_pairs: bool = True) -> Answer:
        if not self._bounds.within(0.0):
            return super().answer(for_all_pairs)
        dense = self._dense
        return Answer(
            dense.rows, dense.columns, dense.amounts, dense.u * self._length, dense.v * self._length
        )
