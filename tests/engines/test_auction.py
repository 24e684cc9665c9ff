"""The auction, against SciPy's assignment on the same arcs."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array

import transship
from transship.engines import _auction
from transship.model._network import Instance, Network, Round, Solution, Start
from transship.model._run import Run

COSTS = {
    "real": lambda rng, count: rng.normal(size=count),
    "whole": lambda rng, count: rng.integers(0, 1000, count).astype(float),
    "tied": lambda rng, count: rng.integers(1, 3, count) / 10,
    "equal": lambda rng, count: np.zeros(count),
    "wide": lambda rng, count: 10 ** rng.uniform(-6, 6, count),
}


def matrix(kind, n=300, share=0.02):
    """Infinity forbids a pair. The diagonal is allowed, and some rows have nothing else."""
    rng = np.random.default_rng(0)
    is_open = (rng.random((n, n)) < share) | np.eye(n, dtype=bool)
    return np.where(is_open, COSTS[kind](rng, n * n).reshape(n, n), np.inf)


def round_of(costs, eps=0.0, is_warm=False):
    n = len(costs)
    rows, columns = (ids.astype(np.int32) for ids in np.nonzero(costs < np.inf))
    network = Network(rows, columns + n, costs[rows, columns], 2 * n, directed=True)
    start = Start(3.0 * (rows == columns), np.zeros(2 * n), 1.0) if is_warm else None
    return Round(Instance(network, np.repeat([3.0, -3.0], n)), eps, start, final=False)


@pytest.mark.parametrize("kind", COSTS)
@pytest.mark.parametrize(("eps", "is_warm"), [(0.0, False), (0.0, True), (0.01, True)])
def test_the_bounds_hold_the_optimum(kind, eps, is_warm):
    costs = matrix(kind)
    request = round_of(costs, eps, is_warm)
    solution = _auction.auction(request, Run())
    assert isinstance(solution, Solution)
    (tails, heads, lengths, *_), (flow, potential, bounds) = request.instance.network, solution
    assert (np.bincount(np.r_[tails, heads], np.r_[flow, flow]) == 3).all()
    assert (potential[tails] - potential[heads] <= lengths + 1e-15 * np.abs(potential).max()).all()
    best = 3 * costs[linear_sum_assignment(costs)].sum()
    assert bounds.lower_bound - 1e-9 * abs(best) <= best <= bounds.cost + 1e-9 * abs(best)
    assert bounds.within(1.3 * eps)
    if kind == "whole" and not eps:
        assert (potential == np.rint(potential)).all()


def test_it_hands_back_the_start_when_time_is_up():
    request = round_of(matrix("real"), is_warm=True)
    assert _auction.auction(request, Run(time_limit=0)) is request.start


@pytest.mark.parametrize(("passes", "method"), [(2000, "auction"), (20, "auction+simplex"), (-1, "simplex")])
def test_another_engine_finishes_if_it_gives_up(passes, method, monkeypatch):
    monkeypatch.setattr(_auction, "_MOST_PASSES", passes)
    costs = matrix("real", 600)
    rows, columns = np.nonzero(costs < np.inf)
    result = transship.emd_matrix(coo_array((costs[rows, columns], (rows, columns))))
    assert result.converged and result.method == method
    assert result.cost == pytest.approx(costs[linear_sum_assignment(costs)].mean(), rel=1e-12)
