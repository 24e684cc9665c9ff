"""Solves many small pairs in a few compiled calls, each by the simplex on its complete bipartite graph.

Weights are made whole here and not by `_masses`, whose calls from Python take longer than a pair's solve.
Every pair then passes the same check as a single solve. One that fails has bounds that certify nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from transship.engines.simplex._dense import WHOLE_BITS, solve_dense
from transship.geometric.certify._certify import terms_of
from transship.geometric.certify._check import Terms, check_plan, crude_repair, mass_errors
from transship.geometric.many._items import Items
from transship.geometric.problem._problem import Answer, Masses
from transship.runtime._arrays import Floats, Indices, Integers
from transship.runtime._jit import inline, kernel

_TINY, _HUGE = 1e-100, 1e100  # totals and distances outside these need the general path's rescaling


class _Pairs(NamedTuple):
    """Pair k has the items `firsts[k]` and `seconds[k]`, and its points from `offset[k]` in flat arrays."""

    weights: Floats
    start: Integers
    grid: bool
    cancels: bool  # mass that is on both sides of a grid's cell may stay there
    firsts: Indices
    seconds: Indices
    offset: Integers


def solve_batch(items: Items, firsts: Indices, seconds: Indices) -> Floats:
    """The cost and the lower bound of each pair, as two rows."""
    cost, points, given = items.space.cost, items.points, items.given
    terms = terms_of(
        items.space, points.shape[1], items.normalize, items.penalty, items.exact_weights is not None
    )
    sizes = items.start[firsts + 1] - items.start[firsts] + items.start[seconds + 1] - items.start[seconds]
    pairs = _Pairs(
        items.weights,
        items.start,
        bool(items.grid_shape),
        bool(items.grid_shape) and cost.is_metric,
        firsts,
        seconds,
        np.append(0, sizes.cumsum()),
    )
    masses, units, net, tails, heads = _pose(pairs, terms)
    lengths = cost.between(points, tails, points, heads)
    answers, ends, tails, heads = _solve(pairs, masses, net, lengths, cost.unit, terms.penalty)
    lengths = cost.ceilings(given, tails, given, heads)
    return _check(pairs, masses, units, answers, ends, lengths, items.extent, terms)


@inline
def _weights(pairs: _Pairs, k: int) -> tuple[Floats, Floats]:
    first, second, start = pairs.firsts[k], pairs.seconds[k], pairs.start
    return pairs.weights[start[first] : start[first + 1]], pairs.weights[start[second] : start[second + 1]]


@inline
def _first_rows(pairs: _Pairs, k: int) -> tuple[int, int]:
    """Where the two items' points start."""
    return (0, 0) if pairs.grid else (pairs.start[pairs.firsts[k]], pairs.start[pairs.seconds[k]])


@kernel
def _whole_masses(a: Floats, b: Floats, are_equal: bool, masses: Integers) -> float:
    """Fill `masses` with a and b in whole units. Returns the unit, or 0 if the totals are out of range."""
    total_a = total_b = 0.0
    for weight in a:
        total_a += weight
    for weight in b:
        total_b += weight
    unit = scale_a = scale_b = 0.0
    if min(total_a, total_b) > _TINY and max(total_a, total_b) < _HUGE:
        scale_a = scale_b = math.ldexp(1.0, WHOLE_BITS - math.frexp(max(total_a, total_b))[1])
        unit = 1 / scale_a
        if are_equal:  # each side is multiplied by the other's total, which keeps whole weights whole
            (share_a, power_a), (share_b, power_b) = math.frexp(total_a), math.frexp(total_b)
            scale_a = math.ldexp(share_b, WHOLE_BITS - power_a)
            scale_b = math.ldexp(share_a, WHOLE_BITS - power_b)
    excess = heaviest = 0
    for i in range(len(a)):
        masses[i] = np.rint(a[i] * scale_a)
        excess, heaviest = excess + masses[i], i if a[i] > a[heaviest] else heaviest
    for j in range(len(b)):
        masses[len(a) + j] = np.rint(b[j] * scale_b)
        excess -= masses[len(a) + j]
    masses[heaviest] -= excess * are_equal
    return unit


@kernel
def _pose(pairs: _Pairs, terms: Terms) -> tuple[Integers, Floats, Integers, Indices, Indices]:
    """Each point's mass, each pair's unit, the mass that must move, and the two points of every arc."""
    masses, units = np.empty(pairs.offset[-1], np.int64), np.empty(len(pairs.firsts))
    net, arcs = np.empty(pairs.offset[-1], np.int64), 0
    for k in range(len(units)):
        (a, b), at = _weights(pairs, k), pairs.offset[k]
        units[k] = _whole_masses(a, b, np.isnan(terms.penalty), masses[at:])
        sources = sinks = 0
        for i in range(len(a)):
            net[at + i] = max(masses[at + i] - (masses[at + len(a) + i] if pairs.cancels else 0), 0)
            sources += net[at + i] > 0
        for j in range(len(a), len(a) + len(b)):
            net[at + j] = max(masses[at + j] - (masses[at + j - len(a)] if pairs.cancels else 0), 0)
            sinks += net[at + j] > 0
        arcs += sources * sinks
    tails, heads, arc = np.empty(arcs, np.int32), np.empty(arcs, np.int32), np.uint64(0)
    for k in range(len(units)):
        middle, (first, second) = pairs.offset[k] + len(_weights(pairs, k)[0]), _first_rows(pairs, k)
        sinks_at = _nonzero(net[middle : pairs.offset[k + 1]])
        for i in _nonzero(net[pairs.offset[k] : middle]):
            for j in sinks_at:
                tails[arc], heads[arc], arc = first + i, second + j, arc + np.uint64(1)
    return masses, units, net, tails, heads


@kernel
def _nonzero(masses: Integers) -> Indices:
    places, count = np.empty(len(masses) + 1, np.int32), 0
    for i in range(len(masses)):
        places[count] = i
        count += masses[i] > 0
    return places[:count]


@kernel
def _solve(
    pairs: _Pairs, masses: Integers, net: Integers, lengths: Floats, length_unit: float, penalty: float
) -> tuple[Answer, Integers, Indices, Indices]:
    """All pairs' answers in flat arrays, where each one's entries end, and the two points of every entry."""
    room = 2 * pairs.offset[-1]
    rows, columns, amounts = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int64)
    tails, heads, duals = np.empty(room, np.int32), np.empty(room, np.int32), np.zeros(pairs.offset[-1])
    ends, size = np.empty(len(pairs.firsts), np.int64), 0
    for k in range(len(ends)):
        at, middle, begin = pairs.offset[k], pairs.offset[k] + len(_weights(pairs, k)[0]), size
        sources, sinks = _nonzero(net[at:middle]), _nonzero(net[middle : pairs.offset[k + 1]])
        costs, lengths = lengths[: len(sources) * len(sinks)], lengths[len(sources) * len(sinks) :]
        found = _solve_pair(costs, net[at:][sources], net[middle:][sinks], length_unit, penalty)
        for i in range(len(sources)):
            duals[at + sources[i]] = found.u[i]
        for j in range(len(sinks)):
            duals[middle + sinks[j]] = found.v[j]
        for entry in range(len(found.rows)):
            rows[size], columns[size] = sources[found.rows[entry]], sinks[found.columns[entry]]
            amounts[size], size = found.amounts[entry], size + 1
        for cell in range((middle - at) * pairs.cancels):
            u, v = duals[at + cell], duals[middle + cell]
            duals[at + cell], duals[middle + cell] = u - v, v - u  # one of the two was 0
            rows[size], columns[size], amounts[size] = cell, cell, masses[at + cell] - net[at + cell]
            size += amounts[size] > 0
        first, second = _first_rows(pairs, k)
        for entry in range(begin, size):
            tails[entry], heads[entry] = first + rows[entry], second + columns[entry]
        ends[k] = size
    return Answer(rows, columns, amounts, duals, duals), ends, tails[:size], heads[:size]


@kernel
def _solve_pair(
    costs: Floats, sent: Integers, received: Integers, length_unit: float, penalty: float
) -> Answer:
    """With unequal totals the lighter side gets one more point, and no move costs over two penalties."""
    n, m, excess, longest = len(sent), len(received), 0, 0.0
    for arc in range(n * m):
        costs[arc] *= length_unit
        longest = max(longest, costs[arc])
    for amount in sent:
        excess += amount
    for amount in received:
        excess -= amount
    if not (n and m and longest < _HUGE):
        level, none = np.sign(excess) * penalty if penalty < np.inf else 0.0, np.empty(0, np.int32)
        return Answer(none, none, sent[:0], np.full(n, level), np.full(m, -level))
    if np.isnan(penalty):
        found = solve_dense(costs, sent, received, n < 0, 0.0)
        return Answer(found.rows, found.columns, found.amounts, found.u, found.v)
    price, height, width = penalty if penalty < np.inf else 0.0, n + (excess < 0), m + (excess > 0)
    wider, masses = np.empty(height * width), np.empty(height + width, np.int64)
    for i in range(height):
        masses[i] = sent[i] if i < n else -excess
        for j in range(width):
            wider[i * width + j] = min(costs[i * m + j], 2 * penalty) if i < n and j < m else price
    for j in range(width):
        masses[height + j] = received[j] if j < m else excess
    _, _, rows, columns, amounts, u, v, _ = solve_dense(wider, masses[:height], masses[height:], n < 0, 0.0)
    size, most_u, most_v = 0, -np.inf, -np.inf
    for entry in range(len(rows)):
        i, j = rows[entry], columns[entry]
        rows[size], columns[size], amounts[size] = i, j, amounts[entry]
        size += i < n and j < m and costs[i * m + j] < 2 * penalty
    for dual in u[:n]:
        most_u = max(most_u, dual)
    for dual in v[:m]:
        most_v = max(most_v, dual)
    # Unmatched mass pays its penalty: on the heavier side exactly, and elsewhere at most.
    if excess:
        shift = price - most_u if excess > 0 else most_v - price
    else:
        shift = min(max(0.0, most_v - penalty), penalty - most_u)
    for i in range(n):
        u[i] += shift
    for j in range(m):
        v[j] -= shift
    return Answer(rows[:size], columns[:size], amounts[:size], u[:n], v[:m])


@kernel
def _check(
    pairs: _Pairs,
    masses: Integers,
    units: Floats,
    answers: Answer,
    ends: Integers,
    lengths: Floats,
    extent: float,
    terms: Terms,
) -> Floats:
    bounds = np.empty((2, len(ends)))
    for k in range(len(ends)):
        (a, b), entries = _weights(pairs, k), slice(ends[k - 1] if k else 0, ends[k])
        first = slice(pairs.offset[k], pairs.offset[k] + len(a))
        second = slice(pairs.offset[k] + len(a), pairs.offset[k + 1])
        bounds[0, k], bounds[1, k] = np.inf, 0.0
        if units[k]:
            claimed = Masses(masses[first], masses[second], units[k])
            plan = answers.rows[entries], answers.columns[entries], answers.amounts[entries]
            answer = Answer(plan[0], plan[1], plan[2], answers.u[first], answers.v[second])
            errors, doubt = mass_errors(a, b, claimed, terms)
            misplaced, repair = crude_repair(errors, doubt, extent, terms)
            verdict = check_plan(answer, lengths[entries], a, claimed, terms, misplaced, repair)
            bounds[0, k], bounds[1, k] = verdict.cost, verdict.lower_bound
    return bounds
