"""Solves a problem with its exact masses, in Python's integers, where float64 could not prove `eps`.

A small problem gets an arc for every pair. A larger one is solved by column generation.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from transship.engines.simplex._proofs import UnmetDemand
from transship.geometric.certify._dummy_arcs import dummy_arcs
from transship.geometric.certify._infeasibility import refuse_if_blocked
from transship.geometric.certify._pricing import first_pairs, priced
from transship.geometric.problem._problem import Answer, Problem
from transship.graphs._exact import (
    ExactProblem,
    cost_of,
    float_above,
    in_floats,
    in_integers,
    is_optimal,
    rounded_down,
    rounding_loss,
)
from transship.model._bounds import Bounds
from transship.model._run import Run
from transship.runtime._errors import failed_check
from transship.runtime.kernels._arrays import Floats, Indices, Objects

MOST_PAIRS = 1 << 26  # of the problem, each of which every round prices
MOST_ARCS = 100_000  # of a network in integers

_MOST_ROUNDS = 30
_FINER = 100  # bits added to the costs, to make room for breaking ties


class _Network(NamedTuple):
    """An arc for each of some allowed pairs, and then those to and from the dummy nodes.

    Attributes:
        problem: With its costs rounded down.
        ceilings: Those costs rounded up.
    """

    problem: ExactProblem
    ceilings: Objects
    rows: Indices
    columns: Indices


def exact_answer(problem: Problem, start: Answer, run: Run, may_abandon: bool) -> Answer | None:
    """The optimum with the costs rounded down, which is then valued with them rounded up.

    Returns None if column generation finds no feasible plan, and its last answer if that outgrows its limits.

    Raises:
        InfeasibleError: Forbidden pairs leave no plan.
    """
    n, m = problem.geometry.shape
    pairs = np.arange(n * m) if n * m <= MOST_ARCS else first_pairs(problem.geometry, start)
    answer = None
    for _ in range(_MOST_ROUNDS):
        if len(pairs) > MOST_ARCS:
            break
        rows, columns = (ends.astype(np.int32) for ends in np.divmod(pairs, m))
        network = _as_network(problem, rows, columns)
        try:
            flow, potential = _optimum(network, answer or start, run, may_abandon)
        except UnmetDemand as proof:
            cut = np.isin(np.arange(n), np.array(proof.cut))
            refuse_if_blocked(problem, cut)  # the proof is of too much supply, or of too much demand
            refuse_if_blocked(problem, ~cut)
            return None
        answer, errors = _valued(problem, network, flow, potential)
        if len(pairs) == n * m:
            break
        is_out_of_digits = not answer.bounds.within(run.eps)  # as its duals are too large for float64
        answer, violated = priced(problem, answer, errors, pairs)
        is_done = answer.bounds.within(0.0) or run.avoidable(answer.bounds).within(run.eps)
        if is_done or is_out_of_digits or not len(violated):
            break
        pairs = np.union1d(pairs, violated)
    return answer


def _optimum(network: _Network, start: Answer, run: Run, may_abandon: bool) -> tuple[Objects, Objects]:
    """A flow and a potential, which are checked in integers."""
    from transship.engines.simplex._refinement import refine  # loads SciPy's graphs, and is seldom needed

    exact = network.problem
    pair_count = len(network.rows)
    # Breaking ties makes the plan a forest. It changes no cycle by as much as the costs' last bit.
    costs = exact.costs.copy()
    costs[:pair_count] -= np.random.default_rng(0).integers(0, 1 << 20, pair_count).astype(object)
    untied = exact._replace(costs=costs)
    n, m = len(start.u), len(start.v)
    flow = np.zeros(len(costs), object)
    if pair_count:
        plan = csr_array((start.amounts, (start.rows, start.columns)), (n, m))
        flow[:pair_count] = rounded_down(plan[network.rows, network.columns], exact.flow_unit)
    heights = np.concatenate((start.u, -start.v, np.zeros(len(exact.supply) - n - m)))
    flow, potential = refine(untied, flow, rounded_down(heights, exact.cost_unit), run, may_abandon)
    if not is_optimal(untied, flow, potential):
        raise failed_check()
    has_dummy_arcs = len(costs) > pair_count
    return flow, potential - potential[-1] if has_dummy_arcs else potential


def _valued(problem: Problem, network: _Network, flow: Objects, potential: Objects) -> tuple[Answer, Floats]:
    """The answer on the network's pairs, and how far each of its duals is from the exact one."""
    exact, (n, m) = network.problem, problem.geometry.shape
    without_ties = (potential + (1 << _FINER - 1)) >> _FINER << _FINER
    heights = in_floats(without_ties, exact.cost_unit)
    error = Fraction(problem.geometry.space.relative_error)
    cost = float_above(cost_of(exact._replace(costs=network.ceilings), flow) * (1 + error))
    value = cost_of(exact, flow) * (1 - error) - rounding_loss(exact, flow, heights)
    lower_bound = 0.0 - float_above(-value)
    if exact.costs.min(initial=0) >= 0:
        lower_bound = max(lower_bound, 0.0)
    used = np.flatnonzero(flow[: len(network.rows)])
    plan = network.rows[used], network.columns[used], in_floats(flow[used], exact.flow_unit)
    errors = in_floats(abs(without_ties - rounded_down(heights, exact.cost_unit)), exact.cost_unit)
    return Answer(*plan, heights[:n], 0.0 - heights[n : n + m], Bounds(cost, lower_bound)), errors[: n + m]


def _as_network(problem: Problem, rows: Indices, columns: Indices) -> _Network:
    geometry = problem.geometry
    marginals = problem.marginals
    n = problem.geometry.shape[0]
    ceilings = geometry.ceilings(rows, columns)
    floors = geometry.cost.floors(geometry.given_x, rows, geometry.given_y, columns)
    allowed = ceilings < np.inf
    rows, columns = rows[allowed], columns[allowed]

    masses = marginals.exact()
    sent, received = masses.sent.sum(), masses.received.sum()
    dummies = dummy_arcs(problem, sent - received)
    may_stay = dummies.prices < np.inf
    prices = dummies.prices[may_stay]
    at_dummies = (
        [received - sent] if dummies.node_count == 1 else [received - masses.moved, masses.moved - sent]
    )
    (costs, above), cost_unit = in_integers(
        np.concatenate((floors[allowed], prices)), np.concatenate((ceilings[allowed], prices))
    )
    # Beside forbidden pairs, 0.1 and 0.2 must still meet 0.3.
    may_be_infeasible = geometry.cost_range().forbids or marginals.penalties.forbid_some
    tolerance = (
        abs(masses.supply) >> 50 if may_be_infeasible and not marginals.has_counts else 0 * masses.supply
    )
    unlimited = 8 * (sent + received) + 8
    nothing = np.zeros(len(costs), object)
    exact = ExactProblem(
        tails=np.concatenate((rows, dummies.tails[may_stay])),
        heads=np.concatenate((n + columns, dummies.heads[may_stay])),
        costs=costs << _FINER,
        lower=nothing,
        upper=nothing + unlimited,
        supply=np.concatenate((masses.supply, np.array(at_dummies, object))),
        tolerance=np.concatenate((tolerance, np.zeros(dummies.node_count, object))),
        unlimited=unlimited,
        cost_unit=cost_unit << _FINER,
        flow_unit=masses.denominator,
    )
    return _Network(exact, above << _FINER, rows, columns)
