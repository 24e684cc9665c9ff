"""The two sides of a problem as nodes of a network, and plans between them that need no costs."""

import math

import numpy as np

from transship.geometric.certify._exact import excess_sign
from transship.geometric.certify._spares import MASS_BITS
from transship.geometric.problem._plans import Pairs, Plan, pairs_from, split_among_members, totals
from transship.geometric.problem._prices import Prices, cheapest_excess
from transship.geometric.problem._problem import Masses, PointProblem
from transship.geometric.search._table import FORBIDDEN, Merged, Table, indices_of
from transship.graphs._cycles import has_cycle, support_forest
from transship.graphs._partition import grouped
from transship.graphs._trees import completed_flow, residual_of
from transship.model._network import Network
from transship.runtime._arrays import Floats, Indices, Integers
from transship.runtime._workers import Workers


class Sides:
    """A table's n rows and m columns, each followed by a *spare* node if the other side may leave mass.

    The spare column takes what is left unsent, and the spare row gives what is left unmet. Their duals are 0,
    except the spare row's where a set amount moves.

    Attributes:
        sent, received: The masses of the table's rows and columns.
        sources, sinks: The same, with the spare nodes. Their totals are equal.
        moved: Unless 0, just so much moves, which is less than either total. The spares then have no arc.
    """

    def __init__(
        self, table: Table, sent: Integers, received: Integers, prices: Prices, moved: int = 0
    ) -> None:
        self.table, self.sent, self.received, self.prices, self.moved = table, sent, received, prices, moved
        self.sources, self.sinks = sent, received
        self.has_spares = any(prices.may_leave)
        if self.has_spares:
            # With both spares there is a unit over, which keeps the arc between them in use and so tight.
            total = (
                int(sent.sum()) + int(received.sum()) + (-moved or 1)
                if all(prices.may_leave)
                else max(sent.sum(), received.sum())
            )
            self.sources, self.sinks = (
                np.append(side, total - side.sum()) if total > side.sum() else side
                for side in (sent, received)
            )
            # The cost of a pair with the spare column, for each row, and with the spare row likewise.
            self._unsent, self._unmet = (
                np.append(np.full(len(side), price), 0.0)
                for side, price in zip((sent, received), prices, strict=True)
            )

    def unavoidable_cost(self) -> float:
        """A part of the cost that is the same for every plan."""
        if not self.has_spares:
            return self.table.unavoidable_cost(self.sent, self.received)
        excess = int(self.sent.sum()) - int(self.received.sum())
        if excess > 0:
            return cheapest_excess(self.prices.unsent, self.sent, excess).cost
        if excess < 0:
            return cheapest_excess(self.prices.unmet, self.received, -excess).cost
        return 0.0

    def costs(self, rows: Indices, columns: Indices, workers: Workers) -> Floats:
        if not self.has_spares:
            return self.table.between(rows, columns, workers)
        is_spare_row, is_spare_column = rows == len(self.sent), columns == len(self.received)
        costs = np.where(is_spare_row, self._unmet.take(columns), self._unsent.take(rows))
        real = np.flatnonzero(~(is_spare_row | is_spare_column))
        costs[real] = self.table.between(rows.take(real), columns.take(real), workers)
        return costs

    def all_costs(self, workers: Workers) -> Floats:
        """Estimates for all pairs, row by row."""
        estimates = self.table.estimates(workers)
        if not self.has_spares:
            return estimates
        (n, m), costs = self.table.shape, np.zeros((len(self.sources), len(self.sinks)))
        costs[:n, :m] = estimates.reshape(n, m)
        costs[:n, m:], costs[n:, :m] = self._unsent[:n, None], self._unmet[:m]
        if self.moved:  # more than any pair can gain, so no optimum uses it
            costs[n, m] = 2 * np.abs(estimates).max() or 1.0
        return costs.ravel()

    def spare_pairs(self) -> list[Pairs]:
        """All the pairs of row and column with a spare node in them."""
        rows, columns = (np.arange(len(side), dtype=np.int32) for side in (self.sources, self.sinks))
        n, m = self.table.shape
        return [
            pairs_from(rows[:n], np.tile(columns[m:], (n, 1))),
            pairs_from(rows[n:], columns[None, : m if self.moved else None][: len(rows) - n]),
        ]

    def ceiling(self, v: Floats) -> float | Floats:
        """What the columns' duals may not exceed. For a set amount that is free, and this is the best."""
        if not self.moved:
            return self.prices.unmet
        order = np.argsort(v, kind="stable")
        return float(v[order[np.searchsorted(self.received.take(order).cumsum(), self.moved, "right")]])

    def padded(self, u: Floats, v: Floats, ceiling: float | Floats) -> tuple[Floats, Floats]:
        """The duals of a scan that began under this `ceiling`, with those of the spares."""
        if not self.has_spares:
            return u, v
        v = np.where(v > FORBIDDEN, ceiling, v)  # a column without any partner
        ceiling = self.ceiling(v)
        u = np.append(u, [-ceiling if self.moved else 0.0] * (len(self.sources) - len(u)))
        return u, np.append(np.minimum(v, ceiling), [0.0] * (len(self.sinks) - len(v)))

    def corner_plan(self) -> Plan:
        """Rows and columns matched in their order."""
        rows, columns = (np.arange(len(side), dtype=np.int32) for side in (self.sources, self.sinks))
        if self.moved:  # the spare row goes first, so that it never meets the spare column
            rows = np.roll(rows, 1)
        sinks, sources, amounts = split_among_members(
            np.zeros_like(rows),
            rows,
            self.sources.take(rows),
            columns,
            np.zeros(1, np.int64),
            self.sinks.copy(),
        )
        return Plan(sources, sinks, amounts)

    def staircase_duals(self, plan: Plan, workers: Workers) -> Floats:
        """The columns' duals that are tight on the `corner_plan`. On a line they are optimal."""
        rows, columns = plan.sources, plan.sinks
        own = self.costs(rows, columns, workers)
        steps = own[1:] - self.costs(rows[1:], columns[:-1], workers)
        before = self.costs(rows[:-1], columns[1:], workers) - own[:-1]
        # Where a row and a column end together, any step between these two will do.
        steps = np.where(rows[1:] == rows[:-1], steps, np.clip(0.0, steps, before))
        v = np.zeros(len(self.sinks))
        v[columns[1:]] = steps.cumsum(dtype=np.longdouble)
        return v

    def without_cycles(self, plan: Plan, workers: Workers) -> Plan:
        """A plan that is no dearer, and has fewer entries than there are nodes."""
        (rows, columns, amounts), count = plan, len(self.sources)
        flow = amounts.astype(np.float64)
        heads = columns + count
        node_count = count + len(self.sinks)
        if not has_cycle(Network(rows, heads, np.ones(len(flow)), node_count), flow):
            return plan
        costs = self.costs(rows, columns, workers)
        costs = costs - costs.min() + (np.ptp(costs) or 1.0)  # positive: a cycle goes back as often as forth
        network = Network(rows, heads, costs, node_count)
        supply = -residual_of(network.tails, network.heads, np.zeros(network.node_count), flow)
        flow = completed_flow(network, supply, 0 * flow, support_forest(network, flow))
        return Plan(rows, columns, flow.astype(np.int64)).where(flow > 0)

    def merged(self, merged: Merged) -> "Sides":
        return Sides(
            merged.table,
            totals(merged.of_rows, self.sent),
            totals(merged.of_columns, self.received),
            self.prices.gathered(merged.of_rows, self.sent, merged.of_columns, self.received),
            self.moved,
        )

    def lifted(self, merged: Merged, plan: Plan) -> Plan:
        """A plan of the `merged` sides, shared among the members of each of their nodes."""
        of_rows, of_columns = (
            np.append(places, np.int32(spare))[: len(masses)]
            for places, spare, masses in zip(
                merged[1:3], merged.table.shape, (self.sources, self.sinks), strict=True
            )
        )
        return among_members(plan, of_rows, self.sources, of_columns, self.sinks)


def among_members(
    plan: Plan, of_rows: Indices, sent: Integers, of_columns: Indices, received: Integers
) -> Plan:
    """Share a plan between places among the rows and the columns at each place."""
    sources, sinks, amounts = plan
    for places, masses in ((of_rows, sent), (of_columns, received)):
        placed = indices_of(places >= 0)
        members, start = grouped(places.take(placed), int(places.max()) + 1)
        sinks, sources, amounts = split_among_members(
            sources, sinks, amounts, placed.take(members), start, masses.copy()
        )
    return Plan(sources, sinks, amounts)


def posed_masses(problem: PointProblem) -> tuple[Masses, Prices]:
    """The masses in a unit that is coarse enough for the engines, and the prices of leaving them.

    Rounding must neither empty a side nor change which is the heavier.
    """
    (sent, received, unit), penalty = problem.masses, problem.penalty
    if (spares := problem.spares) and spares.mass is None:
        return problem.masses, Prices(*np.split(spares.prices, [len(sent)]))
    if spares:
        return problem.masses, Prices(
            *(0.0 if s.sum() > spares.moved else math.inf for s in (sent, received))
        )
    shift = int(max(sent.sum(), received.sum())).bit_length() - MASS_BITS
    if shift > 0:
        sent, received, unit = _shifted(sent, shift), _shifted(received, shift), math.ldexp(unit, shift)
    if penalty is None:
        return Masses(sent, received, unit), Prices()
    if shift < 0 and not (sent.any() and received.any()):  # one unit must then be a mere speck
        sent, received, unit = sent << -shift, received << -shift, math.ldexp(unit, shift)
    sent, received = (
        side if side.any() else (np.arange(len(side)) == weights.values.argmax()).astype(np.int64)
        for side, weights in ((sent, problem.source.weights), (received, problem.target.weights))
    )
    if penalty < math.inf:
        return Masses(sent, received, unit), Prices(penalty, penalty)
    excess = true_excess = int(sent.sum()) - int(received.sum())
    if abs(excess) <= len(sent) + len(received):
        true_excess = excess_sign(problem)
    if excess and excess * true_excess <= 0:
        sent, received = sent.copy(), received.copy()
        heavier = sent if excess > 0 else received
        heavier[heavier.argmax()] -= abs(excess)
    return Masses(sent, received, unit), Prices(
        0.0 if true_excess > 0 else math.inf, 0.0 if true_excess < 0 else math.inf
    )


def _shifted(masses: Integers, shift: int) -> Integers:
    """Round down, and then up those that lost most, until the total is the old one rounded."""
    coarse, lost = masses >> shift, masses & ((1 << shift) - 1)
    if short := (int(lost.sum()) + (1 << shift >> 1)) >> shift:
        coarse[np.argsort(-lost.astype(np.int16), kind="stable")[:short]] += 1
    return coarse
