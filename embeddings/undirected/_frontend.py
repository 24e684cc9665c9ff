"""The front end for undirected graphs without capacities: reduce, solve once, lift and check."""

import math
import sys

import numpy as np

from transship.driver._engines import follows_the_paper
from transship.embeddings._frontend import FlowFrontEnd, OutOfRange
from transship.embeddings.certify._repairs import centred_potential
from transship.embeddings.problem._flow_problem import GraphProblem
from transship.embeddings.undirected._forest import flow_on_forest
from transship.graphs._potential import strictly_feasible
from transship.model._bounds import Bounds
from transship.model._network import Instance, Round, Solution
from transship.model._run import Run
from transship.presolve._presolve import presolve
from transship.runtime._arrays import Floats

_BYTES_PER_EDGE = 400
_ROUNDING_SHARE = 1e-3  # of eps, kept back for making the potential feasible in float64


class UndirectedFrontEnd(FlowFrontEnd):
    """Hands the core the smallest plain network that has the problem's optimum."""

    def __init__(self, problem: GraphProblem, run: Run) -> None:
        super().__init__(problem, run, _BYTES_PER_EDGE)
        self._eps = run.eps * (1 - 2 * _ROUNDING_SHARE)
        _check_range(self.network.costs, problem.supply)
        self._instance, _, self._lift = presolve(Instance(self.network, problem.balance.supply))
        if self._instance.network.node_count == 0:
            self.lift(Solution(np.zeros(0), np.zeros(0), Bounds(0.0, 0.0)))

    def pose(self) -> Round | None:
        if self._answer is not None:
            return None
        request = Round(self._instance, self._eps)
        if follows_the_paper(self._run):
            from transship.embeddings.bourgain._paper import with_paper_rows

            return with_paper_rows(request, self._run)
        return request

    def lift(self, solution: Solution) -> None:
        flow = flow_on_forest(self._instance, solution, self._eps, self._run)
        flow, potential = self._lift(flow, solution.potential)
        if self._problem.balance.is_coarse:
            potential = centred_potential(self._problem, potential)
        self._finish(flow, strictly_feasible(self.network, potential, _ROUNDING_SHARE * self._run.eps))


def _check_range(costs: Floats, supply: Floats) -> None:
    with np.errstate(over="ignore"):
        most = 4 * float(costs.sum()) * max(1.0, float(np.abs(supply).sum()))
    largest = float(costs.max(initial=0.0)), float(np.abs(supply).max(initial=0.0))
    if not math.isfinite(most) or (all(largest) and math.prod(largest) < sys.float_info.min):
        raise OutOfRange
