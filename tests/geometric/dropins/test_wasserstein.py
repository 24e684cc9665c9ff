"""`wasserstein_distance_nd`, against SciPy's function and SciPy's own installed tests of it."""

import inspect

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from tests.installed import calls_in_passing_run
from transship import InputError, wasserstein_distance_nd

SWAP = """
import scipy.stats, transship
scipy.stats.wasserstein_distance_nd = counted(transship.wasserstein_distance_nd)
"""


def test_scipy_s_own_tests_pass(tmp_path):
    tests = ["scipy.stats.tests.test_stats::TestWassersteinDistanceND"]
    assert calls_in_passing_run(SWAP, tests, tmp_path) > 100


def test_the_parameters_are_scipy_s():
    ours, theirs = (
        [(p.name, p.default, p.kind) for p in inspect.signature(function).parameters.values()]
        for function in (wasserstein_distance_nd, stats.wasserstein_distance_nd)
    )
    assert ours == theirs


@given(st.integers(0, 10**6), st.sampled_from([(), (1,), (2,), (5,)]))
def test_the_values_are_scipy_s(seed, columns):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 12, 2)
    arguments = rng.random((n, *columns)), rng.random((m, *columns)), rng.random(n), rng.integers(1, 5, m)
    assert wasserstein_distance_nd(*arguments) == pytest.approx(stats.wasserstein_distance_nd(*arguments))


@pytest.mark.parametrize(
    ("u", "v"),
    [([1, np.inf], [2]), ([1, np.inf], [-np.inf, 1]), ([1, np.inf], [np.inf, 1]), ([[np.inf]], [[-np.inf]])],
)
def test_infinities_give_what_scipy_gives(u, v):
    with np.errstate(invalid="ignore"):
        np.testing.assert_equal(wasserstein_distance_nd(u, v), stats.wasserstein_distance_nd(u, v))


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (([[0, np.nan]], [[1, 1]]), "u_values"),
        (([1], []), "v_values"),
        (([[1], [1, 2]], [[1]]), "u_values"),
        (([1], [2], [-1]), "u_weights"),
        (([1], [2], None, [1, 1]), "v_weights"),
    ],
)
def test_errors_name_scipy_s_arguments(arguments, name):
    with pytest.raises(InputError, match=name):
        wasserstein_distance_nd(*arguments)
