"""The installed command, as a process of its own. Each of these costs seconds, so they are few."""

import json
import os
import select
import signal
import subprocess
import sys
import sysconfig
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

pty = pytest.importorskip("pty")
resource = pytest.importorskip("resource")

COMMAND = str(Path(sysconfig.get_path("scripts")) / "transship")
PATIENCE = 300  # seconds; it only keeps a hang from holding the suite up


@contextmanager
def started(*arguments, **keywords):
    def hear_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job would pass on its deafness

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | keywords
    with subprocess.Popen([COMMAND, *map(str, arguments)], preexec_fn=hear_ctrl_c, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(descriptor, wanted):
    seen = b""
    while wanted not in seen:
        assert select.select([descriptor], [], [], PATIENCE)[0], seen
        seen += (piece := os.read(descriptor, 4096))
        assert piece, seen
    return seen


@pytest.fixture
def clouds(tmp_path):
    rng = np.random.default_rng(0)
    for name in "ab":
        np.save(tmp_path / f"{name}.npy", rng.random((10_000, 2)))
    return tmp_path / "a.npy", tmp_path / "b.npy"


def test_help_loads_nothing_heavy():
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = subprocess.run(
        [COMMAND, "emd", "--help"], env=environment, capture_output=True, text=True, check=True
    )
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "transship" in loaded
    assert loaded.isdisjoint({"numba", "numpy", "scipy", "sklearn", "networkx", "matplotlib"})


def test_a_pipe_in_and_an_ascii_locale(save, tmp_path):
    arguments = [COMMAND, "flow", "-", save("Zürich 2\nBern -2\n"), "--json", "--flow", tmp_path / "f.csv"]
    environment = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    graph = "from;to;Length (Ø km)\r\nZürich;Bern;1,5\r\n".encode("utf-16")
    done = subprocess.run(arguments, input=graph, env=environment, capture_output=True, timeout=PATIENCE)
    assert (done.returncode, json.loads(done.stdout)["cost"]) == (0, 3)
    assert "1,Zürich,Bern,2.0" in (tmp_path / "f.csv").read_text(encoding="utf-8")


def test_ctrl_c_on_a_terminal_prints_the_best_answer(clouds, solve):
    arguments = ("emd", *clouds, "--eps", 1e-9, "--method", "halpern", "--threads", 1)
    solve(*arguments, "--eps", 0.02)  # fills the cache, as Ctrl-C while compiling gives no answer
    solve(*arguments, "--time-limit", 0, code=3)
    terminal, far_end = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with started(*arguments, "--json", stderr=far_end, env=environment) as process:
        os.close(far_end)
        assert b"10,000 points in 2-D" in read_until(terminal, b"(eps 1e-09)")
        process.send_signal(signal.SIGINT)
        assert b"Ctrl-C again quits" in read_until(terminal, b"was stopped")
        answer = json.loads(process.communicate(timeout=PATIENCE)[0])
    os.close(terminal)
    assert process.returncode == 130
    assert not answer["converged"]
    assert answer["lower_bound"] < answer["cost"]


def test_compiling_is_announced_and_can_be_interrupted(clouds, tmp_path):
    nothing_compiled = {"NUMBA_CACHE_DIR": str(tmp_path / "empty"), "TRANSSHIP_NO_PRECOMPILE": "1"}
    with started("emd", *clouds, env=os.environ | nothing_compiled) as process:
        read_until(process.stderr.fileno(), b"all of it ahead\n")
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=PATIENCE) == (b"", b"interrupted\n")
    assert process.returncode == 130


def test_ctrl_c_while_reading(tmp_path):
    os.mkfifo(pipe := tmp_path / "slow.csv")
    with started("emd", pipe, pipe) as process, open(pipe, "wb"):  # opens once the command is reading
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=PATIENCE) == (b"", b"interrupted\n")
    assert process.returncode == 130


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.parametrize(
    ("graph", "message"),
    [("p min 150000000 0", "needs about 7.2 GB of memory"), ("p min 2 0", "loading the solver needs about")],
)
def test_a_memory_cap_is_met_with_a_figure(save, graph, message):
    done = subprocess.run(
        [COMMAND, "flow", save(graph)],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 10**8, 4 * 10**8)),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert message in done.stderr
