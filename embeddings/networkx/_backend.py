"""NetworkX's three minimum-cost flow functions, for `backend="transship"`.

They keep NetworkX's conventions: demand is what a node receives, a missing weight is 0, and integers
give integers. `NotImplementedError` is how a backend declines an input.
"""

import math
from collections.abc import Hashable
from numbers import Integral
from operator import mul
from typing import Any

import networkx as nx
import numpy as np

from transship.driver._rounds import new_run
from transship.embeddings import _api
from transship.embeddings._adapters import graph_problem
from transship.embeddings._exit import exact_solution
from transship.model._graph import Graph, read_amounts
from transship.runtime._arrays import Floats
from transship.runtime._errors import InfeasibleError, InputError, UnboundedError
from transship.runtime._rounding import EXACT_INTEGERS

FlowDict = dict[Hashable, dict[Hashable, Any]]

_EXACT_POTENTIAL = 2.0**49  # below this the simplex's allowance for rounding is under 1


def convert_from_nx(graph: Any, *args: object, **options: object) -> Any:
    """The graph itself. It is read at each call, so a changed attribute is never missed."""
    return graph


def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
    return result


def min_cost_flow(
    G: Any, demand: Hashable = "demand", capacity: Hashable = "capacity", weight: Hashable = "weight"
) -> FlowDict:
    return network_simplex(G, demand, capacity, weight)[1]


def min_cost_flow_cost(
    G: Any, demand: Hashable = "demand", capacity: Hashable = "capacity", weight: Hashable = "weight"
) -> float:
    return _solve(G, demand, capacity, weight)[0]


def network_simplex(
    G: Any, demand: Hashable = "demand", capacity: Hashable = "capacity", weight: Hashable = "weight"
) -> tuple[float, FlowDict]:
    cost, edges, amounts = _solve(G, demand, capacity, weight)
    flows: FlowDict = {node: {} for node in G}
    if G.is_multigraph():
        for (tail, head, key, _), amount in zip(edges, amounts, strict=True):
            flows[tail].setdefault(head, {})[key] = amount
    else:
        for (tail, head, _), amount in zip(edges, amounts, strict=True):
            flows[tail][head] = amount
    return cost, flows


def _solve(
    G: Any, demand: Hashable, capacity: Hashable, weight: Hashable
) -> tuple[float, list[Any], list[Any]]:
    """The least cost, the graph's edges with their data, and the flow on each."""
    # Nothing was converted, so NetworkX's warning about a stale conversion would be a false alarm.
    (getattr(G, "__networkx_cache__", None) or {}).get("backends", {}).pop("transship", None)
    if not G.is_directed():
        raise nx.NetworkXNotImplemented("not implemented for undirected type")
    if len(G) == 0:
        raise nx.NetworkXError("graph has no nodes")
    nodes = list(G)
    edges = [*iter(G.edges(keys=True, data=True) if G.is_multigraph() else G.edges(data=True))]
    weights = [edge[-1].get(weight, 0) for edge in edges]
    costs, whole_costs = _numbers(weights)
    wanted = [amount for _, amount in G.nodes(data=demand, default=0)]
    limits = [edge[-1].get(capacity, math.inf) for edge in edges]
    (demands, whole_demands), (capacities, whole_capacities) = _numbers(wanted), _numbers(limits)
    if np.isinf(demands).any():
        raise nx.NetworkXError(f"node {nodes[np.isinf(demands).argmax()]!r} has infinite demand")
    if np.isinf(costs).any():
        raise nx.NetworkXError(f"edge {edges[np.isinf(costs).argmax()][:-1]!r} has infinite weight")
    if (capacities < 0).any():
        raise nx.NetworkXUnfeasible(f"edge {edges[(capacities < 0).argmax()][:-1]!r} has negative capacity")
    if whole_demands:
        _require_exact(float(np.abs(demands).sum()), EXACT_INTEGERS)

    # The caller's own numbers are passed on, since their types say how exact they are.
    supply = {
        node: -amount if isinstance(amount, float | np.floating) else -int(amount)
        for node, amount in zip(nodes, wanted, strict=True)
    }
    tails, heads = [edge[0] for edge in edges], [edge[1] for edge in edges]
    try:
        graph = Graph(tails, heads, weights, directed=True, capacities=limits, nodes=nodes)
        cost, flow = _optimum(graph, supply, whole_costs)
    except InfeasibleError as error:
        rounding = 0.0 if whole_demands else 4 * read_amounts(wanted, "demand").precision
        unbalanced = abs(math.fsum(demands)) > rounding * np.abs(demands).sum()
        reason = "total node demand is not zero" if unbalanced else "no flow satisfies all node demands"
        raise nx.NetworkXUnfeasible(reason) from error
    except UnboundedError as error:
        raise nx.NetworkXUnbounded("negative cycle with infinite capacity found") from error
    except InputError as error:
        if whole_demands and whole_capacities and whole_costs:  # which NetworkX solves at any size
            raise NotImplementedError(str(error)) from error
        raise nx.NetworkXError(str(error)) from error
    if whole_demands and whole_capacities:
        _require_exact(flow.max(initial=0), EXACT_INTEGERS)
        amounts = flow.astype(np.int64).tolist()
        # Python's integers, since the total may be far beyond what a float holds exactly.
        return sum(map(mul, map(int, weights), amounts)) if whole_costs else cost, edges, amounts
    return cost, edges, flow.tolist()


def _optimum(graph: Graph, supply: dict[Hashable, Any], whole_costs: bool) -> tuple[float, Floats]:
    result = _api.min_cost_flow(graph, supply, eps=0)
    if not whole_costs or np.abs(result.potential).max() < _EXACT_POTENTIAL:
        return result.cost, result.flow
    # The gap that eps=0 allows could now hide a unit of cost.
    problem = graph_problem(graph, supply, None, None, None)
    exact = exact_solution(problem, result.flow, result.potential, new_run(eps=0), may_abandon=False)
    return exact.bounds.cost, exact.flow


def _numbers(values: list[Any]) -> tuple[Floats, bool]:
    """The values as floats, and whether all the finite ones came as integers."""
    kinds = set(map(type, values))
    for kind in kinds:
        if not issubclass(kind, Integral | float | np.floating):
            raise NotImplementedError(
                f"transship computes with integers and floats, not with {kind.__name__}"
            )
    try:
        array = np.array(values, np.float64)
    except OverflowError:
        raise NotImplementedError("an integer is too large for float64") from None
    floats = {kind for kind in kinds if not issubclass(kind, Integral)}
    return array, not floats or all(type(value) not in floats or value == math.inf for value in values)


def _require_exact(size: float, limit: float) -> None:
    if size >= limit:
        raise NotImplementedError("these integers are too large to solve exactly in float64")
