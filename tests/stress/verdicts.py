"""The outcomes of a problem, and the checks that every kind of answer shares."""

from fractions import Fraction
from math import isfinite

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tests.stress.oracle import exact

OK, UNCONVERGED, REFUSED = "ok", "unconverged", "refused"
FAULTS = "false bound", "infeasible answer", "wrong verdict", "hang", "crash"
FALSE_BOUND, INFEASIBLE_ANSWER, WRONG_VERDICT, HANG, CRASH = FAULTS

EXACT_GAP = 1e-9
DUAL_TOLERANCE = 2.0**-40
SUM_TOLERANCE = 1e-12  # of the magnitude of a sum's terms
PLAN_TOLERANCE = 1e-6  # at eps=0. Centring points that lie at 1e6 leaves them about ten digits
WEIGHT_ULPS = 8  # by which a weight may give way beside forbidden pairs: 4, and as many from normalising
ULPS = 1 + Fraction(1, 2**50)  # the library tests its gap in float64


class Fault(Exception):
    """Holds one of `FAULTS`, and a note that is the same wherever that check fails."""


def require(holds, fault, note):
    if not holds:
        raise Fault(fault, note)


def check_bounds(lower_bound, cost, optimum, name="the optimum"):
    low, high = optimum
    require(float(lower_bound) <= high, FALSE_BOUND, f"lower_bound is over {name}")
    require(float(cost) >= low, FALSE_BOUND, f"cost is under {name}")


def check_gap(lower_bound, cost, eps):
    require(isfinite(lower_bound) and isfinite(cost), FALSE_BOUND, "converged, but a bound is not finite")
    low, high = exact(float(lower_bound)), exact(float(cost))
    allowed = Fraction(max(eps, EXACT_GAP)) * ULPS * min(abs(low), abs(high))
    require(high - low <= allowed, FALSE_BOUND, "converged, but the gap is over eps")


def check_cost(cost, terms):
    least = sum(terms) - Fraction(sum(map(abs, terms)), 10**12)
    require(float(cost) >= least, FALSE_BOUND, "cost is under that of the answer")


def check_changeable_gap(lower_bound, cost, fixed, eps, dual_size, error):
    """`eps` applies to the cost less the `fixed` part that every plan pays, up to the bounds' rounding.

    `error` is what the pairs' costs add to that, as on the globe, where a place is held to 13 nanometres.
    """
    rounding = EXACT_GAP * abs(cost) + DUAL_TOLERANCE * dual_size + error
    allowed = eps * abs(lower_bound - fixed) + rounding
    require(cost - lower_bound <= allowed, FALSE_BOUND, "converged, but the fixed cost has used up eps")


def check_changeable_plan(cost, best, eps):
    """Both are without the fixed part. This holds even where that part's rounding hides it in the bounds."""
    allowed = (eps + PLAN_TOLERANCE) * abs(best)
    require(cost - best <= allowed, FALSE_BOUND, "converged, but the plan is not within eps of the best")


def check_forest(tails, heads):
    """The edges that carry flow must close no cycle."""
    nodes, ends = np.unique(np.r_[tails, heads], return_inverse=True)
    edges = coo_array((np.ones(len(tails)), tuple(np.split(ends, 2))), (len(nodes), len(nodes)))
    trees = connected_components(edges, directed=False)[0]
    require(len(tails) == len(nodes) - trees, INFEASIBLE_ANSWER, "the flow is not on a forest")
