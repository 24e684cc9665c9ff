import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import transship
from tests.geometric.clouds import (
    GLOBE,
    KINDS,
    NORMS,
    assert_brackets_pot,
    assert_certified,
    duplicates,
    shares,
    shifted,
    uniform,
    weights,
)
from transship.geometric.metric import _small

STYLES = ("equal", "uneven", "zeros", "spread")


@pytest.fixture
def alone(monkeypatch):
    """Fails if the general front end takes over, which would hide a broken kernel."""
    monkeypatch.setattr(_small.PointFrontEnd, "__init__", lambda *_: pytest.fail("the general front end ran"))


def solve_and_check(kind, style, norm, seed):
    rng = np.random.default_rng(seed)
    x, y = kind(rng, *rng.integers(1, 50, 2), rng.integers(2, 5))
    a, b = weights(rng, len(x), style), weights(rng, len(y), style)
    result = transship.emd(x, y, a, b, norm=norm, eps=1e-6)
    a, b = shares(a, len(x)), shares(b, len(y))
    assert_certified(result, x, y, a, b, norm=norm, eps=1e-6)
    assert_brackets_pot(result, x, y, a, b, norm)


@pytest.mark.parametrize("kind", [uniform, shifted, duplicates])
@pytest.mark.parametrize("style", STYLES)
def test_ordinary_clouds_take_one_call(kind, style, alone):
    for seed, norm in enumerate(NORMS):
        solve_and_check(kind, style, norm, seed)


@settings(max_examples=150)
@given(st.sampled_from(KINDS), st.sampled_from(STYLES), st.sampled_from(NORMS), st.integers(0, 10**6))
def test_awkward_clouds_are_certified_by_one_front_end_or_the_other(kind, style, norm, seed):
    solve_and_check(kind, style, norm, seed)


def test_the_globe(alone):
    x, y = np.random.default_rng(0).uniform((-90, -180), (90, 180), (2, 30, 2))
    assert_certified(transship.emd_geo(x, y), x, y, norm=GLOBE, eps=0)


def test_mass_that_can_stay_does(alone):
    result = transship.emd_grid([[1, 1, 0]], [[0, 1, 1]], normalize=False)
    assert result.plan.toarray().tolist() == [[0, 0, 1], [0, 1, 0], [0, 0, 0]]


def test_whole_masses_past_float64_stay_exact(alone):
    result = transship.emd([[0, 0], [0, 1]], [[1, 0], [1, 1]], [2**55, 3], [2**55, 3], normalize=False)
    assert result.plan.toarray().tolist() == [[2**55, 0], [0, 3]]


@pytest.mark.filterwarnings("ignore::transship.ConvergenceWarning")  # the duals cannot resolve it
def test_a_distance_whose_square_underflows_is_not_taken_for_zero():
    x, y = np.array([[1.0, 0], [0, 0]]), np.array([[1.0, 0], [3e-200, 4e-200]])
    for cost in (transship.emd(x, y).cost, transship.pairwise([x], [y]).cost[0, 0]):
        assert cost == pytest.approx(2.5e-200, rel=1e-12, abs=0)
