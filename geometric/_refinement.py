"""Edge generation: solve a sparse graph, prove bounds on all pairs, and add the pairs that spoil them."""

import math
from typing import NamedTuple

import numpy as np

from transship._arrays import Floats
from transship._bounds import EXACT_GAP
from transship._cycles import cancel_cycles
from transship._network import Instance, Network, Round, Solution, Start
from transship._run import Run
from transship._sums import dot
from transship.geometric._bracket import BALANCED, Bracket, Plan
from transship.geometric._coarse import Coarse
from transship.geometric._metric import distances
from transship.geometric._spanner import (
    LOW_DIMENSION,
    Pairs,
    distinct,
    first_edges,
    joined,
    pairs_from,
    spatial_path,
)

_COARSE_FROM = 8000
_COARSENING = 16
_BLUR = 0.5
_COARSE_EPS = 0.4
_KEEP_BASE = 0.75
_KEEP_OLD = 1.0
_ADD = 0.95
_COUNT = 2
_COUNT_EXACT = 4
_SLACK = 0.05
_E0 = 1
_E1 = 2
_BASE = True
_REACH = 2.0
_WARM = 1.0
_PATIENCE = 8
LOG = False


class _Findings(NamedTuple):
    """What the last round left for the next: its plan, its potential, and the best partners under it."""

    plan: Plan
    potential: Floats
    partners: Pairs
    exact: bool


class Refinement:
    """Tightens a bracket to `eps`, round by round."""

    def __init__(self, bracket: Bracket, eps: float, run: Run) -> None:
        self.bracket, self._eps, self._run = bracket, max(eps, EXACT_GAP), run
        self._mass_scale = math.ldexp(1.0, -math.frexp(bracket.mass)[1])
        self._supply = bracket.supply * self._mass_scale
        self._base: Pairs | None = None
        self._generated = spatial_path(0)
        self._findings: _Findings | None = None
        self._epochs, self._idle, self._gap = _E1, 0, math.inf
        self._coarse: tuple[Coarse, Refinement] | None = None
        count, dimension = bracket.cloud.points.shape
        self._hub_cost = min(sum(bracket.leaving) / 2, self._diameter())
        if count >= _COARSE_FROM and dimension <= LOW_DIMENSION:
            coarse = Coarse(bracket, count // _COARSENING)
            if len(coarse.bracket.sources.ids) and len(coarse.bracket.sinks.ids):
                self._coarse = coarse, Refinement(coarse.bracket, max(eps, 1e-3) * _COARSE_EPS, run)

    def _diameter(self) -> float:
        if self.bracket.leaving == BALANCED:
            return math.inf
        return 2 * float(np.ptp(self.bracket.cloud.points, axis=0).sum())

    @property
    def finished(self) -> bool:
        return self.bracket.bounds.within(self._eps) or self._idle >= _PATIENCE

    def pose(self) -> Round | None:
        if self._coarse:
            return self._coarse[1].pose()
        if self.finished:
            return None
        bracket, findings = self.bracket, self._findings
        if self._base is None:
            groups = [first_edges(bracket)] if _BASE or findings is None else [spatial_path(0)]
            self._base = distinct(joined(groups), np.empty(0), len(self._supply))[0]
        count = len(bracket.cloud.points)
        always = [spatial_path(count)]
        if bracket.leaving != BALANCED:
            always.append(Pairs(np.arange(count, dtype=np.int32), np.full(count, count, np.int32)))
        if findings is None:
            pairs, flow = distinct(joined([self._base, *always]), np.empty(0), len(self._supply))
            start = None
        else:
            plan, potential = findings.plan, findings.potential
            old = self._generated
            if len(old.tails) > (budget := int(_KEEP_OLD * count * (3 if findings.exact else 1))):
                slack = self._lengths(old) - self._drops(old, potential)
                old = old.where(slack < np.partition(slack, budget)[budget])
            fresh = findings.partners.where(
                self._drops(findings.partners, potential) > _ADD * self._lengths(findings.partners)
            )
            self._generated, flow = distinct(
                joined([Pairs(plan.sources, plan.sinks), fresh, old]),
                plan.amounts * self._mass_scale,
                len(self._supply),
            )
            base = self._base.where(
                self._drops(self._base, potential) > _KEEP_BASE * self._lengths(self._base)
            )
            pairs, flow = distinct(joined([self._generated, base, *always]), flow, len(self._supply))
            start = Start(flow, potential, 0.0 if findings.exact else min(bracket.bounds.gap * _WARM, 0.1))
        self._network = Network(*pairs, self._lengths(pairs), len(self._supply))
        reach = math.inf
        if bracket.leaving != BALANCED:
            moved = bracket.matched(bracket.plan)
            if len(moved.sources):
                reach = (
                    _REACH
                    * dot(self._lengths(Pairs(*moved[:2])), moved.amounts * 1.0)
                    / float(moved.amounts.sum())
                )
            else:
                reach = _REACH * float(np.median(self._network.costs))
        if bracket.leaving != BALANCED and start is None:
            potential = np.zeros(count + 1)
            potential[-1] = self._hub_cost * np.sign(self._supply[-1])
            start = Start(flow, potential, 1.0)
        instance = Instance(self._network, self._supply, layout=bracket.cloud.points)
        epochs = _E0 if findings is None else self._epochs
        eps = self._eps / 2 if self._eps > EXACT_GAP else 0.0
        return Round(instance, eps, start, final=False, epochs=epochs, reach=reach)

    def _drops(self, pairs: Pairs, potential: Floats) -> Floats:
        return np.abs(potential.take(pairs.tails) - potential.take(pairs.heads))

    def _lengths(self, pairs: Pairs) -> Floats:
        cloud = self.bracket.cloud
        if self.bracket.leaving == BALANCED:
            return np.maximum(
                distances(cloud.points, pairs.tails, cloud.points, pairs.heads, cloud.norm), 1e-100
            )
        lengths = np.full(len(pairs.tails), self._hub_cost)
        between = np.maximum(*pairs) < len(cloud.points)
        tails, heads = pairs.where(between)
        lengths[between] = distances(cloud.points, tails, cloud.points, heads, cloud.norm)
        return np.maximum(lengths, 1e-100)

    def _hub_level(self) -> float:
        """The hub's potential on the scale of the duals."""
        leaving, excess = self.bracket.leaving, -self._supply[-1]
        return (
            leaving.source - self._hub_cost
            if excess > 0
            else self._hub_cost - leaving.sink
            if excess < 0
            else 0.0
        )

    def lift(self, solution: Solution) -> None:
        if self._coarse:
            coarse, refinement = self._coarse
            refinement.lift(solution)
            hopeless = coarse.blur > _BLUR * coarse.bracket.cost
            if refinement.finished or self._run.expired() or hopeless:
                self._coarse = None
                if LOG:
                    print(f" blur {coarse.blur / coarse.bracket.cost:.3f}")
                if not hopeless or self._run.expired():
                    self._take_coarse(coarse)
            return
        bracket, network = self.bracket, self._network
        tree = cancel_cycles(network, solution.flow)
        plan = bracket.plan_on_forest(network.tails[tree], network.heads[tree], network.node_count)
        cost, potential = bracket.offer_plan(plan), solution.potential
        if bracket.leaving != BALANCED:
            potential = potential - potential[-1] + self._hub_level()
        elif (value := dot(self._supply, potential) / self._mass_scale) > cost:
            potential = potential * (cost / value)
        exact = solution.bounds.within(0.0)
        self._examine(plan, potential, exact)
        width = bracket.cost - bracket.lower_bound
        self._idle = 0 if width < 0.98 * self._gap else self._idle + 1
        if width > 0.6 * self._gap:
            self._epochs = min(self._epochs + 1, 8)
        self._gap = min(width, self._gap)
        if LOG:
            print(
                f" N {network.node_count} m/n {len(network.tails) / network.node_count:.1f} exact {exact} flow {solution.bounds.cost / self._mass_scale / cost - 1:.5f} gap {bracket.bounds.gap:.3g} cost {cost / bracket.mass:.7f} low {bracket.lower_bound / bracket.mass:.7f} it {self._run.iterations} t {self._run.history[-1][0] if self._run.history else 0:.2f}"
            )

    def _slack(self) -> float:
        return _SLACK * self._eps * self.bracket.cost / self.bracket.mass

    def _examine(self, plan: Plan, potential: Floats, exact: bool) -> None:
        bracket = self.bracket
        forward, backward = bracket.offer_potential(
            potential, self._slack(), _COUNT_EXACT if exact else _COUNT
        )
        partners = [
            pairs_from(bracket.sources.ids, bracket.sinks.ids.take(forward.partners)),
            pairs_from(bracket.sinks.ids, bracket.sources.ids.take(backward.partners)),
        ]
        self._findings = _Findings(plan, potential, joined(partners), exact)

    def _take_coarse(self, coarse: Coarse) -> None:
        bracket = self.bracket
        plan = coarse.fine_plan()
        bracket.offer_plan(plan)
        potential = coarse.fine_potential(self._slack())
        if bracket.leaving != BALANCED:
            potential = np.append(potential, self._hub_level())
        self._examine(plan, potential, False)
        if LOG:
            print(
                f" lifted {len(potential)} gap {bracket.bounds.gap:.4f} cost {bracket.cost / bracket.mass:.7f} low {bracket.lower_bound / bracket.mass:.7f}"
            )
