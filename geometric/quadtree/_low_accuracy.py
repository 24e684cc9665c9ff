"""The low-accuracy solver of Fox and Lu, §6 (`thm:main-simplified`): transport in any dimension, in one pass.

`LowAccuracySolver` is its matrix B and its router, from which `embeddings.bourgain` builds Q and estimates
the optimum. `tuned_rows` and `principal_axes` give the cheaper form of B that the tuned engine uses, which is
not the paper's and has none of its bounds.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from transship.geometric.quadtree._grid import BITS, build_shifted_grid, cell_probabilities, on_lattice
from transship.model._network import Network
from transship.preconditioners._clusters import WeightedGraph
from transship.preconditioners._rows import RowGroup, connected_rows, scale_rows
from transship.runtime.kernels._arrays import Floats
from transship.runtime.kernels._sums import flow_cost

_AXES = 3
_TUNED_LEVELS = 10
_NODES_PER_ROW = 4  # at least, on average; finer levels are left to the clusters
_POWER_STEPS = 8
_SAMPLE = 2_000  # points that decide the principal axes


class LowAccuracySolver:
    """An oblivious O(d^1.5·depth)-approximation to Euclidean transport among fixed points in d dimensions.

    The depth is the logarithm of the points' spread, and at most `MOST_LEVELS`. For distinct points and any
    balanced supply b, OPT(b) ≤ `cost(b)` ≤ 2√d·‖Bb‖₁, and ‖Bb‖₁ is O(d·depth)·OPT(b).
    """

    MOST_LEVELS = BITS

    def __init__(self, points: Floats) -> None:
        self._grid, self._dimension = build_shifted_grid(points), points.shape[1]

    def matrix(self) -> Any:
        """B, as a SciPy CSR array of grid corners by points: a probability times the side of the cell."""
        return self._grid.shares.multiply(self._grid.sides[:, None]).tocsr()

    def route(self, supply: Floats) -> tuple[Network, Floats]:
        """A network on the points and then the corners, and a flow on it that meets the supplies.

        Each point splits its supply among its deepest corners by their probabilities, and each corner sends
        half of its net supply to each parent. No edge is shorter than the distance between its ends.
        """
        grid, entries = self._grid, self._grid.shares.tocoo()
        corner_count, point_count = entries.shape
        at_leaf = grid.sides[entries.row] == grid.leaf_sides[entries.col]
        points, leaves = entries.col[at_leaf], entries.row[at_leaf]
        corners = np.repeat(np.arange(1, corner_count), 2)
        tails = np.concatenate([points, point_count + corners]).astype(np.int32)
        heads = (point_count + np.concatenate([leaves, grid.parents[1:].ravel()])).astype(np.int32)
        lengths = np.r_[np.sqrt(self._dimension) * grid.sides[leaves], grid.parent_distances[corners]]
        flow = np.r_[entries.data[at_leaf] * supply[points], (grid.shares @ supply)[corners] / 2]
        return Network(tails, heads, lengths, point_count + corner_count), flow

    def cost(self, supply: Floats) -> float:
        """The cost of `route`'s flow, which is an upper bound on the optimum among the points."""
        network, flow = self.route(supply)
        return flow_cost(network.costs, flow)


def tuned_rows(graph: WeightedGraph, points: Floats) -> Iterator[RowGroup]:
    """B's coarse levels for a graph whose nodes are at `points`, each split and scaled for its weights."""
    lattice, _ = on_lattice(points)
    for depth in range(_TUNED_LEVELS):
        landing = cell_probabilities(lattice, depth)
        group = connected_rows(graph, landing.keys, landing.shares)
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
