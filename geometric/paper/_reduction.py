"""§2.5: from points to one minimum-cost flow problem, and from its solution back to the points."""

from typing import NamedTuple

import numpy as np

from transship.geometric.metric._sites import Cloud
from transship.geometric.paper._blobs import blob_forest, diagonal_shifts
from transship.geometric.paper._contraction import Generation, generations
from transship.geometric.paper._low_spread import cube_shifts, plain_shape
from transship.geometric.paper._preconditioner import BlobRows, part_of
from transship.geometric.paper._spanner import build_spanner, edge_count
from transship.geometric.paper._warped_quadtree import Shape, run_starts, warped_shape
from transship.model._network import Instance
from transship.runtime._arrays import Floats, Indices
from transship.runtime._workers import Workers


class Trees(NamedTuple):
    """The quadtrees of a cloud: all that is built before the size of its graph is known."""

    generations: list[Generation]
    shape: Shape

    @property
    def cell_count(self) -> int:
        return sum(int(part.tree.starts[-1]) for part in self.generations)

    def edge_count(self) -> int:
        return sum(edge_count(part.tree, self.shape.radius) for part in self.generations)


def trees_of(cloud: Cloud, radius: int, low_spread: bool = False) -> Trees:
    shape = plain_shape(radius) if low_spread else warped_shape(len(cloud.points), radius)
    return Trees(generations(cloud.points, cloud.supply, shape), shape)


class Reduction:
    """`instance` has one component for each sub-problem, and B as its layout.

    The paper solves the sub-problems one by one. Together they share a budget, so no effort goes to those
    whose cost is negligible.
    """

    def __init__(self, cloud: Cloud, trees: Trees, workers: Workers | None = None) -> None:
        self._point_count, self._generations = len(cloud.points), trees.generations
        radius, moat, _ = trees.shape
        parts = []
        for tree, *_ in trees.generations:
            blobs = blob_forest(tree, diagonal_shifts(tree, moat) if moat else cube_shifts)
            parts.append(
                part_of(
                    tree, build_spanner(tree, radius, cloud.cost.bounding_norm), blobs, workers or Workers(1)
                )
            )
        rows = BlobRows(parts, "warped-quadtree" if moat else "low-spread")
        self._leaves = [
            part.leaves + first for part, first in zip(trees.generations, rows.first_cells, strict=True)
        ]
        supply = np.zeros(rows.network.node_count)
        supply[np.concatenate(self._leaves)] = np.concatenate([part.supply for part in trees.generations])
        self.instance = Instance(rows.network, supply, layout=rows)

    def forest(self, flow: Floats) -> tuple[Indices, Indices, int]:
        """The ends and node count of one tree or more on the points, and then the net points.

        `flow` must lie on a forest. A point that stands for a cluster hangs from a leaf in both of its
        trees, which joins their flows.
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
            values[part.points] = (
                at_net_points[leaves] - at_net_points[leaves[first]] + values[part.points[first]]
            )
        return values
