"""The check of a flow and a potential against the caller's own graph, in float64 with every rounding bounded.

With `reduced = cost - potential[tail] + potential[head]`, a flow costs more than the potential's value by
Σ reduced·(flow - limit), where the limit is the lower one if `reduced` is positive and the upper one if not.
No term is negative, so the sum is accurate, and a violated constraint is paid for in full.
"""

import math
from typing import NamedTuple

import numpy as np

from transship.embeddings.problem._flow_problem import GraphProblem
from transship.graphs._trees import find
from transship.model._bounds import Bounds
from transship.runtime._workers import Workers
from transship.runtime.kernels._arrays import Floats, Indices, ReadOnlyFloats, frozen
from transship.runtime.kernels._enclosures import ZERO, Total, add, add_product, ceiling, floor
from transship.runtime.kernels._jit import helper, kernel
from transship.runtime.kernels._rounding import EXACT_INTEGERS, ULP, two_sum

_NONE = frozen(np.empty(0))
_DROP_ROUNDING = 2.0**-41  # of an edge's cost and its two potentials
_RESIDUAL_ROUNDING = 2.0**-40  # of the nodes' residuals, which are themselves rounding


class Candidate(NamedTuple):
    """A flow on the problem's edges and a potential on its nodes, of which nothing is claimed."""

    flow: Floats
    potential: Floats


class Verdict(NamedTuple):
    """Whether the flow is feasible and, if so, bounds on the optimum.

    Attributes:
        is_steep: The potential breaks an edge without a limit by more than rounding. The bounds pay for it.
    """

    feasible: bool
    bounds: Bounds
    is_steep: bool = False

    def settles(self, eps: float) -> bool:
        return self.bounds.within(eps) and not self.is_steep


_INFEASIBLE = Verdict(False, Bounds(math.inf, -math.inf))


class _Edges(NamedTuple):
    """`lower` and `upper` are empty if the graph has no such limits."""

    tails: Indices
    heads: Indices
    costs: Floats
    lower: ReadOnlyFloats
    upper: ReadOnlyFloats
    two_way: bool


def check_flow(problem: GraphProblem, flow: Floats, potential: Floats, workers: Workers) -> Verdict:
    """Trust nothing but `problem`. If its numbers carry rounding, the upper bound is for numbers within
    that of the caller's, and the lower one holds for the caller's own too.
    """
    balance = problem.balance
    edges, is_clear = _edges_in_floats(problem, flow)
    on_edges, on_nodes = workers.both(
        lambda: _edge_terms(edges, problem.supply, flow, potential),
        lambda: _node_balance(
            edges, problem.supply, flow, potential, balance.rates, balance.leader, balance.noticed
        ),
        len(flow) // 16,
    )
    within_limits, total, gap, is_steep = on_edges
    balances, shortfall, unsent = on_nodes
    if not (is_clear and balances and within_limits):
        return _INFEASIBLE
    rerouting = _cost_of_unsent(problem, edges, flow, unsent)
    if not rerouting < math.inf:
        return _INFEASIBLE
    cost, lower_bound = _bounds(total, rerouting, (gap + shortfall) * (1 + (2 * len(flow) + 8) * ULP))
    if not (lower_bound <= cost and np.isfinite(potential).all()):
        lower_bound = -math.inf
    return Verdict(math.isfinite(cost), Bounds(cost, lower_bound), is_steep)


def _edges_in_floats(problem: GraphProblem, flow: Floats) -> tuple[_Edges, bool]:
    """The edges, and whether this flow is clear of every integer that float64 has rounded."""
    network = problem.network
    costs = network.costs
    lower, upper = (
        _NONE if limits is None else frozen(limits.view())  # of one type, so that each kernel compiles once
        for limits in (problem.lower_bounds, network.capacities)
    )
    is_clear = True
    for name, exact in problem.exact.items():
        if name == "costs":  # rounded down, which is safe on an edge that is empty and cannot run backwards
            rounded = exact != costs.astype(object)
            is_clear &= not flow[rounded].any() and not (len(lower) and (lower[rounded] < 0).any())
            costs = np.where(rounded, np.nextafter(costs, -np.inf), costs)
        else:
            is_clear &= name != "supply" and np.abs(flow).max() < EXACT_INTEGERS / 2
    return _Edges(network.tails, network.heads, costs, lower, upper, not network.directed), is_clear


def _cost_of_unsent(problem: GraphProblem, edges: _Edges, flow: Floats, unsent: Floats) -> float:
    """The cost of sending on what is unsent beyond the input's own rounding. Infinite unless it is slight.

    Where 1e15 passes, a node's rounding is several units, and must not hide a cut or a dear edge.
    """
    balance = problem.balance
    if not balance.rounding:
        return 0.0
    if problem.network.plain and (balance.tolerance >= 8 * ULP * np.abs(problem.supply)).all():
        return 0.0  # there is no cut, and no supply is exact
    tolerance = balance.tolerance + _RESIDUAL_ROUNDING * np.abs(unsent)
    _add_gives(edges, flow, balance.lower_give, balance.upper_give, tolerance)
    return _rerouting(edges, flow, unsent, tolerance)


@kernel
def _add_gives(
    edges: _Edges, flow: Floats, lower_give: Floats, upper_give: Floats, tolerance: Floats
) -> None:
    """A rounded limit excuses both ends of its edge, if the flow is at it."""
    for edge in range(max(len(lower_give), len(upper_give))):
        lower, upper = _limits(edges, edge)
        give = 0.0
        if len(lower_give) and flow[edge] == lower != 0:
            give = lower_give[edge]
        if len(upper_give) and flow[edge] == upper != 0:
            give = upper_give[edge]
        tolerance[edges.tails[edge]] += give
        tolerance[edges.heads[edge]] += give


@kernel
def _rerouting(edges: _Edges, flow: Floats, unsent: Floats, tolerance: Floats) -> float:
    """Bring every node within its tolerance, along a forest of the used edges that have room both ways."""
    count = len(unsent)
    size = 0.0
    group = np.arange(count).astype(np.int32)
    degree, link = np.zeros(count, np.int32), np.zeros(count, np.int64)
    for edge in range(len(flow)):
        if flow[edge] != 0:
            size += abs(flow[edge] * edges.costs[edge])
            lower, upper = _limits(edges, edge)
            tail = edges.tails[edge]
            head = edges.heads[edge]
            a, b = find(group, tail), find(group, head)
            if a != b and lower < flow[edge] < upper:
                group[max(a, b)] = min(a, b)
                for end in (tail, head):
                    degree[end], link[end] = degree[end] + 1, link[end] ^ edge
    # From the leaves up: the least and the most that each subtree can send to its parent.
    least = unsent - tolerance
    most = unsent + tolerance
    left = unsent.copy()
    order = np.empty(count, np.int64)
    parent = np.full(count, -1)
    peeled = 0
    for node in range(count):
        while degree[node] == 1:
            edge = link[node]
            lower, upper = _limits(edges, edge)
            above = edges.tails[edge] ^ edges.heads[edge] ^ node
            back, forth = flow[edge] - lower, upper - flow[edge]
            back, forth = (back, forth) if edges.tails[edge] == node else (forth, back)
            least[node], most[node] = max(least[node], -back), min(most[node], forth)
            least[above], most[above] = least[above] + least[node], most[above] + most[node]
            left[above] += min(max(0.0, least[node]), most[node])
            degree[node] = 0
            degree[above] -= 1
            link[above] ^= edge
            order[peeled] = node
            parent[node] = above
            peeled = peeled + 1
            node = above
    for node in range(count):
        if not (least[node] <= most[node] if parent[node] >= 0 else least[node] <= 0 <= most[node]):
            return np.inf
    # From the roots down: each sends as little as it can, unless its parent needs otherwise.
    cost = 0.0
    for node in order[:peeled][::-1]:
        above = parent[node]
        usual = min(max(0.0, least[node]), most[node])
        excess = left[above] - min(max(left[above], -tolerance[above]), tolerance[above])
        sent = min(max(usual - excess, least[node]), most[node])
        left[above], left[node] = left[above] + (sent - usual), left[node] - sent
        cost += abs(sent * edges.costs[link[node]])
    return cost * (1 + _RESIDUAL_ROUNDING) if cost <= (count + 256) * ULP * size else np.inf


@kernel
def _node_balance(
    edges: _Edges,
    supply: Floats,
    flow: Floats,
    potential: Floats,
    rates: Floats,
    leader: Indices,
    noticed: Floats,
) -> tuple[bool, float, Floats]:
    """Whether every node balances, the most that what they have yet to send takes off the bound, and that."""
    sums = np.zeros((len(supply), 4))  # a `Total` of what has arrived, and all that passes
    for edge in range(len(flow)):
        if flow[edge] != 0:
            for node, amount in ((edges.tails[edge], -flow[edge]), (edges.heads[edge], flow[edge])):
                at = np.uint32(node)
                sums[at, 0], sums[at, 1], sums[at, 2] = add((sums[at, 0], sums[at, 1], sums[at, 2]), amount)
                sums[at, 3] += abs(amount)
    balances = True
    value = error_bound = 0.0
    left = np.empty(len(supply))
    for node in range(len(supply)):
        high, low, lost = add((sums[node, 0], sums[node, 1], sums[node, 2]), supply[node])
        left[node] = unsent = high + low
        balances &= abs(unsent) + 2 * lost <= rates[leader[node]] * (sums[node, 3] + abs(supply[node]))
        balances &= abs(unsent) + lost <= noticed[leader[node]]
        value += unsent * potential[node]
        error_bound += (2 * lost + (len(supply) + 2) * ULP * abs(unsent)) * abs(potential[node])
    return balances, max(error_bound - value, 0.0), left


@helper
def _limits(edges: _Edges, edge: int) -> tuple[float, float]:
    if edges.costs[edge] == np.inf:
        return 0.0, 0.0
    upper = edges.upper[edge] if len(edges.upper) else np.inf
    if edges.two_way:
        return -upper, upper
    return edges.lower[edge] if len(edges.lower) else 0.0, upper


@helper
def _excess(reduced: float, amount: float, lower: float, upper: float) -> float:
    """One arc's term of the gap."""
    room = amount - lower if reduced > 0 else upper - amount
    return abs(reduced) * room if reduced != 0 and room > 0 else 0.0


@kernel
def _edge_terms(
    edges: _Edges, supply: Floats, flow: Floats, potential: Floats
) -> tuple[bool, Total, float, bool]:
    """Whether the flow keeps its limits, its cost, the edges' part of the gap, and `Verdict.is_steep`."""
    # Some optimal flow is paths that meet the supplies and the forced flows, and cycles that each use up some
    # negative cost. So it carries at most this on any edge, which tames a limit of 1e18 or of infinity.
    most = 0.0
    for amount in supply:
        most += 2 * abs(amount)
    for edge in range(0 if edges.two_way else len(flow)):
        lower, upper = _limits(edges, edge)
        most += 4 * max(lower, -upper, 0.0)
        most += 2 * max(upper if edges.costs[edge] < 0 else -lower if edges.costs[edge] > 0 else 0.0, 0.0)
    within_limits = True
    cost = ZERO
    gap = 0.0
    is_steep = False
    for edge in range(len(flow)):
        price = edges.costs[edge]
        amount = flow[edge]
        lower, upper = _limits(edges, edge)
        within_limits &= lower <= amount <= upper
        if price == np.inf:
            continue
        if amount != 0:
            cost = add_product(cost, price, abs(amount) if edges.two_way else amount)
        # Where the drop nearly cancels the cost that subtraction is exact, so each result is good to 2 ulps.
        high, low = potential[np.uint32(edges.tails[edge])], potential[np.uint32(edges.heads[edge])]
        drop, error = two_sum(high, -low)
        allowed = _DROP_ROUNDING * (abs(high) + abs(low) + abs(price))
        is_steep |= (upper == np.inf) & (drop - price > allowed)
        is_steep |= (lower == -np.inf) & ((-price if edges.two_way else price) - drop > allowed)
        if edges.two_way:
            gap += _excess(price - drop - error, max(amount, 0.0), 0.0, min(upper, most))
            gap += _excess(price + drop + error, max(-amount, 0.0), 0.0, min(upper, most))
        else:
            gap += _excess(price - drop - error, amount, max(lower, -most), min(upper, most))
        gap += 0.0 * error  # NaN if the drop overflowed
    return within_limits, cost, gap, is_steep


@kernel
def _bounds(cost: Total, rerouting: float, gap: float) -> tuple[float, float]:
    return ceiling(add(cost, rerouting)), floor(add(cost, -gap))
