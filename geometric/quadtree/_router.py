"""The oblivious greedy router of Fox and Lu, §3.2, on the nested weights of `_quadtree`.

In high dimension it is the low-accuracy solver of §6: it builds only the edges that it sends flow along.
As in the paper, no solve calls it: its cost is the proof that OPT ≤ κ‖Bb‖₁, which tests and benchmarks check.
"""

from typing import NamedTuple

import numpy as np

from transship.geometric.quadtree._grid import Quadtree
from transship.model._network import Network
from transship.runtime._arrays import Floats
from transship.runtime._sums import flow_cost


class Routing(NamedTuple):
    """A flow that meets the supplies, on a network of the points and then the corners.

    No edge is shorter than the Euclidean distance between its ends, so `cost` bounds the optimum from above.
    """

    network: Network
    flow: Floats

    @property
    def cost(self) -> float:
        return flow_cost(self.network.costs, self.flow)


def route(tree: Quadtree, dimension: int, supply: Floats) -> Routing:
    """Send each supply to its leaf corners by chance, and what each corner is left with to its parents.

    Opposite supplies cancel where they meet. For distinct points the cost is at most 2√d·‖Bb‖₁, which is
    O(d^1.5·depth) times the optimum.
    """
    corner_count, point_count = tree.shares.shape
    entries = tree.shares.tocoo()
    at_leaf = tree.sides[entries.row] == tree.leaf_sides[entries.col]
    points, leaves = entries.col[at_leaf], entries.row[at_leaf]
    corners = np.repeat(np.arange(1, corner_count), 2)
    tails = np.concatenate([points, point_count + corners]).astype(np.int32)
    heads = (point_count + np.concatenate([leaves, tree.parents[1:].ravel()])).astype(np.int32)
    lengths = np.concatenate([np.sqrt(dimension) * tree.sides[leaves], tree.reach[corners]])
    flow = np.concatenate([entries.data[at_leaf] * supply[points], (tree.shares @ supply)[corners] / 2])
    return Routing(Network(tails, heads, lengths, point_count + corner_count), flow)
