"""Every rule of "auto" has a benchmark row, and decides that row's call."""

import re
from pathlib import Path

import pytest

from benchmarks.rules import CASES, TABLES, switched_off
from transship.driver import _engines, _rules


def test_every_route_has_a_row():
    rules = {route.rule.__name__ for table in TABLES for route in getattr(_engines, table)}
    assert rules <= {case.rule for case in CASES}


def test_the_numbers_name_rows_that_exist():
    source = Path(_rules.__file__).read_text(encoding="utf-8")
    comments = " ".join(re.findall(r"^_[A-Z_]+ = .*#(.*)$", source, re.MULTILINE))
    assert set(re.findall(r'"(.*?)"', comments)) - {case.name for case in CASES} == {"1% against exact"}


@pytest.mark.parametrize(
    "case",
    [case for case in CASES if 2_000 <= case.size <= 9_000],
    ids=lambda case: f"{case.name} {case.size}",
)
def test_a_rule_decides_its_row(case):
    call = case.build(case.size)
    ours = call()
    with switched_off(case):
        other = call()
    assert (ours.method, ours.iterations) != (other.method, other.iterations)
    assert max(ours.lower_bound, other.lower_bound) <= min(ours.cost, other.cost)
