"""The best plan and the best duals known for a cloud. This is where a point set's bounds are proved."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from transship.geometric.metric._shortcut import shortcut
from transship.geometric.metric._sites import Cloud
from transship.geometric.problem._plans import Plan
from transship.geometric.search._cells import Cells, cells_of
from transship.geometric.search._order import seams_between
from transship.geometric.search._tree import Found
from transship.model._bounds import Bounds
from transship.runtime._workers import Workers
from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._rounding import pair_margin
from transship.runtime.kernels._sums import dot

_SLACK_SHARE = 0.05  # of eps


class Subset(NamedTuple):
    """A cloud's sources, or its sinks."""

    ids: Indices
    cells: Cells


class Envelope(NamedTuple):
    """The 1-Lipschitz function `sign` · min(value + distance), over the points of `cells`.

    That minimum is cut off at `most`.
    """

    cells: Cells
    values: Floats
    sign: float
    most: float = math.inf


class Penalties(NamedTuple):
    """What it costs to leave a unit unmatched, at a source and at a sink. Either may be infinite."""

    source: float
    sink: float


BALANCED = Penalties(math.inf, math.inf)


def subset_of(cloud: Cloud, ids: Indices) -> Subset:
    return Subset(ids, cells_of(cloud.points.take(ids, axis=0), seams_between(cloud.seam, ids)))


class Bracket:
    """Bounds the optimum of a cloud, in its own units of length and mass.

    Where mass may stay unmatched, the node after the last point is a hub that takes up the difference.
    The duals are one value a point, with `duals[source] − duals[sink] ≤ distance` for every pair.
    """

    def __init__(self, cloud: Cloud, penalties: Penalties, workers: Workers) -> None:
        self.cloud, self.penalties, self.workers = cloud, penalties, workers
        self.supply = cloud.supply if penalties == BALANCED else np.append(cloud.supply, -cloud.supply.sum())
        self.sources, self.sinks = workers.both(
            lambda: subset_of(cloud, np.flatnonzero(cloud.supply > 0).astype(np.int32)),
            lambda: subset_of(cloud, np.flatnonzero(cloud.supply < 0).astype(np.int32)),
            len(cloud.points),
        )
        self._masses = cloud.supply.astype(np.float64)
        self.mass = float(np.abs(self._masses).sum()) / 2
        self._lighter = float(min(abs(cloud.supply[side.ids].sum()) for side in (self.sources, self.sinks)))
        self.plan, self.cost = (
            Plan(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.int64)),
            math.inf,
        )
        self.duals, self.lower_bound = np.zeros(len(cloud.points)), 0.0
        self.envelope: Envelope | None = None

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
        if self.penalties != BALANCED:
            moved, excess = int(matched.amounts.sum()), -int(self.supply[-1])
            demand = -int(self.cloud.supply[self.sinks.ids].sum())
            for left, price in zip((demand + excess - moved, demand - moved), self.penalties, strict=True):
                cost += price * left if left else 0.0
        lengths = self.cloud.cost.between(points, matched.sources, points, matched.sinks)
        cost += dot(lengths, matched.amounts.astype(np.float64))
        if cost < self.cost:
            self.plan, self.cost = plan, cost
        return cost

    def matched(self, plan: Plan) -> Plan:
        """The entries between two points, less those that cost more than both ends' penalties."""
        if self.penalties == BALANCED:
            return plan
        points = self.cloud.points
        plan = plan.where(np.maximum(plan.sources, plan.sinks) < len(points))
        return plan.where(
            self.cloud.cost.between(points, plan.sources, points, plan.sinks) < sum(self.penalties)
        )

    def slack(self, eps: float) -> float:
        """What a c-transform may give up on each unit of mass, in order to prune more."""
        return _SLACK_SHARE * eps * self.cost / self.mass if self.cost < math.inf else 0.0

    def offer_potential(self, potential: Floats, slack: float, count: int = 1) -> tuple[Found, Found]:
        """Make duals for all pairs from any values at the sinks, by two c-transforms.

        Each may lose `slack` a unit of mass. Returns both searches: the sources', then the sinks'.
        """
        sinks = Envelope(self.sinks.cells, potential.take(self.sinks.ids), 1.0)
        forward = self._search(self.sources.cells.points, sinks, slack, count)
        return forward, self.offer_source_values(forward.floor, slack, count)

    def offer_source_values(self, values: Floats, slack: float, count: int = 1) -> Found:
        """Complete any values at the sources to duals, by one c-transform. Returns the sinks' search."""
        values = self.clipped(values)
        envelope = Envelope(self.sources.cells, -values, -1.0)
        backward = self._search(self.sinks.cells.points, envelope, slack, count)
        duals = np.empty(len(self.cloud.points))
        duals[self.sources.ids], duals[self.sinks.ids] = values, self.clipped(-backward.floor)
        self.offer_duals(duals, envelope)
        return backward

    def offer_envelope(self, envelope: Envelope, slack: float) -> Floats:
        """Take as duals an envelope of sign 1 over some other points. Returns its values."""
        found = self._search(self.cloud.points, envelope, slack, 1)
        above = self.clipped(found.totals[:, 0])
        self.offer_duals(np.where(self.cloud.supply > 0, self.clipped(found.floor), above), envelope)
        return above

    def offer_nearest(self, spans_of: Callable[[int], Iterable[slice]]) -> None:
        """Take as duals the distances to the other side, at the first spans of the side that must move."""
        are_sources = self.penalties.source >= self.penalties.sink
        own, other = (self.sources, self.sinks) if are_sources else (self.sinks, self.sources)
        search = partial(self.cloud.cost.c_transform, cells=other.cells, values=None, workers=self.workers)
        distances = np.concatenate([search(own.cells.points[span]).floor for span in spans_of(len(own.ids))])
        reached = subset_of(self.cloud, own.ids[: len(distances)])
        envelope = Envelope(reached.cells, -distances, -1.0 if are_sources else 1.0, most=0.0)
        duals = np.zeros(len(self.cloud.points))
        duals[reached.ids] = -envelope.sign * distances
        self.offer_duals(self.clipped(duals), envelope)

    def offer_duals(self, duals: Floats, envelope: Envelope | None = None) -> None:
        """Keep duals that hold on all pairs, up to rounding, if they are the best so far.

        `envelope` is at least as high at the sources, and as low at the sinks.
        """
        value = self.value_of(duals)
        if value > self.lower_bound:
            self.duals, self.lower_bound, self.envelope = duals, value, envelope

    def extend_duals(self, others: Floats) -> Floats:
        """Make the duals 1-Lipschitz, which only raises their value. Returns them, and then at `others`."""
        if self.envelope is not None:
            slack = self.rounding(self.duals) / 2  # lets exact ties be pruned
            found = self._search(np.concatenate((self.cloud.points, others)), self.envelope, slack, 1)
            duals = self.clipped(self.envelope.sign * np.minimum(found.totals[:, 0], self.envelope.most))
            self.duals = duals[: len(self.duals)]
            self.lower_bound = self.value_of(self.duals)
            return duals
        level = self.duals[0] if len(self.duals) else 0.0  # the only duals without an envelope are flat
        return np.full(len(self.duals) + len(others), level)

    def value_of(self, duals: Floats) -> float:
        """The bound that `duals` prove, less all that rounding could have added to it."""
        return dot(self._masses, duals) - self.rounding(duals) * self._lighter

    def rounding(self, duals: Floats) -> float:
        """How far rounding can take a pair past its distance, which for a tight pair is 2·largest at most."""
        return pair_margin(self.cloud.points.shape[1]) * float(np.abs(duals).max(initial=0.0))

    def clipped(self, duals: Floats) -> Floats:
        """Clip the potential to the penalties for unmatched mass. Clipping keeps it 1-Lipschitz."""
        return (
            duals
            if self.penalties == BALANCED
            else np.clip(duals, -self.penalties.sink, self.penalties.source)
        )

    def _search(self, queries: Floats, envelope: Envelope, slack: float, count: int) -> Found:
        cells, values = envelope.cells, envelope.values
        return self.cloud.cost.c_transform(queries, cells, values, self.workers, count=count, slack=slack)
