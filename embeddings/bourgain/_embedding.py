"""Bourgain's embedding of a graph's distances in Euclidean space (Fox and Lu, §6, `lem:Bourgain`)."""

import numpy as np

from transship.graphs._adjacency import adjacency_of, lower_envelope
from transship.graphs._components import component_leaders
from transship.model._network import Network
from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._jit import kernel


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
        sources = _random_sources(leader, size, rng.random(network.node_count))
        embedding[:, axis] = lower_envelope(adjacency, sources)
    return embedding


@kernel
def _random_sources(leader: Indices, size: int, uniform: Floats) -> Floats:
    """0 at `size` random nodes of each component, or at all if it has fewer, and infinity elsewhere.

    `leader` names each node's component, and `uniform` holds a draw from [0, 1) for each node.
    """
    unseen, wanted = np.zeros(len(leader), np.int32), np.full(len(leader), size, np.int32)
    for first in leader:
        unseen[first] += 1
    sources = np.full(len(leader), np.inf)
    for node, first in enumerate(leader):
        if uniform[node] * unseen[first] < wanted[first]:
            sources[node] = 0.0
            wanted[first] -= 1
        unseen[first] -= 1
    return sources
