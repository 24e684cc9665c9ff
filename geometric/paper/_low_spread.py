"""§5: for points of low spread, a plain quadtree with no moats, no contraction and no blobs."""

from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from transship.geometric.paper._blobs import Boxes, Spills
from transship.geometric.paper._warped_quadtree import Level, Shape
from transship.runtime._arrays import Floats, Integers

# A shift now reaches 2^d cells, not d + 1.
_MOST_DIMENSIONS = 3


def has_low_spread(points: Floats) -> bool:
    """Whether the points are within n², and so a tree without contraction is O(log n) deep."""
    if points.shape[1] > _MOST_DIMENSIONS:
        return False
    closest = cKDTree(points).query(points, k=[2], p=np.inf)[0].min()
    return bool(np.ptp(points, axis=0).max() / max(len(points), 16) ** 2 <= closest)


def plain_shape(radius: int) -> Shape:
    """The leaves stay as deep as in §2: stopping at one point a cell, as printed, breaks the spanner."""
    return Shape(radius, moat=0.0, tightness=0.0)


def cube_shifts(level: Level, rising: Boxes) -> tuple[Integers, Boxes, Spills]:
    """Each net point is its own blob, and each axis shifts on its own by up to a whole side."""
    count, dimension = rising.low.shape
    stays = ((rising.low - level.lower[rising.cell]) / level.least_side).clip(0, 1)
    crossed = np.array(list(product((False, True), repeat=dimension)))
    probability = np.where(crossed, 1 - stays[:, None], stays[:, None]).prod(axis=2)
    blob, corner = np.nonzero(probability > 0)
    spills = Spills(blob, level.position[rising.cell[blob]] - crossed[corner], probability[blob, corner])
    return np.arange(count), rising, spills
