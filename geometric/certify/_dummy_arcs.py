"""Where the certifier needs a network, the nodes that take up the mass that stays."""

from typing import NamedTuple

import numpy as np

from transship.geometric.problem._problem import Problem
from transship.geometric.problem._rules import Rule
from transship.runtime.kernels._arrays import Floats, Indices


class DummyArcs(NamedTuple):
    """An arc from each row to the dummy column, and one from the dummy row to each column.

    The nodes are the rows, the columns, the dummy row and the dummy column. Those two are one node unless a
    set mass must move, as any amount may then pass between them.

    Attributes:
        prices: Each arc's cost, which is infinite where the rule lets no mass stay.
        node_count: How many dummy nodes there are.
    """

    tails: Indices
    heads: Indices
    prices: Floats
    node_count: int


def dummy_arcs(problem: Problem, excess: int) -> DummyArcs:
    """`excess` is what the rows weigh more than the columns."""
    (n, m), marginals = problem.geometry.shape, problem.marginals
    count = 2 if marginals.rule is Rule.SET_MASS else 1
    prices = np.zeros(n + m)
    if marginals.rule is Rule.PENALISED:
        prices = marginals.penalties.for_each(n, m)
    elif marginals.rule is not Rule.SET_MASS:
        prices[:n] = 0.0 if excess > 0 else np.inf
        prices[n:] = 0.0 if excess < 0 else np.inf
    tails = np.concatenate((np.arange(n), np.full(m, n + m)), dtype=np.int32, casting="unsafe")
    heads = np.concatenate(
        (np.full(n, n + m + count - 1), n + np.arange(m)), dtype=np.int32, casting="unsafe"
    )
    return DummyArcs(tails, heads, prices, count)
