"""Takes many small pairs through the dense solver and the certifier, in three compiled calls for them all.

A call from Python would take longer than a pair's solve. Between the three, the ground cost is evaluated for
all pairs at once. A pair that fails its check has bounds that certify nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from transship.geometric.certify._check import callers_unit, check_plan
from transship.geometric.certify._duals import hold_on
from transship.geometric.certify._mass_errors import crude_repair, mass_errors
from transship.geometric.certify._terms import Terms, terms_of
from transship.geometric.dense._solve import Settings, solve_all_pairs, taken, with_mass
from transship.geometric.many._items import Items
from transship.geometric.problem._prices import one_price
from transship.geometric.problem._problem import Candidate
from transship.geometric.problem._rules import Rule
from transship.geometric.problem._units import Masses, whole_units
from transship.runtime.kernels._arrays import Floats, Indices, Integers
from transship.runtime.kernels._jit import inline, kernel

# Past this `batch_work`, a pair's own call costs under a fifth more: "batch" in benchmarks/dense.py.
BATCH_WORK = 45_000


class BatchBounds(NamedTuple):
    """Each pair's bounds, and the engines that ran."""

    cost: Floats
    lower_bound: Floats
    methods: set[str]


class _Pairs(NamedTuple):
    """Pair k has the items `firsts[k]` and `seconds[k]`. In flat arrays its nodes start at `offset[k]`.

    Attributes:
        cancels: The items are images under a metric, so mass that is on both sides of a cell stays there.
    """

    weights: Floats
    start: Integers
    is_grid: bool
    cancels: bool
    firsts: Indices
    seconds: Indices
    offset: Integers


class _Posed(NamedTuple):
    """The masses of all nodes and the unit of each pair, and the points at the ends of every arc.

    Attributes:
        to_move: Each node's mass less what cancels. A pair's arcs join its nodes that have any, row by row.
    """

    masses: Integers
    units: Floats
    to_move: Integers
    tails: Indices
    heads: Indices


class _Plans(NamedTuple):
    """Pair k has the entries up to `ends[k]`, which number its nodes that have mass to move."""

    rows: Indices
    columns: Indices
    amounts: Integers
    ends: Integers
    duals: Floats
    tails: Indices
    heads: Indices


def batch_work(items: Items, first_sizes: Integers, second_sizes: Integers) -> Floats:
    """About what pairs with so many points of mass cost, in arcs. One with an empty side is not taken."""
    arcs, nodes = first_sizes * second_sizes, first_sizes + second_sizes
    if items.grid_shape and items.space.cost.is_metric:  # a cell is a source or a sink, never both
        cells = len(items.points)
        arcs = np.minimum(arcs, cells * cells // 4)
        nodes = np.minimum(nodes, cells) + cells // 100
    work = arcs + arcs * items.points.shape[1] // 64 + nodes * (10 + nodes // 32)
    return np.where(first_sizes * second_sizes, work, math.inf)


def solve_batch(items: Items, firsts: Indices, seconds: Indices, may_assign: bool) -> BatchBounds:
    cost, options, points, given = items.space.cost, items.options, items.points, items.given
    are_rounded = items.exact_weights is not None
    terms = terms_of(items.space, points.shape[1], options.rule, options.normalize, are_rounded)
    sizes = np.diff(items.start)
    offset = np.append(0, (sizes[firsts] + sizes[seconds]).cumsum())
    is_grid = bool(items.grid_shape)
    pairs = _Pairs(items.weights, items.start, is_grid, is_grid and cost.is_metric, firsts, seconds, offset)
    settings = Settings(is_metric=cost.is_metric, forbids=False, may_assign=may_assign, moved=0)

    posed = _pose(pairs, terms)
    costs = cost.between(points, posed.tails, points, posed.heads)
    costs *= cost.unit
    plans, used_assignment, used_simplex = _solve(pairs, posed, costs, terms, options.penalty, settings)
    lengths = cost.ceilings(given, plans.tails, given, plans.heads)
    extent = options.penalty if options.rule is Rule.PENALISED else items.extent
    bounds = _check(pairs, posed, costs, plans, lengths, terms, options.penalty, extent, cost.is_metric)
    ran = {"assignment": used_assignment, "simplex": used_simplex}
    return BatchBounds(bounds[0], bounds[1], {name for name in ran if ran[name]} or {"direct"})


@kernel
def _pose(pairs: _Pairs, terms: Terms) -> _Posed:
    masses, to_move = np.empty(pairs.offset[-1], np.int64), np.empty(pairs.offset[-1], np.int64)
    units = np.empty(len(pairs.firsts))
    arcs = 0
    for k in range(len(units)):
        a, b = _weights(pairs, k)
        sent, received, units[k] = whole_units(a, b, terms.rule, terms.normalize)
        first = pairs.offset[k]
        middle = pairs.offset[k] + len(a)
        senders = 0
        receivers = 0
        for i in range(len(a)):
            masses[first + i] = sent[i]
            to_move[first + i] = max(sent[i] - received[i], 0) if pairs.cancels else sent[i]
            senders += to_move[first + i] > 0
        for j in range(len(b)):
            masses[middle + j] = received[j]
            to_move[middle + j] = max(received[j] - sent[j], 0) if pairs.cancels else received[j]
            receivers += to_move[middle + j] > 0
        arcs += senders * receivers
    posed = _Posed(masses, units, to_move, np.empty(arcs, np.int32), np.empty(arcs, np.int32))
    arc = 0
    for k in range(len(units)):
        row_points, column_points, _ = _movers(pairs, posed, k)
        for tail in row_points:
            tails, heads = posed.tails[arc:], posed.heads[arc:]
            for j in range(len(column_points)):
                tails[j] = tail
                heads[j] = column_points[j]
            arc += len(column_points)
    return posed


@kernel
def _solve(
    pairs: _Pairs, posed: _Posed, costs: Floats, terms: Terms, penalty: float, settings: Settings
) -> tuple[_Plans, bool, bool]:
    """The plans, and whether the assignment solver and the simplex ran."""
    room = pairs.offset[-1]
    rows, columns, amounts = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int64)
    tails, heads, duals = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
    ends = np.empty(len(pairs.firsts), np.int64)
    size = 0
    arc = 0
    used_assignment = used_simplex = False
    for k in range(len(ends)):
        row_points, column_points, masses = _movers(pairs, posed, k)
        n, m = len(row_points), len(column_points)
        matrix = costs[arc : arc + n * m].reshape(n, m)
        arc += n * m
        found, _, work = solve_all_pairs(matrix, masses, one_price(masses, terms.rule, penalty), settings)
        used_assignment |= work.searches > 0
        used_simplex |= work.used_simplex
        for node in range(n + m):
            duals[pairs.offset[k] + node] = found.u[node] if node < n else found.v[node - n]
        for entry in range(len(found.rows)):
            rows[size], columns[size] = found.rows[entry], found.columns[entry]
            tails[size], heads[size] = row_points[rows[size]], column_points[columns[size]]
            amounts[size] = found.amounts[entry]
            size += 1
        ends[k] = size
    return (
        _Plans(rows, columns, amounts, ends, duals, tails[:size], heads[:size]),
        used_assignment,
        used_simplex,
    )


@kernel
def _check(
    pairs: _Pairs,
    posed: _Posed,
    costs: Floats,
    plans: _Plans,
    lengths: Floats,
    terms: Terms,
    penalty: float,
    extent: float,
    is_metric: bool,
) -> Floats:
    """The costs and the lower bounds, as two rows. Mass that cancelled adds to neither."""
    bounds = np.empty((2, len(plans.ends)))
    arc = 0
    for k in range(len(plans.ends)):
        a, b = _weights(pairs, k)
        first = pairs.offset[k]
        middle = pairs.offset[k] + len(a)
        whole = Masses(posed.masses[first:middle], posed.masses[middle : middle + len(b)], posed.units[k])
        errors, doubt = mass_errors(a, b, whole, terms)
        repair = crude_repair(errors, doubt, extent, terms.least)

        _, _, masses = _movers(pairs, posed, k)
        n, m = len(masses.sent), len(masses.received)
        own = slice(plans.ends[k - 1] if k else 0, plans.ends[k])
        u, v = plans.duals[first : first + n], plans.duals[first + n : first + n + m]
        candidate = Candidate(
            plans.rows[own], plans.columns[own], plans.amounts[own], u, v, masses, is_metric
        )
        unit = callers_unit(a, whole, terms)
        verdict = check_plan(candidate, lengths[own], np.full(n + m, penalty), terms, unit, repair)
        holds = hold_on(costs[arc : arc + n * m].reshape(n, m), u, v, verdict.margins)
        arc += n * m
        bounds[0, k] = verdict.cost
        bounds[1, k] = verdict.lower_bound if holds else 0.0
    return bounds


@inline
def _weights(pairs: _Pairs, k: int) -> tuple[Floats, Floats]:
    first = pairs.firsts[k]
    second = pairs.seconds[k]
    start = pairs.start
    return pairs.weights[start[first] : start[first + 1]], pairs.weights[start[second] : start[second + 1]]


@kernel
def _movers(pairs: _Pairs, posed: _Posed, k: int) -> tuple[Indices, Indices, Masses]:
    """The points of a pair's rows and columns that have mass to move, and that mass."""
    middle = pairs.offset[k] + len(_weights(pairs, k)[0])
    at_rows, at_columns = posed.to_move[pairs.offset[k] : middle], posed.to_move[middle : pairs.offset[k + 1]]
    rows, columns = with_mass(at_rows), with_mass(at_columns)
    masses = Masses(taken(at_rows, rows), taken(at_columns, columns), posed.units[k])
    if not pairs.is_grid:
        for i in range(len(rows)):
            rows[i] += pairs.start[pairs.firsts[k]]
        for j in range(len(columns)):
            columns[j] += pairs.start[pairs.seconds[k]]
    return rows, columns, masses
