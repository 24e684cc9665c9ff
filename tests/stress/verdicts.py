"""The outcomes of a problem, and the checks that every kind of answer shares."""

from fractions import Fraction
from math import isfinite

from tests.stress.oracle import exact

OK, UNCONVERGED, REFUSED = "ok", "unconverged", "refused"
FAULTS = "false bound", "infeasible answer", "wrong verdict", "hang", "crash"
FALSE_BOUND, INFEASIBLE_ANSWER, WRONG_VERDICT, HANG, CRASH = FAULTS

EXACT_GAP = 1e-9
DUAL_TOLERANCE = 2.0**-40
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
