"""Finds the nearest items by solving them in the order of their lower bounds, until the rest cannot win."""

import math

import numpy as np

from transship.driver._rounds import Shortfall
from transship.geometric.many._batch import BATCH_WORK
from transship.geometric.many._items import Items
from transship.geometric.many._lower_bounds import lower_bounds
from transship.geometric.many._pairs import check_options, solve_pairs, work_of
from transship.geometric.many._results import NearestResult, fields_of
from transship.model._bounds import EXACT_GAP
from transship.model._run import Options
from transship.runtime.kernels._arrays import frozen

_STEP_WORK = 15_000  # small pairs go in batches of at least this, which pays for the call


def find_nearest(items: Items, k: int, options: Options) -> NearestResult:
    """The `k` items nearest to the last one."""
    check_options(items, options)
    eps, sizes = options["eps"], items.sizes()
    query = len(sizes) - 1
    lower, cost = lower_bounds(items), np.full(query, math.inf)
    order = np.argsort(lower, kind="stable").astype(np.int32)
    floors = lower[order]
    work = work_of(items, sizes[-1:], sizes[order], options)
    spent = np.minimum(work, BATCH_WORK).cumsum()
    methods: set[str] = set()
    shortfall = Shortfall.STOPPED
    best, done, cutoff = order[:0], 0, math.inf
    while done < (open_count := int(np.searchsorted(floors, cutoff))):
        # Batches grow, so that weak bounds cost little more than the full row does.
        step = max(_STEP_WORK, min(spent[done] / 4, 10 * BATCH_WORK)) if work[done] <= BATCH_WORK else 0
        stop = min(open_count, max(done + 1, int(np.searchsorted(spent, spent[done] + step))))
        chosen, small = order[done:stop], work[done:stop] <= BATCH_WORK
        solved = solve_pairs(items, np.full_like(chosen, query), chosen, small, options, cutoff=cutoff)
        cost[chosen], lower[chosen] = solved.cost, np.clip(lower[chosen], solved.lower_bound, solved.cost)
        methods |= solved.methods
        shortfall = solved.shortfall or shortfall
        best = np.concatenate((best, chosen))
        best, done = best[np.lexsort((best, cost[best]))[:k]], stop
        if len(best) == k:
            # A solve that stops at the cutoff and still costs less than the last of the best is within eps.
            cutoff = cost[best[-1]] / (1 + eps) if cost[best[-1]] >= 0 else cost[best[-1]] * (1 + eps)
    fields = fields_of(cost[best], lower[best], eps, methods)
    rivals = np.delete(lower, best)
    fields["converged"] &= bool((rivals * (1 + np.sign(rivals) * EXACT_GAP) >= cutoff).all())
    if not fields["converged"]:
        shortfall.warn("the solve of some distances", f"above eps={eps:g}")
    return NearestResult(**fields, indices=frozen(best.astype(np.intp)))
