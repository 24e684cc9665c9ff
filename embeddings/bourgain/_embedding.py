"""Bourgain's embedding of a graph's distances, and the preconditioner Q that it gives (Fox and Lu, §6)."""

from typing import Any

import numpy as np

from transship.geometric.quadtree._grid import build_quadtree
from transship.graphs._adjacency import adjacency_of, lower_envelope
from transship.graphs._components import component_leaders
from transship.model._network import Network
from transship.runtime._arrays import Floats, Indices
from transship.runtime._jit import kernel
from transship.runtime._workers import spans

_EDGES_AT_ONCE = 1 << 10


def bourgain_embedding(network: Network, seed: int, repeats: int | None = None) -> Floats:
    """A row for each node of a plain network: its distances to random sets of 1, 2, 4, ... nodes.

    Every coordinate is 1-Lipschitz. With `repeats` sets of each size, ⌈lg n⌉ by default, the Euclidean
    distortion within a component is O(log n) with good probability. Sets have fixed sizes, where Bourgain
    samples at fixed rates, so none is empty. Each component draws its own.
    """
    scales = max(1, (network.node_count - 1).bit_length())
    sizes = [1 << scale for scale in range(scales) for _ in range(scales if repeats is None else repeats)]
    rng, adjacency = np.random.default_rng(seed), adjacency_of(network)
    leader = component_leaders(network.tails, network.heads, network.node_count)
    embedding = np.empty((network.node_count, len(sizes)))
    for axis, size in enumerate(sizes):
        sources = _draw(leader, size, rng.random(network.node_count))
        embedding[:, axis] = lower_envelope(adjacency, sources)
    return embedding


@kernel
def _draw(leader: Indices, size: int, chance: Floats) -> Floats:
    """0 at `size` nodes of each component, or all if it has fewer, chosen uniformly. Infinity elsewhere."""
    unseen, wanted = np.zeros(len(leader), np.int32), np.full(len(leader), size, np.int32)
    for first in leader:
        unseen[first] += 1
    sources = np.full(len(leader), np.inf)
    for node, first in enumerate(leader):
        if chance[node] * unseen[first] < wanted[first]:
            sources[node] = 0.0
            wanted[first] -= 1
        unseen[first] -= 1
    return sources


def preconditioner_matrix(network: Network, embedding: Floats) -> Any:
    """Q, as a SciPy CSR array with a column for each node: ‖Qb‖₁ ≤ OPT(b) ≤ κ‖Qb‖₁ for balanced b.

    Its rows are those of the quadtree's B on the embedding, scaled so that the left side holds, and is tight
    on some edge. Two departures keep the rank full: components share no row, and each node has a row of its
    own, since two nodes can have one image.
    """
    from scipy.sparse import csr_array, diags_array, vstack

    tails, heads, costs, node_count = network[:4]
    entries = build_quadtree(embedding).matrix().tocoo()
    leader = component_leaders(tails, heads, node_count)
    _, rows = np.unique(entries.row.astype(np.int64) * node_count + leader[entries.col], return_inverse=True)
    cells = csr_array((entries.data, (rows, entries.col)), shape=(rows.max() + 1, node_count))
    matrix = vstack([cells, diags_array(shortest_edges(network))], format="csr")
    columns = matrix.T.tocsr()
    stretch = max(
        (abs(columns[tails[span]] - columns[heads[span]]).sum(axis=1) / costs[span]).max()
        for span in spans(len(costs), _EDGES_AT_ONCE)
    )
    return matrix / stretch


def shortest_edges(network: Network) -> Floats:
    """The least cost at each node."""
    shortest = np.full(network.node_count, network.costs.max())
    for ends in (network.tails, network.heads):
        np.minimum.at(shortest, ends, network.costs)
    return shortest
