"""Solves many small pairs in two compiled calls, each by the simplex on its complete bipartite graph.

Weights are made whole here and not by `_masses`, whose calls from Python take longer than a pair's solve.
A pair that fails is given bounds that certify nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from transship.engines.simplex._dense import WHOLE_BITS, solve_dense
from transship.geometric.many._items import Items
from transship.runtime._arrays import Floats, Indices, Integers
from transship.runtime._jit import kernel
from transship.runtime._rounding import pair_margin

_TINY, _HUGE = 1e-100, 1e100  # totals and distances outside these need the general path's rescaling
_LOPSIDED = 1e4  # past this ratio, one unit for both sides would round the lighter too coarsely


class _Batch(NamedTuple):
    """`Items` as a kernel takes them.

    With `unequal`, a unit left over costs `price`, and no unit pays more than `cap` to move.
    """

    weights: Floats
    start: Integers
    grid: bool
    normalize: bool
    unequal: bool
    price: float
    cap: float


class _Nodes(NamedTuple):
    """One pair's nodes, sources first: their rows in the points, and their whole masses.

    The node that takes up a difference in the totals has the row -1. `mass` units stand for `unit` of the
    caller's mass, and are 0 if the totals are out of range.
    """

    rows: Indices
    masses: Integers
    sources: int
    mass: float
    unit: float


def solve_batch(items: Items, firsts: Indices, seconds: Indices) -> Floats:
    """The cost and the lower bound of each pair, as two rows."""
    points, cost, grid, unequal = items.points, items.cost, bool(items.grid_shape), items.penalty is not None
    penalty = math.inf if items.penalty is None else items.penalty / cost.unit
    price = penalty if penalty < math.inf else 0.0
    batch = _Batch(items.weights, items.start, grid, items.normalize, unequal, price, cap=2 * penalty)
    here, there = _arc_ends(batch, firsts, seconds)
    lengths = cost.between(points, here, points, there)
    return cost.unit * _solve_pairs(batch, firsts, seconds, lengths, pair_margin(points.shape[1]))


@kernel
def _arc_ends(batch: _Batch, firsts: Indices, seconds: Indices) -> tuple[Indices, Indices]:
    """The rows of the two points of every arc, pair after pair."""
    pairs = [_nodes(batch, firsts[k], seconds[k]) for k in range(len(firsts))]
    count = 0
    for nodes in pairs:
        count += nodes.sources * (len(nodes.rows) - nodes.sources)
    here, there, arc = np.empty(count, np.int32), np.empty(count, np.int32), np.uint64(0)
    for nodes in pairs:
        for tail in nodes.rows[: nodes.sources]:
            for head in nodes.rows[nodes.sources :]:
                here[arc], there[arc], arc = max(tail, 0), max(head, 0), arc + np.uint64(1)
    return here, there


@kernel
def _solve_pairs(batch: _Batch, firsts: Indices, seconds: Indices, lengths: Floats, margin: float) -> Floats:
    bounds = np.empty((2, len(firsts)))
    for k in range(len(firsts)):
        rows, masses, n, mass, unit = _nodes(batch, firsts[k], seconds[k])
        m, longest = len(rows) - n, 0.0
        costs, lengths = lengths[: n * m], lengths[n * m :]
        for arc in range(n * m):
            if batch.unequal and min(rows[arc // m], rows[n + arc % m]) < 0:
                costs[arc] = batch.price
            elif costs[arc] < np.inf:  # a distance that overflowed stays so, and the pair is declined
                costs[arc] = min(costs[arc], batch.cap)
            longest = max(longest, costs[arc])
        bounds[0, k], bounds[1, k] = 0.0 if mass and not len(rows) else np.inf, 0.0
        if _TINY < longest < _HUGE:
            cost, lower = solve_dense(costs, masses[:n], masses[n:], m < 0, margin)[:2]
            # Rounding moved each mass by up to a unit, and the remainder went to one point.
            lower -= 2 * len(rows) * longest
            bounds[0, k], bounds[1, k] = cost / mass * unit, max(lower, 0.0) / mass * unit
    return bounds


@kernel
def _nodes(batch: _Batch, first: int, second: int) -> _Nodes:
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
        return _Nodes(rows[:0], start[:0], 0, 0.0, 0.0)
    if batch.unequal:
        scale_a = scale_b = mass = math.ldexp(1.0, WHOLE_BITS - math.frexp(heavy)[1])
        unit = 1.0
    else:  # each side is multiplied by the other's total, which keeps whole weights whole
        (share_a, power_a), (share_b, power_b) = math.frexp(total_a), math.frexp(total_b)
        scale_a = math.ldexp(share_b, WHOLE_BITS - power_a)
        scale_b = math.ldexp(share_a, WHOLE_BITS - power_b)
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

    places, masses = np.empty(count, np.int32), np.empty(count, np.int64)
    used = sources = 0
    for sign in (1.0, -1.0):
        sources = used
        for i in range(count):
            if sign * net[i] > 0:
                places[used], masses[used] = rows[i], abs(net[i])
                used += 1
    return _Nodes(places[:used], masses[:used], sources, mass, unit)
