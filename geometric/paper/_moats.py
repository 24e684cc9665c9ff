"""§2.1: finds the nearest place behind a hyperplane that is clear of every point's moat.

A point's *moat* is the interval around its coordinate that no wall of a cell may enter.

The paper keeps a persistent search tree for each moat size. One sorted array and a tree of the widest gaps
in it answer the same query, for any size, in O(log n) time and O(n) space.
"""

from typing import NamedTuple

import numpy as np

from transship.runtime.kernels._arrays import Floats
from transship.runtime.kernels._jit import inline, kernel


class Moats(NamedTuple):
    """One axis. `widest` is a binary max-heap whose leaf i is the gap before `coordinates[i]`."""

    coordinates: Floats
    widest: Floats


def moats_of(coordinates: Floats) -> Moats:
    """Index the points' coordinates on one axis."""
    ordered = np.sort(coordinates)
    leaves = 1 << (len(ordered) - 1).bit_length()
    widest = np.zeros(2 * leaves)
    widest[leaves : leaves + len(ordered)] = np.diff(ordered, prepend=-np.inf)
    while leaves > 1:
        widest[leaves // 2 : leaves] = widest[leaves : 2 * leaves].reshape(-1, 2).max(axis=1)
        leaves //= 2
    return Moats(ordered, widest)


@kernel
def clear_of_moats(moats: Moats, planes: Floats, sizes: Floats) -> Floats:
    """Move each plane back as little as leaves it at least its moat size from every point."""
    moved, successors = planes.copy(), np.searchsorted(moats.coordinates, planes)
    for i in range(len(planes)):
        for point in range(max(successors[i] - 1, 0), min(successors[i] + 1, len(moats.coordinates))):
            if abs(moats.coordinates[point] - planes[i]) < sizes[i]:
                moved[i] = moats.coordinates[_last_wide_gap(moats.widest, point, 2 * sizes[i])] - sizes[i]
    return moved


@inline
def _last_wide_gap(widest: Floats, point: int, gap: float) -> int:
    """The last point, up to this one, with at least `gap` before it."""
    leaves = len(widest) // 2
    node = leaves + point
    while widest[node] < gap:
        while node % 2 == 0:
            node //= 2
        node -= 1
    while node < leaves:
        node = 2 * node + (widest[2 * node + 1] >= gap)
    return node - leaves
