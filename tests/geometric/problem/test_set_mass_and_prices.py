"""A set amount, a penalty for each point, sets of unequal size and empty sides."""

import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment, linprog
from scipy.spatial.distance import cdist

import transship
from transship import InfeasibleError, InputError, emd, emd_gradients, emd_grid, emd_matrix, match, pairwise

METRICS = ["euclidean", "cityblock", "chebyshev", "sqeuclidean", "cosine", "canberra"]


def optimum(costs, a, b, mass=None, prices=(0, 0)):
    """By SciPy's LP, or None if no plan is feasible."""
    (n, m), (p, q) = costs.shape, (np.broadcast_to(v, len(w)) for v, w in zip(prices, (a, b), strict=True))
    rows, columns = np.nonzero(np.isfinite(costs))
    ids = np.arange(len(rows))
    sums = sparse.csr_array(
        (np.ones(2 * len(ids)), (np.r_[rows, n + columns], np.r_[ids, ids])), (n + m, len(ids))
    )
    total = {} if mass is None else {"A_eq": np.ones((1, len(ids))), "b_eq": [mass]}
    found = linprog(costs[rows, columns] - p[rows] - q[columns], sums, np.r_[a, b], **total)
    return found.fun + a @ p + b @ q if found.success else None


def assert_certified(result, costs, a, b, mass=None, prices=(0, 0)):
    """The proof alone: a feasible plan of that cost, and feasible duals of that value."""
    plan, (u, v) = result.plan.tocoo(), result.potentials
    left = a - plan.sum(axis=1), b - plan.sum(axis=0)
    assert min(plan.data.min(initial=0), *map(min, left)) > -1e-12 and plan.nnz < len(a) + len(b)
    paid = [(np.where(side > 1e-14, side, 0) * price).sum() for side, price in zip(left, prices, strict=True)]
    cost = plan.data @ costs[plan.row, plan.col] + sum(paid)
    assert result.converged and result.cost == pytest.approx(cost, 1e-9, 1e-12)
    assert (u[:, None] + v <= costs + 1e-12 * (1 + abs(u).max())).all()
    if mass is None:
        assert (u <= prices[0]).all() and (v <= prices[1]).all()
        value = a @ u + b @ v
    else:
        assert plan.sum() == pytest.approx(mass, 1e-12)
        value = a @ (u - u.max()) + b @ (v - v.max()) + mass * (u.max() + v.max())
    assert result.lower_bound == pytest.approx(value, 1e-9, 1e-11)


def weighted(seed, n, m):
    """Points with some repeats, and weights with some zeros."""
    rng = np.random.default_rng(seed)
    x, y = (rng.normal(size=(k, 2))[rng.integers(0, k, k)] for k in (n, m))
    a, b = (rng.random(k) * (np.arange(k) % 7 != 3) for k in (n, m))
    return rng, x, y + 0.5, a, b


def test_small_cases():
    assert emd([0, 10], [1, 20], [0.5, 0.5], [0.5, 0.5], mass=0.25).cost == 0.25
    assert match([0, 10], [1, 9, 50]).cost == 2
    assert emd([], [1, 9, 50], mass_penalty=3, normalize=False).cost == 9
    assert emd_grid(np.zeros((3, 3)), np.eye(3), mass_penalty=3, normalize=False).cost == 9
    assert emd([[0, 2]], [[10, 16]], norm=np.inf, normalize=False, mass_penalty=([1], [3])).cost == 4
    assert emd_matrix([[2, 3]], [10], [3, 4], normalize=False, partial=True).cost == 18
    assert transship.transport([0, 1, 5], [9, -1, -3], mass=2).cost == 6
    for barred in (np.inf, sys.float_info.max):
        assert emd_matrix([[barred, 4, 9], [2, barred, 7], [5, 3, barred]], normalize=False, eps=0).cost == 14


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("seed", range(3))
def test_points_agree_with_the_linear_program(metric, seed):
    rng, x, y, a, b = weighted(seed, 25, 18)
    costs, share, prices = cdist(x, y, metric), rng.random(), (rng.random(25), rng.random(18))
    for keywords, stated in (
        ({"mass": share}, (a / a.sum(), b / b.sum(), share)),
        ({"mass": 4 * share, "normalize": False}, (a, b, 4 * share)),
        ({"mass_penalty": prices, "normalize": False}, (a, b, None, prices)),
        ({"mass_penalty": (0.1, 2), "normalize": False}, (a, b, None, (0.1, 2))),
    ):
        result = emd(x, y, a, b, metric=metric, eps=0, **keywords)
        assert_certified(result, costs, *stated)
        assert result.cost == pytest.approx(optimum(costs, *stated), 1e-7)
    pairs = linear_sum_assignment(costs)
    result = match(x, y, metric=metric, eps=0)
    paired = np.flatnonzero(result.permutation >= 0)
    assert sorted(result.permutation) == [-1] * 7 + list(range(18))
    assert result.cost == pytest.approx(costs[pairs].sum()) == costs[paired, result.permutation[paired]].sum()


@pytest.mark.parametrize("seed", range(12))
def test_matrices_with_negative_and_forbidden_costs(seed):
    rng, _, _, a, b = weighted(seed, 9, 12)
    costs = np.where(rng.random((9, 12)) < 0.15, rng.normal(size=(9, 12)), np.inf)
    stored = sparse.csr_array(np.where(costs < np.inf, costs, 0)) if seed % 2 else costs
    mass, prices = 0.7 * min(a.sum(), b.sum()), (rng.random(9), rng.random(12))
    result = emd_matrix(stored, a, b, normalize=False, mass_penalty=prices, eps=0)
    assert result.cost == pytest.approx(optimum(costs, a, b, None, prices), 1e-7)
    if (best := optimum(costs, a, b, mass)) is not None:
        result = emd_matrix(stored, a, b, normalize=False, mass=mass, eps=0)
        assert_certified(result, costs, a, b, mass)
        assert result.cost == pytest.approx(best, 1e-7)
        return
    with pytest.raises(InfeasibleError, match="Move less") as caught:
        emd_matrix(stored, a, b, normalize=False, mass=mass)
    rows, columns = np.split(np.isin(np.arange(21), caught.value.cut), [9])
    assert np.isinf(costs[rows][:, ~columns]).all() and a[~rows].sum() + b[columns].sum() < mass


@pytest.mark.parametrize("eps", [0.01, 0])
@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "sqeuclidean", "matrix", "globe"])
def test_enough_points_for_coarse_levels(metric, eps):
    rng, x, y, a, b = weighted(0, 1300, 1000)
    if metric == "globe":
        (up, east), (north, turn) = np.radians(x).T[..., None], np.radians(y).T
        half = np.sin((up - north) / 2) ** 2 + np.cos(up) * np.cos(north) * np.sin((east - turn) / 2) ** 2
        costs, call, arguments = 2 * 6371.0088 * np.arcsin(half**0.5), transship.emd_geo, {"x": x, "y": y}
    elif metric == "matrix":
        costs = cdist(x, y) - 0.2
        call, arguments = emd_matrix, {"costs": costs}
    else:
        costs, call, arguments = cdist(x, y, metric), emd, {"x": x, "y": y, "metric": metric}
    arguments |= {"a": a, "b": b, "normalize": False, "eps": eps}
    prices = rng.random(1300) * costs.mean() / 2, rng.random(1000) * costs.mean() / 2
    assert_certified(call(**arguments, mass=300), costs, a, b, 300)
    assert_certified(call(**arguments, mass_penalty=prices), costs, a, b, None, prices)


def test_a_few_points_that_must_be_matched():
    rng, x, y, a, b = weighted(0, 600, 500)
    prices = tuple(np.where(np.arange(k) % 20, rng.random(k), 1e9) for k in (600, 500))
    result = emd(x, y, a, b, normalize=False, mass_penalty=prices)
    assert (result.plan.sum(axis=1) >= a * (1 - 1e-15))[::20].all()
    assert_certified(result, cdist(x, y), a, b, None, prices)


def test_weights_without_limit_and_the_ends_of_the_range():
    assert emd([0, 10], [1, 20], [np.inf, 1e18], [2, np.inf], normalize=False, mass=3).cost == 12
    assert emd([0, 10], [1, 20], mass=1).cost == 5.5 and emd([0, 10], [1, 20], mass=0).plan.nnz == 0
    assert emd([0, 10], [1, 20], mass=1e-30, eps=0).cost == pytest.approx(1e-30, 1e-12, 0)
    assert emd([0, 1], [3], [0.1, 0.7], [1], normalize=False, mass=0.8).cost == pytest.approx(1.7)
    assert_certified(emd_matrix([[-2, 1]], mass=0), np.array([[-2, 1]]), np.ones(1), np.ones(2) / 2, 0)


def test_images_that_share_the_amount_cost_nothing():
    a, b = np.random.default_rng(0).random((2, 24, 24))
    result = emd_grid(a, b, mass=0.5, eps=0)
    assert result.cost == 0 and result.plan.diagonal().sum() == pytest.approx(0.5)


def test_a_time_limit_leaves_a_feasible_plan():
    _, x, y, _, _ = weighted(0, 3000, 2500)
    with pytest.warns(transship.ConvergenceWarning):
        result = emd(x, y, mass=0.8, eps=0, time_limit=0)
    assert result.plan.sum() == pytest.approx(0.8) and result.plan.sum(axis=1).max() < 1.000001 / 3000
    assert result.lower_bound <= emd(x, y, mass=0.8, eps=0).cost <= result.cost


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "canberra"])
def test_empty_sides(metric):
    keywords, y = {"metric": metric, "normalize": False}, [[1, 2], [3, 4]]
    result = emd(y, [], [2, 1], mass_penalty=([1, 5], []), **keywords)
    assert (result.cost, result.lower_bound, result.plan.shape) == (7, 7, (2, 0))
    assert emd([], [], mass_penalty=1, **keywords).cost == 0
    matrix = pairwise([[], y, (y, [0, 0]), np.empty((0, 2))], mass_penalty=3, **keywords)
    assert matrix.cost[0].tolist() == [0, 6, 0, 0] and matrix.cost[1].tolist() == [6, 0, 6, 6]
    assert transship.nearest([], [y, y[:1], y], mass_penalty=3, **keywords).indices.tolist() == [1]
    assert match(y, [], metric=metric).permutation.tolist() == [-1, -1]


def test_an_empty_matrix_and_blank_images():
    assert emd_matrix(np.empty((0, 3)), normalize=False, mass_penalty=2).cost == 6
    images = np.array([np.zeros((2, 2)), np.eye(2)])
    assert pairwise(images, grid=True, normalize=False, mass_penalty=2).cost[0, 1] == 4
    result = emd_gradients([0, 9], [1], [0, 0], [2], normalize=False, mass_penalty=3)
    assert result.grad_a.tolist() == [-2, 3] and result.grad_b.tolist() == [3]


def test_many_pairs_move_a_set_amount():
    items = [weighted(seed, 8, 1)[1::2] for seed in range(4)]
    expected = [[optimum(cdist(x, y), a / a.sum(), b / b.sum(), 0.6) for y, b in items] for x, a in items]
    assert pairwise(items, mass=0.6, eps=0).cost == pytest.approx(np.array(expected))
    assert transship.EMDTransformer(mass=0.6, eps=0).fit_transform(items) == pytest.approx(np.array(expected))
    assert transship.nearest(items[0], items[1:], mass=0.6, eps=0).cost == pytest.approx(min(expected[0][1:]))


@pytest.mark.parametrize(
    "keywords",
    [
        {"mass": 0.6},
        {"mass": 1.1, "normalize": False},
        {"mass_penalty": ([0.2, 3, 1, 0.5, 2], 0.4), "normalize": False},
        {"geo": True},
        {"geo": True, "mass_penalty": 4000, "normalize": False},
    ],
)
def test_gradients_are_the_differences(keywords):
    rng = np.random.default_rng(1)
    scale = [80, 180] if "geo" in keywords else 1
    given = [
        rng.uniform(-1, 1, (5, 2)) * scale,
        rng.uniform(-1, 1, (4, 2)) * scale,
        rng.random(5),
        rng.random(4),
    ]
    given[2][1] = 0
    result = emd_gradients(*given, eps=0, **keywords)
    for array, gradient in zip(
        given, (result.grad_x, result.grad_y, result.grad_a, result.grad_b), strict=True
    ):
        for index in np.ndindex(array.shape):
            array[index] += 1e-7
            change = (emd_gradients(*given, eps=0, **keywords).cost - result.cost) / 1e-7
            array[index] = max(array[index] - 1e-7, 0) if array.ndim == 1 else array[index] - 1e-7
            assert gradient[index] == pytest.approx(change, 1e-4, 1e-5 * result.cost)


def test_the_globe_has_no_pull_at_a_kink():
    for y in ([[30, 190]], [[-30, 10]]):
        assert not emd_gradients([[30, -170]], y, geo=True).grad_x.any()
    assert emd_gradients([[90, 0]], [[0, 0]], geo=True).grad_x[0] == pytest.approx([111.19508, 0])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"mass": 1.5}, "a share up to 1"),
        ({"mass": 3, "normalize": False}, "mass is 3 but a totals 2"),
        ({"mass": -1}, "mass is -1"),
        ({"mass": np.nan}, "mass is nan"),
        ({"mass": 1, "partial": True, "normalize": False}, "only one"),
        ({"mass": 1, "mass_penalty": 1, "normalize": False}, "only one"),
        ({"mass": 0.5, "method": "paper"}, "unequal mass"),
        ({"mass": 0.5, "preconditioner": "quadtree"}, "neither mass"),
        ({"mass_penalty": ([1, 2], [1, 2])}, "normalize=False"),
        ({"mass_penalty": [1, 2], "normalize": False}, r"a tuple \(p, q\)"),
        ({"mass_penalty": ([1], 1), "normalize": False}, r"mass_penalty\[0\] has shape \(1,\)"),
        ({"mass_penalty": (1, [1, -2]), "normalize": False}, "negative price -2"),
        ({"mass_penalty": (1, [1, np.nan]), "normalize": False}, "nan at row 1"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(InputError, match=message):
        emd([0, 1], [2, 3], **keywords)


def test_many_items_are_refused_before_any_solve():
    with pytest.raises(InputError, match=r"items\[1\] totals 1"):
        pairwise([[0, 1], [2]], mass=2, normalize=False)
    with pytest.raises(InputError, match="pass one number"):
        pairwise([[0], [2]], mass_penalty=(1, 2), normalize=False)


def test_a_set_share_of_equal_weights_is_moved_in_full():
    """Their unit is a whole point, so no unit on a capped arc can pass for rounding."""
    rng = np.random.default_rng(2)
    costs = cdist(rng.random((400, 2)), rng.random((400, 2)) + 3, "cosine")
    result = transship.emd_matrix(costs, mass=0.7, eps=0.01)
    assert result.plan.sum() == pytest.approx(0.7, rel=1e-12)
    assert result.lower_bound <= 0.012757125 and result.cost >= 0.012757115 and result.converged


def test_a_set_share_among_duplicates_ends():
    rng = np.random.default_rng(14)
    x, y = rng.random((2, 133, 3))[:, rng.integers(0, 133, 400)]
    result = transship.emd_matrix(cdist(x, y + 1000, "cosine"), mass=0.3, time_limit=200)
    assert result.cost == pytest.approx(0.00683851, rel=1e-6)
