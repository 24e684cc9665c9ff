"""The "quadtree" preconditioner: the rows of the paper's B, for the tuned engine."""

from collections.abc import Iterator

import numpy as np

from transship.geometric.quadtree._grid import chances_at, on_lattice
from transship.model._network import Instance
from transship.model._run import Run
from transship.preconditioners._clusters import ClusterLevel, WeightedGraph
from transship.preconditioners._rows import RowGroup, RowPreconditioner, connected_rows, scale_rows
from transship.runtime._arrays import Floats
from transship.runtime._errors import InputError

_AXES = 3
_DEEPEST = 10
_NODES_PER_ROW = 4  # at least, on average; finer levels are left to the clusters
_POWER_STEPS = 8
_SAMPLE = 2_000  # points that decide the principal axes


class QuadtreePreconditioner(RowPreconditioner):
    """B on the nodes' own coordinates, which the front end passes as the instance's layout."""

    def __init__(self, instance: Instance, run: Run) -> None:
        points, count = instance.layout, instance.network.node_count
        if not isinstance(points, np.ndarray) or points.ndim != 2 or not 0 < len(points) <= count:
            raise InputError(
                "preconditioner='quadtree' needs coordinates, and this problem has none: "
                "use 'bourgain', which finds some, or 'cholesky'"
            )
        super().__init__(instance, run)
        # A hub has no position, and is put at the centre.
        self._points = np.pad(principal_axes(points, self._random), ((0, count - len(points)), (0, 0)))

    def _row_groups(self, graph: WeightedGraph, levels: list[ClusterLevel]) -> Iterator[RowGroup]:
        """B's rows on the clusters' centroids."""
        sums = [np.ones(len(self._points)), *self._points.T]
        for level in levels:
            sums = [np.bincount(level.cluster, column)[: level.cluster_count] for column in sums]
        return quadtree_rows(graph, np.stack(sums[1:], axis=1) / sums[0][:, None])


def quadtree_rows(graph: WeightedGraph, points: Floats) -> Iterator[RowGroup]:
    """B's rows for a graph whose nodes are at `points`, level by level, while rows hold several nodes."""
    lattice, _ = on_lattice(points)
    for depth in range(_DEEPEST):
        chances = chances_at(lattice, depth)
        group = connected_rows(graph, chances.keys, chances.shares)
        if _NODES_PER_ROW * group.row_count > graph.node_count and depth > 0:
            break
        scale_rows(graph, group)
        yield group


def principal_axes(points: Floats, random: np.random.Generator) -> Floats:
    """The points about their mean, on the few axes along which they spread most.

    By subspace iteration in `einsum`: a library's PCA gives other bits for another number of BLAS threads.
    """
    centred: Floats = points - points.mean(axis=0)
    if points.shape[1] <= _AXES:
        return centred
    sample = centred[:: 1 + len(centred) // _SAMPLE]
    sample = sample / (np.abs(sample).max() or 1.0)
    axes = random.standard_normal((points.shape[1], _AXES))
    for _ in range(_POWER_STEPS):
        axes = np.linalg.qr(np.einsum("nd,kn->dk", sample, np.einsum("nd,dk->kn", sample, axes)))[0]
    projected: Floats = np.einsum("nd,dk->nk", centred, axes)
    return projected
