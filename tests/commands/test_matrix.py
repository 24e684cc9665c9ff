"""The `matrix` command, and `--metric` on the others."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import ot
import pandas as pd
import pytest
from PIL import Image
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

# Dantzig's canneries and markets, in thousands of miles.
FREIGHT = ",New York,Chicago,Topeka\nSeattle,2.5,1.7,1.8\nSan Diego,2.5,1.8,1.4\n"


@pytest.fixture
def clouds(run):
    x, y = np.random.default_rng(0).normal(size=(2, 20, 3))
    np.save("a.npy", x)
    np.save("b.npy", y)
    return x, y


def test_the_files_written_carry_the_labels(run, save):
    a, b = save("San Diego,600\nSeattle,350\n", "a"), save("Topeka,275\nNew York,325\nChicago,300\n", "b")
    outputs = "--plan", "p.csv", "--potentials", "d.csv", "--plot", "p.svg"
    result = run("matrix", save(FREIGHT), a, b, "--no-normalize", "--partial", "--eps", 0, *outputs)
    assert result.stdout.startswith("cost         1707.5\n")
    assert "from 2 rows (Seattle, San Diego) to 3 columns (New York, Chicago, Topeka)" in result.stderr
    plan = pd.read_csv("p.csv").set_index(["source_label", "target_label"])["mass"]
    assert (plan["Seattle", "Chicago"], plan["San Diego", "Topeka"]) == (300, 275)
    duals = pd.read_csv("d.csv").set_index("label")["potential"]
    assert duals["San Diego"] + duals["Topeka"] == pytest.approx(1.4)
    assert "Topeka" in Path("p.svg").read_text()


def test_scaled_weights_also_give_the_total(run, solve, save):
    files = save("1,9\n9,2\n"), save("100\n300\n", "a"), save("100\n300\n", "b")
    printed = run("matrix", *files).stdout.splitlines()
    assert printed[0] == "cost         1.75 per unit of mass"
    assert printed[-1] == "total        700 for the files' mass of 400"
    assert solve("matrix", *files)["total"] == 700
    assert "total" not in solve("matrix", *files, "--no-normalize")


@pytest.mark.parametrize("dtype", ["f8", "f4", "i2"])
def test_arrays_agree_with_pot(solve, dtype):
    rng = np.random.default_rng(0)
    costs, a, b = (100 * rng.normal(size=(30, 40))).astype(dtype), rng.random(30), rng.random(40)
    np.save("m.npy", costs)
    np.save("a.npy", a)
    np.savetxt("b.txt", b)
    optimum = ot.emd2(a / a.sum(), b / b.sum(), costs.astype(float) + 1000) - 1000
    assert solve("matrix", "m.npy", "a.npy", "b.txt", "--normalize")["cost"] == pytest.approx(optimum)


def test_a_sparse_matrix_agrees_with_scipy(solve):
    rng = np.random.default_rng(0)
    costs = np.where(
        (rng.random((30, 30)) < 0.2) | np.eye(30, dtype=bool), rng.integers(0, 9, (30, 30)), np.inf
    )
    stored = np.nonzero(costs < np.inf)
    sparse.save_npz("m.npz", sparse.csr_array((costs[stored], stored)))
    answer = solve("matrix", "m.npz", "--no-normalize", "--eps", 0)
    assert answer["cost"] == costs[linear_sum_assignment(costs)].sum()


def test_standard_input_and_a_penalty(solve):
    flags = "--no-normalize", "--mass-penalty", 10, "--eps", 0
    assert solve("matrix", "-", *flags, stdin="3 inf\n5 inf\n")["cost"] == 23


@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine", "cityblock", "canberra"])
def test_a_metric(solve, clouds, metric):
    costs, flags = cdist(*clouds, metric), ("a.npy", "b.npy", "--metric", metric, "--eps", 0)
    optimum = ot.emd2([], [], costs)
    assert solve("emd", *flags, "--norm", 2)["cost"] == pytest.approx(optimum)
    assert solve("match", *flags)["cost"] == pytest.approx(costs[linear_sum_assignment(costs)].sum())
    matrix = np.array(solve("pairwise", *flags, "--threads", 1)["cost"])
    assert matrix == pytest.approx(optimum * (1 - np.eye(2)))


def test_a_metric_on_pictures(solve, monkeypatch):
    a, b = np.zeros((2, 5, 5), dtype=np.uint8)
    a[0, 0] = b[3, 4] = 9
    Image.fromarray(a).save("a.png")
    Image.fromarray(b).save("b.png")
    assert solve("emd", "a.png", "b.png", "--metric", "sqeuclidean")["cost"] == pytest.approx(25)
    colours = {"china.jpg": (10, 20, 30), "flower.jpg": (13, 24, 30)}
    monkeypatch.setattr("sklearn.datasets.load_sample_image", lambda name: np.tile(colours[name], (2, 3, 1)))
    assert solve("demo", "--metric", "sqeuclidean")["cost"] == pytest.approx(25)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("emd a.npy b.npy --metric cosine --geo", "so --metric cannot apply"),
        ("pairwise a.npy b.npy --metric cosine --geo", "so --metric cannot apply"),
        ("match a.npy b.npy --metric cosine --norm 1", "--metric and --norm 1 both choose the cost"),
        ("demo --metric cosine --norm inf", "--metric and --norm inf both choose the cost"),
        ("emd a.npy b.npy --metric magic", "--metric is 'magic'"),
        ("emd a.npy b.npy --metric precomputed", "use transship matrix"),
        ("emd a.npy b.npy --metric cosine --method paper", "--method paper needs a norm"),
        ("emd a.npy zero.npy --metric cosine", "B has a zero vector at row 2,"),
        ("pairwise a.npy zero.npy --metric cosine", "zero.npy has a zero vector at row 2,"),
        ("emd zero.npy zero.npy --metric mahalanobis", "--metric mahalanobis inverts"),
        ("emd zero.npy zero.npy --metric braycurtis", "nan from row 2 of one file to row 2 of the other"),
        ("matrix nan.npy", "COSTS has nan at row 1, column 2: put a number there"),
        (
            "matrix blocked.csv",
            "the mass of rows 'a', 'b' exceeds that of all it may be paired with (column 'p')",
        ),
        ("matrix bare.csv", "the mass of row 2 exceeds"),
        ("matrix a.npy --no-normalize", "A totals 20 and B totals 3: make them equal, drop --no-normalize"),
        ("emd zero.npy zero.npy --metric cosine --grid", "--metric cosine is for points"),
        ("matrix a.npy --labels all", "--labels is 'all'"),
        ("matrix a.npy --labels rows", "drop --labels"),
        ("matrix a.npy --method paper --eps 0.1", "--method paper needs a norm"),
        ("matrix bare.csv --plan bare.csv", "would overwrite an input"),
        ("matrix - -", "only once"),
    ],
)
def test_bad_input_is_one_line_in_the_words_of_the_flags(run, clouds, save, line, message):
    np.save("zero.npy", [[1, 2, 3], [0, 0, 0]])
    np.save("nan.npy", [[1, np.nan]])
    save(",p,q\na,1,inf\nb,2,inf\nc,inf,4\n", "blocked.csv")
    save("5,3\ninf,inf\n", "bare.csv")
    result = run(*line.split(), code=2)
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
    assert message in result.stderr
    assert not any(word in result.stderr for word in ("=", "function", "emd_matrix", "`cut`"))


def test_the_module_runs_as_a_script():
    said = subprocess.check_output([sys.executable, "-m", "transship.cli", "--version"])
    assert said.startswith(b"transship ")


def test_the_default_is_exact(solve):
    costs = np.random.default_rng(0).random((700, 700))
    np.save("costs.npy", costs)
    optimum = costs[linear_sum_assignment(costs)].mean()
    exact = solve("matrix", "costs.npy")
    assert exact["cost"] == pytest.approx(optimum, rel=1e-12) and exact["gap"] < 1e-9
    assert solve("matrix", "costs.npy", "--eps", 0.5)["lower_bound"] <= optimum
