"""The front end for a few points, whose solve is one compiled call to the simplex on all pairs.

The general front end's set-up would take many times longer than that call. It takes over whenever the
call's answer is not proved feasible and optimal.
"""

import math
from typing import NamedTuple

import numpy as np

from transship.engines.simplex._tree import Edges
from transship.geometric._problem import PointProblem, scale_exponent
from transship.geometric._results import TransportResult, transport_result
from transship.geometric.costs._norm import SPHERE, distances
from transship.geometric.metric._dense import SMALL, WHOLE_BITS, dense_optimum, dense_work
from transship.graphs._trees import root_forest
from transship.model._bounds import Bounds
from transship.model._network import Round, Solution
from transship.model._protocols import FrontEnd
from transship.model._result import Summary
from transship.model._run import Run
from transship.runtime._arrays import Floats, Indices, Integers
from transship.runtime._jit import kernel

_ULP = 2.0**-52


class _Answer(NamedTuple):
    """A plan in compressed rows, and duals. The cost is infinite if no plan was found."""

    cost: float
    lower_bound: float
    amounts: Floats
    columns: Indices
    start: Indices
    u: Floats
    v: Floats
    pivots: int


def is_small(problem: PointProblem, run: Run) -> bool:
    """Whether this front end is the faster. A line is faster still by sorting."""
    (n, dimension), m = problem.x.shape, len(problem.y)
    plain = problem.penalty is None and dimension > 1 and run.method in ("auto", "simplex")
    return plain and dense_work(n * m, n + m, dimension) <= SMALL


class SmallFrontEnd:
    """Solves on construction, so it poses rounds only on behalf of the general front end."""

    def __init__(self, problem: PointProblem, run: Run) -> None:
        self._problem, self._run = problem, run
        self._general: FrontEnd[TransportResult] | None = None
        x, y, (sent, received, unit) = problem.x, problem.y, problem.masses
        exponent = 0 if problem.norm == SPHERE else scale_exponent(x, y)
        self._length = math.ldexp(problem.radius, exponent)
        self._answer = _solve(np.ldexp(x, -exponent), np.ldexp(y, -exponent), sent, received, problem.norm)
        self._bounds = Bounds(*(bound * unit * self._length for bound in self._answer[:2]))
        if not self._bounds.within(0.0):
            from transship.geometric.metric._frontend import PointFrontEnd

            self._general = PointFrontEnd(problem, run)
        elif self._answer.pivots:
            run.record("simplex", self._answer.pivots)

    def pose(self) -> Round | None:
        return self._general.pose() if self._general else None

    def lift(self, solution: Solution) -> None:
        assert self._general is not None
        self._general.lift(solution)

    def bounds(self) -> Bounds | None:
        return self._general.bounds() if self._general else self._bounds

    def result(self, summary: Summary) -> TransportResult:
        if self._general:
            return self._general.result(summary)
        problem, answer = self._problem, self._answer
        arrays = answer.amounts * problem.masses.unit, answer.columns, answer.start
        potentials = answer.u * self._length, answer.v * self._length
        return transport_result(problem, arrays, potentials, summary, self._run.history)


@kernel
def _solve(x: Floats, y: Floats, sent: Integers, received: Integers, norm: float) -> _Answer:
    """The optimum in the masses' own unit. Arrays over pairs are n×m, row by row."""
    n, m = len(x), len(y)
    rows, columns, plan = np.empty(n * m, np.int32), np.empty(n * m, np.int32), np.empty(n * m, np.int64)
    for i in range(n):
        for j in range(m):
            rows[i * m + j], columns[i * m + j], plan[i * m + j] = i, j, 0
    lengths = distances(x, rows, y, columns, norm)
    left, u, v = np.empty(n + m, np.int64), np.empty(n), np.empty(m)
    for node in range(n + m):
        left[node] = sent[node] if node < n else -received[node - n]
    for pair in range(n * m):
        if lengths[pair] == 0:  # mass that can stay where it is does
            i, j = rows[pair], columns[pair]
            plan[pair] = stays = min(left[i], -left[n + j])
            left[i], left[n + j] = left[i] - stays, left[n + j] + stays
    pivots = _move(lengths, left, plan, u)
    lower_bound = _complete_duals(lengths, u, v, sent, received, x.shape[1])

    amounts, start = np.empty(n + m), np.empty(n + 1, np.int32)
    cost, count = 0.0, 0
    for pair in range(n * m):
        if plan[pair]:
            amounts[count], columns[count] = plan[pair], columns[pair]
            cost, count = cost + plan[pair] * lengths[pair], count + 1
        start[rows[pair] + 1] = count
    start[0] = 0
    cost = cost if pivots >= 0 else np.inf
    return _Answer(cost, lower_bound, amounts[:count], columns[:count].copy(), start, u, v, pivots)


@kernel
def _move(lengths: Floats, left: Integers, plan: Integers, u: Floats) -> int:
    """Enter the moves of the supplies `left` in `plan`, and the duals of their sources in `u`, else -inf.

    The simplex sees rounded supplies, and the exact ones are then routed on its basis. Returns the number of
    pivots, or -1 if they do not fit that basis.
    """
    n, m = len(u), len(left) - len(u)
    places, exact = np.empty(n + m, np.int32), np.empty(n + m, np.int64)
    count = sources = total = 0
    for node in range(n + m):
        if left[node]:
            places[count], exact[count] = node, left[node]
            count, sources, total = count + 1, sources + (node < n), total + max(left[node], 0)
    for i in range(n):
        u[i] = -np.inf
    if not count:
        return 0
    supply, scale = np.empty(count), math.ldexp(1.0, min(0, WHOLE_BITS - math.frexp(float(total))[1]))
    excess, heaviest = 0.0, 0
    for node in range(count):
        supply[node] = np.ceil(exact[node] * scale) if node < sources else np.floor(exact[node] * scale)
        excess += supply[node]
        heaviest = node if abs(supply[node]) > abs(supply[heaviest]) else heaviest
    supply[heaviest] -= excess

    arcs = sources * (count - sources)
    tails, heads = np.empty(arcs, np.int32), np.empty(arcs, np.int32)
    edges = Edges(tails, heads, np.empty(arcs), np.empty(0), np.empty(arcs), False)
    arc, longest = 0, 0.0
    for tail in range(sources):
        for head in range(sources, count):
            length = lengths[places[tail] * m + places[head] - n]
            tails[arc], heads[arc], edges.costs[arc], edges.flow[arc] = tail, head, length, 0.0
            arc, longest = arc + 1, max(longest, length)
    _, potential, pivots = dense_optimum(edges, supply, longest)
    for source in range(sources):
        u[places[source]] = potential[source] - potential[0]

    basis, size = np.empty(count, np.int32), 0
    for arc in range(arcs):
        if np.isnan(edges.flow[arc]):
            basis[size], size = arc, size + 1
    forest = root_forest(tails, heads, basis[:size], count)
    for node in forest.order:
        arc, amount = forest.edge[node], exact[node] if node < sources else -exact[node]
        if amount < 0 or (arc < 0 and amount):
            return -1
        if amount:
            exact[forest.parent[node]] += exact[node]
            plan[places[tails[arc]] * m + places[heads[arc]] - n] = amount
    return pivots


@kernel
def _complete_duals(
    lengths: Floats, u: Floats, v: Floats, sent: Integers, received: Integers, dimension: int
) -> float:
    """Make `u` and `v` hold on all pairs by two c-transforms of the finite `u`, and return their value."""
    n, m = len(u), len(v)
    for j in range(m):
        v[j] = np.inf
    for i in range(n):
        for j in range(m):
            v[j] = min(v[j], lengths[i * m + j] - u[i])
    if v[0] == np.inf:  # nothing moves
        for i in range(n):
            u[i] = 0.0
        for j in range(m):
            v[j] = 0.0
        return 0.0
    largest = value = 0.0
    for j in range(m):
        largest = max(largest, abs(v[j]))
    for i in range(n):
        u[i] = np.inf
        for j in range(m):
            u[i] = min(u[i], lengths[i * m + j] - v[j])
        largest, value = max(largest, abs(u[i])), value + sent[i] * u[i]
    for j in range(m):
        v[j] -= (8 + dimension / 4) * _ULP * largest  # as in `Bracket.rounding`
        value += received[j] * v[j]
    return value
