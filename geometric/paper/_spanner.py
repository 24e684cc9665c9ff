"""§2.4: the spanner on a quadtree's net points, the centres of its cells.

Each input point hangs from its leaf's net point by an edge whose flow is forced, so, as in §3, the points are
left out of the graph until the plan is recovered.
"""

import numpy as np

from transship.geometric.costs._norm import distances
from transship.geometric.paper._warped_quadtree import WarpedQuadtree
from transship.model._network import Network
from transship.runtime.kernels._arrays import Floats


def net_points(tree: WarpedQuadtree) -> Floats:
    """The centre of every cell, in the coordinates of its own root."""
    return np.concatenate([level.centres for level in tree.levels])


def edge_count(tree: WarpedQuadtree, radius: int) -> int:
    """The number of edges in the spanner, found without building it."""
    grids = (level.neighbour_index(radius) for level in tree.levels)
    ordered_pairs = sum(int(grid.count_neighbors(grid, radius, p=np.inf)) for grid in grids)
    return (ordered_pairs + int(tree.starts[-1])) // 2 - len(tree.unit)


def build_spanner(tree: WarpedQuadtree, radius: int, norm: float) -> Network:
    """A node for each cell. Edges to parents come first, and then edges between neighbours on a level."""
    centres = net_points(tree)
    ends = [np.column_stack([np.arange(len(centres)), tree.parent])[len(tree.unit) :]]
    for level, start in zip(tree.levels, tree.starts, strict=False):
        pairs = level.neighbour_index(radius).query_pairs(radius, p=np.inf, output_type="ndarray")
        ends.append(start + pairs[np.lexsort(pairs.T[::-1])])
    tails, heads = np.concatenate(ends).T.astype(np.int32, order="C")
    lengths = distances(centres, tails, centres, heads, norm)
    return Network(tails, heads, tree.unit[tree.root[tails]] * lengths, len(centres))
