"""§6 of Fox and Lu: Q on Bourgain's embedding at full dimension, and a spanning tree to finish."""

import numpy as np
from scipy import sparse

from transship.embeddings.bourgain._embedding import bourgain_embedding
from transship.engines.sherman._solvers import edge_ratios
from transship.geometric.quadtree._grid import BITS, build_quadtree
from transship.graphs._adjacency import adjacency_of, lower_envelope
from transship.graphs._components import component_leaders
from transship.graphs._trees import completed_flow, heaviest_forest
from transship.model._network import Network, Round
from transship.model._run import Run
from transship.runtime._arrays import Floats
from transship.runtime._errors import InputError
from transship.runtime._workers import Workers

_MOST_ENTRIES = 40_000_000


def with_paper_rows(request: Round, run: Run) -> Round:
    """The same round, with Q and the router for Sherman's framework to find."""
    network = request.instance.network
    entries = _entry_count(network)
    if entries > _MOST_ENTRIES:
        raise InputError(
            f"method='paper' would handle about {entries:,} matrix entries for this graph, and its limit is "
            f"{_MOST_ENTRIES:,}: drop method to use the default, which certifies the same eps"
        )
    return request._replace(instance=request.instance._replace(layout=BourgainRows(network, run.seed)))


def _entry_count(network: Network) -> int:
    """Each node and edge has an entry for each of lg² n axes, on every level down to its shortest edges."""
    leader = component_leaders(network.tails, network.heads, network.node_count)
    sources = np.where(leader == np.arange(network.node_count), 0.0, np.inf)
    width = lower_envelope(adjacency_of(network), sources).max()
    levels = (np.log2(width) - np.log2(shortest_edges(network)) + 2).clip(1, BITS).mean()
    return int(levels * (network.node_count + len(network.costs)) * network.node_count.bit_length() ** 2)


class BourgainRows:
    """Q, and the paper's unspecified (n, 0)-solver: routing on a tree of cheap edges."""

    name = "bourgain"

    def __init__(self, network: Network, seed: int) -> None:
        self._network = network
        self._matrix = _with_private_rows_merged(
            preconditioner_matrix(network, bourgain_embedding(network, seed))
        )
        self._transposed = self._matrix.T.tocsr()
        self._forest = heaviest_forest(network, network.costs.min() / network.costs)

    def apply(self, supply: Floats) -> Floats:
        image: Floats = self._matrix @ supply
        return image

    def transpose(self, prices: Floats) -> Floats:
        potential: Floats = self._transposed @ prices
        return potential

    def route(self, supply: Floats) -> Floats:
        return completed_flow(self._network, supply, np.zeros(len(self._network.costs)), self._forest)


def _with_private_rows_merged(matrix: sparse.csr_array) -> sparse.csr_array:
    """Most rows see one node. Adding up each node's leaves ‖Qb‖₁ as it is, and Q far smaller."""
    private = np.diff(matrix.indptr) == 1
    return sparse.vstack([matrix[~private], sparse.diags_array(matrix[private].sum(axis=0))], format="csr")


def preconditioner_matrix(network: Network, embedding: Floats) -> sparse.csr_array:
    """Q, as a SciPy CSR array with a column for each node: ‖Qb‖₁ ≤ OPT(b) ≤ κ‖Qb‖₁ for balanced b.

    Its rows are those of the quadtree's B on the embedding, scaled so that the left side holds, and is tight
    on some edge. Two departures keep the rank full: components share no row, and each node has a row of its
    own, since two nodes can have one image.
    """
    tails, heads, node_count = network.tails, network.heads, network.node_count
    entries = build_quadtree(embedding).matrix().tocoo()
    leader = component_leaders(tails, heads, node_count)
    _, rows = np.unique(entries.row.astype(np.int64) * node_count + leader[entries.col], return_inverse=True)
    cells = sparse.csr_array((entries.data, (rows, entries.col)), shape=(rows.max() + 1, node_count))
    matrix = sparse.vstack([cells, sparse.diags_array(shortest_edges(network))], format="csr")
    return matrix / edge_ratios(network, matrix.T.tocsr(), Workers(1)).max()


def shortest_edges(network: Network) -> Floats:
    """The least cost at each node."""
    shortest = np.full(network.node_count, network.costs.max())
    for ends in (network.tails, network.heads):
        np.minimum.at(shortest, ends, network.costs)
    return shortest
