"""From the bracket on the merged sites back to the caller's own points."""

import math
from typing import cast

import numpy as np

from transship.geometric._results import TransportResult, transport_result
from transship.geometric.metric._bracket import BALANCED, Bracket, Penalties
from transship.geometric.metric._sites import Sites, merge_sites
from transship.geometric.problem._plans import Plan, split_among_members
from transship.geometric.problem._problem import Answer, PointProblem
from transship.geometric.problem._validation import require_price_in_range
from transship.graphs._partition import grouped
from transship.model._bounds import Bounds
from transship.model._result import Summary
from transship.model._run import Run
from transship.runtime._arrays import Floats, Indices, Integers
from transship.runtime._jit import kernel


class MetricFrontEnd:
    """What the front ends under a metric share. They tighten `bracket`, and this answers from it."""

    def __init__(self, problem: PointProblem, run: Run) -> None:
        sites = merge_sites(problem, run.workers)
        self.problem, self._sites, self._run = problem, sites, run
        self.bracket = Bracket(sites.cloud, _penalties(problem, sites), run.workers)
        self._excess = int(sites.cloud.supply.sum())
        if self._is_excess_charged:
            run.unavoidable_cost = cast(float, problem.penalty) * abs(self._excess) * problem.masses.unit
        if problem.penalty == 0 or not (len(self.bracket.sources.ids) and len(self.bracket.sinks.ids)):
            self._match_nothing()

    def bounds(self) -> Bounds | None:
        """The bounds in the problem's own units, less the excess's penalty. None before the first plan."""
        if self.bracket.cost == math.inf:
            return None
        unit, length = self.problem.masses.unit, self._sites.length
        return Bounds(self.bracket.cost * unit * length, self.bracket.lower_bound * unit * length)

    def result(self, summary: Summary) -> TransportResult:
        """The check at the exit sets the bounds anew, so those of `summary` are not used."""
        return transport_result(self.problem, self.answer(), self._run)

    def answer(self, for_all_pairs: bool = True) -> Answer:
        """The plan and the duals at the caller's points. The check needs the duals only where mass moves."""
        sites = self._sites
        duals, plan = self._run.workers.both(lambda: self._duals(for_all_pairs), self._plan, len(sites.of_x))
        at_x, at_y = duals
        if self.problem.penalty == math.inf:
            at_x, at_y = self._zeroed_at_excess(at_x, at_y)
        if self._is_excess_charged:
            return Answer(*plan, *self._with_penalty_on_excess(at_x, at_y))
        return Answer(*plan, at_x * sites.length, 0.0 - at_y * sites.length)

    @property
    def _is_excess_charged(self) -> bool:
        return bool(self._excess) and self.problem.penalty not in (None, math.inf)

    def _with_penalty_on_excess(self, at_x: Floats, at_y: Floats) -> tuple[Floats, Floats]:
        """The duals u and v under the caller's penalty, from a potential under which the excess is free."""
        bracket, length = self.bracket, self._sites.length
        # Shifting the potential until it reaches 0 can only raise its value.
        nearest_zero = bracket.duals.max() if self._excess > 0 else bracket.duals.min()
        penalty = math.copysign(cast(float, self.problem.penalty), self._excess)
        at_x = bracket.clipped(at_x - nearest_zero) * length + penalty
        at_y = bracket.clipped(at_y - nearest_zero) * length + penalty
        return at_x, 0.0 - at_y

    def _match_nothing(self) -> None:
        """With only sources, only sinks or no penalty, whatever there is stays unmatched, for free."""
        self.bracket.cost = self.bracket.lower_bound = 0.0

    def _duals(self, for_all_pairs: bool) -> tuple[Floats, Floats]:
        """The potential at each x and at each y."""
        bracket, sites = self.bracket, self._sites
        duals, supply = bracket.duals, bracket.cloud.supply
        if len(sites.idle) or not ((supply[sites.of_x] > 0).all() and (supply[sites.of_y] < 0).all()):
            # Some place stands on both sides, or on the side against its net mass. Then sources must be
            # consistent among themselves too, so the potential has to be 1-Lipschitz everywhere.
            duals = bracket.extend_duals(sites.idle) if for_all_pairs else np.pad(duals, (0, len(sites.idle)))
        return duals.take(sites.of_x), duals.take(sites.of_y)

    def _zeroed_at_excess(self, at_x: Floats, at_y: Floats) -> tuple[Floats, Floats]:
        """Shift partial transport's potential to exactly 0 at the points that outweigh the other side.

        That raises its value, and makes it the same for the caller's weights as for their `partial_masses`.
        """
        sent, received, _ = self.problem.masses
        shift = at_y[received > sent.sum()].max(initial=0.0) + at_x[sent > received.sum()].min(initial=0.0)
        if not shift:
            return at_x, at_y
        return self.bracket.clipped(at_x - shift), self.bracket.clipped(at_y - shift)

    def _plan(self) -> Plan:
        """Share each site's part of the plan among its points."""
        sites, (sent, received, _) = self._sites, self.problem.masses
        count = len(sites.cloud.points) + len(sites.idle)
        sources, sinks, amounts = _with_unmoved_mass(
            self.bracket.matched(self.bracket.plan), sites.of_x, sent, sites.of_y, received, count
        )
        rows, sinks, amounts = split_among_members(
            sources, sinks, amounts, *grouped(sites.of_x, count), sent.copy()
        )
        columns, rows, amounts = split_among_members(
            sinks, rows, amounts, *grouped(sites.of_y, count), received.copy()
        )
        return Plan(rows, columns, amounts)


def _penalties(problem: PointProblem, sites: Sites) -> Penalties:
    """The excess of the heavier side stays for free, as all plans pay the same for it.

    Any further unit that stays leaves one on each side, so the lighter side pays both penalties.
    """
    if problem.penalty is None:
        return BALANCED
    if problem.penalty < math.inf:
        require_price_in_range(problem.penalty, sites.length)
    price = problem.penalty / sites.length
    excess = sites.cloud.supply.sum()
    if excess == 0:
        return Penalties(price, price)
    return Penalties(0.0, 2 * price) if excess > 0 else Penalties(2 * price, 0.0)


@kernel
def _with_unmoved_mass(
    plan: Plan, of_x: Indices, sent: Integers, of_y: Indices, received: Integers, count: int
) -> Plan:
    """The plan between sites, after an entry for the mass that stays at each."""
    here, there = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for i in range(len(of_x)):
        here[of_x[i]] += sent[i]
    for j in range(len(of_y)):
        there[of_y[j]] += received[j]
    room = count + len(plan.amounts)
    sources, sinks, amounts = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int64)
    used = 0
    for site in range(count):
        sources[used], sinks[used], amounts[used] = site, site, min(here[site], there[site])
        used += amounts[used] > 0
    for k in range(len(plan.amounts)):
        sources[used], sinks[used], amounts[used] = plan.sources[k], plan.sinks[k], plan.amounts[k]
        used += 1
    return Plan(sources[:used], sinks[:used], amounts[:used])
