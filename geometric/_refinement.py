"""Edge generation: solve a sparse graph, prove bounds on all pairs, and add the pairs that spoil them."""

import math

import numpy as np

from transship._arrays import Floats
from transship._bounds import EXACT_GAP
from transship._cycles import cancel_cycles
from transship._network import Instance, Round, Solution, Start
from transship._run import Run
from transship._sums import dot
from transship.geometric._bracket import Bracket, Plan
from transship.geometric._coarse import Coarse
from transship.geometric._edges import EdgePool, Findings
from transship.geometric._spanner import LOW_DIMENSION, joined, pairs_from

_COARSE_FROM = 4_000  # points
_COARSENING = 16
_COARSE_EPS = 0.3  # as a share of eps, which is taken as 0.001 at least
_MOST_BLUR = 0.5  # of the coarse cost; beyond it the coarse answer says little of the fine one
_PARTNERS = 2
_PARTNERS_EXACT = 4
_EPOCHS = 2
_MOST_EPOCHS = 8
_STALLS = 4  # rounds without progress, after which every graph is solved to a proven gap
_PATIENCE = 10  # such rounds in a row, after which the solve ends


class Refinement:
    """Tightens a bracket to `eps`, round by round. A big cloud starts from its coarse copy."""

    def __init__(self, bracket: Bracket, eps: float, run: Run) -> None:
        self._bracket, self._eps, self._run = bracket, eps, run
        self._unit = math.ldexp(1.0, -math.frexp(bracket.mass)[1])  # a power of two keeps supplies exact
        self._supply = bracket.supply.astype(np.float64) * self._unit
        self._edges = EdgePool(bracket)
        self._findings: Findings | None = None
        self._epochs, self._idle, self._stalls, self._width = _EPOCHS, 0, 0, math.inf
        self._coarse: tuple[Coarse, Refinement] | None = None
        count, dimension = bracket.cloud.points.shape
        if count >= _COARSE_FROM and dimension <= LOW_DIMENSION:
            coarse = Coarse(bracket, count // _COARSENING)
            if len(coarse.bracket.sources.ids) and len(coarse.bracket.sinks.ids):
                self._coarse = coarse, Refinement(coarse.bracket, _COARSE_EPS * max(eps, 1e-3), run)

    @property
    def finished(self) -> bool:
        """Whether the bracket is within `eps`, or has stopped closing."""
        return self._bracket.bounds.within(self._eps) or self._idle >= _PATIENCE

    def pose(self) -> Round:
        """The next graph, on this cloud or a coarser one."""
        if self._coarse:
            return self._coarse[1].pose()
        findings, hub = self._findings, self._edges.hub
        if findings is None:
            network, epochs = self._edges.first_graph(), 1
            start = Start(np.zeros(len(network.tails)), hub.first_potential(), 1.0) if hub else None
        else:
            network, flow = self._edges.next_graph(findings)
            epochs = self._epochs if self._stalls < _STALLS else 0
            gap = 0.0 if findings.exact else min(self._bracket.bounds.gap, 0.1)
            start = Start(flow * self._unit, findings.potential, gap)
        self._network = network
        instance = Instance(network, self._supply, layout=self._bracket.cloud.points)
        eps = self._eps / 2 if self._eps > EXACT_GAP else 0.0
        return Round(instance, eps, start, False, epochs, hub.reach(network) if hub else math.inf)

    def lift(self, solution: Solution) -> None:
        """Take in the solution of the graph last posed."""
        if self._coarse:
            self._lift_coarse(*self._coarse, solution)
            return
        bracket, network, hub = self._bracket, self._network, self._edges.hub
        tree = cancel_cycles(network, solution.flow)
        plan = bracket.plan_on_forest(network.tails.take(tree), network.heads.take(tree), network.node_count)
        cost, potential = bracket.offer_plan(plan), solution.potential
        if hub:
            potential = hub.refit(hub.as_duals(potential))
        elif (value := dot(self._supply, potential) / self._unit) > cost:
            potential = potential * (cost / value)  # the graph's detours made it too steep
        self._examine(plan, potential, solution.bounds.within(0.0))

        width = bracket.cost - bracket.lower_bound
        self._idle = 0 if width < 0.98 * self._width else self._idle + 1
        self._stalls += self._idle > 0
        if width > 0.6 * self._width:
            self._epochs = min(self._epochs + 1, _MOST_EPOCHS)
        self._width = min(width, self._width)

    def _lift_coarse(self, coarse: Coarse, refinement: "Refinement", solution: Solution) -> None:
        refinement.lift(solution)
        expired, blurred = self._run.expired(), coarse.blur > _MOST_BLUR * coarse.bracket.cost
        if not (refinement.finished or blurred or expired):
            return
        self._coarse = None
        if blurred and not expired:
            return
        bracket, plan = self._bracket, coarse.fine_plan()
        bracket.offer_plan(plan)
        potential = coarse.fine_potential(bracket.slack(self._eps))
        if hub := self._edges.hub:
            potential = hub.refit(potential)
        self._examine(plan, potential, exact=False, smooth=True)

    def _examine(self, plan: Plan, potential: Floats, exact: bool, smooth: bool = False) -> None:
        """Prove a lower bound from `potential`, and note the partners that the proof met.

        A `smooth` potential is 1-Lipschitz already, and needs one c-transform instead of two.
        """
        bracket, sources, sinks = self._bracket, self._bracket.sources, self._bracket.sinks
        slack, count = bracket.slack(self._eps), _PARTNERS_EXACT if exact else _PARTNERS
        if smooth:
            backward, partners = bracket.offer_source_values(potential.take(sources.ids), slack, count), []
        else:
            forward, backward = bracket.offer_potential(potential, slack, count)
            partners = [pairs_from(sources.ids, sinks.ids.take(forward.partners))]
        partners.append(pairs_from(sinks.ids, sources.ids.take(backward.partners)))
        self._findings = Findings(plan, potential, joined(partners), exact)
