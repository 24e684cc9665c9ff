"""§3.2: the preconditioner B, its transpose by the dynamic programme of `lem:DP`, and the greedy router."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from transship.engines.sherman._solvers import edge_ratios
from transship.geometric.paper._blobs import BlobForest
from transship.geometric.paper._warped_quadtree import WarpedQuadtree
from transship.model._network import Network
from transship.runtime._workers import Workers
from transship.runtime.kernels._arrays import Floats, Integers
from transship.runtime.kernels._jit import kernel


class ScaledSpanner(NamedTuple):
    """One generation's spanners, with the blobs that define B and the `scale` of each cell's row in it."""

    spanner: Network
    cell_parent: Integers
    blobs: BlobForest
    scale: Floats


def scale_spanner(
    tree: WarpedQuadtree, spanner: Network, blobs: BlobForest, workers: Workers
) -> ScaledSpanner:
    """Scale each row by its own level's Δ, and each tree's by the least factor that gives ‖Bb‖₁ ≤ OPT(b).

    That factor stands in for the printed 3Λ. A root's row is the total supply, which is 0, and is dropped.
    """
    sides = np.repeat([level.least_side for level in tree.levels], np.diff(tree.starts))
    sides[: len(tree.unit)] = 0.0
    root, largest = tree.root, np.zeros(len(tree.unit))
    np.maximum.at(largest, root[spanner.tails], edge_ratios(spanner, _columns(blobs, sides), workers))
    return ScaledSpanner(spanner, tree.parent, blobs, sides / largest[root])


def _columns(blobs: BlobForest, sides: Floats) -> sparse.csr_array:
    """Bᵀ before scaling: a net point's row adds up the probabilities of all its blobs, times the sides."""
    scaled = blobs.shares @ sparse.diags_array(sides)
    scaled = sparse.vstack([scaled, np.zeros((1, len(sides)))], format="csr")
    parent = np.append(blobs.parent, -1)  # -1 leads to the empty row, and stays there
    at = np.arange(len(sides))
    columns = scaled[at]
    while (at := parent[at]).max() >= 0:
        columns += scaled[at]
    return columns


class BlobOperator:
    """The `ShermanOperator` on points: B and the greedy router, on `network`, the union of the spanners."""

    def __init__(self, parts: Sequence[ScaledSpanner], name: str) -> None:
        self.name = name
        cells = np.cumsum([0] + [part.spanner.node_count for part in parts])
        commodities = np.cumsum([0] + [len(part.blobs.parent) for part in parts])
        placed = list(zip(parts, cells, commodities, strict=False))
        self.first_cells = cells[:-1]
        self.network = Network(
            np.concatenate([part.spanner.tails + cell for part, cell, _ in placed], dtype=np.int32),
            np.concatenate([part.spanner.heads + cell for part, cell, _ in placed], dtype=np.int32),
            np.concatenate([part.spanner.costs for part in parts]),
            int(cells[-1]),
        )
        self._own = np.concatenate([first + np.arange(len(part.scale)) for part, _, first in placed])
        self._cell_parent = np.concatenate([part.cell_parent + cell for part, cell, _ in placed])
        self._parent = np.concatenate(
            [np.where(part.blobs.parent < 0, -1, part.blobs.parent + first) for part, _, first in placed]
        )
        self._shares = sparse.block_diag([part.blobs.shares for part in parts], format="csr")
        scale = np.concatenate([part.scale for part in parts])
        self._to_commodities = self._shares @ sparse.diags_array(scale)
        self._to_cells = self._to_commodities.T.tocsr()

    def apply(self, supply: Floats) -> Floats:
        """Bb: total each blob from the leaves up, then share the totals among the cells."""
        image: Floats = self._to_cells @ _commodity_supplies(self._parent, self._own, supply)
        return image

    def transpose(self, prices: Floats) -> Floats:
        """Bᵀy: price each blob, then add the prices from the roots down."""
        return _net_point_prices(self._parent, self._own, self._to_commodities @ prices)

    def route(self, supply: Floats) -> Floats:
        """The greedy flow. Each commodity goes from its cells to their parents, then to its blob's cells."""
        tails, heads, size = self.network.tails, self.network.heads, self.network.node_count
        moving = np.flatnonzero(self._parent >= 0)
        amounts = _commodity_supplies(self._parent, self._own, supply)[moving]
        held = self._shares[moving].T @ sparse.diags_array(amounts)
        lift = sparse.csr_array((np.ones(size), (self._cell_parent, np.arange(size))), shape=(size, size))
        across = lift @ held @ self._shares[self._parent[moving]]
        sideways = sparse.csr_array(across - across.T)
        sideways.sort_indices()
        upwards: Floats = held.sum(axis=1)[tails]
        return np.where(self._cell_parent[tails] == heads, upwards, np.asarray(sideways[tails, heads]))

    def estimate(self, supply: Floats) -> float:
        """None is offered, so the first budget is ‖Bb‖₁."""
        return 0.0


@kernel
def _commodity_supplies(parent: Integers, own: Integers, supply: Floats) -> Floats:
    """Each commodity's supply, where cell i's own is `own[i]`. A blob has that of the levels below it."""
    total = np.zeros(len(parent))
    for cell in range(len(own)):
        total[own[cell]] = supply[cell]
    for commodity in range(len(parent)):
        if parent[commodity] >= 0:
            total[parent[commodity]] += total[commodity]
    return total


@kernel
def _net_point_prices(parent: Integers, own: Integers, price: Floats) -> Floats:
    """Each net point's price plus those of all its blobs. Overwrites `price`."""
    for commodity in range(len(parent) - 1, -1, -1):
        if parent[commodity] >= 0:
            price[commodity] += price[parent[commodity]]
    potential = np.empty(len(own))
    for cell in range(len(own)):
        potential[cell] = price[own[cell]]
    return potential
