"""The front end for point sets of any size under a metric."""

import numpy as np

from transship.geometric.metric._bracket import BALANCED, Bracket
from transship.geometric.metric._certificate import MetricFrontEnd
from transship.geometric.metric._coarse import pair_within
from transship.geometric.metric._refinement import Refinement
from transship.geometric.metric._spanner import spatial_path
from transship.geometric.problem._problem import PointProblem
from transship.model._bounds import Bounds
from transship.model._network import Round, Solution
from transship.model._run import Run


class PointFrontEnd(MetricFrontEnd):
    """Poses sparse graphs on the points, and lifts their solutions to a plan and duals for all pairs."""

    def __init__(self, problem: PointProblem, run: Run) -> None:
        super().__init__(problem, run)
        self._refinement: Refinement | None = None
        run.point_count = len(self.bracket.cloud.points)
        self._solved = super().bounds() is not None
        if not self._solved and problem.x.shape[1] == 1 and self.bracket.penalties == BALANCED:
            _solve_line(self.bracket)
            run.record("sort")
            self._solved = True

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
        return super().bounds()


def _solve_line(bracket: Bracket) -> None:
    """On a line the sorted path carries the optimal flow, and the potential falls along that flow."""
    points, supply = bracket.cloud.points[:, 0], bracket.cloud.supply
    bracket.offer_plan(bracket.plan_on_forest(*spatial_path(len(points)), len(points)))
    falls = np.sign(supply.cumsum()[:-1]) * np.diff(points)
    bracket.offer_duals(np.concatenate(([0.0], -falls.cumsum(dtype=np.longdouble).astype(np.float64))))


def _solve_greedily(bracket: Bracket) -> None:
    """Some feasible plan, for when time ran out before the first round ended. Its only duals are zeros."""
    bracket.offer_plan(pair_within(bracket.supply, np.zeros(1, np.int32))[0])
