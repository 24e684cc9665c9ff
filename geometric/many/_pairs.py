"""Bounds on given pairs of items: small pairs in a compiled batch, and the others as `emd` solves them."""

import copy
import math
import threading
from typing import NamedTuple, Unpack

import numpy as np

from transship.driver import _registry
from transship.driver._engines import allows_dense_simplex, check_method
from transship.driver._rounds import Shortfall, new_run, run_rounds, shortfall_of
from transship.engines.simplex._dense import dense_work
from transship.geometric._api import check_paper, front_end_name
from transship.geometric.bipartite._coarse_weights import forgiving_rounding
from transship.geometric.certify._certify import certified
from transship.geometric.certify._spares import idle_answer, is_idle
from transship.geometric.many._batch import solve_batch
from transship.geometric.many._items import Items
from transship.geometric.problem._posing import weighted_problem
from transship.geometric.problem._problem import PointProblem
from transship.geometric.problem._validation import Rule
from transship.model._bounds import EXACT_GAP, Bounds
from transship.model._run import Options, Run
from transship.runtime._arrays import Flags, Floats, Indices, Integers

Task = tuple[Indices, Indices, Flags]  # each pair's two items, and whether it is small


class Solved(NamedTuple):
    """The bounds between items `firsts[k]` and `seconds[k]`, and the engines that ran."""

    firsts: Indices
    seconds: Indices
    cost: Floats
    lower_bound: Floats
    methods: frozenset[str]
    shortfall: Shortfall | None = None  # of a pair that ended above eps by itself


class _PairRun(Run):
    """A run that also ends once `stop` is set or its lower bound reaches `cutoff`."""

    def __init__(self, stop: threading.Event | None, cutoff: float, **options: Unpack[Options]) -> None:
        super().__init__(**options)
        check_method(self)
        self._also_stop, self._cutoff = stop, cutoff

    def expired(self) -> bool:
        beaten = bool(self.history) and self.history[-1][1].lower_bound >= self._cutoff
        return beaten or super().expired() or (self._also_stop is not None and self._also_stop.is_set())


def check_options(items: Items, options: Options) -> None:
    """Refuse now what would otherwise fail on a worker."""
    check_paper(new_run(**options), items.space.cost, items.penalty, items.mass is not None)


def work_of(items: Items, first_sizes: Integers, second_sizes: Integers, options: Options) -> Floats:
    """About what the batch would spend on each pair, in arcs. It takes those of at most `SMALL`."""
    cost = items.space.cost
    if not (
        allows_dense_simplex(new_run(**options))
        and items.mass is None
        and (cost.is_metric or (cost.is_symmetric and items.penalty is None))
    ):
        return np.full(len(second_sizes), math.inf)
    arcs, nodes = first_sizes * second_sizes, first_sizes + second_sizes
    if items.grid_shape and cost.is_metric:  # a cell is a source or a sink, never both
        cells = len(items.points)
        arcs, nodes = np.minimum(arcs, cells * cells // 4), np.minimum(nodes, cells) + cells // 100
    return np.where(first_sizes * second_sizes, dense_work(arcs, nodes, items.points.shape[1]), math.inf)


def within(cost: Floats, lower_bound: Floats, eps: float) -> Flags:
    """`Bounds.within`, for arrays."""
    return cost - lower_bound <= max(eps, EXACT_GAP) * np.where(cost < 0, -cost, lower_bound)


def solve_pairs(
    items: Items,
    firsts: Indices,
    seconds: Indices,
    small: Flags,
    options: Options,
    stop: threading.Event | None = None,
    cutoff: float = math.inf,
) -> Solved:
    """Solve each pair to `eps`, or until its lower bound reaches `cutoff`, or until `stop` is set."""
    # Another process may have been handed memory maps.
    items = Items._make(np.asarray(field) if isinstance(field, np.ndarray) else field for field in items)
    cost, lower = np.full(len(firsts), math.inf), np.full(len(firsts), items.least)
    methods, shortfall = set(), None
    if small.any():
        cost[small], lower[small] = solve_batch(items, firsts[small], seconds[small])
        methods.add("simplex")
    declined = ~within(cost, lower, 0.0)  # any wider gap would come from rounding, which taints the cost too
    cost[declined], lower[declined] = math.inf, items.least
    for k in np.flatnonzero(declined):
        if stop is not None and stop.is_set():
            break
        run = _PairRun(stop, cutoff, **options)
        summary = run.summary(_bounds(items, int(firsts[k]), int(seconds[k]), run))
        cost[k], lower[k] = summary["cost"], summary["lower_bound"]
        methods.update(summary["method"].split("+"))
        if not (summary["converged"] or run.expired()):
            shortfall = shortfall_of(run)
    pairs = np.asarray(firsts), np.asarray(seconds)
    return Solved(*pairs, cost, np.minimum(lower, cost), frozenset(methods), shortfall)


def _bounds(items: Items, first: int, second: int, run: Run) -> Bounds:
    """As `emd` would give them, but it builds no result, and gives no warning."""
    source, target, space = items.side(first), items.side(second), items.space
    space = space._replace(cost=copy.copy(space.cost))  # a function keeps the range of one pair's costs
    problem = weighted_problem(source, target, space, Rule(items.normalize, items.penalty, items.mass))
    return forgiving_rounding(_certified_bounds, problem, run)


def _certified_bounds(problem: PointProblem, run: Run) -> Bounds:
    try:
        if is_idle(problem):
            return idle_answer(problem, run).bounds
        front_end = _registry.load(_registry.FRONT_ENDS, front_end_name(problem, run))(problem, run)
        run_rounds(front_end, run)
        answer = front_end.answer(for_all_pairs=False)
        return certified(front_end.problem, answer, run).bounds
    finally:
        run.workers.close()
