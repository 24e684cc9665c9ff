"""Seeded items, and their true distances by POT or SciPy's LP."""

import numpy as np
import ot

from tests.geometric.clouds import distances, shares, unbalanced_optimum, weights


def weighted_clouds(count, sizes=(1, 25), dimension=2, seed=0):
    rng = np.random.default_rng(seed)
    styles = ("equal", "uneven", "zeros", "spread")
    return [
        (rng.normal(rng.normal(size=dimension), 1, (size, dimension)), weights(rng, size, styles[i % 4]))
        for i, size in enumerate(rng.integers(*sizes, count))
    ]


def optimum(first, second, norm=2, penalty=None):
    (x, a), (y, b) = first, second
    costs = distances(x, y, norm)
    if penalty is not None:
        a, b = (np.ones(len(side)) if mass is None else np.ravel(mass) for side, mass in (first, second))
        return unbalanced_optimum(costs, a, b, penalty)
    scale = costs.max() or 1.0
    return scale * ot.emd2(shares(a, len(x)), shares(b, len(y)), costs / scale, numItermax=10**8)


def optima(items, others=None, **keywords):
    return np.array([[optimum(item, other, **keywords) for other in others or items] for item in items])


def assert_brackets(result, truth, eps=0.01, rounding=1e-11):
    slack = rounding * np.max(truth)
    assert result.cost.shape == result.lower_bound.shape == np.shape(truth)
    assert (result.lower_bound - slack <= truth).all() and (truth <= result.cost + slack).all()
    assert result.converged and (result.cost <= (1 + max(eps, 1e-9)) * result.lower_bound).all()
