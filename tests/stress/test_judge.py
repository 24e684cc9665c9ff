"""Each true answer is written out, so that these tests do not depend on what the library returns."""

import sys
from math import inf, nan, nextafter
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse import csr_array

from tests.stress.judge import outcome_of
from tests.stress.problems import Problem
from tests.stress.verdicts import (
    CRASH,
    FALSE_BOUND,
    INFEASIBLE_ANSWER,
    OK,
    REFUSED,
    UNCONVERGED,
    WRONG_VERDICT,
)
from transship import InfeasibleError, InputError, UnboundedError


def roads(**changes):
    graph = {"tails": [0, 1, 0, 0], "heads": [1, 2, 2, 2], "costs": [2, 1, 4, inf], "directed": True}
    limits = {"capacities": [3, inf, inf, inf], "lower_bounds": [0, -inf, 0, 0]}
    return Problem("min_cost_flow", {**graph, **limits, "supply": [5, 0, -5], "eps": 0, **changes})


def answer(fields):
    arrays = {name: np.array(value, float) for name, value in fields.items() if isinstance(value, list)}
    return SimpleNamespace(**{"converged": True, **fields, **arrays})


def flow(**changes):
    return answer({"cost": 17, "lower_bound": 17, "flow": [3, 3, 2, 0], "potential": [4, 1, 0], **changes})


def line(**changes):
    return Problem("emd", {"x": [[0], [10]], "y": [[1], [12]], "eps": 0.01, **changes})


def plan(rows=((0.5, 0), (0, 0.5)), u=(0, 0), v=(1, 2), **changes):
    duals = np.array(u, float), np.array(v, float)
    return answer(
        {"cost": 1.5, "lower_bound": 1.5, "plan": csr_array(np.array(rows)), "potentials": duals, **changes}
    )


def penalised(penalty):
    """A third point of x, too far to move, pays the penalty. The moves cost 3, or 21 if they cross."""
    return line(x=[[0], [10], [100]], normalize=False, mass_penalty=penalty)


def paying(penalty, rows=((1, 0), (0, 1)), moves=3, proved=3):
    u, v = (penalty - 20, penalty - 20, penalty), (21 - penalty, 22 - penalty)
    return plan([*rows, (0, 0)], u, v, cost=penalty + moves, lower_bound=penalty + proved)


def shifted(shift):
    """The best plan costs the shift's square and 1, and the crossed one 24 more."""
    return line(x=[[0], [4]], y=[[shift - 1], [shift + 5]], metric="sqeuclidean")


def moved(shift, rows=((1, 0), (0, 1)), extra=0):
    u, v = (0, -8 * shift), ((shift - 1) ** 2, (shift + 1) ** 2 + 8 * shift)
    return plan(np.divide(rows, 2), u, v, cost=shift**2 + 1 + extra, lower_bound=shift**2 + 1)


def nearest(index, cost):
    return answer({"indices": np.array([index]), "cost": [cost], "lower_bound": [cost]})


def matrix(cost):
    return answer({"cost": [[0, cost], [cost, 0]], "lower_bound": [[0, cost], [cost, 0]]})


ITEMS = [([[at]], [1]) for at in (0, 3, 5)]
NEAREST = Problem("nearest", {"query": ITEMS[0], "items": ITEMS[1:], "k": 1, "eps": 0.01})
PAIRWISE = Problem("pairwise", {"items": ITEMS[:2], "eps": 0})
STARVED = roads(capacities=[3, inf, 1, inf])
CYCLIC = roads(costs=[2, 1, 2, inf], capacities=[inf] * 4, lower_bounds=[-inf, -inf, 0, 0])
ROUNDED = roads(supply=[0.1, 0.2, -0.3])
ROUNDED_FLOW = {"flow": [0.1, 0.3, 0, 0], "potential": [3, 1, 0], "lower_bound": 0.5 - 1e-15}
ONE_FRACTION = roads(supply=[10**15 + 5, 0, -(10**15) - 5], capacities=[0.1, inf, 10**15, inf])
PARTIAL = line(b=[1, 2], normalize=False, partial=True)
PARTIAL_PLAN = {"rows": np.eye(2), "u": (1, 2), "v": (0, 0), "cost": 3, "lower_bound": 3}
TRIANGLE = Problem(
    "min_cost_flow",
    {
        "tails": [0, 1, 0],
        "heads": [1, 2, 2],
        "costs": [2, 1, 3],
        "directed": False,
        "supply": [5, 0, -5],
        "eps": 0.01,
    },
)
TIED = {"potential": [3, 1, 0], "cost": 15, "lower_bound": 15}
TAIL = line(x=[[0], [0]], y=[[1]], a=[1, 1e-30])
ON_TAIL = {"v": [1], "cost": 1, "lower_bound": 1}
BLOCKS = {"costs": [[1, 2, inf], [2, 1, inf], [inf, inf, 1]], "eps": 0.01}
FLOAT32 = Problem("emd_matrix", BLOCKS | {"a": np.float32([0.1, 0.3, 0.6]), "b": np.float32([0.2, 0.2, 0.6])})
IN_BLOCKS = {"u": (0, 1, 0), "v": (1, 0, 1), "cost": 1.101, "lower_bound": 1.099}
MATRIX = Problem("emd_matrix", {"costs": [[1, 12], [9, 2]], "a": [1, 1], "b": [1, 1]})
CROSSED = np.eye(2)[::-1]
HUGE = {"costs": [2, 1, 2, inf], "capacities": [inf, inf, 10**18, 0], "lower_bounds": [-inf, -inf, 0, 0]}

CASES = [
    (roads(), flow(), OK, ""),
    (roads(), flow(lower_bound=nextafter(17, inf)), FALSE_BOUND, "lower_bound is over"),
    (roads(), flow(lower_bound=nan, converged=False), FALSE_BOUND, "lower_bound is over"),
    (roads(), flow(cost=nextafter(17, 0)), FALSE_BOUND, "cost is under the optimum"),
    (roads(), flow(flow=[2, 2, 3, 0]), FALSE_BOUND, "that of the answer"),
    (roads(), flow(lower_bound=16.999), FALSE_BOUND, "gap"),
    (roads(), flow(converged=False), FALSE_BOUND, "without a warning"),
    (roads(), flow(potential=[4.001, 1, 0]), FALSE_BOUND, "breaks an edge"),
    (roads(), flow(potential=[4, 0.999, 0]), FALSE_BOUND, "breaks an edge"),
    (roads(), flow(flow=[4, 4, 1, 0]), INFEASIBLE_ANSWER, "limit"),
    (roads(), flow(flow=[3, 3, 1, 1]), INFEASIBLE_ANSWER, "forbidden"),
    (roads(), flow(flow=[3, 3, 2 + 1e-11, 0]), INFEASIBLE_ANSWER, "does not balance"),
    (roads(), flow(flow=[2.5, 2.5, 2.5, 0]), INFEASIBLE_ANSWER, "not whole"),
    (roads(supply=[10**15, 0, -(10**15)]), flow(flow=[3, 3, 1e15, 0]), INFEASIBLE_ANSWER, "exactly"),
    (roads(), InfeasibleError("", [0]), WRONG_VERDICT, "a flow exists"),
    (roads(), UnboundedError("", [0, 1, 2]), WRONG_VERDICT, "there is an optimum"),
    (roads(), InputError("no"), WRONG_VERDICT, "InputError"),
    (roads(), IndexError(), CRASH, "IndexError"),
    (roads(**HUGE), InputError("no"), REFUSED, ""),
    (roads(costs=[2, 1, sys.float_info.max, inf]), InputError("no"), REFUSED, ""),
    (roads(costs=[2, 1, 4, sys.float_info.max]), InputError("no"), WRONG_VERDICT, ""),
    (STARVED, InfeasibleError("", [0]), OK, ""),
    (STARVED, InfeasibleError("", [1, 2]), OK, ""),
    (STARVED, InfeasibleError("", [2]), WRONG_VERDICT, "the cut"),
    (STARVED, UnboundedError("", [0]), WRONG_VERDICT, "no flow exists"),
    (STARVED, flow(), WRONG_VERDICT, "infeasible"),
    (CYCLIC, UnboundedError("", [2, 1, 0]), OK, ""),
    (CYCLIC, UnboundedError("", [2, 1]), WRONG_VERDICT, "the cycle"),
    (CYCLIC, flow(), WRONG_VERDICT, "unbounded"),
    (
        CYCLIC._replace(arguments=CYCLIC.arguments | {"supply": [0.1, 0.2, -0.3]}),
        UnboundedError("", [2, 1, 0]),
        OK,
        "",
    ),
    (ROUNDED, flow(**ROUNDED_FLOW, cost=0.5), OK, ""),
    (ROUNDED, flow(**ROUNDED_FLOW, cost=0.5 - 1e-15), FALSE_BOUND, "supplies met"),
    (ROUNDED, InputError("no"), WRONG_VERDICT, ""),
    (
        ONE_FRACTION,
        flow(flow=[0.1, 0.1, 1e15, 0], cost=4e15 + 1, lower_bound=4e15),
        WRONG_VERDICT,
        "no rounding makes feasible",
    ),
    (roads(**HUGE, supply=[5.5, 0, -5.5]), flow(flow=[-1e18, -1e18, 1e18, 0]), INFEASIBLE_ANSWER, "lost"),
    (roads(**HUGE, supply=[5.5, 0, -5.5]), InputError("no"), REFUSED, ""),
    (roads(supply=[2**60, 0, -(2**60)]), flow(flow=[3, 3, 2**60, 0]), INFEASIBLE_ANSWER, "exactly"),
    (line(), plan(), OK, ""),
    (line(), plan(lower_bound=nextafter(1.5, inf)), FALSE_BOUND, "lower_bound is over"),
    (line(), plan(cost=nextafter(1.5, 0)), FALSE_BOUND, "cost is under the optimum"),
    (line(), plan(lower_bound=1.48), FALSE_BOUND, "gap"),
    (line(), plan(rows=[[0, 0.5], [0.5, 0]]), FALSE_BOUND, "that of the answer"),
    (line(), plan(v=(1, 2 + 1e-10)), FALSE_BOUND, "break a pair"),
    (line(), plan(rows=[[0.5, 0], [0, 0.5 - 1e-11]]), INFEASIBLE_ANSWER, "misses a mass"),
    (line(), plan(rows=[[0.6, -0.1], [-0.1, 0.6]]), INFEASIBLE_ANSWER, "not a mass"),
    (line(), InputError("its limit is 5"), WRONG_VERDICT, ""),
    (line(method="paper"), InputError("its limit is 5"), REFUSED, ""),
    (
        line()._replace(call="match"),
        plan(np.eye(2), permutation=np.array([1, 0])),
        INFEASIBLE_ANSWER,
        "permutation",
    ),
    (PARTIAL, plan(**PARTIAL_PLAN), OK, ""),
    (PARTIAL, plan(**PARTIAL_PLAN | {"rows": [[1, 0], [0, 0]]}), INFEASIBLE_ANSWER, "misses a mass"),
    (PARTIAL, plan(**PARTIAL_PLAN | {"u": (0, 0), "v": (1, 2)}), FALSE_BOUND, "price of staying"),
    (TRIANGLE, flow(flow=[5, 5, 0], **TIED), OK, ""),
    (TRIANGLE, flow(flow=[2.5, 2.5, 2.5], **TIED), INFEASIBLE_ANSWER, "not whole"),
    (TRIANGLE, flow(flow=[3, 3, 2], **TIED), INFEASIBLE_ANSWER, "forest"),
    (penalised(10**4), paying(10**4), OK, ""),
    (penalised(10**4), paying(10**4, proved=2), FALSE_BOUND, "used up eps"),
    (penalised(10**12), paying(10**12, proved=2), OK, ""),
    (penalised(10**12), paying(10**12, CROSSED, moves=21), FALSE_BOUND, "not within eps of the best"),
    (shifted(100), moved(100), OK, ""),
    (shifted(100), moved(100, CROSSED, 24), FALSE_BOUND, "used up eps"),
    (shifted(10**6), moved(10**6, CROSSED, 24), FALSE_BOUND, "not within eps of the best"),
    (TAIL, plan([[1], [1e-30]], **ON_TAIL), OK, ""),
    (TAIL, plan([[1], [0]], **ON_TAIL), INFEASIBLE_ANSWER, "empty row"),
    (FLOAT32, plan([[0.125, 0, 0], [0.125, 0.25, 0], [0, 0, 0.5]], **IN_BLOCKS), INFEASIBLE_ANSWER, "a mass"),
    (FLOAT32, plan([[0.1, 0, 0], [0.1, 0.2, 0], [0, 0, 0.6]], **IN_BLOCKS), OK, ""),
    (FLOAT32, InfeasibleError("", [2, 5]), WRONG_VERDICT, "rounding alone"),
    (MATRIX, plan(), OK, ""),
    (MATRIX, plan(lower_bound=1.499), FALSE_BOUND, "gap"),
    (PAIRWISE, matrix(3), OK, ""),
    (PAIRWISE, matrix(nextafter(3, inf)), FALSE_BOUND, "lower_bound is over"),
    (NEAREST, nearest(0, 3), OK, ""),
    (NEAREST, nearest(1, 5), FALSE_BOUND, "left out"),
]


@pytest.mark.parametrize(("problem", "given", "outcome", "words"), CASES)
def test_the_judge_sorts_answers(problem, given, outcome, words):
    found, note = outcome_of(problem, given, warned=False)
    assert (found, words in note) == (outcome, True), note


def test_true_bounds_with_a_warning_are_unconverged():
    assert outcome_of(roads(), flow(lower_bound=-inf, converged=False), warned=True)[0] == UNCONVERGED
    assert outcome_of(roads(), flow(lower_bound=18.0, converged=False), warned=True)[0] == FALSE_BOUND
