"""Generators of problems on a matrix of costs, and of the drop-ins' calls."""

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial.distance import cdist

from tests.stress.middling import clouds, masses
from tests.stress.middling.draws import middling, options, pick, pick_by_weight, sides

KINDS = {"distances": 8, "random": 2, "few values": 2, "signed": 2, "offsets": 1, "product": 1}


def dense(rng, kinds=KINDS, rules=masses.RULES):
    n, m = sides(rng)
    costs, kind = _costs(rng, n, m, kinds)
    given, rule = masses.draw(rng, n, m, rules, _some(rng, costs))
    return middling("emd_matrix", {"costs": costs, **given, **options(rng)}, kind, rule)


def narrow_angles(rng):
    """A set mass under the cosine, towards a cloud so far off that a row's costs nearly tie.

    The sides are just long enough for a coarse level. They are round, so that a share such as 0.7 is a whole
    number of points but for its rounding.
    """
    n = pick(rng, [400, 400, 500, 600, 800])
    shape = pick(rng, [clouds.uniform, clouds.duplicates, clouds.lattice], [3, 2, 1])
    x, y = np.split(shape(rng, 2 * n, pick(rng, [2, 3])), 2)
    shift = pick(rng, [3, 10, 1000])
    style = pick(rng, ["equal", "whole", "real"], [4, 1, 1])
    given = masses.under_rule(rng, masses.weights(rng, n, style), masses.weights(rng, n, style), "mass", None)
    arguments = {"costs": cdist(x, y + shift, "cosine"), **given, **options(rng)}
    return middling("emd_matrix", arguments, f"{shape.__name__} shifted by {shift}", f"{style} weights")


def forbidden(rng, is_sparse=False):
    """Weights are the sums of a plan on open pairs, so the problem is feasible but for their rounding."""
    n, m = sides(rng)
    costs, kind = _costs(rng, n, m)
    is_open, a, b, pattern = _open_pairs(rng, n, m)
    rule = pick_by_weight(rng, masses.RULES)
    if rule in ("partial", "penalty", "prices"):
        b = b * rng.integers(1, 3, m).astype(b.dtype)
    if rule == "unnormalised":
        given = {"a": a, "b": b, "normalize": False}
    else:
        given = masses.under_rule(rng, a, b, rule, _some(rng, costs))
    if rng.random() < 0.05:  # likely infeasible
        is_open[: 1 + n // 10, 1 + m // 50 :] = False
    costs = _only(costs, is_open, is_sparse)
    return middling("emd_matrix", {"costs": costs, **given, **options(rng)}, kind, pattern, rule)


def capped(rng):
    """Most costs are one ceiling: the least of those that it replaces, or far more."""
    n, m = sides(rng)
    costs, kind = _costs(rng, n, m)
    given, rule = masses.draw(rng, n, m, masses.RULES, _some(rng, costs))
    share = min(pick(rng, [1 / m, 5 / m, 0.05, 0.4]), 0.4)
    cap = np.quantile(costs, share, method="lower")
    ceiling = cap + pick(rng, [0, 1, 1e6], [4, 1, 1])
    costs = np.where(costs < cap, costs, ceiling)
    return middling(
        "emd_matrix", {"costs": costs, **given, **options(rng)}, kind, f"capped at {ceiling}", rule
    )


def sparse_assignment(rng):
    n, _ = sides(rng, equal=True)
    costs, kind = _costs(rng, n, n)
    scores = pick(rng, [costs, rng.random((n, n))])
    is_open = scores < np.quantile(scores, pick(rng, [1, 4, 30]) / n, axis=1, keepdims=True)
    if rng.random() < 0.9:  # or else it is likely infeasible
        is_open[np.arange(n), rng.permutation(n)] = True
    return middling("emd_matrix", {"costs": _only(costs, is_open, is_sparse=True), **options(rng)}, kind)


def pot(rng):
    n, m = sides(rng)
    costs, kind = _costs(rng, n, m)
    if rng.random() < 0.3:
        is_open, a, b, recipe = _open_pairs(rng, n, m)
        costs = _only(costs, is_open, is_sparse=rng.random() < 0.5)
    else:
        given, recipe = masses.draw(rng, n, m, {"normalised": 1}, None)
        a, b = given["a"], given["b"]
    arguments = {"a": _histogram(a), "b": _histogram(b), "M": costs, "log": rng.random() < 0.7}
    return middling(pick(rng, ["pot.emd", "pot.emd2"]), arguments, kind, recipe)


def assignment(rng):
    n, m = sides(rng)
    costs, kind = _costs(rng, n, m)
    if rng.random() < 0.3:
        is_open = rng.random((n, m)) < pick(rng, [0.02, 0.5])
        np.fill_diagonal(is_open, True)
        costs = _only(costs, is_open, is_sparse=False)
    maximize = rng.random() < 0.3
    arguments = {"cost_matrix": -costs if maximize else costs, "maximize": maximize}
    return middling("linear_sum_assignment", arguments, kind)


def wasserstein(rng):
    n, m = sides(rng)
    x, y, shape = clouds.pair(rng, n, m, pick(rng, clouds.LOW + clouds.HIGH[:2]))
    given, rule = masses.draw(rng, n, m, {"normalised": 1}, None)
    arguments = {"u_values": x, "v_values": y, "u_weights": given["a"], "v_weights": given["b"]}
    return middling("wasserstein_distance_nd", arguments, shape, rule)


def _costs(rng, n, m, kinds=KINDS):
    kind = pick_by_weight(rng, kinds)
    if kind == "distances":
        x, y, shape = clouds.pair(rng, n, m, pick(rng, [2, 2, 3, 3, 10]))
        metric = pick(rng, ["euclidean", "sqeuclidean", "cityblock", "cosine", "cosine"])
        costs = cdist(x, y, metric)
        kind = f"{metric} between {shape}"
    elif kind == "few values":
        costs = rng.integers(0, pick(rng, [2, 5, 100]), (n, m))
    elif kind == "signed":
        costs = rng.normal(size=(n, m)) + pick(rng, [0, 3, -100])
    elif kind == "offsets":  # a large part of the cost that every balanced plan pays
        costs = rng.random((n, m)) + 1e4 * (rng.random((n, 1)) + rng.random(m))
    elif kind == "product":
        costs = np.outer(rng.integers(1, 30, n), rng.integers(1, 30, m))
    else:
        costs = rng.random((n, m)) * pick(rng, [1, 1, 1e-9, 1e9])
    layout = pick(rng, [np.asarray, np.float32, np.asfortranarray], [8, 1, 1])
    return layout(costs), kind


def _some(rng, costs):
    return rng.choice(costs.ravel(), 64).astype(float)


def _open_pairs(rng, n, m):
    """Which pairs are allowed, the weights that a plan on them meets, and a description."""
    pattern = pick(rng, ["scattered", "blocks", "band"])
    offsets = np.arange(n)[:, None] / n - np.arange(m) / m
    if pattern == "scattered":
        is_open = rng.random((n, m)) < pick(rng, [3 / min(n, m), 0.05, 0.5])
    elif pattern == "band":
        is_open = abs(offsets) < pick(rng, [0.01, 0.1])
    else:  # each block must balance alone, which rounding spoils
        blocks = min(n, m, pick(rng, [2, 5, 40]))
        is_open = (np.arange(n) * blocks // n)[:, None] == np.arange(m) * blocks // m
    scores = is_open + rng.random((n, m), np.float32)
    rows = np.r_[np.arange(n), scores.argmax(axis=0)]
    columns = np.r_[scores.argmax(axis=1), np.arange(m)]
    is_open[rows, columns] = True
    style = pick(rng, ["whole", "whole", "real", "float32", "float32", "lognormal"])
    amounts = masses.weights(rng, n + m, style)
    a = np.bincount(rows, amounts).astype(amounts.dtype)
    b = np.bincount(columns, amounts).astype(amounts.dtype)
    return is_open, a, b, f"open pairs: {pattern}, {style} weights"


def _only(costs, is_open, is_sparse):
    if is_sparse:
        return coo_array((costs[is_open], is_open.nonzero()), costs.shape).tocsr()
    return np.where(is_open, costs, np.inf)


def _histogram(weights):
    """With a total of 1, as POT asks."""
    shares = weights / weights.sum(dtype=float)
    return shares.astype(np.float32) if weights.dtype == np.float32 else shares
