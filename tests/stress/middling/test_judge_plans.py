"""Plants faults in true answers. Those are built here, so no test depends on what the library returns."""

from math import inf
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse import csr_array

from tests.stress.judge import outcome_of
from tests.stress.middling import judge_plans
from tests.stress.middling.draws import middling
from tests.stress.middling.oracle_plans import Reference
from tests.stress.verdicts import FALSE_BOUND, INFEASIBLE_ANSWER, OK, WRONG_VERDICT
from transship import InfeasibleError, InputError

STRAIGHT, CROSSED = np.eye(2), np.eye(2)[::-1]
ROUNDED_A, ROUNDED_B = np.float32([0.1, 0.3, 0.6]), np.float32([0.2, 0.2, 0.6])
BLOCKS = np.array([[1, 2, inf], [2, 1, inf], [inf, inf, 1]])


def line(call="emd", **changes):
    """The straight plan costs 1 + 2, and the crossed one 12 + 9."""
    clouds = {"x": np.array([[0], [10]]), "y": np.array([[1], [12]])}
    return middling(call, {**clouds, "normalize": False, **changes})


def matrix(costs=((1, 12), (9, 2)), **changes):
    return middling("emd_matrix", {"costs": np.array(costs, float), "normalize": False, **changes})


def answer(plan=STRAIGHT, u=(0, 0), v=(1, 2), cost=3, **changes):
    potentials = np.array(u, float), np.array(v, float)
    fields = {"plan": csr_array(np.array(plan, float)), "potentials": potentials, "converged": True}
    return SimpleNamespace(**{**fields, "cost": cost, "lower_bound": cost, **changes})


def penalised(penalty):
    """A third point of x, too far to move, pays the penalty."""
    return line(x=np.array([[0], [10], [100]]), mass_penalty=penalty)


def paying(penalty, plan=STRAIGHT, moves=3, proved=3):
    duals = {"u": (penalty - 20, penalty - 20, penalty), "v": (21 - penalty, 22 - penalty)}
    return answer(np.r_[plan, [[0, 0]]], **duals, cost=penalty + moves, lower_bound=penalty + proved)


def shifted(shift):
    """The straight plan costs just the shifts' squares and 2, and the crossed one 48 more."""
    return line(x=np.array([[0], [4]]), y=np.array([[-1], [5]]) + shift, metric="sqeuclidean")


def moved(shift, plan=STRAIGHT, extra=0):
    best = 2 * shift**2 + 2
    duals = {"u": (0, -8 * shift), "v": ((shift - 1) ** 2, (shift + 1) ** 2 + 8 * shift)}
    return answer(plan, **duals, cost=best + extra, lower_bound=best)


def blocks(a=ROUNDED_A, b=ROUNDED_B):
    return matrix(BLOCKS, a=a, b=b, normalize=True)


def in_blocks(error=0.0):
    plan = [[0.1, 0, 0], [0.1, 0.2 + error, 0], [0, 0, 0.6 - error]]
    return answer(plan, u=(0, 1, 0), v=(1, 0, 1), cost=1.1)


def pot(call, log=False):
    return middling(call, {"a": np.ones(2), "b": np.ones(2), "M": np.array([[1.0, 12], [9, 2]]), "log": log})


def logged(v):
    return 3.0, {"cost": 3.0, "u": np.zeros(2), "v": np.array(v), "warning": None}


def assignment(maximize=False):
    return middling(
        "linear_sum_assignment", {"cost_matrix": np.array([[1, 12], [9, 2]]), "maximize": maximize}
    )


ONE_UNIT = {"plan": [[1, 0], [0, 0]], "v": (1, 1), "cost": 1}
PARTIAL = line(b=np.array([1, 2]), partial=True)
TAIL = matrix([[1], [1]], a=np.array([1, 1e-30]), b=np.ones(1))
ON_TAIL = {"v": [1], "cost": 1}
STARVED = blocks(a=np.array([1, 3, 5]), b=np.array([2, 2, 6]))
WASSERSTEIN = middling(
    "wasserstein_distance_nd",
    {"u_values": [[0], [10]], "v_values": [[1], [12]], "u_weights": [1, 1], "v_weights": [3, 3]},
)

CASES = [
    (line(), answer(), OK, ""),
    (line(), answer([[1, 0], [0, 1 - 1e-11]]), INFEASIBLE_ANSWER, "misses a mass"),
    (line(), answer([[1, 0], [1e-11, 1]]), INFEASIBLE_ANSWER, "exceeds a mass"),
    (line(), answer([[2, -1], [-1, 2]]), INFEASIBLE_ANSWER, "not a mass"),
    (line(), answer(np.eye(3)), INFEASIBLE_ANSWER, "shape"),
    (line(), answer(np.full((2, 2), 0.5), cost=12), INFEASIBLE_ANSWER, "entries"),
    (line(), answer(v=(1, 2 + 1e-10)), FALSE_BOUND, "break a pair"),
    (line(), answer(u=(0, 9), v=(1, -7)), FALSE_BOUND, "break a pair"),  # one that the plan does not use
    (line(), answer(v=(1, -inf)), FALSE_BOUND, "not finite"),
    (line(), answer(v=(1, 2 - 1e-10)), FALSE_BOUND, "over the duals' value"),
    (line(), answer(cost=3 - 1e-10), FALSE_BOUND, "under that of the answer"),
    (line(), answer(cost=3.001, lower_bound=3), FALSE_BOUND, "over that of the answer"),
    (line(), answer(lower_bound=2.98), OK, ""),
    (line(), answer(lower_bound=2.96), FALSE_BOUND, "gap"),
    (line(), InputError("no"), WRONG_VERDICT, "InputError"),
    (line("match"), answer(permutation=[0, 1]), OK, ""),
    (line("match"), answer(permutation=[1, 0]), INFEASIBLE_ANSWER, "permutation"),
    (matrix(), answer(lower_bound=2.98), FALSE_BOUND, "gap"),
    (matrix(eps=0.01), answer(lower_bound=2.98), OK, ""),
    (matrix([[inf, 12], [9, 2]]), answer(), INFEASIBLE_ANSWER, "forbidden"),
    (line(mass=1), answer(**ONE_UNIT), OK, ""),
    (line(mass=1.001), answer(**ONE_UNIT), INFEASIBLE_ANSWER, "another amount"),
    (line(mass=1), answer(**ONE_UNIT | {"v": (0.5, 2)}), FALSE_BOUND, "over the duals' value"),
    (PARTIAL, answer(u=(1, 2), v=(0, 0)), OK, ""),
    (PARTIAL, answer(), FALSE_BOUND, "price of staying"),
    (PARTIAL, answer(**ONE_UNIT), INFEASIBLE_ANSWER, "misses a mass"),
    (penalised(1e4), paying(1e4), OK, ""),
    (penalised(1e4), paying(1e4, proved=2), FALSE_BOUND, "used up eps"),
    (penalised(1e12), paying(1e12, proved=2), OK, ""),
    (penalised(1e12), paying(1e12, CROSSED, moves=21), FALSE_BOUND, "not within eps of the best"),
    (shifted(100), moved(100), OK, ""),
    (shifted(100), moved(100, CROSSED, 48), FALSE_BOUND, "used up eps"),
    (shifted(10**6), moved(10**6), OK, ""),
    (shifted(10**6), moved(10**6, CROSSED, 48), FALSE_BOUND, "not within eps of the best"),
    (TAIL, answer([[1], [1e-30]], **ON_TAIL), OK, ""),
    (TAIL, answer([[1], [0]], **ON_TAIL), INFEASIBLE_ANSWER, "empty row"),
    (blocks(), in_blocks(), OK, ""),
    (blocks(), in_blocks(1e-6), INFEASIBLE_ANSWER, "a mass"),
    (blocks(a=ROUNDED_A.astype(float), b=ROUNDED_B.astype(float)), in_blocks(), INFEASIBLE_ANSWER, "a mass"),
    (blocks(), InfeasibleError("", [2, 5]), WRONG_VERDICT, "rounding alone"),
    (STARVED, InfeasibleError("", [2, 5]), OK, ""),
    (STARVED, InfeasibleError("", [0, 1, 3, 4]), OK, ""),
    (STARVED, InfeasibleError("", [0, 1, 3]), WRONG_VERDICT, "proves nothing"),
    (pot("pot.emd"), STRAIGHT, OK, ""),
    (pot("pot.emd"), CROSSED, FALSE_BOUND, "over the optimum"),
    (pot("pot.emd"), STRAIGHT / 2, INFEASIBLE_ANSWER, "misses a mass"),
    (pot("pot.emd2"), 3 - 1e-8, FALSE_BOUND, "under the optimum"),
    (pot("pot.emd2", log=True), logged([1, 2]), OK, ""),
    (pot("pot.emd2", log=True), logged([1, 2.001]), FALSE_BOUND, "break a pair"),
    (pot("pot.emd2", log=True), logged([1, 1.999]), FALSE_BOUND, "do not prove"),
    (assignment(), ([0, 1], [0, 1]), OK, ""),
    (assignment(), ([1, 0], [1, 0]), INFEASIBLE_ANSWER, "ascending"),
    (assignment(), ([0, 1], [0, 0]), INFEASIBLE_ANSWER, "exceeds a mass"),
    (assignment(maximize=True), ([0, 1], [0, 1]), FALSE_BOUND, "over the optimum"),
    (WASSERSTEIN, 1.5, OK, ""),
    (WASSERSTEIN, 1.5 + 1e-8, FALSE_BOUND, "over the optimum"),
]


@pytest.mark.parametrize(("problem", "given", "outcome", "words"), CASES)
def test_the_judge_sorts_answers(problem, given, outcome, words):
    found, note = outcome_of(problem, given, warned=False)
    assert (found, words in note) == (outcome, True), note


@pytest.mark.parametrize(("optimum", "words"), [(2.999, "lower_bound is over"), (3.001, "cost is under")])
def test_the_oracle_overrules_witnesses_that_pass(optimum, words, monkeypatch):
    monkeypatch.setattr(judge_plans, "reference_for", lambda *_: Reference(optimum, optimum, None))
    assert outcome_of(line(), answer(), warned=False) == (FALSE_BOUND, f"{words} the optimum")
