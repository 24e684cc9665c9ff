"""The best plan and the best duals known for a cloud. This is where a point set's bounds are proved."""

import math
from typing import NamedTuple

import numpy as np

from transship._arrays import Flags, Floats, Indices, Integers
from transship._bounds import Bounds
from transship._sums import dot
from transship._workers import Workers
from transship.geometric._cells import Cells, cells_of
from transship.geometric._metric import distances
from transship.geometric._order import seams_between
from transship.geometric._search import Found, search
from transship.geometric._shortcut import shortcut
from transship.geometric._sites import Cloud

_ULP = 2.0**-52
_SLACK_SHARE = 0.05  # of eps


class Plan(NamedTuple):
    """`amounts[k]` goes from point `sources[k]` to point `sinks[k]`."""

    sources: Indices
    sinks: Indices
    amounts: Integers

    def where(self, kept: Flags) -> "Plan":
        return Plan(self.sources[kept], self.sinks[kept], self.amounts[kept])


class Side(NamedTuple):
    """A cloud's sources, or its sinks."""

    ids: Indices
    cells: Cells


class Leaving(NamedTuple):
    """What it costs to leave a unit unmatched, at a source and at a sink. Either may be infinite."""

    source: float
    sink: float


BALANCED = Leaving(math.inf, math.inf)


def side_of(cloud: Cloud, ids: Indices) -> Side:
    return Side(ids, cells_of(cloud.points.take(ids, axis=0), seams_between(cloud.seam, ids)))


class Bracket:
    """Bounds the optimum of a cloud, in its own units of length and mass.

    Where mass may stay unmatched, the node after the last point is a hub that takes up the difference.
    The duals are one value a point, with `duals[source] − duals[sink] ≤ distance` for every pair.
    """

    def __init__(self, cloud: Cloud, leaving: Leaving, workers: Workers) -> None:
        self.cloud, self.leaving, self.workers = cloud, leaving, workers
        self.supply = cloud.supply if leaving == BALANCED else np.append(cloud.supply, -cloud.supply.sum())
        self.sources, self.sinks = workers.both(
            lambda: side_of(cloud, np.flatnonzero(cloud.supply > 0).astype(np.int32)),
            lambda: side_of(cloud, np.flatnonzero(cloud.supply < 0).astype(np.int32)),
            len(cloud.points),
        )
        self._masses = cloud.supply.astype(np.float64)
        self.mass = float(np.abs(self._masses).sum()) / 2
        self._lighter = float(min(abs(cloud.supply[side.ids].sum()) for side in (self.sources, self.sinks)))
        nothing = np.empty(0, np.int32)
        self.plan, self.cost = Plan(nothing, nothing, np.empty(0, np.int64)), math.inf
        self.duals, self.lower_bound = np.zeros(len(cloud.points)), 0.0

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.cost, self.lower_bound)

    def plan_on_forest(self, tails: Indices, heads: Indices, node_count: int) -> Plan:
        """Shortcut the flow on a forest to a plan (§4). Nodes past the cloud's have no supply."""
        supply = self.supply
        if node_count > len(supply):
            supply = np.pad(supply, (0, node_count - len(supply)))
        return Plan(*shortcut(tails, heads, supply))

    def offer_plan(self, plan: Plan) -> float:
        """Keep a plan that meets `supply` if it is the cheapest so far. Returns its cost."""
        points, cost = self.cloud.points, 0.0
        matched = self.matched(plan)
        if self.leaving != BALANCED:
            moved, excess = int(matched.amounts.sum()), -int(self.supply[-1])
            demand = -int(self.cloud.supply[self.sinks.ids].sum())
            for left, price in zip((demand + excess - moved, demand - moved), self.leaving, strict=True):
                cost += price * left if left else 0.0
        lengths = distances(points, matched.sources, points, matched.sinks, self.cloud.norm)
        cost += dot(lengths, matched.amounts.astype(np.float64))
        if cost < self.cost:
            self.plan, self.cost = plan, cost
        return cost

    def matched(self, plan: Plan) -> Plan:
        """The entries between two points, less those that cost more than leaving both ends would."""
        if self.leaving == BALANCED:
            return plan
        points = self.cloud.points
        plan = plan.where(np.maximum(plan.sources, plan.sinks) < len(points))
        return plan.where(
            distances(points, plan.sources, points, plan.sinks, self.cloud.norm) < sum(self.leaving)
        )

    def slack(self, eps: float) -> float:
        """What a c-transform may give up on each unit of mass, in order to prune more."""
        return _SLACK_SHARE * eps * self.cost / self.mass if self.cost < math.inf else 0.0

    def offer_potential(self, potential: Floats, slack: float, count: int = 1) -> tuple[Found, Found]:
        """Make duals for all pairs from any values at the sinks, by two c-transforms.

        Each may lose `slack` a unit of mass. Returns both searches: the sources', then the sinks'.
        """
        forward = self.search(self.sources, self.sinks, potential[self.sinks.ids], slack, count)
        return forward, self.offer_source_values(forward.floor, slack, count)

    def offer_source_values(self, values: Floats, slack: float, count: int = 1) -> Found:
        """Complete any values at the sources to duals, by one c-transform. Returns the sinks' search."""
        values = np.minimum(values, self.leaving.source)
        backward = self.search(self.sinks, self.sources, -values, slack, count)
        duals = np.empty(len(self.cloud.points))
        duals[self.sources.ids], duals[self.sinks.ids] = (
            values,
            -np.minimum(backward.floor, self.leaving.sink),
        )
        self.offer_duals(duals)
        return backward

    def offer_duals(self, duals: Floats) -> None:
        """Keep duals that hold on all pairs, up to rounding, if they are the best so far."""
        value = self.value_of(duals)
        if value > self.lower_bound:
            self.duals, self.lower_bound = duals, value

    def value_of(self, duals: Floats) -> float:
        """The bound that `duals` prove, less all that rounding could have added to it."""
        return dot(self._masses, duals) - self.rounding(duals) * self._lighter

    def rounding(self, duals: Floats) -> float:
        """How far rounding can take a pair past its distance, which for a tight pair is 2·largest at most."""
        largest = float(np.abs(duals).max(initial=0.0))
        return float((8 + self.cloud.points.shape[1] / 4) * _ULP * largest)

    def search(self, queries: Side, targets: Side, values: Floats, slack: float, count: int) -> Found:
        """`search` from one side into the other."""
        points = queries.cells.points
        return search(points, targets.cells, values, self.cloud.norm, self.workers, count=count, slack=slack)
