"""The "quadtree" preconditioner: a tuned form of the paper's B, for the tuned engine."""

from collections.abc import Iterator

import numpy as np

from transship.geometric.quadtree._low_accuracy import principal_axes, tuned_rows
from transship.model._network import Instance
from transship.model._run import Run
from transship.preconditioners._clusters import ClusterLevel, WeightedGraph
from transship.preconditioners._rows import RowGroup, RowPreconditioner
from transship.runtime._errors import InputError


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
        # The node that takes unmatched mass has no position, and is put at the centre.
        self._points = np.pad(principal_axes(points, self._random), ((0, count - len(points)), (0, 0)))

    def _row_groups(self, graph: WeightedGraph, levels: list[ClusterLevel]) -> Iterator[RowGroup]:
        """B's rows on the clusters' centroids."""
        sums = [np.ones(len(self._points)), *self._points.T]
        for level in levels:
            sums = [np.bincount(level.cluster, column)[: level.cluster_count] for column in sums]
        return tuned_rows(graph, np.stack(sums[1:], axis=1) / sums[0][:, None])
