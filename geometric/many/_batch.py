"""Solves many small pairs in one compiled call, each by the network simplex on its complete bipartite graph.

Nothing that the simplex returns is trusted: the flow is checked against the masses, which are whole numbers,
and the duals are made to hold on every arc. A pair that fails is given bounds that certify nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from transship.engines.simplex._tree import Edges
from transship.geometric.costs._norm import distances
from transship.geometric.metric._dense import WHOLE_BITS, dense_optimum
from transship.runtime._arrays import Floats, Indices, Integers
from transship.runtime._jit import kernel

_ULP = 2.0**-52
_TINY, _HUGE = 1e-100, 1e100  # totals and distances outside these need the general path's rescaling
_LOPSIDED = 1e4  # past this ratio, one unit for both sides would round the lighter too coarsely


class Batch(NamedTuple):
    """`Items` as a kernel takes them.

    With `unequal`, a unit left over costs `price`, and no unit pays more than `cap` to move.
    """

    points: Floats
    weights: Floats
    start: Integers
    grid: bool
    norm: float
    normalize: bool
    unequal: bool
    price: float
    cap: float


@kernel
def solve_batch(batch: Batch, firsts: Indices, seconds: Indices) -> Floats:
    """The cost and the lower bound of each pair, as two rows."""
    bounds = np.empty((2, len(firsts)))
    for k in range(len(firsts)):
        places, supply, sources, mass, unit = _supplies(batch, firsts[k], seconds[k])
        cost, lower = np.inf, 0.0
        if mass and not len(supply):
            cost = 0.0
        elif mass:
            edges = _arcs(batch, places, sources)
            longest = 0.0
            for length in edges.costs:
                longest = max(longest, length)
            if _TINY < longest < _HUGE:
                flow, potential, _ = dense_optimum(edges, supply, longest)
                cost, lower = _proof(edges, supply, flow, potential, sources)
                # Rounding moved each mass by up to a unit, and the remainder went to one point.
                lower -= 2 * len(supply) * longest
                cost, lower = cost / mass * unit, max(lower, 0.0) / mass * unit
        bounds[0, k], bounds[1, k] = cost, lower
    return bounds


@kernel
def _supplies(batch: Batch, first: int, second: int) -> tuple[Indices, Floats, int, float, float]:
    """The nodes' rows in `points` and their whole supplies, sources first; and the number of sources.

    Last come an amount of supply and the caller's mass that it stands for, or zeros if the totals are out
    of range. The node that takes up a difference in the totals has the row -1.
    """
    weights, start = batch.weights, batch.start
    a, b = weights[start[first] : start[first + 1]], weights[start[second] : start[second + 1]]
    net, rows = np.empty(len(a) + len(b) + 1), np.empty(len(a) + len(b) + 1, np.int32)
    total_a = total_b = 0.0
    for weight in a:
        total_a += weight
    for weight in b:
        total_b += weight
    light, heavy = min(total_a, total_b), max(total_a, total_b)
    if not (light > _TINY and heavy < _HUGE) or (batch.unequal and heavy > _LOPSIDED * light):
        return rows[:0], net[:0], 0, 0.0, 0.0
    if batch.unequal:
        scale_a = scale_b = mass = math.ldexp(1.0, WHOLE_BITS - math.frexp(heavy)[1])
        unit = 1.0
    else:  # each side is multiplied by the other's total, which keeps whole weights whole
        (share_a, power_a), (share_b, power_b) = math.frexp(total_a), math.frexp(total_b)
        scale_a, scale_b = (
            math.ldexp(share_b, WHOLE_BITS - power_a),
            math.ldexp(share_a, WHOLE_BITS - power_b),
        )
        mass, unit = total_a * scale_a, 1.0 if batch.normalize else total_a

    count = len(a) if batch.grid else len(a) + len(b)
    for i in range(len(a)):
        net[i], rows[i] = np.rint(a[i] * scale_a), i if batch.grid else start[first] + i
    for j in range(len(b)):
        if batch.grid:  # mass that is on both sides of a cell stays there
            net[j] -= np.rint(b[j] * scale_b)
        else:
            net[len(a) + j], rows[len(a) + j] = -np.rint(b[j] * scale_b), start[second] + j
    excess, heaviest = 0.0, 0
    for i in range(count):
        excess += net[i]
        heaviest = i if abs(net[i]) > abs(net[heaviest]) else heaviest
    if batch.unequal:
        net[count], rows[count] = -excess, -1
        count += 1
    else:
        net[heaviest] -= excess

    places, supply = np.empty(count, np.int32), np.empty(count)
    used = sources = 0
    for sign in (1.0, -1.0):
        sources = used
        for i in range(count):
            if sign * net[i] > 0:
                places[used], supply[used] = rows[i], net[i]
                used += 1
    return places[:used], supply[:used], sources, mass, unit


@kernel
def _arcs(batch: Batch, places: Indices, sources: int) -> Edges:
    """An arc from every source to every sink, with no flow on it."""
    count = sources * (len(places) - sources)
    tails, heads = np.empty(count, np.int32), np.empty(count, np.int32)
    here, there = np.empty(count, np.int32), np.empty(count, np.int32)
    arc = 0
    for tail in range(sources):
        for head in range(sources, len(places)):
            tails[arc], heads[arc] = tail, head
            here[arc], there[arc] = max(places[tail], 0), max(places[head], 0)
            arc += 1
    costs, flow = distances(batch.points, here, batch.points, there, batch.norm), np.empty(count)
    for arc in range(count):
        flow[arc] = 0.0
    if batch.unequal:
        for arc in range(count):
            leaves = min(places[tails[arc]], places[heads[arc]]) < 0
            if leaves or costs[arc] < np.inf:  # a distance that overflowed stays so, and the pair is declined
                costs[arc] = batch.price if leaves else min(costs[arc], batch.cap)
    return Edges(tails, heads, costs, np.empty(0), flow, False)


@kernel
def _proof(
    edges: Edges, supply: Floats, flow: Floats, potential: Floats, sources: int
) -> tuple[float, float]:
    """The flow's cost, infinite unless it is feasible, and the value of duals made from the sources'."""
    unsent = np.empty(len(supply))
    level = potential[0]
    for node in range(len(supply)):
        unsent[node], potential[node] = supply[node], potential[node] - level if node < sources else -np.inf
    cost = 0.0
    for arc in range(len(flow)):
        tail, head = np.uint32(edges.tails[arc]), np.uint32(edges.heads[arc])
        potential[head] = max(potential[head], potential[tail] - edges.costs[arc])
        if flow[arc] != 0:
            cost += flow[arc] * edges.costs[arc] if flow[arc] > 0 else np.inf
            unsent[tail] -= flow[arc]
            unsent[head] += flow[arc]
    value = size = 0.0
    for node in range(len(supply)):
        cost = cost if unsent[node] == 0 else np.inf
        value, size = value + supply[node] * potential[node], size + abs(supply[node] * potential[node])
    return cost, value - (len(supply) + 8) * _ULP * size
