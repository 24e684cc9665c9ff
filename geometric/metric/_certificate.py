"""From the bracket on the merged sites back to the caller's own points."""

import math

import numpy as np

from transship.geometric.metric._bracket import Bracket, Penalties
from transship.geometric.metric._sites import merge_sites
from transship.geometric.problem._plans import Plan, split_among_members
from transship.geometric.problem._problem import Candidate, Problem
from transship.geometric.problem._rules import Rule
from transship.graphs._partition import grouped
from transship.model._bounds import Bounds
from transship.model._result import Summary
from transship.model._run import Run
from transship.runtime.kernels._arrays import Floats, Indices, Integers
from transship.runtime.kernels._jit import kernel


class MetricFrontEnd:
    """What the front ends under a metric share. They tighten `bracket`, and this answers from it."""

    def __init__(self, problem: Problem, run: Run) -> None:
        sites = merge_sites(problem, run.workers)
        self._marginals, self._sites, self._run = problem.marginals, sites, run
        self._penalty = float(self._marginals.penalties.unsent)
        self._excess = int(sites.cloud.supply.sum())
        self.bracket = Bracket(sites.cloud, self._penalties(), run.workers)
        if self._is_excess_charged:
            run.unavoidable_cost = self._penalty * abs(self._excess) * self._marginals.masses.unit
        if self._penalty == 0 or not (len(self.bracket.sources.ids) and len(self.bracket.sinks.ids)):
            self._match_nothing()

    def bounds(self) -> Bounds | None:
        """The bounds in the problem's own units, less the excess's penalty. None before the first plan."""
        if self.bracket.cost == math.inf:
            return None
        unit, length = self._marginals.masses.unit, self._sites.length
        return Bounds(self.bracket.cost * unit * length, self.bracket.lower_bound * unit * length)

    def result(self, summary: Summary) -> Candidate:
        """The plan and the duals at the caller's points. The certifier sets the bounds anew."""
        sites = self._sites
        duals, plan = self._run.workers.both(self._duals, self._plan, len(sites.of_x))
        at_x, at_y = duals
        if self._marginals.rule is Rule.PARTIAL:
            at_x, at_y = self._zeroed_at_excess(at_x, at_y)
        if self._is_excess_charged:
            u, v = self._with_penalty_on_excess(at_x, at_y)
        else:
            u, v = at_x * sites.length, 0.0 - at_y * sites.length
        return Candidate(*plan, u, v, self._marginals.masses, is_lipschitz=True)

    @property
    def _is_excess_charged(self) -> bool:
        return bool(self._excess) and self._marginals.rule is Rule.PENALISED

    def _penalties(self) -> Penalties:
        """The excess of the heavier side stays for free, as all plans pay the same for it.

        Any further unit that stays leaves one on each side, so the lighter side pays both penalties.
        """
        price = self._penalty / self._sites.length
        if self._excess == 0:
            return Penalties(price, price)
        return Penalties(0.0, 2 * price) if self._excess > 0 else Penalties(2 * price, 0.0)

    def _with_penalty_on_excess(self, at_x: Floats, at_y: Floats) -> tuple[Floats, Floats]:
        """The duals u and v under the caller's penalty, from a potential under which the excess is free."""
        bracket, length = self.bracket, self._sites.length
        # Shifting the potential until it reaches 0 can only raise its value.
        nearest_zero = bracket.duals.max() if self._excess > 0 else bracket.duals.min()
        penalty = math.copysign(self._penalty, self._excess)
        at_x = bracket.clipped(at_x - nearest_zero) * length + penalty
        at_y = bracket.clipped(at_y - nearest_zero) * length + penalty
        return at_x, 0.0 - at_y

    def _match_nothing(self) -> None:
        """With only sources, only sinks or no penalty, whatever there is stays unmatched, for free."""
        self.bracket.cost = self.bracket.lower_bound = 0.0

    def _duals(self) -> tuple[Floats, Floats]:
        """The potential at each x and at each y."""
        bracket, sites = self.bracket, self._sites
        duals, supply = bracket.duals, bracket.cloud.supply
        if len(sites.idle) or not ((supply[sites.of_x] > 0).all() and (supply[sites.of_y] < 0).all()):
            # Some place stands on both sides, or on the side against its net mass. Then sources must be
            # consistent among themselves too, so the potential has to be 1-Lipschitz everywhere.
            duals = bracket.extend_duals(sites.idle)
        return duals.take(sites.of_x), duals.take(sites.of_y)

    def _zeroed_at_excess(self, at_x: Floats, at_y: Floats) -> tuple[Floats, Floats]:
        """Shift partial transport's potential to exactly 0 at the points that outweigh the other side.

        That raises its value, and makes it the same for the caller's weights as for their capped masses.
        """
        sent, received, _ = self._marginals.masses
        shift = at_y[received > sent.sum()].max(initial=0.0) + at_x[sent > received.sum()].min(initial=0.0)
        if not shift:
            return at_x, at_y
        return self.bracket.clipped(at_x - shift), self.bracket.clipped(at_y - shift)

    def _plan(self) -> Plan:
        """Share each site's part of the plan among its points."""
        sites, (sent, received, _) = self._sites, self._marginals.masses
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
