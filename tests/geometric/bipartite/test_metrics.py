"""`metric=` against POT and SciPy's LP, with the duals checked on all pairs."""

import csv
import threading
import tracemalloc

import numpy as np
import ot
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import transship
from tests.geometric.clouds import (
    KINDS,
    assert_brackets_pot,
    assert_certified,
    assert_gives,
    cells,
    distances,
    lopsided,
    shares,
    shifted,
    unbalanced_optimum,
    uniform,
    weights,
)
from transship import InputError


@given(
    st.sampled_from(KINDS),
    st.integers(1, 400),
    st.integers(1, 400),
    st.sampled_from([1, 2, 3, 7, 40]),
    st.sampled_from(["equal", "uneven", "zeros", "spread"]),
    st.sampled_from([0.01, 0]),
    st.sampled_from(["auto", "scaling", "simplex"]),
)
def test_squared_distance_agrees_with_pot(kind, n, m, dimension, style, eps, method):
    rng = np.random.default_rng(n * m)
    (x, y), a, b = kind(rng, n, m, dimension), weights(rng, n, style), weights(rng, m, style)
    result = transship.emd(x, y, a, b, metric="sqeuclidean", eps=eps, method=method)
    assert_certified(result, x, y, shares(a, n), shares(b, m), norm="sqeuclidean", eps=eps)
    assert_brackets_pot(result, x, y, shares(a, n), shares(b, m), "sqeuclidean")


@pytest.mark.parametrize("metric", ["cosine", "canberra", "correlation", lopsided])
@pytest.mark.parametrize(("n", "m", "dimension"), [(1, 5, 3), (40, 25, 4), (500, 700, 3), (600, 450, 50)])
@pytest.mark.parametrize("eps", [0.01, 0])
def test_other_metrics_agree_with_pot(metric, n, m, dimension, eps):
    rng = np.random.default_rng(n)
    (x, y), a, b = shifted(rng, n, m, dimension), weights(rng, n, "zeros"), weights(rng, m, "uneven")
    result = transship.emd(x, y, a, b, metric=metric, eps=eps)
    assert_certified(result, x, y, shares(a, n), shares(b, m), norm=metric, eps=eps)
    assert_gives(result, ot.emd2(shares(a, n), shares(b, m), distances(x, y, metric) + 100) - 100, 1e-10)


@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine", lopsided])
@pytest.mark.parametrize("penalty", [0.0, 0.02, 1.0, np.inf])
@pytest.mark.parametrize(("n", "m"), [(12, 30), (260, 200)])
def test_unequal_mass_agrees_with_the_lp(metric, penalty, n, m):
    rng = np.random.default_rng(n)
    (x, y), a, b = uniform(rng, n, m, 3), weights(rng, n, "zeros"), weights(rng, m, "uneven")
    rule = {"partial": True} if penalty == np.inf else {"mass_penalty": penalty}
    result = transship.emd(x, y, a, b, metric=metric, normalize=False, eps=0, **rule)
    assert_certified(result, x, y, a, b, norm=metric, eps=0, penalty=penalty)
    assert_gives(result, unbalanced_optimum(distances(x, y, metric), a, b, penalty), 1e-7)


@pytest.mark.parametrize("style", ["equal", "uneven"])
@pytest.mark.parametrize("eps", [0.01, 0])
def test_rounds_that_are_big_enough_for_the_auction_or_cost_scaling(style, eps):
    rng = np.random.default_rng(0)
    (x, y), a, b = uniform(rng, 6000, 6000, 2), weights(rng, 6000, style), weights(rng, 6000, style)
    one, two = (transship.emd(x, y, a, b, metric="sqeuclidean", eps=eps, threads=count) for count in (1, 2))
    assert ("auction" if style == "equal" else "scaling") in one.method
    assert_certified(one, x, y, shares(a, 6000), shares(b, 6000), norm="sqeuclidean", eps=eps)
    assert one.cost == two.cost and (one.plan != two.plan).nnz == 0
    assert np.array_equal(one.potentials, two.potentials)


def test_the_published_optima_of_dotmark(data):
    with open(data / "dotmark" / "squared_optima.csv") as table:
        rows = list(csv.DictReader(table))
    assert len(rows) == 6
    for row in rows:
        folder = data / "dotmark" / row["class"]
        a, b = (np.loadtxt(folder / f"data{row['size']}_{k}.csv", delimiter=",") for k in (1001, 1002))
        result = transship.emd_grid(a, b, metric="sqeuclidean", normalize=False, eps=0)
        assert result.cost == int(row["published_optimum"]) and result.converged


def test_a_grid_takes_any_metric():
    a, b = np.random.default_rng(0).random((2, 9, 14))
    places = cells(a.shape, (2.0, 0.3))
    for metric in ("sqeuclidean", lopsided):
        result = transship.emd_grid(a, b, spacing=(2.0, 0.3), metric=metric, eps=0)
        assert_certified(result, places, places, shares(a, 0), shares(b, 0), norm=metric, eps=0)


def test_a_line_is_sorted():
    x, y = np.random.default_rng(0).normal(size=(2, 20_000))
    result = transship.emd(x, y, metric="sqeuclidean", eps=0)
    assert result.method == "sort" and result.converged
    assert result.cost == pytest.approx(np.mean((np.sort(x) - np.sort(y)) ** 2), rel=1e-12)


@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine", "braycurtis"])
def test_match_agrees_with_scipy(metric):
    x, y = np.random.default_rng(0).random((2, 300, 5))
    partners = linear_sum_assignment(cdist(x, y, metric))[1]
    assert np.array_equal(transship.match(x, y, metric=metric, eps=0).permutation, partners)


@pytest.mark.parametrize(("metric", "norm"), [("euclidean", 2), ("cityblock", 1), ("chebyshev", np.inf)])
def test_the_names_of_norms_take_their_path(metric, norm):
    x, y = np.random.default_rng(0).random((2, 500, 2))
    assert transship.emd(x, y, metric=metric).cost == transship.emd(x, y, norm=norm).cost


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis"])
def test_parameters_come_from_all_the_points(metric):
    x, y = shifted(np.random.default_rng(0), 3100, 3000, 3)  # too many for one block
    result = transship.emd(x, y, metric=metric)
    both = np.r_[x, y]
    fixed = (
        {"V": both.var(axis=0, ddof=1)} if metric == "seuclidean" else {"VI": np.linalg.inv(np.cov(both.T))}
    )
    assert_certified(result, x, y, norm=lambda p, q: cdist(p, q, metric, **fixed))


def test_a_function_is_called_in_blocks_on_the_callers_thread():
    x, y = np.random.default_rng(0).random((2, 4000, 2))
    sizes, threads = [], set()

    def metric(p, q):
        sizes.append(len(p) * len(q))
        threads.add(threading.current_thread())
        return cdist(p, q, "sqeuclidean")

    transship.emd(x[:400], y[:400], metric=metric)
    tracemalloc.start()
    result = transship.emd(x, y, metric=metric)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * len(x) * len(y) and max(sizes) <= 1 << 18 and threads == {threading.current_thread()}
    assert_certified(result, x, y, norm="sqeuclidean")


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine"])
@pytest.mark.parametrize("kind", ["far", "duplicates", "scales"])
def test_high_dimension_keeps_its_digits(metric, kind):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 400, 96))
    # SciPy's cosine has no digits left for narrower angles. The stress command covers those.
    far, near = (30, 0.1) if metric == "cosine" else (1e7, 1e-8)
    if kind == "far":
        x, y = x + far, y + far
    elif kind == "duplicates":
        x = x[rng.integers(0, 20, 400)] + near * y
        y = x[rng.permutation(400)] + near * rng.normal(size=x.shape)
    else:
        x[::50] *= 1e5
    one, two = (transship.emd(x, y, metric=metric, eps=0, threads=count) for count in (1, 2))
    assert_certified(one, x, y, norm=metric, eps=0)
    costs = cdist(x, y, metric)
    assert_gives(one, costs[linear_sum_assignment(costs)].mean())
    assert np.array_equal(one.potentials, two.potentials)


def test_cosine_resolves_narrow_angles():
    result = transship.emd([[1, 0]], [[1, 2.0**-40]], metric="cosine", eps=0)
    assert result.converged and result.cost == pytest.approx(2.0**-81, rel=1e-12, abs=0)
    assert transship.emd([[1, 3], [2, 1]], [[6, 3], [3, 9]], metric="cosine").cost == 0


@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine", lopsided])
def test_a_time_limit_gives_a_plan_and_true_bounds(metric):
    x, y = uniform(np.random.default_rng(0), 1500, 1400, 3)
    seen = []
    with pytest.warns(transship.ConvergenceWarning, match="stopped"):
        result = transship.emd(x, y, metric=metric, eps=0, time_limit=0, progress=seen.append)
    assert_certified(result, x, y, norm=metric, eps=None)
    optimum = transship.emd(x, y, metric=metric, eps=0, progress=seen.append).cost
    assert len(seen) > 2 and all(low - 1e-12 <= optimum <= high + 1e-12 for high, low in seen)


def test_a_function_of_one_pair_is_told_that_it_gets_blocks():
    with pytest.raises(ValueError, match="is given two blocks of points"):
        transship.emd(np.eye(5), np.eye(5)[:4], metric=lambda p, q: np.linalg.norm(p - q))


X, Y = np.random.default_rng(0).random((2, 6, 2))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"metric": "cosine", "x": [[1, 1], [0, 0]]}, "x has a zero vector at row 1"),
        ({"metric": "sqeuclidean", "y": [[np.nan, 1]]}, "y has nan at row 0"),
        ({"metric": "sqeuclidean", "y": [[1e100, 1]]}, "below 1e70"),
        ({"metric": lambda p, q: np.linalg.norm(p - q[:1], axis=1)}, "must return their real costs in shape"),
        ({"metric": lambda p, q: cdist(p, q) * np.nan}, r"gave nan from x\[0\] to y\[0\]"),
        ({"metric": "sqeuclidean", "method": "paper"}, "needs a norm"),
        ({"metric": "sqeuclidean", "norm": 1}, "pass only one"),
        ({"metric": "manhatan"}, "another name that scipy"),
        ({"metric": cdist(X, Y)}, "use emd_matrix"),
        ({"metric": "mahalanobis", "x": X[:1], "y": Y[:1]}, "do not span"),
        ({"x": np.ones(6), "y": np.ones(4), "a": np.ones((6, 4))}, r"call emd_matrix\(M, a, b\)"),
    ],
)
def test_bad_input_is_named(keywords, words):
    with pytest.raises(InputError, match=words):
        transship.emd(**{"x": X, "y": Y} | keywords)


def test_points_of_next_to_no_mass_get_tight_duals_in_high_dimension():
    x, y = np.random.default_rng(0).random((2, 400, 20))
    result = transship.emd(x, y, b=np.tile([1.0, 1e-18], 200), metric="sqeuclidean")
    u, v = result.potentials
    c_transform = (cdist(x, y, "sqeuclidean") - u[:, None]).min(axis=0)
    assert v[1::2] == pytest.approx(c_transform[1::2], abs=1e-12)
