"""Looks for Hall's proof that forbidden pairs leave no plan."""

from typing import NamedTuple

import numpy as np

from transship.geometric.bipartite._sides import Sides
from transship.geometric.certify._exact import refuse_if_blocked
from transship.geometric.problem._plans import totals
from transship.geometric.problem._problem import PointProblem
from transship.runtime._arrays import Floats, Indices


class HallCheck(NamedTuple):
    """Hall's condition for one problem.

    Attributes:
        of_rows: The row of `sides` that each of the problem's rows became, or −1.
        residue: Rounding the masses to whole units can strand this many, which proves nothing.
    """

    problem: PointProblem
    sides: Sides
    of_rows: Indices
    residue: int

    def refuse_if_blocked(self, u: Floats) -> None:
        """Rows that cannot get rid of their mass have the highest duals `u`. Try each number of those."""
        problem, sides = self.problem, self.sides
        if all(sides.prices.may_leave) and not sides.moved:
            return
        if not problem.cost.range_of(problem.x, problem.y).forbids:
            return
        n = len(sides.sent)
        order = np.argsort(-u[:n], kind="stable")
        ranks = np.empty(n, np.int32)
        ranks[order] = np.arange(n)
        room = totals(sides.table.first_allowed(ranks), sides.received, n + 2)[:n]
        may_stay = sides.sinks[len(sides.received) :].sum()
        surplus = (sides.sent[order] - room).cumsum() - may_stay
        if surplus.max() > self.residue // 2:
            is_blocked = ranks.take(self.of_rows) <= surplus.argmax()
            refuse_if_blocked(problem, is_blocked & (self.of_rows >= 0))
