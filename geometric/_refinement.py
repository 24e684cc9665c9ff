"""Edge generation: solve a sparse graph, prove bounds on all pairs, and add the pairs that spoil them."""

import math

import numpy as np

from transship._arrays import Floats
from transship._cycles import cancel_cycles
from transship._network import Instance, Network, Round, Solution, Start
from transship.geometric._bracket import Bracket
from transship.geometric._metric import distances
from transship.geometric._spanner import Pairs, distinct, first_edges, joined, pairs_from

_FIRST = 0.02
_SHRINK = 4
_KEEP = 0.98
_COUNT = 1
_SLACK = 0.05
_KEEP_BASE = True
_WARM = 1.0
_LAST = 0.5
LOG = False


class Refinement:
    def __init__(self, bracket: Bracket, eps: float) -> None:
        self.bracket, self.eps = bracket, eps
        self._mass_scale = math.ldexp(1.0, -math.frexp(bracket.mass)[1])
        self._supply = bracket.supply * self._mass_scale
        self._base = distinct(first_edges(bracket), np.empty(0), len(self._supply))[0]
        self._network = self._network_of(self._base)
        self._start = None
        self.rounds = 0

    def _network_of(self, pairs: Pairs) -> Network:
        cloud = self.bracket.cloud
        costs = np.maximum(
            distances(cloud.points, pairs.tails, cloud.points, pairs.heads, cloud.norm), 1e-100
        )
        return Network(pairs.tails, pairs.heads, costs, len(self._supply))

    def pose(self) -> Round | None:
        if self.rounds > 30:
            return None
        if self.rounds:
            self._extend()
        eps = max(min(self.bracket.bounds.gap / _SHRINK, _FIRST), self.eps * _LAST)
        self.rounds += 1
        return Round(
            Instance(self._network, self._supply, layout=self.bracket.cloud.points),
            eps,
            self._start,
            final=False,
        )

    def lift(self, solution: Solution) -> None:
        bracket, network = self.bracket, self._network
        tree = cancel_cycles(network, solution.flow)
        self._plan = bracket.offer_forest(network.tails[tree], network.heads[tree], network.node_count)
        self._slack = _SLACK * self.eps * bracket.cost / bracket.mass
        self._found = bracket.offer_potential(solution.potential, self._slack, _COUNT)
        self._solution = solution
        if LOG:
            print(
                f" m/n {len(network.tails) / network.node_count:.1f} graph {solution.bounds.cost / self._mass_scale / bracket.cost - 1:.4f} {solution.bounds.lower_bound / self._mass_scale / bracket.cost - 1:.4f} gap {bracket.bounds.gap:.4f} cost {bracket.cost / bracket.mass:.6f}"
            )

    def _extend(self) -> None:
        bracket, network, solution = self.bracket, self._network, self._solution
        forward, backward = self._found
        potential = solution.potential
        if _BACK:
            backward = bracket.search(
                bracket.sinks, bracket.sources, -potential[bracket.sources.ids], self._slack, _COUNT
            )
        new = joined(
            [
                pairs_from(bracket.sources.ids, bracket.sinks.ids[forward.partners]),
                pairs_from(bracket.sinks.ids, bracket.sources.ids[backward.partners]),
                Pairs(self._plan.sources, self._plan.sinks),
            ]
        )
        wanted = np.abs(potential[new.tails] - potential[new.heads]) > _ADD * self._network_of(new).costs
        keep = (np.abs(potential[network.tails] - potential[network.heads]) > _KEEP * network.costs) | (
            solution.flow != 0
        )
        groups = [
            Pairs(network.tails[keep], network.heads[keep]),
            Pairs(new.tails[wanted], new.heads[wanted]),
        ]
        pairs, flow = distinct(
            joined(groups + [self._base] * _KEEP_BASE), solution.flow[keep], network.node_count
        )
        self._network = self._network_of(pairs)
        self._start = Start(flow, potential, min(bracket.bounds.gap * _WARM, 0.1))


_BACK = True
_ADD = 1.0
