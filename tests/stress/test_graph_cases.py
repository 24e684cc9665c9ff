"""Rare kinds of flow problem, each with the outcome that exact arithmetic allows."""

import pytest

from tests.stress.families import problem_of
from tests.stress.judge import attempt, outcome_of
from tests.stress.verdicts import OK, REFUSED

CASES = {
    "a whole flow past 53 bits": (
        REFUSED,
        "lower-bounds:30008755 one-way-capacities:30107687 undirected-capacities:30113399 "
        "lower-bounds:30152373",
    ),
    "a whole flow past 53 bits, from float32": (
        REFUSED,
        "lower-bounds:30054399 lower-bounds:30091314 lower-bounds:30188355 lower-bounds:30197046",
    ),
    "tied costs in the solve in integers": (OK, "undirected:810028986 one-way:910065345 one-way:910018364"),
    "a flow past the largest float": (REFUSED, "lower-bounds:30073347 lower-bounds:30092064"),
    "potentials that span all floats": (OK, "one-way:410063266"),
    "an exact component beside a rounded one": (OK, "one-way-capacities:410072650"),
    "supplies that vanish beside a cycle": (REFUSED, "one-way-capacities:30070897"),
    "a potential near 0 after its shift": (OK, "one-way:30018343 lower-bounds:30074294 one-way:30085956"),
    "a surplus near the most allowed": (
        OK,
        "one-way-capacities:30013292 one-way:30153294 undirected-capacities:30179666",
    ),
    "a potential that our own shift brings near 0": (
        OK,
        "greatest-flow:3125 greatest-flow:10001716 greatest-flow:10008689 limited-supplies:10011115 "
        "limited-supplies:10017278",
    ),
    "a supply used up to within rounding": (OK, "limited-supplies:20005749 limited-supplies:20007157"),
    "a cut whose sides span all floats": (OK, "greatest-flow:10004026"),
    "no flow at all, beside a cut past 53 bits": (
        OK,
        "greatest-flow:9152710000118 greatest-flow:9152710001264",
    ),
    "rounding beside a forbidden edge": (
        OK,
        "lower-bounds:30140756 one-way:30113889 undirected-capacities:30046510",
    ),
}


@pytest.mark.parametrize(("outcome", "tasks"), CASES.values(), ids=CASES)
def test_a_rare_kind(outcome, tasks):
    for task in tasks.split():
        family, seed = task.split(":")
        problem = problem_of(family, int(seed))
        found, note = outcome_of(problem, *attempt(problem))
        assert found == outcome, (task, note)
