import os
import time
from unittest.mock import Mock

import pytest

import transship
from tests.stress import __main__ as command
from tests.stress.families import FAMILIES, problem_of
from tests.stress.report import Row
from tests.stress.verdicts import HANG, OK, UNCONVERGED
from tests.stress.workers import DIED, HUNG, watched


def test_the_work_goes_on_after_a_hang_or_a_death():
    assert [value for _, value in watched(time.sleep, [(600,), (0,)], jobs=1, limit=5)] == [HUNG, None]
    assert [value for _, value in watched(os._exit, [(1,)] * 3, jobs=2, limit=60)] == [DIED] * 3


@pytest.mark.parametrize(("outcome", "code"), [(OK, 0), (HANG, 1)])
def test_the_report_and_the_exit_code(outcome, code, monkeypatch, capsys):
    rows = [("grid", 7, UNCONVERGED, "eps=0.01", 0.01), ("geo", 8, OK, "", 0.01), ("geo", 9, outcome, "", 0)]
    monkeypatch.setattr(command, "stress", lambda *_: [Row(*row, seconds=row[1]) for row in rows])
    assert command.main(["--count", "3"]) == code
    printed = capsys.readouterr().out
    assert "9.00  geo:9\n     8.00  geo:8" in printed
    assert "eps=0.01: 1 of 2 (50.000%)" in printed and "grid:7" in printed
    assert ("\n    geo:9" in printed) == bool(code)


@pytest.mark.parametrize("family", [name for name, (weight, _) in FAMILIES.items() if weight > 2])
def test_a_replay_is_a_program_that_makes_the_same_call(family, monkeypatch, capsys):
    solver = Mock(side_effect=[ZeroDivisionError, None])
    monkeypatch.setattr(transship, "Graph", dict)
    monkeypatch.setattr(transship, problem_of(family, 3).call, solver)
    assert command.main(["--replay", f"{family}:3"]) == 1
    exec(capsys.readouterr().out, {})
    first, second = solver.call_args_list
    assert repr(first) == repr(second)
