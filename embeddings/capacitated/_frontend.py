"""The front end for one-way arcs, capacities, lower bounds and negative costs."""

import math

import numpy as np

from transship.embeddings._flow_problem import GraphProblem, balanced_supply, check_undirected_costs
from transship.embeddings._frontend import FlowFrontEnd
from transship.graphs._trees import residual_of
from transship.model._network import Instance, Round, Solution
from transship.model._run import Run
from transship.runtime._errors import InputError
from transship.runtime._sums import dot

_BYTES_PER_EDGE = 300
_ROUNDING = 2.0**-50


class CapacitatedFrontEnd(FlowFrontEnd):
    """Hands the core the caller's own network, with each lower bound paid for in advance."""

    def __init__(self, problem: GraphProblem, run: Run) -> None:
        super().__init__(problem, run, _BYTES_PER_EDGE)
        if run.preconditioner not in ("auto", "cholesky"):
            raise InputError(
                f"preconditioner={run.preconditioner!r} needs an undirected graph without capacities: "
                "drop it, or pass 'cholesky'"
            )
        check_undirected_costs(problem)
        _check_range(problem)
        self._instance = _without_lower_bounds(problem)

    def pose(self) -> Round | None:
        return Round(self._instance, self._run.eps) if self._answer is None else None

    def lift(self, solution: Solution) -> None:
        least, most = self._problem.lower_bounds, self._problem.network.capacities
        if least is not None:
            flow = solution.flow + least
            solution = solution._replace(flow=flow if most is None else np.minimum(flow, most))
        self._answer = solution


def _check_range(problem: GraphProblem) -> None:
    costs, capacities = problem.network.costs, problem.network.capacities
    with np.errstate(over="ignore"):
        amount = 1.0 + float(np.abs(problem.supply).sum())
        if problem.lower_bounds is not None:
            amount += float(np.abs(problem.lower_bounds).sum())
        if capacities is not None:
            amount += float(capacities[(costs < 0) & (capacities < math.inf)].sum())
        if not math.isfinite(64 * float(np.abs(costs).sum()) * amount):
            raise InputError("the costs times the flows can overflow float64: scale one of them down")


def _without_lower_bounds(problem: GraphProblem) -> Instance:
    network, supply, least = problem.network, balanced_supply(problem), problem.lower_bounds
    if least is None:
        return Instance(network, supply)
    if network.capacities is not None:
        network = network._replace(capacities=network.capacities - least)
    tails, heads, costs, count = network.tails, network.heads, network.costs, network.node_count
    rest = residual_of(tails, heads, supply, least)
    if (least != np.rint(least)).any():  # bounds that cancel at a node must not leave it a speck of supply
        passing = np.bincount(tails, np.abs(least), count) + np.bincount(heads, np.abs(least), count)
        rest[np.abs(rest) <= _ROUNDING * passing] = 0.0
        rest = balanced_supply(problem._replace(supply=rest, rounding=1.0))
    return Instance(network, rest, dot(costs, least))
