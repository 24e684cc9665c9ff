"""Splits a problem into the cost that every plan pays, and a problem with the same plans and the rest.

The rest is computed by itself and never as a difference, so a fixed cost of 1e15 takes none of its digits.
"""

from dataclasses import replace
from math import fsum

import numpy as np
from scipy.spatial.distance import cdist

from tests.stress.middling.statement import ULP


def split(problem):
    has_penalties = np.isfinite(np.r_[problem.p, problem.q]).all() and problem.mass is None
    if has_penalties and problem.surplus > 0:
        fixed, extra, p, q = _without_surplus(problem.a, problem.p, problem.q, problem.surplus)
        return fixed, replace(problem, costs=problem.costs + extra[:, None], p=p, q=q)
    if has_penalties and problem.surplus < 0:
        fixed, extra, q, p = _without_surplus(problem.b, problem.q, problem.p, -problem.surplus)
        return fixed, replace(problem, costs=problem.costs + extra, p=p, q=q)
    moves_all = problem.mass is not None and problem.mass >= problem.total - problem.residue
    if problem.clouds and (problem.is_balanced or moves_all):
        return _centred(problem)
    return 0.0, problem


def _without_surplus(weights, prices, other_prices, surplus):
    """The cheapest way to leave the surplus fills the heavier side's points up to some marginal price.

    Returns its cost, what a move from each of those points forgoes, and both sides' prices beside it.
    """
    order = np.argsort(prices)
    last = np.searchsorted(np.cumsum(weights[order]), surplus)
    marginal = prices[order[min(last, len(order) - 1)]]
    is_cheaper = prices < marginal
    at_margin = fsum(np.r_[surplus, -weights[is_cheaper]])
    fixed = fsum(weights[is_cheaper] * prices[is_cheaper]) + at_margin * marginal
    return fixed, (marginal - prices).clip(min=0), (prices - marginal).clip(min=0), other_prices + marginal


def _centred(problem):
    x, y = problem.clouds
    # Offsets from a point of the cloud keep the digits that a far origin would take from the mean.
    x_offsets, y_offsets = x - x[problem.a.argmax()], y - y[problem.b.argmax()]
    x_mean = np.average(x_offsets, axis=0, weights=problem.a)
    y_mean = np.average(y_offsets, axis=0, weights=problem.b)
    shift = (x[problem.a.argmax()] - y[problem.b.argmax()]) + (x_mean - y_mean)
    costs = cdist(x_offsets - x_mean, y_offsets - y_mean, "sqeuclidean")
    # The means are rounded, so between two orders of one cloud the shift is not quite 0.
    mean_error = (len(x) + len(y)) * ULP * max(abs(x_offsets).max(), abs(y_offsets).max())
    cost_error = problem.cost_error + x.shape[1] * mean_error**2
    length_error = 2 * ULP * np.linalg.norm(abs(x_offsets).max(axis=0) + abs(y_offsets).max(axis=0))
    rest = replace(problem, costs=costs, cost_error=cost_error, length_error=length_error)
    return problem.total * float(shift @ shift), rest
