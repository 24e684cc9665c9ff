"""Transport under any rule for mass, as a linear program for HiGHS."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def optimum_of(costs, a, b, prices=(np.inf, np.inf), mass=None, least=(0, 0)):
    """None if there is no plan. A unit that stays pays its point's price, and infinity lets none stay."""
    n, m = costs.shape
    weights = np.r_[a, b]
    prices = np.r_[np.broadcast_to(prices[0], n), np.broadcast_to(prices[1], m)]
    most_left = weights - np.r_[np.broadcast_to(least[0], n), np.broadcast_to(least[1], m)]
    sums = sparse.vstack([sparse.kron(sparse.eye(n), np.ones(m)), sparse.kron(np.ones(n), sparse.eye(m))])
    equations, totals = sparse.hstack([sums, sparse.eye(n + m)]), weights
    if mass is not None:
        equations = sparse.vstack([equations, np.r_[np.ones(n * m), np.zeros(n + m)]])
        totals = np.r_[weights, mass]
    objective = np.r_[costs.ravel(), prices]
    upper = np.where(objective < np.inf, np.r_[np.full(n * m, np.inf), most_left], 0)
    bounds = np.c_[np.zeros(len(upper)), upper]
    return linprog(np.nan_to_num(objective, posinf=0), A_eq=equations, b_eq=totals, bounds=bounds).fun
