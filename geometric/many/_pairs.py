"""Bounds on given pairs of items: small pairs in a compiled batch, and the others as `emd` solves them."""

import math
import threading
from contextlib import closing
from typing import NamedTuple, Unpack

import numpy as np

from transship.driver._engines import allows_dense_simplex, check_method
from transship.driver._rounds import Shortfall, new_run, shortfall_of
from transship.geometric._route import answer_of, require_method_covers
from transship.geometric.many._batch import batch_work, solve_batch
from transship.geometric.many._items import Items
from transship.geometric.problem._rules import Rule
from transship.model._bounds import EXACT_GAP
from transship.model._run import Options, Run
from transship.runtime.kernels._arrays import Flags, Floats, Indices, Integers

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
    rule = items.options.rule
    require_method_covers(new_run(**options), items.space.cost, rule, rule is not Rule.SET_MASS)


def work_of(items: Items, first_sizes: Integers, second_sizes: Integers, options: Options) -> Floats:
    """About what the batch would spend on each pair, in arcs. It takes those of at most `BATCH_WORK`."""
    is_batched = items.space.cost.is_symmetric and items.options.rule is not Rule.SET_MASS
    if not (is_batched and allows_dense_simplex(new_run(**options))):
        return np.full(len(second_sizes), math.inf)
    return batch_work(items, first_sizes, second_sizes)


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
    methods: set[str] = set()
    shortfall = None
    if small.any():
        may_assign = options.get("method", "auto") == "auto"
        cost[small], lower[small], methods = solve_batch(items, firsts[small], seconds[small], may_assign)
    declined = ~within(cost, lower, 0.0)  # any wider gap would come from rounding, which taints the cost too
    cost[declined], lower[declined] = math.inf, items.least
    for k in np.flatnonzero(declined):
        if stop is not None and stop.is_set():
            break
        run = _PairRun(stop, cutoff, **options)
        with closing(run.workers):  # as `emd` would, but with no result and no warning
            summary = run.summary(answer_of(items.problem_of(int(firsts[k]), int(seconds[k])), run).bounds)
        cost[k], lower[k] = summary["cost"], summary["lower_bound"]
        methods.update(summary["method"].split("+"))
        if not (summary["converged"] or run.expired()):
            shortfall = shortfall_of(run)
    pairs = np.asarray(firsts), np.asarray(seconds)
    return Solved(*pairs, cost, np.minimum(lower, cost), frozenset(methods), shortfall)
