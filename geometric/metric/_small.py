"""The front end for a few points, whose solve is one compiled call to the simplex on all pairs.

The general front end's set-up would take many times longer than that call. It takes over whenever the
call's answer is not proved feasible and optimal.
"""

import math

import numpy as np

from transship.driver._engines import allows_dense_simplex
from transship.engines.simplex._dense import SMALL, dense_work, solve_dense
from transship.geometric._problem import PointProblem
from transship.geometric._results import TransportResult, transport_result
from transship.geometric.metric._frontend import PointFrontEnd
from transship.model._bounds import Bounds
from transship.model._network import Round, Solution
from transship.model._protocols import FrontEnd
from transship.model._result import Summary
from transship.model._run import Run
from transship.runtime._rounding import pair_margin


def is_small(problem: PointProblem, run: Run) -> bool:
    """Whether this front end is the faster. A line is faster still by sorting."""
    (n, dimension), m = problem.x.shape, len(problem.y)
    plain = problem.penalty is None and dimension > 1 and allows_dense_simplex(run)
    return plain and dense_work(n * m, n + m, dimension) <= SMALL


class SmallFrontEnd:
    """Solves on construction, so it poses rounds only on behalf of the general front end."""

    def __init__(self, problem: PointProblem, run: Run) -> None:
        self._problem, self._run = problem, run
        self._general: FrontEnd[TransportResult] | None = None
        x, y, (sent, received, unit) = problem.x, problem.y, problem.masses
        cost, exponent = problem.cost, problem.cost.scale_exponent(x, y)
        self._length = math.ldexp(cost.unit, exponent)
        rows, columns = np.indices((len(x), len(y)), np.int32).reshape(2, -1)
        lengths = cost.between(np.ldexp(x, -exponent), rows, np.ldexp(y, -exponent), columns)
        self._answer = solve_dense(lengths, sent, received, cost.is_metric, pair_margin(x.shape[1]))
        self._bounds = Bounds(*(bound * unit * self._length for bound in self._answer[:2]))
        if not self._bounds.within(0.0):
            self._general = PointFrontEnd(problem, run)
        elif self._answer.pivots:
            run.record("simplex", self._answer.pivots)

    def pose(self) -> Round | None:
        return self._general.pose() if self._general else None

    def lift(self, solution: Solution) -> None:
        assert self._general is not None
        self._general.lift(solution)

    def bounds(self) -> Bounds | None:
        return self._general.bounds() if self._general else self._bounds

    def result(self, summary: Summary) -> TransportResult:
        if self._general:
            return self._general.result(summary)
        problem, answer = self._problem, self._answer
        arrays = answer.amounts.astype(np.float64) * problem.masses.unit, answer.columns, answer.start
        potentials = answer.u * self._length, answer.v * self._length
        return transport_result(problem, arrays, potentials, summary, self._run.history)
