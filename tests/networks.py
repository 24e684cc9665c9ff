"""Small plain networks for property tests: parallel edges, isolated nodes and several components."""

import numpy as np
from hypothesis import strategies as st

from transship.model._network import Network

seeds = st.integers(0, 2**32 - 1)


@st.composite
def networks(draw):
    rng, size = np.random.default_rng(draw(seeds)), draw(st.integers(1, 60))
    ends = rng.integers(0, size, (2, draw(st.integers(0, 4 * size))), dtype=np.int32)
    tails, heads = ends[:, ends[0] != ends[1]].copy(order="C")
    return Network(tails, heads, 10 ** rng.uniform(-3, 3, len(tails)), size)


def incidence(network):
    """Nodes by edges: 1 at an edge's tail and -1 at its head."""
    identity = np.eye(network.node_count)
    return identity[:, network.tails] - identity[:, network.heads]
