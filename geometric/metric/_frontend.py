"""The front end for point sets of any size under a metric."""

import math

import numpy as np

from transship.geometric.metric._bracket import Bracket
from transship.geometric.metric._certificate import MetricFrontEnd
from transship.geometric.metric._coarse import pair_within
from transship.geometric.metric._refinement import Refinement
from transship.geometric.problem._problem import Problem
from transship.model._bounds import Bounds
from transship.model._network import Round, Solution
from transship.model._run import Run


class PointFrontEnd(MetricFrontEnd):
    """Poses sparse graphs on the points, and lifts their solutions to a plan and duals for all pairs."""

    def __init__(self, problem: Problem, run: Run) -> None:
        super().__init__(problem, run)
        self._refinement: Refinement | None = None
        run.point_count = len(self.bracket.cloud.points)
        self._solved = super().bounds() is not None

    def pose(self) -> Round | None:
        if self._solved:
            return None
        if self._refinement is None:
            self._refinement = Refinement(self.bracket, self._run.eps, self._run)
        return None if self._refinement.finished else self._refinement.pose()

    def lift(self, solution: Solution) -> None:
        assert self._refinement is not None
        self._refinement.lift(solution)

    def bounds(self) -> Bounds | None:
        if super().bounds() is None and self._run.overdue():
            _solve_greedily(self.bracket)
            self._run.record("greedy")
        if self.bracket.lower_bound <= 0 < self.bracket.cost < math.inf and self._run.expired():
            self.bracket.offer_nearest(self._run.in_haste)
        return super().bounds()


def _solve_greedily(bracket: Bracket) -> None:
    """Some feasible plan, for when time ran out before the first round ended."""
    bracket.offer_plan(pair_within(bracket.supply, np.zeros(1, np.int32))[0])
