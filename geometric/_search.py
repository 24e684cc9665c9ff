"""For each query x, the targets y with the least value(y) + dist(x, y), without listing all pairs.

With zero values this finds nearest neighbours. With a potential it is the c-transform, which proves the
duals on all pairs and names the edges that a spanner lacks. Neighbouring queries go down the tree as one
block, so that every inner loop runs over the block in vector instructions. In high dimension little is
pruned, and the same code is a blocked scan.
"""

from typing import NamedTuple

import numpy as np

from transship._arrays import Floats, Indices, Integers
from transship._jit import kernel
from transship._workers import Workers, spans
from transship.geometric._cells import STACK_SIZE, Cells, Floors, floors_of
from transship.geometric._metric import SPHERE

_BLOCK = 32
_TASK_QUERIES = 2048
_TASK_WORK = 1 << 30  # coordinates that one call may compare, were nothing pruned


class Found(NamedTuple):
    """Per query: a `floor` under the least total of all targets, and the best `partners` seen, best first.

    `totals` are the partners' own.
    """

    floor: Floats
    partners: Indices
    totals: Floats


class _Rule(NamedTuple):
    """Skip a cell that cannot beat each query's partner number `rank` by more than `slack`."""

    norm: float
    slack: float
    rank: int
    block: int


def search(
    queries: Floats,
    cells: Cells,
    values: Floats | None,
    norm: float,
    workers: Workers,
    *,
    count: int = 1,
    certain: int = 1,
    slack: float = 0.0,
) -> Found:
    """Find `count` partners for each query. The first `certain` are the best there are, to within `slack`.

    It is fastest when the queries are in spatial order.
    """
    count = min(count, len(cells.points))
    floors = floors_of(cells, values)
    found = Found(
        np.empty(len(queries)), np.empty((len(queries), count), np.int32), np.empty((len(queries), count))
    )
    rule = _Rule(norm, slack, min(certain, count) - 1, _BLOCK)
    longest = (
        _TASK_QUERIES if queries.shape[1] <= 3 else min(_TASK_QUERIES // 4, _TASK_WORK // cells.points.size)
    )

    def run(span: slice) -> None:
        _search(queries[span], cells, floors, rule, Found(*(array[span] for array in found)))

    workers.map(run, spans(len(queries), max(longest, _BLOCK)))
    return found


@kernel
def _search(queries: Floats, cells: Cells, floors: Floors, rule: _Rule, found: Found) -> None:
    dimension, width, count = queries.shape[1], rule.block, found.partners.shape[1]
    block, scratch = np.empty((dimension, width)), np.empty((dimension + 2, width))
    totals, partners = np.empty((count, width)), np.empty((count, width), np.int64)
    pruned, carried = np.empty(width), np.empty(width, np.int64)
    stack, bounds = np.empty(STACK_SIZE, np.int64), np.empty((STACK_SIZE, width))
    for first in range(0, len(queries), width):
        for lane in range(width):
            for axis in range(dimension):
                block[axis, lane] = queries[min(first + lane, len(queries) - 1), axis]
            for rank in range(count):
                totals[rank, lane], partners[rank, lane] = np.inf, 0
            pruned[lane], bounds[0, lane] = np.inf, -np.inf
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            cell, wanted = stack[depth], False
            for lane in range(width):
                wanted |= bounds[depth, lane] < totals[rule.rank, lane] - rule.slack
            if not wanted:
                for lane in range(width):
                    pruned[lane] = min(pruned[lane], bounds[depth, lane])
            elif cells.child[cell] == 0:
                _scan(block, cells, cell, floors.values, rule.norm, (totals, partners, carried), scratch)
            else:
                stack[depth], stack[depth + 1] = cells.child[cell], cells.child[cell] + 1
                for side in range(depth, depth + 2):
                    _bound(block, cells, floors, stack[side], rule.norm, bounds[side], scratch)
                votes = 0
                for lane in range(width):
                    votes += bounds[depth, lane] < bounds[depth + 1, lane]
                if 2 * votes > width:  # the more promising child goes on top
                    stack[depth], stack[depth + 1] = stack[depth + 1], stack[depth]
                    for lane in range(width):
                        bounds[depth, lane], bounds[depth + 1, lane] = (
                            bounds[depth + 1, lane],
                            bounds[depth, lane],
                        )
                depth += 2
        for lane in range(min(width, len(queries) - first)):
            found.floor[first + lane] = min(totals[0, lane], pruned[lane])
            for rank in range(count):
                found.partners[first + lane, rank] = partners[rank, lane]
                found.totals[first + lane, rank] = totals[rank, lane]


@kernel
def _scan(
    block: Floats,
    cells: Cells,
    cell: int,
    values: Floats,
    norm: float,
    best: tuple[Floats, Integers, Integers],
    scratch: Floats,
) -> None:
    """Offer each point of a leaf to every query's sorted list of partners."""
    totals, partners, carried = best
    points, (dimension, width), last = cells.points, block.shape, len(totals) - 1
    for target in range(cells.low[cell], cells.high[cell]):
        value, wanted = values[target], False
        if norm == 2.0 or norm == SPHERE:
            at = points[target, 0]
            for lane in range(width):
                scratch[dimension, lane] = (block[0, lane] - at) ** 2
            for axis in range(1, dimension):
                at = points[target, axis]
                for lane in range(width):
                    scratch[dimension, lane] += (block[axis, lane] - at) ** 2
            for lane in range(width):  # most targets are ruled out before any root is taken
                room = totals[last, lane] - value
                wanted |= scratch[dimension, lane] < room * abs(room)
            if not wanted:
                continue
            for lane in range(width):
                scratch[dimension, lane] = np.sqrt(scratch[dimension, lane])
            if norm == SPHERE:
                _to_arcs(block, points[target], value, totals[last], scratch[dimension])
        else:
            for axis in range(dimension):
                at = points[target, axis]
                for lane in range(width):
                    scratch[axis, lane] = block[axis, lane] - at
            _lengths(scratch, norm)
        for lane in range(width):
            scratch[dimension, lane] += value
            carried[lane] = target
        for rank in range(last + 1):
            for lane in range(width):
                new, old = scratch[dimension, lane], totals[rank, lane]
                newcomer, holder = carried[lane], partners[rank, lane]
                totals[rank, lane], scratch[dimension, lane] = min(new, old), max(new, old)
                swap = (newcomer ^ holder) & -np.int64(new < old)
                partners[rank, lane], carried[lane] = holder ^ swap, newcomer ^ swap


@kernel
def _to_arcs(block: Floats, point: Floats, value: float, worst: Floats, chords: Floats) -> None:
    """Turn chords into arcs, in the lanes where the arc might count."""
    for lane in range(len(chords)):
        chord = chords[lane]
        chords[lane] = np.inf
        if value + chord * (1.0 + chord * chord * (1 / 24 + chord * chord * (3 / 640))) < worst[lane]:
            across = 0.0
            for axis in range(len(point)):
                across += (block[axis, lane] + point[axis]) ** 2
            chords[lane] = 2.0 * np.arctan2(chord, np.sqrt(across))


@kernel
def _lengths(scratch: Floats, norm: float) -> None:
    """The norm of each column of `scratch[:-2]`, into `scratch[-2]`. On the sphere, the chord."""
    dimension, width = len(scratch) - 2, scratch.shape[1]
    for lane in range(width):
        scratch[dimension, lane] = 0.0
    for axis in range(dimension):
        if norm == 2.0 or norm == SPHERE:
            for lane in range(width):
                scratch[dimension, lane] += scratch[axis, lane] ** 2
        elif norm == 1.0:
            for lane in range(width):
                scratch[dimension, lane] += abs(scratch[axis, lane])
        else:
            for lane in range(width):
                scratch[dimension, lane] = max(scratch[dimension, lane], abs(scratch[axis, lane]))
    if norm == 2.0 or norm == SPHERE:
        for lane in range(width):
            scratch[dimension, lane] = np.sqrt(scratch[dimension, lane])
    elif 1.0 < norm < np.inf:
        for lane in range(width):
            largest, powers = scratch[dimension, lane], 0.0
            if largest > 0.0:
                for axis in range(dimension):
                    size = abs(scratch[axis, lane])
                    powers += 1.0 if size == largest else (size / largest) ** norm
                scratch[dimension, lane] = largest * powers ** (1.0 / norm)


@kernel
def _bound(
    block: Floats, cells: Cells, floors: Floors, cell: int, norm: float, bound: Floats, scratch: Floats
) -> None:
    """Bound value + distance from below over a cell, for every query.

    One bound is the least value plus the distance to the box. The other adds the cell's plane to the
    tangent plane of the distance at the cell's centre, which lies under it because a norm is convex.
    """
    dimension, width = block.shape
    centre, half, least, level = cells.centre, cells.half, floors.least[cell], floors.level[cell]
    for axis in range(dimension):
        middle, reach = centre[cell, axis], half[cell, axis]
        for lane in range(width):
            scratch[axis, lane] = max(abs(middle - block[axis, lane]) - reach, 0.0)
    _lengths(scratch, norm)
    for lane in range(width):
        bound[lane] = least + scratch[dimension, lane]
    if floors.slope.shape[1] == 0:
        return

    for axis in range(dimension):
        middle = centre[cell, axis]
        for lane in range(width):
            scratch[axis, lane] = middle - block[axis, lane]
    norm = np.inf if norm > 16.0 else norm  # high powers magnify rounding, and this norm lies under them
    _lengths(scratch, norm)
    _to_gradients(scratch, norm)
    for axis in range(dimension):
        slope, reach = floors.slope[cell, axis], half[cell, axis]
        for lane in range(width):
            scratch[dimension, lane] -= abs(slope + scratch[axis, lane]) * reach
    for lane in range(width):
        bound[lane] = max(bound[lane], level + scratch[dimension, lane])


@kernel
def _to_gradients(scratch: Floats, norm: float) -> None:
    """After `_lengths`: replace each column by a subgradient of the distance there."""
    dimension, width = len(scratch) - 2, scratch.shape[1]
    factor = dimension + 1
    for lane in range(width):
        scratch[factor, lane] = 1.0 / (scratch[dimension, lane] + 1e-150)
    if norm == SPHERE:  # the arc is a convex function of the chord: take its tangent short of the antipode
        for lane in range(width):
            chord = min(scratch[dimension, lane], 1.999)
            rate = 1.0 / np.sqrt(1.0 - 0.25 * chord * chord)
            scratch[dimension, lane] = 2.0 * np.arcsin(0.5 * chord) + rate * (
                scratch[dimension, lane] - chord
            )
            scratch[factor, lane] *= rate
    for axis in range(dimension):
        if norm == 2.0 or norm == SPHERE:
            for lane in range(width):
                scratch[axis, lane] *= scratch[factor, lane]
        elif norm == 1.0:
            for lane in range(width):
                scratch[axis, lane] = np.copysign(1.0, scratch[axis, lane])
        elif norm == np.inf:  # the first of the largest coordinates takes it all
            for lane in range(width):
                leads = (abs(scratch[axis, lane]) == scratch[dimension, lane]) & (scratch[factor, lane] > 0.0)
                scratch[axis, lane] = np.copysign(1.0, scratch[axis, lane]) * leads
                scratch[factor, lane] *= not leads
        else:
            for lane in range(width):
                size = (abs(scratch[axis, lane]) * scratch[factor, lane]) ** (norm - 1.0)
                scratch[axis, lane] = np.copysign(size, scratch[axis, lane])
