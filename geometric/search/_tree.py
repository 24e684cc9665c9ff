"""For each query x, the targets y with the least value(y) + dist(x, y), without listing all pairs.

With zero values this finds nearest neighbours. With a potential it is the c-transform, which proves the
duals on all pairs and names the edges that a spanner lacks. Neighbouring queries go down the tree as one
block, one query in each lane of a vector. In high dimension little is
pruned, and the same code is a blocked scan.
"""

from typing import NamedTuple

import numpy as np

from transship.geometric.search._cells import PLANE_MARGIN, STACK_SIZE, CellBounds, Cells, cell_bounds
from transship.runtime._workers import Workers, spans
from transship.runtime.kernels._arrays import FloatMatrix, Floats, IndexMatrix
from transship.runtime.kernels._jit import as_int64, helper, kernel
from transship.runtime.kernels._lanes import (
    WIDTH,
    Lanes,
    absolute,
    copysign,
    count_less,
    if_less,
    load,
    maximum,
    minimum,
    power,
    spread,
    sqrt,
    store,
)

_TASK_QUERIES = 2048
_TASK_WORK = 1 << 30  # coordinates that one call may compare, were nothing pruned
_ARC_SERIES = (1.0, 1 / 24, 3 / 640, 5 / 7168, 35 / 294912, 63 / 2883584)  # of 2·asin(c/2), in odd powers


class Found(NamedTuple):
    """What a search finds for each query.

    Attributes:
        floor: A lower bound on value + distance over all targets.
        partners: The best targets seen, best first.
        totals: Value + distance for each of those.
    """

    floor: Floats
    partners: IndexMatrix
    totals: FloatMatrix


class _Pruning(NamedTuple):
    """Skip a cell that cannot beat each query's partner number `rank` by more than `slack`."""

    norm: float
    arcs: bool
    squared: bool
    slack: float
    rank: int


def search(
    queries: Floats,
    cells: Cells,
    values: Floats | None,
    workers: Workers,
    *,
    norm: float,
    arcs: bool = False,
    squared: bool = False,
    count: int = 1,
    certain: int = 1,
    slack: float = 0.0,
) -> Found:
    """Find `count` partners for each query. The first `certain` are the best there are, to within `slack`.

    With `arcs` the points are unit vectors, `norm` is 2, and distance is the angle between them.
    With `squared`, `norm` is 2, and distance is its square.
    It is fastest when the queries are in spatial order.
    """
    count = min(count, len(cells.points))
    floors = cell_bounds(cells, values, workers, squared)
    found = Found(
        np.empty(len(queries)), np.empty((len(queries), count), np.int32), np.empty((len(queries), count))
    )
    rule = _Pruning(norm, arcs, squared, slack, min(certain, count) - 1)
    longest = (
        _TASK_QUERIES if queries.shape[1] <= 3 else min(_TASK_QUERIES // 4, _TASK_WORK // cells.points.size)
    )

    def run(span: slice) -> None:
        part = Found(found.floor[span], found.partners[span], found.totals[span])
        _search(queries[span], cells, floors, rule, part)

    workers.map(run, spans(len(queries), max(longest, WIDTH)))
    return found


@kernel
def _search(queries: FloatMatrix, cells: Cells, floors: CellBounds, rule: _Pruning, found: Found) -> None:
    dimension, count = queries.shape[1], found.partners.shape[1]
    rows = np.empty((2 * dimension + 2 * count + STACK_SIZE + 1, WIDTH))
    block, steps = rows[:dimension], rows[dimension : 2 * dimension]
    totals, partners = rows[2 * dimension : 2 * dimension + count], rows[2 * dimension + count :]
    bounds, stack = rows[-STACK_SIZE:], np.empty(STACK_SIZE, np.int64)
    for first in range(0, len(queries), WIDTH):
        for lane in range(WIDTH):
            for axis in range(dimension):
                block[axis, lane] = queries[min(first + lane, len(queries) - 1), axis]
        for rank in range(count):
            store(totals, rank, spread(np.inf))
            store(partners, rank, spread(0.0))
        store(bounds, 0, spread(-np.inf))
        stack[0], depth, pruned = 0, 1, spread(np.inf)
        while depth:
            depth -= 1
            cell, bound = stack[depth], load(bounds, depth)
            child = as_int64(cells.child[cell])
            if not count_less(bound, load(totals, rule.rank) - rule.slack):
                pruned = minimum(pruned, bound)
            elif child == 0:
                _scan(block, steps, cells, cell, floors.values, rule, totals, partners)
            else:
                for side in range(2):
                    if rule.squared:
                        store(bounds, depth + side, _squared_bound(block, cells, floors, child + side))
                    else:
                        _bound(block, steps, cells, floors, child + side, rule, bounds, depth + side)
                left, right = load(bounds, depth), load(bounds, depth + 1)
                swap = np.int64(count_less(left, right) > count_less(right, left))  # the better goes on top
                stack[depth + swap], stack[depth + 1 - swap] = child, child + 1
                store(bounds, depth + swap, left)
                store(bounds, depth + 1 - swap, right)
                depth += 2
        store(bounds, 0, minimum(pruned, load(totals, 0)))
        for lane in range(min(WIDTH, len(queries) - first)):
            found.floor[first + lane] = bounds[0, lane]
            for rank in range(count):
                found.partners[first + lane, rank] = partners[rank, lane]
                found.totals[first + lane, rank] = totals[rank, lane]


@helper
def _scan(
    block: Floats,
    steps: Floats,
    cells: Cells,
    cell: int,
    values: Floats,
    rule: _Pruning,
    totals: Floats,
    partners: Floats,
) -> None:
    """Offer each point of a leaf to every query's sorted list of partners."""
    points, norm = cells.points, rule.norm
    for target in range(np.uint32(cells.low[cell]), np.uint32(cells.high[cell])):
        room = load(totals, len(totals) - 1) - values[target]
        if norm == 2.0:
            squares = spread(0.0)
            for axis in range(len(block)):
                step = load(block, axis) - points[target, axis]
                squares += step * step
            if not count_less(squares, room if rule.squared else room * absolute(room)):
                continue  # most are ruled out before any root
            length = squares if rule.squared else sqrt(squares)
            if rule.arcs:
                if not count_less(_short_arc(length)[0], room):
                    continue
                squares = spread(0.0)
                for axis in range(len(block)):
                    step = load(block, axis) + points[target, axis]
                    squares += step * step
                length = _arc(length, sqrt(squares))
        else:
            for axis in range(len(block)):
                store(steps, axis, load(block, axis) - points[target, axis])
            length = _length(steps, norm)
        if count_less(length, room):
            total, partner = length + values[target], spread(target)
            for rank in range(len(totals)):
                old, holder = load(totals, rank), load(partners, rank)
                store(totals, rank, minimum(total, old))
                store(partners, rank, if_less(total, old, partner, holder))
                total, partner = maximum(total, old), if_less(total, old, holder, partner)


@helper
def _length(steps: Floats, norm: float) -> Lanes:
    """The norm of each column."""
    total = spread(0.0)
    if norm == 2.0:
        for axis in range(len(steps)):
            total += load(steps, axis) * load(steps, axis)
        return sqrt(total)
    for axis in range(len(steps)):
        size = absolute(load(steps, axis))
        total = total + size if norm == 1.0 else maximum(total, size)
    if 1.0 < norm < np.inf:  # relative to the largest, powers cannot overflow
        scale, powers = 1.0 / (total + 1e-300), spread(0.0)
        for axis in range(len(steps)):
            powers += _power(minimum(absolute(load(steps, axis)) * scale, 1.0), norm)
        total *= _power(powers, 1.0 / norm)
    return total


@helper
def _power(base: Lanes, exponent: float) -> Lanes:
    """Small multiples of a half need no call to `pow`, which takes the lanes one by one."""
    if exponent > 8.0 or 2.0 * exponent != int(2.0 * exponent):
        return power(base, exponent)
    product = spread(1.0) if exponent == int(exponent) else sqrt(base)
    for _ in range(int(exponent)):
        product *= base
    return product


@helper
def _arc(chord: Lanes, across: Lanes) -> Lanes:
    """The angle between unit vectors p and q from ‖p − q‖ and ‖p + q‖: halve it, then sum the arctangent."""
    tangent = chord / (2.0 + across)
    for _ in range(3):
        tangent /= 1.0 + sqrt(1.0 + tangent * tangent)
    series = spread(0.0)
    for odd in range(15, 0, -2):
        series = 1.0 / odd - series * tangent * tangent
    return 32.0 * tangent * series


@helper
def _short_arc(chord: Lanes) -> tuple[Lanes, Lanes]:
    """The start of the arc's series, and its slope: convex, under the arc, and close for chords up to 1."""
    square, series, slope = chord * chord, spread(0.0), spread(0.0)
    for term in range(len(_ARC_SERIES) - 1, -1, -1):
        series = series * square + _ARC_SERIES[term]
        slope = slope * square + (2.0 * term + 1.0) * _ARC_SERIES[term]
    return chord * series, slope


@helper
def _bound(
    block: Floats,
    steps: Floats,
    cells: Cells,
    floors: CellBounds,
    cell: int,
    rule: _Pruning,
    bounds: Floats,
    row: int,
) -> None:
    """Bound value + distance from below over a cell, for every query, into a row of `bounds`.

    One bound is the least value plus the distance to the box. The other adds the cell's plane to the
    tangent plane of the distance at the cell's centre, which lies under it because a norm is convex.
    """
    centre, half, slope, norm = cells.centre, cells.half, floors.slope, rule.norm
    for axis in range(len(block)):
        store(steps, axis, maximum(absolute(centre[cell, axis] - load(block, axis)) - half[cell, axis], 0.0))
    store(bounds, row, floors.least[cell] + _length(steps, norm))
    if slope.shape[1] == 0:
        return

    norm = np.inf if norm > 16.0 else norm  # high powers magnify rounding, and this norm lies under them
    for axis in range(len(block)):
        store(steps, axis, centre[cell, axis] - load(block, axis))
    length = _length(steps, norm)
    scale, unclaimed = 1.0 / (length + 1e-150), spread(1.0)
    if rule.arcs and not count_less(1.0, length):
        length, rate = _short_arc(length)
        scale *= rate
    elif rule.arcs:  # the arc is a convex function of the chord: take its tangent, short of the antipode
        chord = minimum(length, 1.99)
        across = sqrt(4.0 - chord * chord)
        length, scale = _arc(chord, across) + 2.0 / across * (length - chord), scale * 2.0 / across
    bound = floors.level[cell] + length
    for axis in range(len(block)):
        step = load(steps, axis)
        if norm == 2.0:
            gradient = step * scale
        elif norm == np.inf:  # the first of the largest coordinates takes it all
            gradient = copysign(if_less(absolute(step), length, 0.0, unclaimed), step)
            unclaimed -= absolute(gradient)
        else:
            gradient = copysign(_power(absolute(step) * scale, norm - 1.0), step)
        bound -= absolute(gradient + slope[cell, axis]) * half[cell, axis]
    store(bounds, row, maximum(load(bounds, row), bound))


@helper
def _squared_bound(block: Floats, cells: Cells, floors: CellBounds, cell: int) -> Lanes:
    """Likewise for the square, which is |x − centre|² + |y − centre|² and a term that is linear in y."""
    to_box, to_centre, tilt = spread(0.0), spread(0.0), spread(0.0)
    for axis in range(len(block)):
        step, half = cells.centre[cell, axis] - load(block, axis), cells.half[cell, axis]
        outside = maximum(absolute(step) - half, 0.0)
        to_box, to_centre = to_box + outside * outside, to_centre + step * step
        if floors.slope.shape[1]:
            tilt += absolute(step + step + floors.slope[cell, axis]) * half
    bound = floors.least[cell] + to_box
    if floors.slope.shape[1]:
        bound = maximum(bound, floors.level[cell] + (to_centre * (1.0 - PLANE_MARGIN) - tilt))
    return bound
