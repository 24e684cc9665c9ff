"""Signals wait while an exception would be unsafe, and no longer."""

import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import transship
from transship.runtime._interrupts import interruptible, uninterrupted

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def default_handlers():
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


def press(steps, number=signal.SIGINT):
    signal.raise_signal(number)
    steps.append("after the signal")


def test_every_kind_of_call_survives_ctrl_c_at_random_moments():
    command = [sys.executable, "-m", "tests.interrupts", "--count", "110"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("110 interrupts")


def test_ctrl_c_acts_at_once_in_the_callers_own_function():
    steps = []
    with pytest.raises(KeyboardInterrupt):
        transship.emd(np.eye(3), np.eye(3), metric=lambda x, y: press(steps))
    assert steps == []


def test_ctrl_c_waits_for_the_outermost_uninterrupted_call():
    steps = []

    def outer():
        uninterrupted(press, steps)
        steps.append("after the inner call")

    with pytest.raises(KeyboardInterrupt):
        uninterrupted(outer)
    assert steps == ["after the signal", "after the inner call"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_that_a_finalizer_swallows_is_raised_again():
    class Doomed:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def wait():
        Doomed()
        for _ in range(6000):  # no kernel comes to pass it on
            time.sleep(0.01)

    hook = sys.unraisablehook
    with pytest.raises(KeyboardInterrupt) as caught:
        interruptible(wait)()
    assert "wait" in [entry.name for entry in caught.traceback]
    assert sys.unraisablehook is hook


def test_an_import_is_never_left_half_done(tmp_path, monkeypatch):
    (tmp_path / "slow_module.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\nEND = 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        interruptible(lambda: __import__("slow_module"))()
    assert sys.modules.pop("slow_module").END == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_callers_own_handler_runs_and_need_not_end_the_solve(number):
    steps = []

    def handler(number, frame):
        steps.append(number)

    signal.signal(number, handler)
    result = transship.emd([0, 4], [1, 2], progress=lambda _: uninterrupted(press, steps, number))
    assert (result.cost, steps) == (1.5, ["after the signal", number])
    assert signal.getsignal(number) is handler


def test_a_handler_that_is_set_during_a_solve_stays():
    transship.emd([0, 4], [1, 2], progress=lambda _: signal.signal(signal.SIGINT, signal.SIG_IGN))
    assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN


def test_a_solve_in_another_thread_leaves_signals_alone():
    seen = []

    def metric(x, y):
        seen.append(signal.getsignal(signal.SIGINT))
        return cdist(x, y)

    thread = threading.Thread(target=transship.emd, args=(np.eye(3), np.eye(3)), kwargs={"metric": metric})
    thread.start()
    thread.join()
    assert set(seen) == {signal.default_int_handler}
