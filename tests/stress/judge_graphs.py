"""Judges the answer to a flow problem."""

import sys
from fractions import Fraction
from math import inf

import networkx as nx
import numpy as np

import transship
from tests.stress import oracle
from tests.stress.oracle import INFEASIBLE, UNBOUNDED, Arc, exact
from tests.stress.verdicts import (
    DUAL_TOLERANCE,
    FALSE_BOUND,
    INFEASIBLE_ANSWER,
    WRONG_VERDICT,
    check_bounds,
    check_cost,
    check_gap,
    require,
)


class FlowJudge:
    """`edges` are the caller's, with signed limits. `arcs` are the one-way arcs that each of them allows."""

    def __init__(self, problem):
        given = problem.arguments
        self.eps, self.directed, self.supply = given["eps"], given["directed"], exact(given["supply"])
        tails, heads, costs = (exact(given[key]) for key in ("tails", "heads", "costs"))
        uppers = exact(given.get("capacities", [inf] * len(costs)))
        lowers = exact(given.get("lower_bounds", [0] * len(costs))) if self.directed else [-v for v in uppers]
        self.edges = list(map(Arc, tails, heads, costs, lowers, uppers))
        self.arcs = [arc for edge in self.edges for arc in self._arcs_of(edge)]
        self.best = problem.planted[0] if problem.planted else oracle.optimum(self.arcs, self.supply)

        arrays = [given[key] for key in ("supply", "capacities", "lower_bounds") if key in given]
        narrow = any(getattr(array, "dtype", None) == np.float32 for array in arrays)
        self.rounding = Fraction(1, 2**20 if narrow else 2**44)
        self.planted = problem.planted is not None
        self.strict = self.planted or self._is_exact(arrays)
        self.whole = (
            (self.eps == 0 or self.directed or any(upper != inf for upper in uppers))
            and not any(isinstance(v, Fraction) for v in self.supply + lowers + uppers)
            and max(map(abs, self.supply)) < 2**53
        )

    def _arcs_of(self, edge):
        tail, head, cost, _, upper = edge
        if cost == inf:
            return []
        return [edge] if self.directed else [Arc(tail, head, cost, 0, upper), Arc(head, tail, cost, 0, upper)]

    def _is_exact(self, arrays):
        """Whether the supplies and limits mean just what they say, and carry no rounding."""
        floats = [
            (exact(value), 19 if getattr(array, "dtype", None) == np.float32 else 48)
            for array in arrays
            for value in (array.tolist() if isinstance(array, np.ndarray) else array)
            if isinstance(value, float) and abs(value) != inf
        ]
        if all(isinstance(value, int) and abs(value) < 2 << bits for value, bits in floats):
            return True
        if any(oracle.significant_bits(value) > bits for value, bits in floats):
            return False
        parts = nx.utils.UnionFind(range(len(self.supply)))
        for arc in self.arcs:
            parts.union(arc.tail, arc.head)
        return not any(sum(self.supply[node] for node in part) for part in parts.to_sets())

    def _within_rounding(self, arcs):
        """The optimum on `arcs`, where rounded supplies that cannot be met may be missed by a little."""
        if self.strict or self.best != INFEASIBLE:
            return self.best if arcs is self.arcs else oracle.optimum(arcs, self.supply)
        miss = self.rounding * (sum(map(abs, self.supply)) + sum(max(arc.lower, 0) for arc in self.arcs))
        leaks = [Arc(node, len(self.supply), 0, -miss, miss) for node in range(len(self.supply))]
        return oracle.optimum(arcs + leaks, [*self.supply, -sum(self.supply)])

    def may_refuse(self):
        """Whether float64 cannot hold the cost, or any optimal flow that was promised whole."""
        best = self._within_rounding(self.arcs)
        if self.planted or best in (INFEASIBLE, UNBOUNDED):
            return False
        if abs(best) > sys.float_info.max / 2:
            return True
        most = 2**53 - 1
        held = [arc._replace(lower=max(arc.lower, -most), upper=min(arc.upper, most)) for arc in self.arcs]
        return self.whole and self._within_rounding(held) != best

    def check_proof(self, error):
        if isinstance(error, transship.InfeasibleError):
            require(self.best == INFEASIBLE, WRONG_VERDICT, "InfeasibleError, but a flow exists")
            require(self._is_starved(set(error.cut)), WRONG_VERDICT, "the cut proves nothing")
        else:
            best = self._within_rounding(self.arcs)
            require(best != INFEASIBLE, WRONG_VERDICT, "UnboundedError, but no flow exists")
            require(best == UNBOUNDED, WRONG_VERDICT, "UnboundedError, but there is an optimum")
            require(self._is_negative_cycle(error.cycle), WRONG_VERDICT, "the cycle proves nothing")

    def _is_starved(self, cut):
        leaving = [arc for arc in self.arcs if arc.tail in cut and arc.head not in cut]
        entering = [arc for arc in self.arcs if arc.head in cut and arc.tail not in cut]
        surplus = sum(amount for node, amount in enumerate(self.supply) if node in cut)
        for amount, along, against in ((surplus, leaving, entering), (-surplus, entering, leaving)):
            room = [arc.upper for arc in along] + [-arc.lower for arc in against]
            if inf not in room and amount > sum(room):
                return True
        return False

    def _is_negative_cycle(self, cycle):
        """Positions do not say which way an edge is walked, so every way without a limit is tried."""
        steps = [oracle.unlimited_moves(self._arcs_of(self.edges[edge])) for edge in cycle]
        walks = set(steps[0]) if steps else set()
        for moves in steps[1:]:
            walks = {
                (s, head, paid + cost) for s, at, paid in walks for tail, head, cost in moves if tail == at
            }
        return any(start == end and paid < 0 for start, end, paid in walks)

    def check_answer(self, result):
        # A cycle that gains no more than the rounding of costs such as 0.1 may count as free.
        is_tied = not self.planted and oracle.has_negative_cycle(
            oracle.unlimited_moves(self.arcs), len(self.supply)
        )
        raised = [part for arc in self.arcs if is_tied for part in _with_rounded_cost_raised(arc)]
        is_unbounded = is_tied and oracle.has_negative_cycle(oracle.unlimited_moves(raised), len(self.supply))
        require(not is_unbounded, WRONG_VERDICT, "an answer to an unbounded problem")
        feasible = self.best != INFEASIBLE
        require(feasible or not self.strict, WRONG_VERDICT, "an answer to an infeasible problem")
        require(np.isfinite(result.flow).all(), INFEASIBLE_ANSWER, "the flow is not finite")
        flow = exact(result.flow)
        met = self._check_flow(flow)
        self._check_potential(result.potential)
        used = [(edge.cost, amount) for edge, amount in zip(self.edges, flow, strict=True) if amount]
        terms = [cost * (amount if self.directed else abs(amount)) for cost, amount in used]
        check_cost(result.cost, terms)
        if result.converged:
            check_gap(result.lower_bound, result.cost, self.eps)
        if feasible and not is_tied:
            check_bounds(result.lower_bound, result.cost if self.strict else inf, (self.best, self.best))
        if self.strict and not is_tied:
            return
        # The flow returned may be the nearest floats to the one that was proved.
        best = oracle.optimum([_widened(arc) for arc in (raised if is_tied else self.arcs)], met)
        slack = Fraction(sum(map(abs, terms)), 2**46 if is_tied else 2**52)
        bounds = Fraction(result.lower_bound) - slack, Fraction(result.cost) + slack
        require(
            bounds[0] <= best <= bounds[1], FALSE_BOUND, "the bounds miss the optimum for the supplies met"
        )

    def _check_flow(self, flow):
        """Returns the supplies that the flow really meets."""
        met, passing = [0] * len(self.supply), list(map(abs, self.supply))
        for edge, amount in zip(self.edges, flow, strict=True):
            tail, head, cost, lower, upper = _widened(edge)
            require(lower <= amount <= upper, INFEASIBLE_ANSWER, "the flow breaks a limit")
            if amount:
                require(cost != inf, INFEASIBLE_ANSWER, "flow on a forbidden edge")
                for node, sent in ((tail, amount), (head, -amount)):
                    met[node] += sent
                    passing[node] += abs(amount)
        for sent, wanted, through in zip(met, self.supply, passing, strict=True):
            balances = sent == wanted or abs(sent - wanted) <= self.rounding * through
            require(balances, INFEASIBLE_ANSWER, "a node does not balance")
        if self.whole and self.best != INFEASIBLE:
            require(all(isinstance(v, int) for v in flow), INFEASIBLE_ANSWER, "the flow is not whole")
            require(met == self.supply, INFEASIBLE_ANSWER, "a whole flow does not balance exactly")
        return met

    def _check_potential(self, potential):
        require(np.isfinite(potential).all(), FALSE_BOUND, "the potential is not finite")
        height, tolerance = exact(potential), Fraction(DUAL_TOLERANCE)
        for tail, head, cost in oracle.unlimited_moves(self.arcs):
            excess = height[tail] - height[head] - cost
            holds = excess <= 0 or excess <= tolerance * (abs(height[tail]) + abs(height[head]) + abs(cost))
            require(holds, FALSE_BOUND, "the potential breaks an edge")


def _with_rounded_cost_raised(arc):
    """The arc's two directions, each dearer by 2**-48 if it has no limit and its cost uses all its bits."""
    tail, head, cost, lower, upper = arc
    rounding = abs(cost) / 2**48 if isinstance(cost, Fraction) and oracle.significant_bits(cost) > 48 else 0
    return [
        Arc(tail, head, cost + rounding * (upper == inf), max(lower, 0), max(upper, 0)),
        Arc(head, tail, rounding * (lower == -inf) - cost, max(-upper, 0), max(-lower, 0)),
    ]


def _widened(arc):
    """With room for float64's rounding of an integer limit beyond 2**53."""
    tail, head, cost, lower, upper = arc
    if isinstance(lower, int):
        lower = min(lower, int(float(lower)))
    if isinstance(upper, int):
        upper = max(upper, int(float(upper)))
    return Arc(tail, head, cost, lower, upper)
