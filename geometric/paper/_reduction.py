"""§2.5: from points to one minimum-cost flow problem, and from its solution back to the points."""

from typing import NamedTuple

import numpy as np

from transship.geometric.metric._sites import Cloud
from transship.geometric.paper._blobs import blob_forest, diagonal_shifts
from transship.geometric.paper._contraction import Generation, generations
from transship.geometric.paper._low_spread import cube_shifts, plain_options
from transship.geometric.paper._preconditioner import BlobOperator, scale_spanner
from transship.geometric.paper._spanner import build_spanner, edge_count
from transship.geometric.paper._warped_quadtree import TreeOptions, run_starts, warped_options
from transship.model._network import Instance
from transship.runtime._workers import Workers
from transship.runtime.kernels._arrays import Floats, Indices


class Quadtrees(NamedTuple):
    """The quadtrees of a cloud: all that is built before the size of its graph is known."""

    generations: list[Generation]
    options: TreeOptions

    @property
    def cell_count(self) -> int:
        return sum(int(part.tree.starts[-1]) for part in self.generations)

    def edge_count(self) -> int:
        """The edges that the spanners would have."""
        return sum(edge_count(part.tree, self.options.radius) for part in self.generations)


def build_quadtrees(cloud: Cloud, radius: int, low_spread: bool = False) -> Quadtrees:
    """The plain tree of §5 if `low_spread`, or else the warped trees of §2."""
    options = plain_options(radius) if low_spread else warped_options(len(cloud.points), radius)
    return Quadtrees(generations(cloud.points, cloud.supply, options), options)


class Reduction:
    """The flow problem on the spanners. `instance` has a component for each sub-problem, and B as its layout.

    The paper solves the sub-problems one by one. Together they share a budget, so no effort goes to those
    whose cost is negligible.
    """

    def __init__(self, cloud: Cloud, trees: Quadtrees, workers: Workers | None = None) -> None:
        self._point_count, self._generations = len(cloud.points), trees.generations
        radius, moat, parts = trees.options.radius, trees.options.moat, []
        for tree in (generation.tree for generation in trees.generations):
            blobs = blob_forest(tree, diagonal_shifts(tree, moat) if moat else cube_shifts)
            spanner = build_spanner(tree, radius, cloud.cost.bounding_norm)
            parts.append(scale_spanner(tree, spanner, blobs, workers or Workers(1)))
        operator = BlobOperator(parts, "warped-quadtree" if moat else "low-spread")
        self._leaves = [part.leaves + operator.first_cells[i] for i, part in enumerate(trees.generations)]
        supply = np.zeros(operator.network.node_count)
        supply[np.concatenate(self._leaves)] = np.concatenate([part.supply for part in trees.generations])
        self.instance = Instance(operator.network, supply, layout=operator)

    def forest(self, flow: Floats) -> tuple[Indices, Indices, int]:
        """The edges that `flow` uses and those from points to their leaves, as tails, heads and a node count.

        Points are numbered before net points. `flow` must lie on a forest. A point that represents a cluster
        hangs from a leaf in both of its trees, which joins their flows.
        """
        network, used = self.instance.network, flow != 0
        points = [part.points for part in self._generations]
        tails = np.concatenate([*points, self._point_count + network.tails[used]], dtype=np.int32)
        heads = self._point_count + np.concatenate([*self._leaves, network.heads[used]], dtype=np.int32)
        return tails, heads, self._point_count + network.node_count

    def potential(self, at_net_points: Floats) -> Floats:
        """A value at each point: its leaf's, shifted so that each cluster agrees with the tree above it."""
        values = np.zeros(self._point_count)
        for part, leaves in zip(self._generations, self._leaves, strict=True):
            root = part.tree.root[part.leaves]
            first = run_starts(root)[root]
            at_leaves = at_net_points[leaves]
            values[part.points] = at_leaves - at_leaves[first] + values[part.points[first]]
        return values
