import csv
import errno
import io
import signal
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.geometric.many.cases import optima, weighted_clouds
from transship.geometric.many import _journal, _schedule

CLOUDS = [(points, None) for points, _ in weighted_clouds(6, (5, 20))]


@pytest.fixture
def files(run):
    names = [f"cloud{i}.csv" for i in range(len(CLOUDS))]
    for name, (points, _) in zip(names, CLOUDS, strict=True):
        np.savetxt(name, points, delimiter=",", header="x,y", comments="")
    return names


@pytest.fixture
def solved(monkeypatch):
    """The pairs solved, each as a task of its own."""
    pairs, solve = [], _schedule.solve_pairs

    def spy(items, firsts, seconds, *arguments):
        pairs.extend(zip(firsts, seconds, strict=True))
        return solve(items, firsts, seconds, *arguments)

    monkeypatch.setattr(_schedule, "_TASK_WORK", 1)
    monkeypatch.setattr(_schedule, "solve_pairs", spy)
    return pairs


@pytest.fixture
def journal(run, files, solved, monkeypatch):
    """What Ctrl-C after four pairs leaves behind."""
    append = _journal.Journal.append

    def interrupting(self, task):
        append(self, task)
        if len(solved) == 4:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with monkeypatch.context() as patch:
        patch.setattr(_journal.Journal, "append", interrupting)
        try:
            stopped = run("pairwise", *files, "--out", "m.csv", "--threads", 1, code=130)
        finally:
            signal.signal(signal.SIGINT, before)
    assert "same command to resume" in stopped.stderr and not Path("m.csv").exists()
    solved.clear()
    (path,) = Path().glob("m.csv.*.partial.csv")
    return path


def matrix_of(text):
    header, *rows = csv.reader(io.StringIO(text))
    assert header[1:] == [row[0] for row in rows]
    return header[1:], np.array([row[1:] for row in rows], float)


def test_the_matrix_goes_to_a_file_or_standard_output(run, solve, files):
    assert "6 x 6" in run("pairwise", *files, "--out", "m.csv", "--plot", "m.png").stdout
    names, matrix = matrix_of(Path("m.csv").read_text())
    assert names == files and matrix == pytest.approx(optima(CLOUDS))
    assert run("pairwise", *files).stdout == Path("m.csv").read_text()
    answer = solve("pairwise", *files)
    assert answer["cost"] == matrix.tolist() and answer["converged"] and answer["files"] == files
    assert np.asarray(Image.open("m.png")).std() > 30 and not list(Path().glob("*.partial.csv"))


def test_images_and_the_globe(solve, save):
    for name, cell in (("a.npy", (0, 0)), ("b.npy", (3, 4))):
        np.save(name, np.outer(np.eye(5)[cell[0]], np.eye(5)[cell[1]]))
    assert solve("pairwise", "a.npy", "b.npy", "--spacing", 2)["cost"][0][1] == pytest.approx(10)
    places = save("lon,lat\n179,0\n", "a.csv"), save("lat,lon\n0,-179\n", "b.csv")
    assert solve("pairwise", *places, "--geo")["cost"][0][1] == pytest.approx(222.39, abs=0.01)


def test_an_interrupted_run_resumes(run, files, solved, journal):
    with journal.open("a") as stream:
        stream.write("4,5,0.12")  # a line that a crash cut short
    assert "resuming with 4 of 15" in run("pairwise", *files, "--out", "m.csv").stderr
    assert len(solved) == 11 and not journal.exists()
    assert Path("m.csv").read_text() == run("pairwise", *files).stdout


@pytest.mark.parametrize("change", ["--eps", "--norm", "--seed", "order", "contents"])
def test_other_inputs_or_options_never_resume(run, files, solved, journal, change):
    if change == "contents":
        np.savetxt(files[0], CLOUDS[0][0] + 1e-9, delimiter=",", header="x,y", comments="")
    arguments = {"order": files[::-1], "contents": files}.get(change, [*files, change, 1])
    kept = journal.read_bytes()
    assert "left alone" in run("pairwise", *arguments, "--out", "m.csv").stderr
    assert len(solved) == 15 and journal.read_bytes() == kept


def after_four_pairs(patch, action):
    append = _journal.Journal.append

    def appending(self, task):
        append(self, task)
        if self.path.read_text().count("\n") == 5:
            action()

    patch.setattr(_journal.Journal, "append", appending)


def test_a_full_disk_under_the_journal_says_how_to_resume(run, files, solved, monkeypatch):
    def fail():
        raise OSError(errno.ENOSPC, "No space left on device")

    command = ("pairwise", *files, "--out", "m.csv", "--threads", 1)
    with monkeypatch.context() as patch:
        after_four_pairs(patch, fail)
        _, error = run(*command, code=1).stderr.splitlines()
    assert ".partial.csv cannot be written (No space left" in error and "same command to resume" in error
    assert "resuming with 4 of 15" in run(*command).stderr


def test_a_cluster_that_closes_says_how_to_resume(run, files, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(_schedule, "_TASK_WORK", 1)
    settings = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    command = ("pairwise", *files, "--out", "m.csv")
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        monkeypatch.context() as patch,
    ):
        after_four_pairs(patch, cluster.close)
        _, error = run(*command, "--scheduler", cluster.scheduler_address, code=1).stderr.splitlines()
    assert "closed before every pair was solved: run the same command to resume" in error
    assert "resuming with" in run(*command).stderr


def test_a_damaged_journal_is_named(run, files, journal):
    journal.write_text(journal.read_text() + "0,99,1,1,simplex\n")
    assert "damaged at line 6" in run("pairwise", *files, "--out", "m.csv", code=2).stderr


def test_after_a_time_limit_only_the_open_pairs_are_solved_again(without_dense_route, run, files, solved):
    for name, (points, _) in zip(("big0.npy", "big1.npy"), weighted_clouds(2, (500, 600)), strict=True):
        np.save(name, points)
    command = ("pairwise", *files[:2], "big0.npy", "big1.npy", "--out", "m.csv", "--eps", 0)
    assert "not converged" in run(*command, "--time-limit", 0, code=3).stdout
    solved.clear()
    run(*command)
    assert solved == [(2, 3)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bad.csv"], "bad.csv"),
        (["missing.csv"], "missing.csv"),
        (["cloud0.csv"], "given twice"),
        (["--no-normalize"], ".csv totals"),
        (["--out", "cloud1.csv"], "would overwrite an input"),
        (["--scheduler", "tcp://127.0.0.1:8786", "--threads", 2], "--threads cannot apply"),
    ],
)
def test_bad_input_is_named_before_any_solving(run, files, solved, save, arguments, message):
    save("x,y\n1,2\n3,nan\n", "bad.csv")
    assert message in run("pairwise", *files, *arguments, code=2).stderr and not solved


def test_a_scipy_metric_resumes_with_its_diagonal(run, files, solved, monkeypatch):
    line = "pairwise", *files[:3], "--out", "m.csv", "--threads", 1, "--eps", 0, "--metric"
    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", lambda *_, **__: None)  # which keeps the journal
        run(*line, "canberra")
    whole, (path,) = Path("m.csv").read_text(), Path().glob("m.csv.*.partial.csv")
    assert len(solved) == 9
    assert "from other inputs or options" in run(*line, "braycurtis").stderr
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-2]))
    solved.clear()
    assert "resuming with 7 of 9 pairs" in run(*line, "canberra").stderr
    assert len(solved) == 2 and Path("m.csv").read_text() == whole and not path.exists()
