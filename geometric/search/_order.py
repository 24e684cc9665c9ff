"""Sorts points so that near ones get near numbers, by halving the widest side of each bounding box."""

from typing import NamedTuple

import numpy as np

from transship.runtime._workers import Workers
from transship.runtime.kernels._arrays import FloatMatrix, Floats, Indices, Integers
from transship.runtime.kernels._jit import kernel

_TASK_SIZE = 4096


class Sorted(NamedTuple):
    """`points` is the input taken in `order`.

    A *seam* is the boundary between two neighbours in that order, and `seam[i]` is the width of the cell
    whose split parted point i from point i − 1. It is 0 where the two coincide. The cells of the k-d tree are
    the runs between seams that are wider than all those inside.
    """

    points: FloatMatrix
    order: Indices
    seam: Floats


def sort_in_space(points: Floats, workers: Workers) -> Sorted:
    """Sort `points` in place. On a line, this is the usual order."""
    count = len(points)
    result = Sorted(points, np.arange(count, dtype=np.int32), np.zeros(count))
    result.seam[:1] = np.inf
    cells = [(0, count)]
    for size in (max(count // 3, _TASK_SIZE), max(count // 16, _TASK_SIZE), 1):
        left = workers.map(lambda cell, size=size: _split(result, cell[0], cell[1], size), cells)  # type: ignore[misc]
        cells = [(low, high) for ranges in left for low, high in ranges.tolist()]
    return result


def order_in_space(points: Floats, workers: Workers) -> Indices:
    """The order alone, which on a line NumPy finds several times as fast."""
    if points.shape[1] == 1:
        return points[:, 0].argsort().astype(np.int32)
    return sort_in_space(points.copy(), workers).order


@kernel
def _split(state: Sorted, first: int, last: int, size: int) -> Integers:
    """Split the cell `first:last` down to at most `size` points. Returns the cells of two or more left."""
    points, order, seam = state
    dimension = points.shape[1]
    stack = np.empty((64, 2), np.int64)
    left = np.empty(((last - first) // 2 + 1 if size > 1 else 0, 2), np.int64)
    stack[0, 0], stack[0, 1] = first, last
    depth, found = 1, 0
    while depth:
        depth -= 1
        low, high = stack[depth, 0], stack[depth, 1]
        if high - low <= size:
            if high - low > 1:
                left[found, 0], left[found, 1] = low, high
                found += 1
            continue
        widest, width, middle = 0, 0.0, 0.0
        for even in range(0, dimension, 2):  # two axes at once hide the latency of each comparison
            odd = min(even + 1, dimension - 1)
            even_least = odd_least = np.inf
            even_most = odd_most = -np.inf
            for i in range(np.uint64(low), np.uint64(high)):
                a, b = points[i, np.uint64(even)], points[i, np.uint64(odd)]
                even_least, even_most = a if a < even_least else even_least, a if a > even_most else even_most
                odd_least, odd_most = b if b < odd_least else odd_least, b if b > odd_most else odd_most
            for axis, least, most in ((even, even_least, even_most), (odd, odd_least, odd_most)):
                if most - least > width:
                    widest, width, middle = axis, most - least, 0.5 * least + 0.5 * most
                    middle = middle if middle < most else least
        if width == 0.0:
            continue
        cut = np.uint64(low)
        for i in range(np.uint64(low), np.uint64(high)):  # always swapping beats a mispredicted branch
            below = points[i, np.uint64(widest)] <= middle
            for axis in range(np.uint64(dimension)):
                points[i, axis], points[cut, axis] = points[cut, axis], points[i, axis]
            order[i], order[cut] = order[cut], order[i]
            cut += np.uint64(below)
        split = np.int64(cut)
        seam[split] = width
        smaller_first = np.int64(split - low < high - split)  # keeps the stack logarithmic
        stack[depth + smaller_first, 0], stack[depth + smaller_first, 1] = low, split
        stack[depth + 1 - smaller_first, 0], stack[depth + 1 - smaller_first, 1] = split, high
        depth += 2
    return left[:found]


@kernel
def seams_between(seam: Floats, chosen: Indices) -> Floats:
    """The seams of an ascending subset of sorted points."""
    between, count, widest = np.empty(len(chosen)), 0, np.inf
    for i in range(chosen[-1] + 1 if len(chosen) else 0):  # without a branch, which would mispredict
        between[count] = widest = max(widest, seam[i])
        is_chosen = i == chosen[count]
        count, widest = count + is_chosen, 0.0 if is_chosen else widest
    return between


def cell_starts(seam: Floats, mass: Floats, count: int) -> Indices:
    """Where each of about `count` cells starts, if those of most mass times width are split first."""
    priority = _split_priority(seam, mass.cumsum())
    return np.flatnonzero(priority >= np.partition(priority, -count)[-count]).astype(np.int32)


@kernel
def _split_priority(seam: Floats, mass_through: Floats) -> Floats:
    """For each seam, the mass times the width of the cell that it splits: the run between wider seams."""
    count = len(seam)
    priority, open_seams = np.empty(count), np.zeros(count + 1, np.int32)
    priority[0], depth = np.inf, 0
    for end in range(1, count + 1):
        while depth and (end == count or seam[open_seams[depth]] < seam[end]):
            closed, begin = open_seams[depth], open_seams[depth - 1]
            priority[closed] = seam[closed] * (
                mass_through[end - 1] - (mass_through[begin - 1] if begin else 0.0)
            )
            depth -= 1
        depth += 1
        open_seams[depth] = end
    return priority
