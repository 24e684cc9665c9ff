"""Cheap repairs of an answer that fails the check only by the rounding in a solver's own sums."""

import numpy as np

from transship.embeddings.problem._flow_problem import GraphProblem
from transship.runtime._arrays import Flags, Floats, Indices, Integers
from transship.runtime._jit import kernel
from transship.runtime._rounding import two_sum

_NEARLY_TIGHT = 2.0**-30
_SPECK = 2.0**-40  # what is left of an amount that has been taken back
_BUSY = 16.0  # times an amount must pass through a node for it to keep some
_VISITS = 16  # of each node, on average
_PASSES = 8


def rebalanced_flow(problem: GraphProblem, flow: Floats) -> Floats:
    """Share the rounding that a solver left at one node among the nodes around it.

    It travels on edges that have room both ways, so an empty or a full edge stays so.
    """
    network, rates = problem.network, problem.balance.rates[problem.balance.leader]
    unsent, passing = _node_sums(network.tails, network.heads, problem.supply, flow)
    if not len(starts := np.flatnonzero(np.abs(unsent) > 0.9 * rates * passing)):
        return flow
    upper = np.inf if network.capacities is None else network.capacities
    lower = -upper if not network.directed else 0.0 if problem.lower_bounds is None else problem.lower_bounds
    is_open, flow = flow != 0 if network.plain else (flow != 0) & (lower < flow) & (flow < upper), flow.copy()
    _spill(network.tails, network.heads, is_open, starts, unsent, passing, 0.85 * rates, flow)
    return flow if network.plain else flow.clip(lower, upper)


@kernel
def _node_sums(tails: Indices, heads: Indices, supply: Floats, flow: Floats) -> tuple[Floats, Floats]:
    """What each node has yet to send, and all that passes through it."""
    unsent, lost, passing = supply.copy(), np.zeros(len(supply)), np.abs(supply)
    for edge in range(len(flow)):
        for node, amount in ((np.uint32(tails[edge]), -flow[edge]), (np.uint32(heads[edge]), flow[edge])):
            unsent[node], error = two_sum(unsent[node], amount)
            lost[node], passing[node] = lost[node] + error, passing[node] + abs(amount)
    for each in range(len(supply)):
        unsent[each] += lost[each]
    return unsent, passing


@kernel
def _spill(
    tails: Indices,
    heads: Indices,
    is_open: Flags,
    starts: Integers,
    unsent: Floats,
    passing: Floats,
    share: Floats,
    flow: Floats,
) -> None:
    """Search outwards from each start. Every busy node met keeps up to its `share` of what passes."""
    first, following = np.full(len(unsent), -1, np.int32), np.empty(2 * len(flow), np.int32)
    for edge in range(len(flow)):
        if is_open[edge]:
            for end, node in ((2 * edge, np.uint32(tails[edge])), (2 * edge + 1, np.uint32(heads[edge]))):
                following[end], first[node] = first[node], end
    seen, queue, via = np.full(len(unsent), -1, np.int32), np.empty_like(first), np.empty_like(first)
    gives, visits = np.empty(len(unsent)), 0
    for start in starts:
        if abs(unsent[start]) <= share[start] * passing[start] or visits > _VISITS * len(unsent):
            continue
        seen[start], queue[0], done, count, size, left = start, start, 0, 1, abs(unsent[start]), 0.0
        while done < count and (left or not done):
            node, done = queue[done], done + 1
            most = share[node] * passing[node] if passing[node] > _BUSY * size else 0.0
            kept = min(max(left + unsent[node], -most), most)
            gives[node], left, unsent[node] = unsent[node] - kept, left + unsent[node] - kept, kept
            end = first[node]
            while end >= 0:
                other = tails[end >> 1] ^ heads[end >> 1] ^ node
                if seen[other] != start:
                    seen[other], queue[count], via[other], count = start, other, end >> 1, count + 1
                end = following[end]
        for node in queue[done - 1 : 0 : -1]:
            edge = via[node]
            flow[edge] += gives[node] if tails[edge] == node else -gives[node]
            flow[edge] *= abs(flow[edge]) > _SPECK * abs(gives[node])
            gives[tails[edge] ^ heads[edge] ^ node] += gives[node]
        unsent[start], visits = unsent[start] + left, visits + count


def centred_potential(problem: GraphProblem, potential: Floats) -> Floats:
    """Shift each component so that its surplus, which its nodes shared, is worth nothing."""
    mass, leader = problem.balance.shares, problem.balance.leader
    total, moment = np.bincount(leader, mass), np.bincount(leader, mass * potential)
    centred: Floats = potential - (moment / np.where(total > 0, total, 1))[leader]
    return centred


def lowered_potential(problem: GraphProblem, flow: Floats, potential: Floats) -> Floats:
    """Lower potentials by an ulp or so, until the arcs on which a violation costs most hold exactly."""
    from scipy.sparse import csr_array  # slow to import, and seldom needed
    from scipy.sparse.csgraph import connected_components

    arcs, count = problem.arcs(), len(potential)
    amount, high, low = arcs.split(flow), potential[arcs.tails], potential[arcs.heads]
    is_tight = arcs.costs - high + low <= _NEARLY_TIGHT * (np.abs(high) + np.abs(low))
    chosen = np.flatnonzero(is_tight & (arcs.upper - amount > amount - arcs.lower))
    graph = csr_array((np.ones(len(chosen)), (arcs.tails[chosen], arcs.heads[chosen])), shape=(count, count))
    # SciPy numbers strong components from the sinks up, so in this order one pass usually does.
    rank = connected_components(graph, connection="strong")[1]
    chosen = chosen[np.argsort(rank[arcs.tails[chosen]], kind="stable")]
    potential = potential.copy()
    _relax(arcs.tails[chosen], arcs.heads[chosen], arcs.costs[chosen], potential)
    return potential


@kernel
def _relax(tails: Indices, heads: Indices, costs: Floats, potential: Floats) -> None:
    for _ in range(_PASSES):
        changed = False
        for arc in range(len(tails)):
            limit, error = two_sum(potential[heads[arc]], costs[arc])
            limit = np.nextafter(limit, -np.inf) if error < 0 else limit
            if potential[tails[arc]] > limit:
                potential[tails[arc]], changed = limit, True
        if not changed:
            break
