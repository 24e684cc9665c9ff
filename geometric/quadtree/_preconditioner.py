"""The "quadtree" preconditioner: the rows of the paper's B, for the tuned engine."""

from collections.abc import Iterator

import numpy as np

from transship.geometric.quadtree._grid import chances_at, on_lattice
from transship.model._network import Instance
from transship.model._protocols import Metric
from transship.model._run import Run
from transship.preconditioners._clusters import Level, Weighted
from transship.preconditioners._rows import Rows, connected_rows, rows_metric, scale_rows
from transship.runtime._arrays import Floats
from transship.runtime._errors import InputError

_AXES = 3
_DEEPEST = 10
_NODES_PER_ROW = 4  # at least, on average; finer levels are left to the clusters
_POWER_STEPS = 8
_SAMPLE = 2_000  # points that decide the principal axes


class Quadtree:
    """B on the nodes' own coordinates, which the front end passes as the instance's layout."""

    largest_eigenvalue = 1.0

    def __init__(self, instance: Instance, run: Run) -> None:
        points, count = instance.layout, instance.network.node_count
        if not isinstance(points, np.ndarray) or points.ndim != 2 or not 0 < len(points) <= count:
            raise InputError(
                "preconditioner='quadtree' needs coordinates, and this problem has none: "
                "use 'bourgain', which finds some, or 'cholesky'"
            )
        self._network = instance.network
        self._random = np.random.default_rng(run.seed)
        # A hub has no position, and is put at the centre.
        self._points = np.pad(principal_axes(points, self._random), ((0, count - len(points)), (0, 0)))

    def prepare(self, weights: Floats) -> Metric:
        return rows_metric(self._network, weights, self._rows)

    def _rows(self, graph: Weighted, levels: list[Level]) -> Iterator[Rows]:
        sums = [np.ones(len(self._points)), *self._points.T]
        for level in levels:
            sums = [np.bincount(level.cluster, column)[: level.cluster_count] for column in sums]
        return quadtree_rows(graph, np.stack(sums[1:], axis=1) / sums[0][:, None], self._random)


def quadtree_rows(graph: Weighted, points: Floats, random: np.random.Generator) -> Iterator[Rows]:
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
