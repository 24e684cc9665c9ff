"""The front end for any table of costs: from the caller's points to the level that is solved, and back."""

import math

import numpy as np

from transship.geometric._results import TransportResult, transport_result
from transship.geometric.bipartite._infeasibility import HallCheck
from transship.geometric.bipartite._level import Level
from transship.geometric.bipartite._reduction import reduction_of
from transship.geometric.bipartite._sides import Sides, among_members, posed_masses
from transship.geometric.certify._spares import MASS_BITS
from transship.geometric.problem._plans import Plan, totals
from transship.geometric.problem._prices import Prices
from transship.geometric.problem._problem import Answer, Masses, PointProblem
from transship.geometric.search._table import FORBIDDEN, CostRange
from transship.model._bounds import Bounds
from transship.model._network import Round, Solution
from transship.model._result import Summary
from transship.model._run import Run
from transship.runtime._arrays import Floats
from transship.runtime._rounding import ULP


class BipartiteFrontEnd:
    """Poses one-way networks from the rows of a table to its columns.

    Attributes:
        problem: As the check at the exit needs it. After `answer`, its masses are those that the plan moves.
    """

    def __init__(self, problem: PointProblem, run: Run) -> None:
        masses, self._callers_prices = posed_masses(problem)
        self.problem, self._run = problem._replace(masses=masses), run
        self._reduction = reduction_of(problem, masses, self._callers_prices)
        self._table, self._prices = self._reduction.table, self._reduction.prices
        residue = _rounding_residue(problem, masses)
        masses = self._reduction.masses
        self._places = table, of_rows, of_columns = self._table.places(
            masses.sent, masses.received, run.workers, merges=not self._prices.vary
        )
        sent, received = totals(of_rows, masses.sent), totals(of_columns, masses.received)
        is_even = problem.penalty == math.inf and sent.sum() == received.sum()
        prices = (
            Prices() if is_even else self._prices.gathered(of_rows, masses.sent, of_columns, masses.received)
        )
        spares = problem.spares
        self._sides = Sides(
            table, sent, received, prices, spares.moved if spares and all(prices.may_leave) else 0
        )
        hall = HallCheck(self.problem, self._sides, of_rows, residue)
        self._level = Level(self._sides, run.eps, run, on_blocked=hall.refuse_if_blocked, residue=residue)
        run.unavoidable_cost = (self._reduction.cost + self._level.unavoidable_cost) * masses.unit

    def pose(self) -> Round | None:
        return self._level.pose()

    def lift(self, solution: Solution) -> None:
        self._level.lift(solution)

    def bounds(self) -> Bounds | None:
        level, unit, is_symmetric = self._level, self.problem.masses.unit, self.problem.cost.is_symmetric
        if level.duals is None and is_symmetric and self._run.overdue():
            level.settle_for_any_plan()
        if level.duals is None or level.cost == math.inf:
            return None
        floor = self._trivial_bound()
        bounds = Bounds(level.cost * unit, max(level.lower_bound, floor) * unit)
        # An exact solve goes on to the very optimum, which a gap of 1e-9 does not yet prove.
        is_early = bounds.within(self._run.eps) and level.cost > floor
        return None if is_early and not (level.finished or self._run.expired()) else bounds

    def result(self, summary: Summary) -> TransportResult:
        answer = self.answer()
        return transport_result(self.problem, answer, self._run)

    def answer(self, for_all_pairs: bool = True) -> Answer:
        """The plan and the duals at the caller's points."""
        level, (table, of_rows, of_columns), masses = self._level, self._places, self.problem.masses
        assert level.plan is not None and level.duals is not None
        plan = self._sides.without_cycles(level.plan, self._run.workers)
        if self._sides.has_spares:
            plan = plan.where((plan.sources < table.shape[0]) & (plan.sinks < table.shape[1]))
        posed = self._reduction.masses
        plan = among_members(plan, of_rows, posed.sent, of_columns, posed.received)
        if level.plan.amounts.sum() < self._sides.sources.sum() and not self.problem.spares:
            masses = self._without_specks(plan)
        u, v = (
            np.append(duals, -np.inf).take(ids)
            for duals, ids in zip(self._duals(), (of_rows, of_columns), strict=True)
        )
        if min(of_rows.min(), of_columns.min()) < 0:
            u, v = self._completed(u, v)
        u, v = self._unreduced(u, v)
        self.problem = self.problem._replace(masses=masses, cost_range=self._range())
        return Answer(*plan, u, v)

    def _range(self) -> CostRange:
        return self.problem.cost.range_of(self.problem.x, self.problem.y)

    def _trivial_bound(self) -> float:
        """Where no cost is negative, the value of duals that are 0, or a point's price if that is lower."""
        if not (self.problem.cost.is_symmetric or self._range().least >= 0):
            return -math.inf
        return 0.0 if self._sides.has_spares else -self._level.unavoidable_cost

    def _duals(self) -> tuple[Floats, Floats]:
        """In partial transport they are 0 at a point that outweighs the other side, whose mass is capped."""
        sides, (n, m) = self._sides, self._sides.table.shape
        assert self._level.duals is not None
        if self._level.lower_bound < self._trivial_bound():
            return np.minimum(np.zeros(n), sides.prices.unsent), np.minimum(np.zeros(m), sides.prices.unmet)
        duals = [self._level.duals[0][:n], self._level.duals[1][:m]]
        if self.problem.penalty == math.inf and any(self._prices.may_leave):
            heavy, masses = int(self._prices.may_leave[1]), (sides.sent, sides.received)
            shift = -duals[heavy][masses[heavy] > masses[1 - heavy].sum()].min(initial=0.0)
            if shift := shift if sides.has_spares else -duals[heavy].max():
                rounding = (
                    (32 + self.problem.x.shape[1])
                    * ULP
                    * (abs(shift) + max(np.abs(side).max() for side in duals))
                )
                duals[heavy], duals[1 - heavy] = (
                    np.minimum(duals[heavy] + shift, 0.0),
                    duals[1 - heavy] - (shift + rounding),
                )
        return duals[0], duals[1]

    def _unreduced(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The duals under the caller's own costs and prices."""
        are_whole = self._range().are_sums_exact(np.concatenate((u, v)))
        u, v = self._reduction.restored(u, v, self.problem.x.shape[1], are_whole)
        if self.problem.mass is None and all(self._callers_prices.may_leave):
            return np.minimum(u, self._callers_prices.unsent), np.minimum(v, self._callers_prices.unmet)
        return u, v

    def _completed(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Give the points without mass duals that hold on their pairs too."""
        prices = self._prices
        if self._run.overdue() and self.problem.cost.is_symmetric and not (np.isfinite(v) & (v != 0)).any():
            return np.where(u > -np.inf, u, 0.0), np.where(v > -np.inf, v, -max(u.max(), 0.0))
        enough = max(self._range().most, 0.0) + np.abs(v[v > -np.inf]).max()
        highest = np.where(u > -np.inf, u, np.minimum(prices.unsent, enough))
        u, transform = self._table.completed(u, v, highest, self._run.workers)
        return u, np.where(
            v > -np.inf, v, np.minimum(np.where(transform > FORBIDDEN, 0.0, transform), prices.unmet)
        )

    def _without_specks(self, plan: Plan) -> Masses:
        """The masses less what only forbidden pairs could carry, on each side that may leave none."""
        (sent, received, unit), prices = self.problem.masses, self._sides.prices
        if not prices.may_leave[0]:
            sent = totals(plan.sources, plan.amounts, len(sent))
        if not prices.may_leave[1]:
            received = totals(plan.sinks, plan.amounts, len(received))
        return Masses(sent, received, unit)


def _rounding_residue(problem: PointProblem, posed: Masses) -> int:
    """How many of the `posed` units the rounding of the problem's weights can have misplaced."""
    if problem.spares:
        is_rounded = bool(problem.spares.errors.any())
    else:
        is_rounded = posed.unit != problem.masses.unit and not problem.has_counts
    if not is_rounded:
        return 0
    # They were rounded at `MASS_BITS`. A common divisor may have been taken out since, as of equal weights.
    total = int(max(posed.sent.sum(), posed.received.sum()))
    coarsening = max(MASS_BITS - total.bit_length(), 0)
    return 2 * (len(posed.sent) + len(posed.received)) >> coarsening
