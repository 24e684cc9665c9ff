"""Arc generation: solve on a few arcs a point, scan all pairs for a bound, and add the arcs that it names.

A big table starts from the answer to one a quarter as long, and that from a smaller one.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from transship.engines.simplex._dense import SMALL, dense_work, solve_dense
from transship.geometric._plans import Pairs, Plan, distinct, joined, pairs_from
from transship.geometric.bipartite._sides import Sides
from transship.geometric.search._table import FORBIDDEN, Merged, Wanted
from transship.graphs._cycles import support_forest
from transship.graphs._trees import completed_flow, residual_of
from transship.model._bounds import EXACT_GAP, Bounds
from transship.model._network import Instance, Network, Round, Solution, Start
from transship.model._run import Run
from transship.runtime._arrays import Floats
from transship.runtime._rounding import TIE, ULP
from transship.runtime._sums import compensated_dot, dot, flow_cost

T = dict(
    partners=4,
    first=4,
    kept=3.0,
    blur=0.5,
    coarse=0.01,
    swaps=True,
    log=False,
    merge=True,
    share=1.1,
    step=15,
    once=25,
    exact=300,
)
_COARSE_EPS = 0.3  # as a share of eps
_SLACK_SHARE = 0.05  # of the gap allowed
_CAP = 64.0  # times a typical slack


class Level:
    """The best plan and duals for one table, in units of mass, and the rounds that tighten them.

    Args:
        blur: For a merged table, how much the merging changes a plan's cost. It is not solved much finer.
        on_blocked: Called with the rows' duals while the plan cannot avoid forbidden pairs. It raises if that
            proves that no plan can, and returns whether the plan will do all the same. None gives up.
    """

    def __init__(
        self,
        sides: Sides,
        eps: float,
        run: Run,
        blur: float = 0.0,
        on_blocked: Callable[[Floats], None] | None = None,
    ) -> None:
        self.sides, self._eps, self._run, self._blur, self._on_blocked = sides, eps, run, blur, on_blocked
        self.plan: Plan | None = None
        self.duals: tuple[Floats, Floats] | None = None
        self.cost, self.lower_bound, self.finished = math.inf, -math.inf, False
        self.speck = 0  # so many units on a pair that stands for forbidden are only the rounding of masses
        self._coarse: tuple[Merged, Level] | None = None
        self._masses = sides.sources.astype(np.float64), sides.sinks.astype(np.float64)
        self._arcs: Network | None = None
        self._turn, self._size, self._cap, self._recentred = 0, 0.0, math.inf, False
        self._first_gap = self._last_gap = math.inf
        self._is_rough = self._may_have_cycles = False
        self._value = self._posed_cap = math.inf
        self._true_costs = np.empty(0)
        self._is_small = dense_work(len(sides.sources) * len(sides.sinks), sum(sides.table.shape), 0) <= SMALL
        self._may_merge = (
            not (self._is_small or (sides.table.is_line and not sides.has_spares)) and T["merge"]
        )

    def pose(self) -> Round | None:
        """The next network to solve, on this table or a smaller one."""
        if self._may_merge:
            merged = self.sides.table.merged(self.sides.sent, self.sides.received)
            if merged is not None:
                eps = _COARSE_EPS * self._eps if merged.blur else T["coarse"]
                self._coarse = merged, Level(self.sides.merged(merged), eps, self._run, merged.blur)
            self._may_merge = False
        if self.duals is None:
            if self._coarse and (request := self._coarse[1].pose()):
                return request
            self._start()
        if self.finished or (self._run.expired() and (self.cost < math.inf or not self._on_blocked)):
            return None
        return self._next_round()

    def lift(self, solution: Solution) -> None:
        """Take in the solution of the network last posed."""
        if self.duals is None and self._coarse:
            self._coarse[1].lift(solution)
            return
        assert self._arcs is not None
        count, used = len(self.sides.sources), np.flatnonzero(solution.flow > 0)
        plan = Plan(
            self._arcs.tails.take(used),
            self._arcs.heads.take(used) - count,
            solution.flow.take(used).astype(np.int64),
        )
        costs = self._true_costs.take(used)
        is_capped = costs > self._arcs.costs.take(used)
        value = solution.bounds.cost
        self._improved, self._value = value < self._value - TIE * self._size, value
        self._take_plan(plan, costs, is_capped)
        self._potential = self._centred(solution.potential)
        self._prove(-self._potential[count:][: self.sides.table.shape[1]], is_capped)

    def any_plan(self) -> Plan:
        """The best plan that needs no more solving, for when time has run out."""
        if self.plan is not None:
            return self.plan
        return (
            self.sides.lifted(self._coarse[0], self._coarse[1].any_plan())
            if self._coarse
            else self.sides.corner_plan()
        )

    def sparsest_plan(self) -> Plan:
        """The best plan without its cycles, which a rough round may have left. That makes it no dearer."""
        assert self.plan is not None
        (rows, columns, amounts), count = self.plan, len(self.sides.sources)
        if not self._may_have_cycles:
            return self.plan
        costs, flow = self.sides.costs(rows, columns, self._run.workers), amounts.astype(np.float64)
        costs += (np.ptp(costs) or 1.0) - costs.min()  # positive, as a cycle goes back as often as forth
        network = Network(rows, columns + count, costs, count + len(self.sides.sinks))
        supply = -residual_of(network.tails, network.heads, np.zeros(network.node_count), flow)
        flow = completed_flow(network, supply, 0 * flow, support_forest(network, flow))
        return Plan(rows, columns, flow.astype(np.int64)).where(flow > 0) if flow.min() >= 0 else self.plan

    def _start(self) -> None:
        """A first plan, and a first scan."""
        sides, workers, m = self.sides, self._run.workers, self.sides.table.shape[1]
        plan, v = None, np.zeros(m)
        if self._coarse and (coarse := self._coarse[1]).duals and coarse.plan and coarse.cost < math.inf:
            merged, rough = self._coarse[0], coarse.plan
            real = (rough.sources < len(merged.row_starts)) & (rough.sinks < len(merged.column_starts))
            plan = sides.lifted(merged, rough)
            v = sides.table.refined(
                merged, coarse.duals[1][: len(merged.column_starts)], rough.where(real), workers
            )
            v = np.where(np.isfinite(v), v, 0.0)
        elif sides.table.is_line and not sides.has_spares:
            plan = sides.corner_plan()
            v = self._along_staircase(plan)
            self._run.record("sort")
        elif self._is_small and (costs := sides.all_costs(workers)).max() < math.inf:
            dense = solve_dense(costs, sides.sources, sides.sinks, False, 0.0)
            self._run.record("simplex", max(dense.pivots, 0))
            if dense.cost < math.inf:
                plan = Plan(dense.rows, dense.columns, dense.amounts)
                v = -self._centred(np.concatenate((dense.u, -dense.v)))[len(dense.u) :][:m]
        plan = plan or sides.corner_plan()
        self._take_plan(plan, sides.costs(plan.sources, plan.sinks, workers), None)
        self._improved, self._value = True, math.inf
        self._prove(v, None)
        self._coarse = None

    def _along_staircase(self, plan: Plan) -> Floats:
        """On a line, duals that are tight on the sorted plan are optimal."""
        rows, columns, workers = plan.sources[1:], plan.sinks, self._run.workers
        steps = self.sides.costs(rows, columns[1:], workers) - self.sides.costs(rows, columns[:-1], workers)
        before = self.sides.costs(plan.sources[:-1], columns[1:], workers) - self.sides.costs(
            plan.sources[:-1], columns[:-1], workers
        )
        # Where a row and a column end together, any step between these two will do.
        steps = np.where(rows == plan.sources[:-1], steps, np.clip(0.0, steps, before))
        v = np.zeros(len(self.sides.sinks))
        v[columns[1:]] = steps.cumsum(dtype=np.longdouble)
        return np.asarray(v - dot(self._masses[1], v) / self._masses[1].sum())

    def _take_plan(self, plan: Plan, costs: Floats, is_capped: np.ndarray | None) -> None:
        self._latest = plan
        if is_capped is not None and is_capped.any() and plan.amounts[is_capped].sum() <= self.speck:
            plan, costs = plan.where(~is_capped), costs[~is_capped]
            is_capped[:] = False
        cost = dot(plan.amounts.astype(np.float64), costs)
        if cost <= self.cost:
            self.plan, self.cost, self._may_have_cycles = plan, cost, self._is_rough

    def _centred(self, potential: Floats) -> Floats:
        """Shifted to 0 at the spare nodes, or else to be small, as its rounding costs the bound."""
        sides, count = self.sides, len(self.sides.sources)
        if sides.has_spares:
            return np.asarray(potential - potential[-1 if sides.prices.unsent < math.inf else count - 1])
        heaviest = np.abs(
            potential[count:] - dot(self._masses[1], potential[count:]) / self._masses[1].sum()
        ).argmin()
        return np.asarray(potential - potential[count + heaviest])

    def _prove(self, v: Floats, is_capped: np.ndarray | None) -> None:
        """Scan from these duals of the columns, and decide whether to go on."""
        sides, (sources, sinks) = self.sides, self._masses
        allowed = max(self._eps * abs(self.cost), T["blur"] * self._blur) if self.cost < math.inf else 0.0
        known = max(self._eps * max(self.lower_bound, 0.0), T["blur"] * self._blur)
        slack = _SLACK_SHARE * (known if self.duals else allowed / 10) / sources.sum()
        wanted = Wanted(
            np.full(len(sides.sent), sides.prices.unsent),
            T["partners"] if self.duals else T["first"],
            slack,
            2 * self._turn,
        )
        found = sides.table.scan(np.minimum(v, sides.prices.unmet), wanted, self._run.workers)
        u, v = sides.padded(found.u, np.minimum(found.v, sides.prices.unmet))
        if max(u.max(), v.max()) > FORBIDDEN:
            if not self._on_blocked:
                self.cost, self.finished = math.inf, True
                u, v = np.zeros(len(u)), np.zeros(len(v))
            else:
                self._on_blocked(u)
                u, v = np.minimum(u, FORBIDDEN), np.minimum(v, FORBIDDEN)
        self._turn += 1
        self._partners = Pairs(found.rows, found.columns)
        self._size = size = flow_cost(sources, u) + flow_cost(sinks, v)
        value = compensated_dot(sources, u) + compensated_dot(sinks, v)
        if self.duals is None:
            self._potential = np.concatenate((u, -v))
            self._base = self._potential
        margin = 32 * ULP * size
        if self.duals is None or value - margin > self.lower_bound:
            self.duals, self.lower_bound = (u, v), value - margin
        gap, noise = self.cost - self.lower_bound, 4 * TIE * size
        self._first_gap = gap if self._turn == 1 else self._first_gap
        if gap <= T["blur"] * self._blur or (
            self._eps > EXACT_GAP and Bounds(self.cost, self.lower_bound).within(self._eps)
        ):
            self.finished = True
        elif is_capped is not None and is_capped.any():
            if not self._on_blocked:
                self.finished = self.cost == math.inf and self._turn > 8
            elif value > self._value - noise:
                self._on_blocked(u)
            self._cap *= 1024.0 if value > self._value - noise else 4.0
        elif gap <= noise:
            self._settle(margin)

    def _settle(self, margin: float) -> None:
        """No arc is missing. If the duals are so large that their rounding spoils the gap, try small ones."""
        is_drowned = not Bounds(self.cost, self.lower_bound).within(self._eps) and self.cost != 0
        self.finished = self._recentred or not is_drowned or not self._on_blocked
        if not self.finished:
            self._recentred, self._cap, self._value = True, math.inf, math.inf
            self._base = self._potential = np.zeros(len(self._potential))

    def _next_round(self) -> Round | None:
        sides, plan, count = self.sides, self._latest, len(self.sides.sources)
        groups = [Pairs(plan.sources, plan.sinks), self._partners, *self._swaps(plan), *self._spare_pairs]
        rows, columns = joined(groups)
        groups = [Pairs(rows, columns + count)]
        if self._arcs is not None:
            groups.append(self._kept(self._arcs))
        node_count = count + len(sides.sinks)
        (tails, heads), flow = distinct(joined(groups), plan.amounts.astype(np.float64), node_count)
        if (
            self._arcs is not None
            and not (self._improved or self._is_rough)
            and len(tails) == len(self._arcs.tails)
            and self._cap == self._posed_cap
        ):
            self._settle(0.0)
            if self.finished:
                return None
        costs = self._true_costs = sides.costs(tails, heads - count, self._run.workers)
        if sides.table.may_forbid:
            tight = self._base.take(tails) - self._base.take(heads)
            if self._cap == math.inf:
                self._cap = _first_cap(costs - tight, self._size / self._masses[0].sum())
            costs = np.minimum(costs, tight + self._cap)
        self._posed_cap = self._cap
        self._arcs = Network(tails, heads, costs, node_count, directed=True)
        supply = np.concatenate((self._masses[0], -self._masses[1]))
        start = Start(flow, self._potential, 0.01)
        return Round(Instance(self._arcs, supply), self._round_eps(), start, final=False)

    def _round_eps(self) -> float:
        """Rounds may be rough while arcs are missing, or if the gap allowed is wide. The last are exact."""
        gap, allowed = (
            self.cost - self.lower_bound,
            max(self._eps * abs(self.lower_bound), T["blur"] * self._blur),
        )
        wanted = T["share"] * allowed if T["share"] * allowed > gap / T["once"] else gap / T["step"]
        self._is_rough = (
            self._improved
            and gap < self._last_gap / 2
            and wanted > self._first_gap / T["exact"]
            and self.cost != 0
        )
        self._last_gap = gap if self._is_rough else 0.0
        return wanted / abs(self.cost) if self._is_rough else 0.0

    def _kept(self, arcs: Network) -> Pairs:
        """The tightest of the last round's arcs. While the plan stands still all stay, so that rounds end."""
        pairs, budget = Pairs(arcs.tails, arcs.heads), int(T["kept"] * arcs.node_count)
        if not self._improved or len(arcs.tails) <= budget:
            return pairs
        slack = arcs.costs - self._potential.take(arcs.tails) + self._potential.take(arcs.heads)
        sample = np.sort(slack[:: len(slack) // 1024 | 1])
        return pairs.where(slack <= sample[len(sample) * budget // len(slack)])

    def _swaps(self, plan: Plan) -> list[Pairs]:
        """Each pair of the plan with one end moved to a neighbour."""
        if not T["swaps"] or self._neighbours is None:
            return []
        (near_rows, near_columns), (n, m) = self._neighbours, self.sides.table.shape
        rows, columns, _ = (
            plan.where((plan.sources < n) & (plan.sinks < m)) if self.sides.has_spares else plan
        )
        return [
            pairs_from(rows, near_columns.take(columns, axis=0)),
            Pairs(*pairs_from(columns, near_rows.take(rows, axis=0))[::-1]),
        ]

    @cached_property
    def _neighbours(self) -> tuple[np.ndarray, np.ndarray] | None:
        return self.sides.table.neighbours(self._run.workers)

    @cached_property
    def _spare_pairs(self) -> list[Pairs]:
        return self.sides.spare_pairs() if self.sides.has_spares else []


def _first_cap(slacks: Floats, size: float) -> float:
    """A power of two well above the slack of a good partner."""
    slacks = slacks[:: len(slacks) // 2048 | 1]
    slacks = np.sort(slacks[(slacks > TIE * size) & (slacks < math.inf)])
    return math.ldexp(_CAP, math.frexp(slacks[len(slacks) // 4] if len(slacks) else size or 1.0)[1])
