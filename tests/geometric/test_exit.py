"""The check at the exit, on points whose numbers are far apart."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import transship
from transship import ConvergenceWarning, emd
from transship.geometric import _results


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


def far_apart(count):
    """One unit in 10¹⁸ crosses a gulf, which lifts the duals far above the distances that matter."""
    x, y = np.random.default_rng(0).random((2, count, 2))
    x[count // 2 :] += 1e15
    y[count // 2 :] += 1e15
    a = np.ones(count)
    return x, y, a, np.r_[a[:-1], 1 + 2.0**-52]


def test_the_warning_names_the_scale():
    with pytest.warns(ConvergenceWarning, match="scale of the input") as caught:
        result = emd(*far_apart(400), eps=0)
    assert (
        not result.converged and result.lower_bound < result.cost and "method" not in str(caught[0].message)
    )


def test_the_warning_on_many_distances_names_the_scale():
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
    certified, corrupt = _results.certified, CORRUPTIONS[request.param]
    monkeypatch.setattr(
        _results, "certified", lambda problem, answer, run: certified(problem, corrupt(answer), run)
    )
    return request.param


def assignment(count):
    x, y = np.random.default_rng(0).random((2, count, 2))
    return x, y, cdist(x, y)[linear_sum_assignment(cdist(x, y))].mean()


def test_a_corrupt_small_answer_is_solved_anew(corrupted):
    x, y, optimum = assignment(30)
    result = emd(x, y)
    u, v = result.potentials
    assert (result.lower_bound, result.cost) == pytest.approx((optimum, optimum))
    assert (result.plan * cdist(x, y)).sum() == pytest.approx(optimum) and (
        u[:, None] + v <= cdist(x, y)
    ).all()


def test_a_corrupt_large_answer_is_never_certified(corrupted):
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
