"""The front end for one-way arcs, capacities, lower bounds and negative costs."""

import math

import numpy as np

from transship.embeddings._flow_problem import GraphProblem, balanced_supply
from transship.embeddings._results import FlowResult, flow_result
from transship.embeddings.capacitated._proofs import edge_name
from transship.graphs._trees import residual_of
from transship.model._bounds import Bounds
from transship.model._network import Instance, Round, Solution
from transship.model._result import Summary
from transship.model._run import Run
from transship.runtime._errors import InputError, UnboundedError
from transship.runtime._memory import require_memory
from transship.runtime._sums import dot

_BYTES_PER_EDGE = 300
_ROUNDING = 2.0**-50


class CapacitatedFrontEnd:
    """Hands the core the caller's own network, with each lower bound paid for in advance."""

    def __init__(self, problem: GraphProblem, run: Run) -> None:
        count = len(problem.network.costs)
        require_memory(_BYTES_PER_EDGE * count, f"solving {count:,} edges")
        if run.preconditioner not in ("auto", "cholesky"):
            raise InputError(
                f"preconditioner={run.preconditioner!r} needs an undirected graph without capacities: "
                "drop it, or pass 'cholesky'"
            )
        _check_costs(problem)
        self._problem, self._run = problem, run
        self._instance = _without_lower_bounds(problem)
        self._answer: Solution | None = None

    def pose(self) -> Round | None:
        return Round(self._instance, self._run.eps) if self._answer is None else None

    def lift(self, solution: Solution) -> None:
        least, most = self._problem.lower_bounds, self._problem.network.capacities
        if least is not None:
            flow = solution.flow + least
            solution = solution._replace(flow=flow if most is None else np.minimum(flow, most))
        self._answer = solution

    def bounds(self) -> Bounds | None:
        return None if self._answer is None else self._answer.bounds

    def result(self, summary: Summary) -> FlowResult:
        assert self._answer is not None
        return flow_result(self._problem, self._answer.flow, self._answer.potential, summary, self._run)


def _check_costs(problem: GraphProblem) -> None:
    network = problem.network
    costs, capacities = network.costs, network.capacities
    if not network.directed and capacities is not None and costs.min(initial=0.0) < 0:
        edge = int(np.where(costs < 0, capacities, -1.0).argmax())
        fault = f"{edge_name(problem, edge)} is undirected and costs {costs[edge]:g}"
        remedy = "make the cost 0 or more, or the graph directed"
        if capacities[edge] == math.inf:
            raise UnboundedError(f"{fault}, so flow to and fro gains without limit: {remedy}", [edge, edge])
        raise InputError(f"{fault}, but only a one-way arc may have a negative cost: {remedy}")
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
