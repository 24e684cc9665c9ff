"""The optimum of a flow problem in whole numbers, by OR-Tools if it is installed, and else by HiGHS."""

from fractions import Fraction
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

from tests.stress.oracle import INFEASIBLE

try:
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
except ImportError:
    SimpleMinCostFlow = None

DENOMINATORS = 1, 3, 4, 10, 1000


class Network(NamedTuple):
    """One-way arcs. Only `uppers` may be infinite."""

    tails: np.ndarray
    heads: np.ndarray
    costs: np.ndarray
    lowers: np.ndarray
    uppers: np.ndarray
    supply: np.ndarray

    def sent_by(self, flow):
        count = len(self.supply)
        return np.bincount(self.tails, flow, count) - np.bincount(self.heads, flow, count)

    def ample(self):
        """Some optimal flow has no more than this on any arc."""
        gaining = self.uppers[self.costs < 0]
        return abs(self.supply).sum() + 2 * abs(self.lowers).sum() + gaining.sum()

    def in_whole_numbers(self):
        """The network that was meant, where 0.1 is a tenth, and the denominators of amounts and of costs."""
        per_amount = _denominator(np.r_[self.supply, self.lowers, self.uppers])
        per_cost = _denominator(self.costs)
        amounts = (np.rint(values * per_amount) for values in (self.lowers, self.uppers, self.supply))
        return Network(self.tails, self.heads, np.rint(self.costs * per_cost), *amounts), per_amount, per_cost


def _denominator(values):
    values = values[abs(values) < inf]
    for denominator in DENOMINATORS:
        scaled = values * denominator
        if np.allclose(scaled, np.rint(scaled), rtol=1e-13, atol=1e-9):
            return denominator
    raise ValueError(f"the numbers are not fractions over any of {DENOMINATORS}")


def optimum(network):
    """A fraction, or INFEASIBLE. No arc of negative cost may lack a capacity."""
    whole, per_amount, per_cost = network.in_whole_numbers()
    whole = whole._replace(uppers=whole.uppers.clip(max=whole.ample()))
    flow = by_or_tools(whole) if SimpleMinCostFlow else by_highs(whole)
    if flow is None:
        return INFEASIBLE
    assert np.array_equal(whole.sent_by(flow), whole.supply)
    total = whole.costs.astype(int).astype(object) @ flow.astype(int).astype(object)
    return Fraction(total, per_amount * per_cost)


def by_or_tools(network):
    """It has no lower bounds, so it solves for the flow above them."""
    room = (network.uppers - network.lowers).astype(int)
    supply = (network.supply - network.sent_by(network.lowers)).astype(int)
    solver = SimpleMinCostFlow()
    arcs = solver.add_arcs_with_capacity_and_unit_cost(
        network.tails, network.heads, room, network.costs.astype(int)
    )
    solver.set_nodes_supplies(np.arange(len(supply)), supply)
    status = solver.solve()
    if status in (solver.INFEASIBLE, solver.UNBALANCED):
        return None
    assert status == solver.OPTIMAL, status
    return network.lowers + solver.flows(arcs)


def by_highs(network):
    """A vertex is whole, so rounding removes the solver's tolerance."""
    arcs = np.arange(len(network.costs))
    signs = np.repeat([1.0, -1.0], len(arcs))
    places = np.r_[network.tails, network.heads], np.r_[arcs, arcs]
    incidence = csc_array((signs, places), (len(network.supply), len(arcs)))
    limits = np.c_[network.lowers, network.uppers]
    answer = linprog(network.costs, A_eq=incidence, b_eq=network.supply, bounds=limits, method="highs-ds")
    if answer.status == 2:
        return None
    assert answer.success, answer.message
    return np.rint(answer.x)
