"""The public call for graphs."""

from collections.abc import Hashable, Mapping
from typing import Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from transship.driver._keywords import takes_options
from transship.driver._rounds import drive, new_run
from transship.embeddings._adapters import graph_problem
from transship.embeddings._flow_problem import GraphProblem, check_undirected_costs
from transship.embeddings._frontend import ExactFrontEnd, OutOfRange
from transship.embeddings._proofs import infeasible_error, unbounded_error
from transship.embeddings._results import FlowResult
from transship.engines.simplex._proofs import NegativeCycle, UnmetDemand
from transship.model._run import Options, Run
from transship.runtime._errors import InputError, UnboundedError


@takes_options
def min_cost_flow(
    graph: Any,
    supply: ArrayLike | Mapping[Any, float],
    *,
    weight: Hashable = "weight",
    capacity: Hashable = "capacity",
    directed: bool | None = None,
    approximate: bool = False,
    **options: Unpack[Options],
) -> FlowResult:
    """The cheapest flow that meets `supply`, to within a certified gap of `eps`.

    Args:
        graph: A `Graph`, a NetworkX graph of any of the four classes, or a square SciPy sparse matrix.
            Each stored entry of a matrix is an edge, in the order of `tocoo()`. So is a stored zero,
            except in the BSR and DIA formats, where zeros are padding.
        supply: What each node sends; negative amounts receive. NetworkX's `demand` has the other sign.
            Either an array that the node ids index, or a mapping from node to amount, in which a missing
            node has 0. Each connected component must sum to 0.
        weight: The NetworkX edge attribute that holds costs. An edge without it costs 1.
        capacity: The NetworkX edge attribute that holds capacities. An edge without it has no limit.
        directed: Whether edges are one-way. None follows the graph; a matrix must then be symmetric.
        approximate: Let a network with one-way arcs or capacities stop at `eps`. Without this, such a network
            is solved exactly whatever `eps` is.
        **options: `eps` (0.01; 0 is exact), `method`, `preconditioner`, `time_limit`, `progress`, `seed`
            and `threads`, as for `emd`.

    Raises:
        InfeasibleError: No flow meets the supplies.
        UnboundedError: A cycle of negative cost, such as one undirected edge, has no capacity.
        InputError: Any other fault in the input.

    Example:
        >>> roads = Graph(["a", "b", "a"], ["b", "c", "c"], [2, 1, 4])
        >>> min_cost_flow(roads, {"a": 5, "c": -5}, eps=0).flow.tolist()
        [5.0, 5.0, 0.0]
    """
    run = new_run(**options)
    if not isinstance(approximate, bool | np.bool_):
        raise InputError(f"approximate is {approximate!r}: pass True or False")
    problem = graph_problem(graph, supply, weight, capacity, directed)._replace(approximate=bool(approximate))
    try:
        check_undirected_costs(problem)
    except UnboundedError:
        _require_a_flow(problem, run)
        raise
    return _solve(problem, run)


def _solve(problem: GraphProblem, run: Run) -> FlowResult:
    """An engine's claim that there is no optimum stands only if its proof holds exactly."""
    network = problem.network
    try:
        return cast(FlowResult, drive("graph" if network.plain else "general-graph", problem, run))
    except UnmetDemand as proof:
        if infeasible := infeasible_error(problem, problem.in_integers()[0], proof.cut):
            raise infeasible from None
    except NegativeCycle as proof:
        if unbounded := unbounded_error(problem, *problem.in_integers(), proof.cycle):
            _require_a_flow(problem, run)
            raise unbounded from None
    except OutOfRange:
        pass
    return cast(FlowResult, drive(ExactFrontEnd, problem, run))


def _require_a_flow(problem: GraphProblem, run: Run) -> None:
    """A negative cycle means nothing if no flow meets the supplies."""
    network = problem.network._replace(costs=np.where(problem.network.costs < np.inf, 0.0, np.inf))
    exact = {name: array for name, array in problem.exact.items() if name != "costs"}
    balance = problem.balance._replace(whole=False, noticed=np.full(network.node_count, np.inf))
    quiet = run.without_time_limit()
    quiet.progress = None
    _solve(problem._replace(network=network, balance=balance, exact=exact), quiet)
