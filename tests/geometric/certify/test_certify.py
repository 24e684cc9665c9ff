"""The certifier, on planted faults and on points whose numbers are far apart."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

import transship
from transship import ConvergenceWarning, emd, pot
from transship.geometric import _route
from transship.geometric.certify import _certify
from transship.geometric.dense._solve import solve_all_pairs
from transship.geometric.dropins import _transport
from transship.geometric.many import _batch


def holds(result, optimum):
    return Fraction(result.lower_bound) <= optimum <= Fraction(result.cost)


def test_normalising_widens_the_bounds():
    k = 10**12
    result = emd([0, 1], [0, 1], [k, k + 1], [k + 2, k + 1])
    assert result.converged and holds(result, Fraction(k + 2, 2 * k + 3) - Fraction(k, 2 * k + 1))


def test_the_rounding_of_the_globe_widens_the_bounds():
    result = transship.emd_geo([[40, 10]], [[40, 10 + 1e-7]])
    with mpmath.workdps(60):
        turn = mpmath.radians(mpmath.mpf(10 + 1e-7) - 10)
        length = (
            2 * mpmath.mpf("6371.0088") * mpmath.asin(mpmath.cos(mpmath.radians(40)) * mpmath.sin(turn / 2))
        )
        assert result.converged and result.lower_bound <= length <= result.cost


def test_times_in_nanoseconds_keep_their_last_digit():
    start = 1_700_000_000 * 10**9
    assert emd(np.array([start, start + 10]), np.array([start + 1, start + 13])).cost == 2


def test_weights_that_differ_past_53_bits_are_told_apart():
    result = emd([0, 1], [0, 1], [2**60 + 1, 2**60], [2**60, 2**60 + 1], normalize=False)
    assert result.converged and holds(result, 1)


@pytest.mark.parametrize("seed", range(20))
def test_a_far_outlier_does_not_stall_partial_transport(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.random((5, 2)), np.r_[rng.random((12, 2)), [[1e9, 1e9]]]
    result = emd(x, y, normalize=False, partial=True, preconditioner="cholesky")
    optimum = cdist(x, y)[linear_sum_assignment(cdist(x, y))].sum()
    assert result.converged and result.lower_bound <= optimum * (1 + 1e-14) and optimum <= result.cost


@pytest.fixture
def too_large_to_repair(monkeypatch):
    monkeypatch.setattr(_certify, "MOST_PAIRS", 0)


def far_apart(count):
    """One unit in 10¹⁸ crosses a gulf, which lifts the duals far above the distances that matter."""
    x, y = np.random.default_rng(0).random((2, count, 2))
    x[count // 2 :] += 1e15
    y[count // 2 :] += 1e15
    a = np.ones(count)
    return x, y, a, np.r_[a[:-1], 1 + 2.0**-52]


def test_the_warning_names_the_scale(too_large_to_repair):
    with pytest.warns(ConvergenceWarning, match="scale of the input") as caught:
        result = emd(*far_apart(400), eps=0)
    assert (
        not result.converged and result.lower_bound < result.cost and "method" not in str(caught[0].message)
    )


def test_the_warning_on_many_distances_names_the_scale(too_large_to_repair):
    x, y, a, b = far_apart(400)
    for call in (
        transship.pairwise,
        lambda items, **options: transship.nearest(items[0], items[1:], **options),
    ):
        with pytest.warns(ConvergenceWarning, match="scale of the input") as caught:
            call([(x, a), (y, b)], eps=0)
        assert "method" not in str(caught[0].message)


CORRUPTIONS = {
    "a unit is lost": lambda answer: answer._replace(amounts=answer.amounts * (answer.rows != 0)),
    "a sink is served twice": lambda answer: answer._replace(columns=answer.columns.clip(1)),
    "a dearer plan": lambda answer: answer._replace(columns=np.roll(answer.columns, 1)),
    "duals too high": lambda answer: answer._replace(u=answer.u + 0.1),
    "a dual is not a number": lambda answer: answer._replace(v=np.r_[np.nan, answer.v[1:]]),
}


@pytest.fixture(params=CORRUPTIONS)
def corrupted(request, monkeypatch):
    checked, corrupt = _route.checked, CORRUPTIONS[request.param]
    monkeypatch.setattr(_route, "checked", lambda problem, found, run: checked(problem, corrupt(found), run))
    return request.param


def assignment(count):
    x, y = np.random.default_rng(0).random((2, count, 2))
    return x, y, cdist(x, y)[linear_sum_assignment(cdist(x, y))].mean()


@pytest.mark.parametrize("count", [30, 400])
def test_a_corrupt_answer_is_solved_anew(corrupted, count):
    x, y, optimum = assignment(count)
    result = emd(x, y, eps=0)
    u, v = result.potentials
    assert (result.lower_bound, result.cost) == pytest.approx((optimum, optimum))
    assert (result.plan * cdist(x, y)).sum() == pytest.approx(optimum) and (
        u[:, None] + v <= cdist(x, y) + 1e-15
    ).all()


def test_a_corrupt_large_answer_is_never_certified(corrupted, too_large_to_repair):
    x, y, optimum = assignment(400)
    if corrupted in ("a unit is lost", "a sink is served twice"):
        with pytest.raises(RuntimeError, match="failed its check"):
            emd(x, y)
        return
    with pytest.warns(ConvergenceWarning):
        result = emd(x, y)
    assert not result.converged and result.lower_bound <= optimum <= result.cost


def test_integers_past_2_to_the_53_must_balance_exactly():
    with pytest.raises(transship.InputError, match="make it sum to 0"):
        transship.transport([0, 1], [10**16, -(10**16) + 1000])
    with pytest.raises(transship.InputError, match="make them equal"):
        transship.emd([0], [1], [10**16], [10**16 - 1000], normalize=False)


@pytest.mark.parametrize("stand_in", [1e18, np.finfo(float).max, np.inf])
def test_a_weight_may_stand_for_no_limit(stand_in):
    result = transship.emd([0, 10], [1, 2], [stand_in, 1], [3, 0.5], normalize=False, partial=True, eps=0)
    assert result.converged and result.cost == 4
    with pytest.raises(transship.InputError, match="both have a weight that stands for no limit"):
        transship.emd([0], [1], [np.inf], [1e200], normalize=False, partial=True)


def test_an_image_is_at_no_distance_from_its_own_rescaling():
    image = np.random.default_rng(0).integers(1, 256, (40, 40))
    result = transship.emd_grid(image, image / 255)
    assert result.converged and result.cost == 0


def test_the_duals_are_free_on_a_side_that_is_heavier_by_a_speck():
    a, b = [1, 7 * 10**18, 5], [3, 7 * 10**18 + 9, 10]
    u, v = transship.emd([70, 11, -14], [14, -16, 10], a, b, normalize=False, partial=True).potentials
    assert v.max() <= 0 and (u[:, None] + v <= np.abs(np.subtract.outer([70, 11, -14], [14, -16, 10]))).all()


def with_tight_duals(costs):
    """A poor plan, with duals that are tight on it and so break other pairs."""

    def corrupt(found):
        columns = np.roll(found.columns, 1)
        u, v = np.zeros(len(found.u)), np.zeros(len(found.v))
        u[found.rows] = costs[found.rows, columns]
        return found._replace(columns=columns, u=u, v=v)

    return corrupt


@pytest.mark.parametrize("count", [10, 200, 1500])
@pytest.mark.parametrize("call", ["euclidean", "sqeuclidean", "canberra", "matrix", "sparse", "line"])
@pytest.mark.parametrize("method", ["auto", "scaling"])
def test_a_poor_plan_with_tight_duals_is_caught(count, call, method, monkeypatch):
    x, y = np.random.default_rng(0).random((2, count, 1 if call == "line" else 2))
    costs = cdist(x, y, call if call in ("sqeuclidean", "canberra") else "euclidean")
    checked, corrupt = _route.checked, with_tight_duals(costs)
    monkeypatch.setattr(_route, "checked", lambda problem, found, run: checked(problem, corrupt(found), run))
    monkeypatch.setattr(_certify, "REPAIRS", ())
    with pytest.warns(ConvergenceWarning):
        if call in ("matrix", "sparse"):
            result = transship.emd_matrix(
                csr_array(costs) if call == "sparse" else costs, eps=0.01, method=method
            )
        else:
            result = emd(x, y, metric="euclidean" if call == "line" else call, method=method)
    assert not result.converged and result.lower_bound == 0
    assert (np.add.outer(*result.potentials) <= costs).all()


@pytest.mark.parametrize("fault", [*CORRUPTIONS, "tight duals"])
def test_the_drop_ins_and_the_batch_catch_planted_faults(fault, monkeypatch):
    """Their kernels run as Python here, so that a fault can be planted between solver and check."""
    x, y, optimum = assignment(12)
    costs = cdist(x, y)
    corrupt = CORRUPTIONS.get(fault) or with_tight_duals(costs)
    planted = []

    def faulty(*arguments):
        outcome = solve_all_pairs(*arguments)
        planted.append(fault)
        return outcome._replace(candidate=corrupt(outcome.candidate))

    for module, kernel in ((_transport, "_solve_and_check"), (_batch, "_solve")):
        monkeypatch.setattr(module, "solve_all_pairs", faulty)
        monkeypatch.setattr(module, kernel, getattr(module, kernel).py_func)
    monkeypatch.setattr(_transport, "_are_weights", _transport._are_weights.py_func)
    assert pot.emd2([], [], costs) == pytest.approx(optimum)
    assert costs[transship.linear_sum_assignment(costs)].mean() == pytest.approx(optimum)
    pair = transship.pairwise([x], [y], n_jobs=1)
    assert (pair.lower_bound[0, 0], pair.cost[0, 0]) == pytest.approx((optimum, optimum))
    assert len(planted) == 3


def test_an_optimum_as_small_as_the_weights_rounding_is_proved_on_a_large_matrix():
    """Only the last bits of the weights keep a column from being served for nothing."""
    rng = np.random.default_rng(0)
    half = rng.random(200)
    a, b = np.r_[half, half], np.r_[half, half]
    a[0], b[-1] = a[0] + 2.0**-52, b[-1] + 2.0**-52
    costs = 1.0 * (np.arange(400)[:, None] // 200 != np.arange(400) // 200)
    result = transship.emd_matrix(costs, a, b, normalize=False, mass_penalty=2)
    assert result.converged and holds(result, Fraction(a[0]) - Fraction(half[0]))


def test_a_surplus_of_rounding_pays_its_penalty():
    result = transship.emd_matrix([[1], [1]], [0.1, 0.2], [0.3], normalize=False, mass_penalty=1e15, eps=0.5)
    assert holds(result, Fraction(0.3) + 10**15 * (Fraction(0.1) + Fraction(0.2) - Fraction(0.3)))


@pytest.mark.parametrize("count", [30, 1500])
@pytest.mark.parametrize("scale", [1e-200, 1e140])
def test_good_duals_raise_no_alarm_at_any_scale(count, scale, monkeypatch):
    monkeypatch.setattr(_certify, "REPAIRS", ())
    x, y, optimum = assignment(count)
    assert emd(x * scale, y * scale, eps=0).cost == pytest.approx(optimum * scale, rel=1e-9, abs=0)


def test_duals_from_column_generation_are_not_held_to_the_floors_of_the_dense_route(monkeypatch):
    monkeypatch.setattr(_certify, "REPAIRS", ())
    x, y = np.random.default_rng(0).normal(size=(2, 100, 700))
    result = emd(x, y + 1e4, metric="sqeuclidean", eps=0)
    assert result.converged and result.lower_bound > 0
