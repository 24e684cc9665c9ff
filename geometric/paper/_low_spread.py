"""§5: for points of low spread, a plain quadtree with no moats, no contraction and no blobs."""

from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from transship.geometric.paper._blobs import Boxes, Placements
from transship.geometric.paper._warped_quadtree import Level, TreeOptions
from transship.runtime.kernels._arrays import Floats, Integers

_MOST_DIMENSIONS = 3  # independent shifts reach 2^d cells, where diagonal ones reach d + 1


def has_low_spread(points: Floats) -> bool:
    """Whether width over least distance is at most n², which keeps a plain quadtree O(log n) deep."""
    if points.shape[1] > _MOST_DIMENSIONS:
        return False
    closest = cKDTree(points).query(points, k=[2], p=np.inf)[0].min()
    return bool(np.ptp(points, axis=0).max() / max(len(points), 16) ** 2 <= closest)


def plain_options(radius: int) -> TreeOptions:
    """No moats or contraction. Leaves stay as deep as in §2, since the printed ones break the spanner."""
    return TreeOptions(radius, moat=0.0, contraction=0.0)


def cube_shifts(level: Level, incoming: Boxes) -> tuple[Integers, Boxes, Placements]:
    """The `ShiftRule` of §5: each net point is a blob, and each axis shifts independently by up to a side."""
    count, dimension = incoming.low.shape
    stays = ((incoming.low - level.lower[incoming.cell]) / level.least_side).clip(0, 1)
    crossed = np.array(list(product((False, True), repeat=dimension)))
    probability = np.where(crossed, 1 - stays[:, None], stays[:, None]).prod(axis=2)
    blob, corner = np.nonzero(probability > 0)
    position = level.position[incoming.cell[blob]] - crossed[corner]
    return np.arange(count), incoming, Placements(blob, position, probability[blob, corner])
