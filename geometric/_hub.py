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

    Only the sum of the two prices for leaving shapes the plan, so an edge to the hub costs half that sum.
    It may cost less as long as no mass goes through the hub for that reason, and then keeps more digits.
    """

    def __init__(self, bracket: Bracket) -> None:
        self._bracket = bracket
        points = bracket.cloud.points
        self.node = len(points)
        self.edges = Pairs(np.arange(self.node, dtype=np.int32), np.full(self.node, self.node, np.int32))
        self.cost = self._dearest = min(sum(bracket.leaving) / 2, float(np.ptp(points, axis=0).sum()))

    def first_potential(self) -> Floats:
        """Flat, but for the hub, whose edges are tight in the direction that the excess takes."""
        return np.append(np.zeros(self.node), self.cost * np.sign(self._bracket.supply[-1]))

    def as_duals(self, potential: Floats) -> Floats:
        """The points' part of a graph's potential, shifted so that leaving costs its true price."""
        duals: Floats = potential[:-1] - potential[-1] + self._level()
        return duals

    def refit(self, duals: Floats) -> Floats:
        """Set the edges' cost to twice what these duals need, and return them as a potential for the graph."""
        needed = float(np.ptp(duals) if self._bracket.supply[-1] else np.abs(duals).max())
        self.cost = min(self._dearest, 2 * max(needed, self._bracket.cost / self._bracket.mass))
        return np.append(duals, self._level())

    def reach(self, network: Network) -> float:
        """A little more than the distance that matched mass moves, which the hub's edges say nothing of."""
        cloud, plan = self._bracket.cloud, self._bracket.matched(self._bracket.plan)
        if not len(plan.amounts):
            return 2 * float(np.median(network.costs))
        lengths = distances(cloud.points, plan.sources, cloud.points, plan.sinks, cloud.norm)
        return 2 * dot(lengths, plan.amounts / plan.amounts.sum()) or self.cost

    def _level(self) -> float:
        leaving, excess = self._bracket.leaving, -int(self._bracket.supply[-1])
        return leaving.source - self.cost if excess > 0 else self.cost - leaving.sink if excess < 0 else 0.0
