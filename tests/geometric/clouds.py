"""Seeded point sets, and checks of a plan and its duals that use nothing of the product's."""

import math

import numpy as np
import ot
import pytest
from scipy.optimize import linprog
from scipy.sparse import eye_array, kron, vstack
from scipy.spatial.distance import cdist

NORMS = (1, 1.5, 2, 3, np.inf)
GLOBE = "globe"  # in place of a norm, for rows of (latitude, longitude)
RADIUS = 6371.0088


def uniform(rng, n, m, d):
    return rng.random((n, d)), rng.random((m, d))


def shifted(rng, n, m, d):
    return rng.normal(0, 1, (n, d)), rng.normal(2, 1.5, (m, d))


def duplicates(rng, n, m, d):
    """Repeats within each side and across the two."""
    places = rng.random((max(2, (n + m) // 3), d))
    return rng.choice(places, n), rng.choice(places, m)


def collinear(rng, n, m, d):
    direction = rng.normal(size=d)
    return rng.random((n, 1)) * direction + 1, rng.random((m, 1)) ** 2 * direction + 1


def far_clusters(rng, n, m, d):
    centres = rng.random((4, d)) * 1e6
    return tuple(centres[np.arange(size) % 4] + rng.normal(size=(size, d)) for size in (n, m))


def lattice(rng, n, m, d):
    side = math.ceil((n + m) ** (1 / d)) + 1
    return rng.integers(0, side, (n, d)), rng.integers(0, side, (m, d))


def heavy_tails(rng, n, m, d):
    return rng.standard_cauchy((n, d)), rng.standard_cauchy((m, d))


def nearly_equal(rng, n, m, d):
    x = rng.random((n, d))
    return x, x[np.arange(m) % n] + rng.normal(0, 1e-6, (m, d))


def far_from_the_origin(rng, n, m, d):
    return rng.random((n, d)) + 1e9, rng.random((m, d)) + 1e9


KINDS = (
    uniform,
    shifted,
    duplicates,
    collinear,
    far_clusters,
    lattice,
    heavy_tails,
    nearly_equal,
    far_from_the_origin,
)


def weights(rng, size, style):
    """None, or weights that are uneven, a third zero, or spread over twelve orders of magnitude."""
    if style == "equal":
        return None
    values = 10 ** rng.uniform(-6, 6, size) if style == "spread" else rng.random(size) + 0.01
    if style == "zeros":
        values[1:][rng.random(size - 1) < 1 / 3] = 0
    return values


def shares(given, size):
    return np.full(size, 1 / size) if given is None else np.ravel(given) / np.sum(given, dtype=float)


def cells(shape, spacing=1.0):
    return np.array(list(np.ndindex(shape))) * np.asarray(spacing, dtype=float)


def lopsided(x, y):
    """A metric that is neither symmetric, nor positive, nor 0 on the diagonal."""
    return cdist(x, y, "cityblock") ** 1.5 - 3 * x[:, :1] * y[:, -1] - 0.25


def distances(x, y, norm=2):
    x, y = (np.asarray(side, dtype=float).reshape(len(side), -1) for side in (x, y))
    if callable(norm) or (isinstance(norm, str) and norm != GLOBE):  # a metric
        return norm(x, y) if callable(norm) else cdist(x, y, norm)
    if norm == GLOBE:  # Vincenty's formula for a sphere, which is accurate at every distance
        (p, s), (q, t) = np.radians(x).T[:, :, None], np.radians(y).T[:, None, :]
        north = np.cos(p) * np.sin(q) - np.sin(p) * np.cos(q) * np.cos(t - s)
        along = np.sin(p) * np.sin(q) + np.cos(p) * np.cos(q) * np.cos(t - s)
        return RADIUS * np.arctan2(np.hypot(np.cos(q) * np.sin(t - s), north), along)
    return cdist(x, y, "chebyshev") if norm == np.inf else cdist(x, y, "minkowski", p=norm)


def assert_certified(result, x, y, a=None, b=None, *, norm=2, eps=0.01, penalty=None):
    """Re-derive both bounds over all pairs. `a` and `b` are the masses as moved, so already normalised.

    With a `penalty` mass may stay unmatched at that price; infinity stands for `partial=True`.
    `eps=None` is for a solve that was cut short.
    """
    a, b = (shares(None, len(side)) if mass is None else np.ravel(mass) for mass, side in ((a, x), (b, y)))
    plan, (u, v) = result.plan, result.potentials
    assert plan.shape == (len(x), len(y)) == (len(u), len(v))
    assert plan.nnz < len(x) + len(y) and (plan.data > 0).all()
    unmatched = _assert_marginals(plan, a, b, penalty)
    _assert_price_limits(u, v, a.sum() - b.sum(), penalty)

    noise = {GLOBE: 1e-11, "cosine": 1e-15}.get(norm, 0.0)  # the rounding of `distances` itself
    costs = []
    for low in range(0, len(x), 256):
        rows = slice(low, low + 256)
        block, entries = distances(x[rows], y, norm), plan[rows].tocoo()
        costs.append(entries.data @ block[entries.coords])
        rounding = noise + 4e-16 * (np.abs(u[rows]).max() + np.abs(v).max())
        assert (u[rows, None] + v - block - 1e-13 * np.abs(block)).max() <= rounding
    charge = penalty if penalty and penalty < np.inf else 0.0
    tolerance = (1e-14 * charge + noise) * (a.sum() + b.sum())
    assert math.fsum(costs) + charge * unmatched == pytest.approx(result.cost, rel=1e-11, abs=tolerance)
    terms = np.r_[a * u, b * v]
    rounding = 1e-15 * np.abs(terms).sum() + 1e-17 * a.sum() * (np.ptp(u) + np.ptp(v))
    assert math.fsum(terms) == pytest.approx(result.lower_bound, rel=1e-11, abs=rounding)

    assert result.lower_bound <= result.cost == float(result)
    if result.lower_bound > 0:
        assert result.gap == pytest.approx(result.cost / result.lower_bound - 1, abs=1e-12)
    if eps is not None:
        allowed = max(eps, 1e-9) * min(abs(result.cost), abs(result.lower_bound))
        assert result.converged and result.cost - result.lower_bound <= allowed


def _assert_marginals(plan, a, b, penalty):
    """Returns the mass left unmatched."""
    for mass, moved, other in ((a, plan.sum(axis=1), b), (b, plan.sum(axis=0), a)):
        tolerance = 1e-13 * max(a.sum(), b.sum())
        assert (moved <= mass + tolerance).all() and not moved[mass == 0].any()
        if penalty is None or (penalty == np.inf and mass.sum() <= other.sum()):
            assert (moved >= mass - tolerance).all()
    return a.sum() + b.sum() - 2 * plan.sum()


def _assert_price_limits(u, v, excess, penalty):
    if penalty == np.inf and abs(excess) > 1e-12:
        assert (u if excess > 0 else v).max() <= 0
    elif penalty is not None:
        assert max(u.max(), v.max()) <= penalty


def assert_gives(result, value, rounding=0.0):
    slack = 1e-9 * abs(value) + rounding
    assert result.lower_bound - slack <= value <= result.cost + slack


def assert_brackets_pot(result, x, y, a, b, norm=2):
    costs = distances(x, y, norm)
    scale = costs.max() or 1.0
    assert_gives(result, scale * ot.emd2(a, b, costs / scale, numItermax=10**8), 1e-12 * scale * a.sum())


def unbalanced_optimum(costs, a, b, penalty):
    """By SciPy's LP. An infinite penalty stands for `partial=True`."""
    n, m = costs.shape
    sums = vstack([kron(eye_array(n), np.ones((1, m))), kron(np.ones((1, n)), eye_array(m))])
    limits = {"A_ub": sums, "b_ub": np.r_[a, b]}
    if penalty == np.inf:
        return linprog(costs.ravel(), **limits, A_eq=np.ones((1, n * m)), b_eq=[min(a.sum(), b.sum())]).fun
    return linprog(costs.ravel() - 2 * penalty, **limits).fun + penalty * (a.sum() + b.sum())
