"""`wasserstein_distance_nd`, against SciPy's function and SciPy's own installed tests of it."""

import inspect
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from transship import InputError, wasserstein_distance_nd

RUNNER = """
import sys, pytest, scipy.stats, transship
calls = []
ours = transship.wasserstein_distance_nd
scipy.stats.wasserstein_distance_nd = lambda *args: calls.append(1) or ours(*args)
status = pytest.main(sys.argv[1:])
print(len(calls), "calls")
sys.exit(status)
"""


def test_scipy_s_own_tests_pass(tmp_path):
    arguments = [
        "-q",
        "-p",
        "no:cacheprovider",
        "--pyargs",
        "scipy.stats.tests.test_stats::TestWassersteinDistanceND",
    ]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(
        [sys.executable, "-c", RUNNER, *arguments],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(re.search(r"(\d+) calls", done.stdout)[1]) > 100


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
