"""The front end for undirected graphs without capacities: reduce, solve once, lift, and certify anew."""

import math
import sys

import numpy as np

from transship.driver._engines import follows_the_paper
from transship.embeddings._flow_problem import GraphProblem, balanced_supply, check_undirected_costs
from transship.embeddings._frontend import FlowFrontEnd
from transship.embeddings.undirected._potential import strictly_feasible
from transship.embeddings.undirected._reductions import reduce
from transship.graphs._certify import solution_of
from transship.graphs._components import component_leaders
from transship.model._network import Instance, Round, Solution
from transship.model._run import Run
from transship.runtime._arrays import Floats
from transship.runtime._errors import InputError

_BYTES_PER_EDGE = 400
_ROUNDING_SHARE = 1e-3  # of eps, kept back for making the potential feasible in float64
_COARSE_ROUNDING = 1e-9  # above this, supplies came in less than float64


class UndirectedFrontEnd(FlowFrontEnd):
    """Hands the core the smallest plain network that has the problem's optimum."""

    def __init__(self, problem: GraphProblem, run: Run) -> None:
        network = problem.network
        super().__init__(problem, run, _BYTES_PER_EDGE)
        check_undirected_costs(problem)
        _check_range(problem)
        self._leader = component_leaders(network.tails, network.heads, network.node_count)
        self._instance, self._lift = reduce(Instance(network, balanced_supply(problem, self._leader)))
        if self._instance.network.node_count == 0:
            self._certify(np.zeros(0), np.zeros(0))

    def pose(self) -> Round | None:
        if self._answer is not None:
            return None
        request = Round(self._instance, self._run.eps * (1 - 2 * _ROUNDING_SHARE))
        if follows_the_paper(self._run):
            from transship.embeddings.bourgain._paper import with_paper_rows

            return with_paper_rows(request, self._run)
        return request

    def lift(self, solution: Solution) -> None:
        self._certify(solution.flow, solution.potential)

    def _certify(self, flow: Floats, potential: Floats) -> None:
        """Lift an answer to the caller's graph, and value it there."""
        network, supply = self._problem.network, self._problem.supply
        flow, potential = self._lift(flow, potential)
        if self._problem.rounding > _COARSE_ROUNDING:
            potential = self._centred(potential)
        potential = strictly_feasible(network, potential, _ROUNDING_SHARE * self._run.eps)
        self._answer = solution_of(Instance(network, supply), flow, potential)

    def _centred(self, potential: Floats) -> Floats:
        """Shift each component so that the surplus, which its nodes shared by magnitude, is worth nothing."""
        mass = np.abs(self._problem.supply)
        total, moment = np.bincount(self._leader, mass), np.bincount(self._leader, mass * potential)
        centred: Floats = potential - (moment / np.where(total > 0, total, 1))[self._leader]
        return centred


def _check_range(problem: GraphProblem) -> None:
    costs = problem.network.costs
    with np.errstate(over="ignore"):
        most = 4 * float(costs.sum()) * max(1.0, float(np.abs(problem.supply).sum()))
    if not math.isfinite(most):
        raise InputError("the costs times the supplies can overflow float64: scale one of them down")
    largest = float(costs.max(initial=0.0)), float(np.abs(problem.supply).max(initial=0.0))
    if all(largest) and math.prod(largest) < sys.float_info.min:
        raise InputError("the costs times the supplies underflow float64: scale one of them up")
