"""Unequal mass as a balanced problem: one more node, joined to every point, takes up the difference."""

import numpy as np

from transship.geometric.metric._bracket import Bracket
from transship.geometric.problem._plans import Pairs, Plan
from transship.model._network import Network
from transship.runtime.kernels._arrays import Floats
from transship.runtime.kernels._sums import dot


class Hub:
    """The node after a bracket's last point.

    Only the sum of the two sides' penalties shapes the plan, so an edge to the hub costs half that sum.
    It may cost less as long as no mass goes through the hub for that reason, and then keeps more digits.
    """

    def __init__(self, bracket: Bracket) -> None:
        self._bracket = bracket
        points = bracket.cloud.points
        self.node = len(points)
        self.edges = Pairs(np.arange(self.node, dtype=np.int32), np.full(self.node, self.node, np.int32))
        self.cost = self._greatest_cost = min(sum(bracket.penalties) / 2, float(np.ptp(points, axis=0).sum()))
        # A point that outweighs the whole other side surely leaves some mass, and how much changes nothing.
        # In the graph it keeps only a little more than that, lest the other flows vanish in its rounding.
        supply = bracket.cloud.supply
        sent, received = int(supply[supply > 0].sum()), -int(supply[supply < 0].sum())
        kept = np.clip(supply, -sent - sent // 2 - 1, received + received // 2 + 1)
        self._heavy = np.flatnonzero(kept != supply)
        self.supply = np.append(kept, -kept.sum())

    def first_potential(self) -> Floats:
        """Flat, but for the hub, whose edges are tight in the direction that the excess takes."""
        return np.append(np.zeros(self.node), self.cost * np.sign(self._bracket.supply[-1]))

    def as_duals(self, potential: Floats) -> Floats:
        """The points' part of a graph's potential, shifted so that unmatched mass pays its true penalty."""
        duals: Floats = potential[:-1] - potential[-1] + self._own_potential()
        penalties, heavy = self._bracket.penalties, self._heavy
        duals[heavy] = np.where(self.supply[heavy] > 0, penalties.source, -penalties.sink)
        return duals

    def as_flow(self, plan: Plan) -> Floats:
        """A plan's amounts, less what the heavy points left behind before they entered the graph."""
        dropped = np.abs(self._bracket.supply - self.supply)
        dropped[-1] = 0
        leaves = np.maximum(plan.sources, plan.sinks) == self.node
        return np.asarray(plan.amounts - leaves * dropped[np.minimum(plan.sources, plan.sinks)], np.float64)

    def refit(self, duals: Floats) -> Floats:
        """Set the edges' cost to twice what these duals need. Returns them as the graph's potential."""
        needed = float(np.ptp(duals) if self._bracket.supply[-1] else np.abs(duals).max())
        self.cost = min(self._greatest_cost, 2 * max(needed, self._bracket.cost / self._bracket.mass))
        return np.append(duals, self._own_potential())

    def reach(self, network: Network) -> float:
        """A little more than the distance that matched mass moves, which the hub's edges say nothing of."""
        cloud, plan = self._bracket.cloud, self._bracket.matched(self._bracket.plan)
        if not len(plan.amounts):
            return 2 * float(np.median(network.costs))
        lengths = cloud.cost.between(cloud.points, plan.sources, cloud.points, plan.sinks)
        return 2 * dot(lengths, plan.amounts / plan.amounts.sum()) or self.cost

    def _own_potential(self) -> float:
        """The hub's own potential, on the scale of the duals."""
        penalties, excess = self._bracket.penalties, -int(self._bracket.supply[-1])
        return (
            penalties.source - self.cost if excess > 0 else self.cost - penalties.sink if excess < 0 else 0.0
        )
