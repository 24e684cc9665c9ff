"""Positions for the nodes of a graph, such that distances on the page resemble those in the graph."""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from transship.model._network import Network
from transship.runtime.kernels._arrays import Floats

_MAX_COMPONENTS = 16
_MAX_STRESS_NODES = 400  # up to this many nodes, every pair's distance is fitted
_STRESS_STEPS = 80


def layout_nodes(network: Network, activity: Floats) -> Floats:
    """An (x, y) for each node, with the connected components packed in rows.

    `activity` weighs each node. Only the components with the largest totals are placed; the rest are NaN.
    """
    size = network.node_count
    lengths = _clipped_lengths(network)
    # Parallel edges would add up in a sparse array, so only the first of each is kept.
    low, high = np.minimum(network.tails, network.heads), np.maximum(network.tails, network.heads)
    first = np.unique(low.astype(np.int64) * size + high, return_index=True)[1]
    graph = coo_array((lengths[first], (low[first], high[first])), shape=(size, size)).tocsr()
    graph = graph + graph.T
    component = connected_components(graph, directed=False)[1]
    sizes, activities = np.bincount(component), np.bincount(component, activity)
    ranked = np.lexsort((-sizes, -activities))[:_MAX_COMPONENTS]
    ranked = ranked[(activities[ranked] > 0) | (size <= _MAX_STRESS_NODES) | (ranked == ranked[0])]
    positions = np.full((size, 2), np.nan)
    row_width = 1.3 * np.sqrt(sizes[ranked].sum())
    corner, row_height = np.zeros(2), 0.0
    for index in ranked[np.argsort(-sizes[ranked], kind="stable")]:
        members = np.flatnonzero(component == index)
        part = _layout_component(graph if len(members) == size else graph[members][:, members])
        part -= part.min(axis=0)
        part *= np.sqrt(len(members)) / (part.max() or 1.0)
        width, height = part.max(axis=0) + 0.06 * row_width
        if corner[0] > 0 and corner[0] + width > 1.2 * row_width:
            corner, row_height = np.array([0.0, corner[1] + row_height]), 0.0
        positions[members] = (corner + part) * (1, -1)
        corner[0] += width
        row_height = max(row_height, height)
    return positions


def _clipped_lengths(network: Network) -> Floats:
    """The edges' costs over their median, clipped so that no edge is too short or too long to draw."""
    costs = np.abs(network.costs)
    spread = 1.5 if network.node_count <= _MAX_STRESS_NODES else 30.0
    return np.clip(costs / np.median(costs[costs > 0]), 1 / spread, spread) if costs.any() else costs + 1


def _layout_component(graph: csr_array) -> Floats:
    """Positions for a connected graph: pivot MDS if it is large, and stress majorisation otherwise."""
    size = graph.shape[0]
    if size <= 2:
        return np.eye(2)[:size] * (1, 0)
    if size > _MAX_STRESS_NODES:
        return _classical_scaling(_pivot_distances(graph, 30 if size < 50_000 else 8))
    distances = dijkstra(graph)
    return _majorise_stress(_classical_scaling(distances), distances)


def _pivot_distances(graph: csr_array, pivots: int) -> Floats:
    """The distances from `pivots` nodes to all, each pivot being the node farthest from those before."""
    rows = []
    nearest = dijkstra(graph, indices=0)
    for _ in range(pivots):
        rows.append(dijkstra(graph, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1]) if len(rows) > 1 else rows[-1]
    return np.array(rows)


def _classical_scaling(distances: Floats) -> Floats:
    """Positions by classical multidimensional scaling, from the distances of some nodes (rows) to all."""
    centred = distances**2
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(centred @ centred.T)
    floor = 1e-12 * values[-1]
    plane: Floats = centred.T @ vectors[:, :-3:-1] / np.maximum(values[:-3:-1], floor) ** 0.25
    return plane


def _majorise_stress(positions: Floats, distances: Floats) -> Floats:
    """Fit `positions` to all pairs' distances, which separates nodes that classical scaling superimposes."""
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    positions = positions + np.random.default_rng(0).normal(0, 0.01 * np.ptp(positions), positions.shape)
    for _ in range(_STRESS_STEPS):
        drawn = np.hypot(*(axis[:, None] - axis for axis in positions.T))
        ratios = weights * distances / np.maximum(drawn, 1e-9)
        positions = inverse @ (ratios.sum(axis=1)[:, None] * positions - ratios @ positions)
    return positions
