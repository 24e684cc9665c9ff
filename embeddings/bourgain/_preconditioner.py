"""The "bourgain" preconditioner: the rows of the paper's Q, for the tuned engine."""

from collections.abc import Iterator

import numpy as np

from transship.embeddings.bourgain._embedding import bourgain_embedding
from transship.geometric.quadtree._preconditioner import principal_axes, quadtree_rows
from transship.model._network import Instance
from transship.model._protocols import Metric
from transship.model._run import Run
from transship.preconditioners._clusters import Level, Weighted
from transship.preconditioners._rows import Rows, rows_metric
from transship.runtime._arrays import Floats


class Bourgain:
    """B on the principal axes of Bourgain's embedding, which is made anew for each set of weights."""

    largest_eigenvalue = 1.0

    def __init__(self, instance: Instance, run: Run) -> None:
        self._network = instance.network
        self._random = np.random.default_rng(run.seed)

    def prepare(self, weights: Floats) -> Metric:
        return rows_metric(self._network, weights, self._rows)

    def _rows(self, graph: Weighted, _: list[Level]) -> Iterator[Rows]:
        # At these lengths, a 1-Lipschitz function has an energy of at most 1 on every edge, however heavy.
        network = graph.network(1 / np.sqrt(graph.weights))
        embedding = bourgain_embedding(network, int(self._random.integers(2**62)), repeats=1)
        return quadtree_rows(graph, principal_axes(embedding, self._random), self._random)
