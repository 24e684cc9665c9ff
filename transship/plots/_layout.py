"""Places the nodes of a graph that came without positions, so that the page mimics its distances."""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from transship.model._network import Network
from transship.runtime._arrays import Floats

_MOST_COMPONENTS = 16
_SMALL = 400  # up to this many nodes, every pair's distance is fitted
_STRESS_STEPS = 80


def layout(network: Network, activity: Floats) -> Floats:
    """A place for each node. Only the components with the most `activity` get one; the rest are NaN."""
    size = network.node_count
    lengths = _drawn_lengths(network)
    # Parallel edges would add up in a sparse array, so only the first of each is kept.
    low, high = np.minimum(network.tails, network.heads), np.maximum(network.tails, network.heads)
    first = np.unique(low.astype(np.int64) * size + high, return_index=True)[1]
    graph = coo_array((lengths[first], (low[first], high[first])), shape=(size, size)).tocsr()
    graph = graph + graph.T
    component = connected_components(graph, directed=False)[1]
    sizes, busy = np.bincount(component), np.bincount(component, activity)
    ranked = np.lexsort((-sizes, -busy))[:_MOST_COMPONENTS]
    ranked = ranked[(busy[ranked] > 0) | (size <= _SMALL) | (ranked == ranked[0])]
    places = np.full((size, 2), np.nan)
    row_width = 1.3 * np.sqrt(sizes[ranked].sum())
    corner, row_height = np.zeros(2), 0.0
    for index in ranked[np.argsort(-sizes[ranked], kind="stable")]:
        members = np.flatnonzero(component == index)
        part = _embed(graph if len(members) == size else graph[members][:, members])
        part -= part.min(axis=0)
        part *= np.sqrt(len(members)) / (part.max() or 1.0)
        width, height = part.max(axis=0) + 0.06 * row_width
        if corner[0] > 0 and corner[0] + width > 1.2 * row_width:
            corner, row_height = np.array([0.0, corner[1] + row_height]), 0.0
        places[members] = (corner + part) * (1, -1)
        corner[0] += width
        row_height = max(row_height, height)
    return places


def _drawn_lengths(network: Network) -> Floats:
    """The costs, kept within a range that a page can show."""
    costs = np.abs(network.costs)
    spread = 1.5 if network.node_count <= _SMALL else 30.0
    return np.clip(costs / np.median(costs[costs > 0]), 1 / spread, spread) if costs.any() else costs + 1


def _embed(graph: csr_array) -> Floats:
    size = graph.shape[0]
    if size <= 2:
        return np.eye(2)[:size] * (1, 0)
    if size > _SMALL:
        return _principal_plane(_pivot_distances(graph, 30 if size < 50_000 else 8))
    distances = dijkstra(graph)
    return _relaxed(_principal_plane(distances), distances)


def _pivot_distances(graph: csr_array, pivots: int) -> Floats:
    """Distances from nodes that are each as far as can be from those before."""
    rows = []
    nearest = dijkstra(graph, indices=0)
    for _ in range(pivots):
        rows.append(dijkstra(graph, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1]) if len(rows) > 1 else rows[-1]
    return np.array(rows)


def _principal_plane(distances: Floats) -> Floats:
    """Classical scaling from the distances of some nodes to all."""
    centred = distances**2
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(centred @ centred.T)
    floor = 1e-12 * values[-1]
    plane: Floats = centred.T @ vectors[:, :-3:-1] / np.maximum(values[:-3:-1], floor) ** 0.25
    return plane


def _relaxed(places: Floats, distances: Floats) -> Floats:
    """Stress majorisation, which parts the nodes that classical scaling leaves on one spot."""
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    places = places + np.random.default_rng(0).normal(0, 0.01 * np.ptp(places), places.shape)
    for _ in range(_STRESS_STEPS):
        apart = np.hypot(*(axis[:, None] - axis for axis in places.T))
        pull = weights * distances / np.maximum(apart, 1e-9)
        places = inverse @ (pull.sum(axis=1)[:, None] * places - pull @ places)
    return places
