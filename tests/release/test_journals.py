"""`pairwise` resumes from the journals of every release, so the hash in their names has not changed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

HERE = Path(__file__).parent
PLAIN = "pairwise a.csv b.csv c.csv --out matrix.csv"
COMMANDS = {
    "548c2c5/matrix.csv.5a918a1a0aeb1308740f.partial.csv": PLAIN,
    "9938871/matrix.csv.6dcae72655da036b9ff6.partial.csv": f"{PLAIN} --metric sqeuclidean",
}
for name, command in json.loads((HERE / "9938871/journals/commands.json").read_text()).items():
    COMMANDS[f"9938871/journals/{name}"] = command


@pytest.mark.parametrize("name", COMMANDS)
def test_the_journal_resumes(name, run, tmp_path):
    journal, words = HERE / name, COMMANDS[name].split()
    shutil.copytree(journal.parent, tmp_path, dirs_exist_ok=True)
    stored_cost = np.loadtxt(journal, delimiter=",", skiprows=1, usecols=2)

    assert "resuming with 1 of 3 pairs" in run(*words).stderr
    output = words[words.index("--out") + 1]
    resumed = np.loadtxt(output, delimiter=",", skiprows=1, usecols=(1, 2, 3))
    assert resumed[0, 1] == stored_cost

    run(*words)  # a finished run has removed its journal
    fresh = np.loadtxt(output, delimiter=",", skiprows=1, usecols=(1, 2, 3))
    assert fresh[0, 1] < stored_cost
    assert resumed == pytest.approx(fresh, rel=0.005)
