"""Plants faults in true answers. Those are written out, so no test depends on what the library returns."""

from math import inf
from types import SimpleNamespace

import numpy as np
import pytest

from tests.stress.judge import outcome_of
from tests.stress.middling import judge_flows
from tests.stress.middling.draws import middling
from tests.stress.verdicts import FALSE_BOUND, INFEASIBLE_ANSWER, OK, WRONG_VERDICT
from transship import InfeasibleError, UnboundedError


def in_arrays(fields):
    return {name: np.array(value) if isinstance(value, list) else value for name, value in fields.items()}


def roads(call="min_cost_flow", **changes):
    graph = {"tails": [0, 1, 0], "heads": [1, 2, 2], "costs": [2, 1, 4], "capacities": [3, inf, inf]}
    return middling(call, in_arrays({**graph, "directed": True, "supply": [5, 0, -5], **changes}))


def answer(flow=(3, 3, 2), potential=(4, 1, 0), cost=17, **changes):
    fields = {"flow": list(flow), "potential": list(potential), "cost": cost, "lower_bound": cost}
    return SimpleNamespace(**in_arrays({**fields, "converged": True, **changes}))


def tied(flow):
    return answer(flow, potential=(3, 1, 0), cost=15)


def greatest(**changes):
    return answer(**{"value": 5, "cut": [0], "nodes": [0, 1, 2], **changes})


TIED = roads(costs=[2, 1, 3], capacities=[inf] * 3, directed=False)
TIED_LIMITED = roads(costs=[2, 1, 3], capacities=[inf] * 3, directed=False, supply=[9, 0, -5], partial=True)
TENTHS = roads(supply=[0.5, 0, -0.5], capacities=[0.3, inf, inf])
FORCED = roads(lower_bounds=[0, 0, 3])
LIMITED = roads(supply=[9, 0, -5], partial=True)
STARVED = roads(capacities=[3, inf, 1])
PIPES = roads("max_flow_min_cost", capacities=[3, 9, 2], source=0, sink=2)

CASES = [
    (roads(), answer(), OK, ""),
    (roads(), answer([4, 4, 1]), INFEASIBLE_ANSWER, "limit"),
    (roads(), answer([3, 2, 2]), INFEASIBLE_ANSWER, "does not balance"),
    (roads(), answer([3, 3, inf]), INFEASIBLE_ANSWER, "not finite"),
    (roads(), answer([2, 2, 3]), FALSE_BOUND, "under that of the answer"),
    (roads(), answer(cost=17.001), FALSE_BOUND, "over that of the answer"),
    (roads(), answer(potential=[4.001, 1, 0]), FALSE_BOUND, "breaks an edge"),
    (roads(), answer(potential=[4, 0.999, 0]), FALSE_BOUND, "over the duals' value"),
    (roads(), answer(lower_bound=16.9), FALSE_BOUND, "gap"),
    (roads(approximate=True), answer(lower_bound=16.9), OK, ""),
    (roads(), InfeasibleError("", [0]), WRONG_VERDICT, "proves nothing"),
    (roads(), UnboundedError("", [0]), WRONG_VERDICT, "UnboundedError"),
    (TIED, tied([5, 5, 0]), OK, ""),
    (TIED, tied([2.5, 2.5, 2.5]), INFEASIBLE_ANSWER, "not whole"),
    (TIED, tied([3, 3, 2]), INFEASIBLE_ANSWER, "forest"),
    (TIED_LIMITED, answer([5, 5, 0], (0, -2, -3), 15), OK, ""),
    (TIED_LIMITED, answer([3, 3, 2], (0, -2, -3), 15), INFEASIBLE_ANSWER, "forest"),
    (TENTHS, answer([0.3, 0.3, 0.2], cost=1.7), OK, ""),
    (TENTHS, answer([0.3, 0.3, 0.2 + 1e-12], cost=1.7), INFEASIBLE_ANSWER, "does not balance"),
    (FORCED, answer([2, 2, 3], [3, 1, 0], 18), OK, ""),
    (FORCED, answer(), INFEASIBLE_ANSWER, "limit"),
    (LIMITED, answer(potential=[0, -3, -4]), OK, ""),
    (LIMITED, answer([3, 3, 1]), INFEASIBLE_ANSWER, "does not balance"),
    (LIMITED, answer(), FALSE_BOUND, "over the duals' value"),
    (STARVED, InfeasibleError("", [0]), OK, ""),
    (STARVED, InfeasibleError("", [1, 2]), OK, ""),
    (STARVED, InfeasibleError("", [2]), WRONG_VERDICT, "proves nothing"),
    (
        roads(capacities=[3, inf, 2], supply=[9, 0, -5], partial=True),
        InfeasibleError("", [0]),
        WRONG_VERDICT,
        "",
    ),
    (PIPES, greatest(), OK, ""),
    (PIPES, greatest(flow=[3, 3, 1], value=4, cost=13), INFEASIBLE_ANSWER, "not the cut's"),
    (PIPES, greatest(cut=[0, 1], value=11), INFEASIBLE_ANSWER, "does not balance"),
    (PIPES, greatest(cut=[0, 1, 2]), WRONG_VERDICT, "parts nothing"),
]


@pytest.mark.parametrize(("problem", "given", "outcome", "words"), CASES)
def test_the_judge_sorts_answers(problem, given, outcome, words):
    found, note = outcome_of(problem, given, warned=False)
    assert (found, words in note) == (outcome, True), note


@pytest.mark.parametrize(("optimum", "words"), [(16, "lower_bound is over"), (18, "cost is under")])
def test_the_oracle_overrules_witnesses_that_pass(optimum, words, monkeypatch):
    monkeypatch.setattr(judge_flows, "optimum", lambda _: optimum)
    assert outcome_of(roads(), answer(), warned=False) == (FALSE_BOUND, f"{words} the optimum")
