"""Unequal mass as a balanced problem: one more node, joined to every point, takes up the difference."""

import numpy as np

from transship._arrays import Floats
from transship._network import Network
from transship._sums import dot
from transship.geometric._bracket import Bracket
from transship.geometric._metric import distances
from transship.geometric._spanner import Pairs


class Hub:
    """The node after a bracket's last point.

    Only the sum of the two prices for leaving shapes the plan, and beyond the diameter not even that,
    so an edge to the hub costs half that sum at most.
    """

    def __init__(self, bracket: Bracket) -> None:
        self._bracket = bracket
        points, leaving = bracket.cloud.points, bracket.leaving
        self.node = len(points)
        self.cost = min(sum(leaving) / 2, float(np.ptp(points, axis=0).sum()))
        self.edges = Pairs(np.arange(self.node, dtype=np.int32), np.full(self.node, self.node, np.int32))
        excess = -int(bracket.supply[-1])
        # The hub's potential on the scale of the duals.
        self.level = (
            leaving.source - self.cost if excess > 0 else self.cost - leaving.sink if excess < 0 else 0.0
        )

    def first_potential(self) -> Floats:
        """Flat, but for the hub, whose edges are tight in the direction that the excess takes."""
        return np.append(np.zeros(self.node), self.cost * np.sign(self._bracket.supply[-1]))

    def reach(self, network: Network) -> float:
        """A little more than the distance that matched mass moves, which the hub's edges say nothing of."""
        cloud, plan = self._bracket.cloud, self._bracket.matched(self._bracket.plan)
        if not len(plan.amounts):
            return 2 * float(np.median(network.costs))
        lengths = distances(cloud.points, plan.sources, cloud.points, plan.sinks, cloud.norm)
        return 2 * dot(lengths, plan.amounts / plan.amounts.sum()) or self.cost
