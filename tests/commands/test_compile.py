"""`transship compile` reaches the kernels that a solve can need."""

import subprocess
import sys
from pathlib import Path

from transship.commands import _compile

ROOT = Path(__file__).parents[2]

# In a process of its own, where no other test has loaded a kernel.
LEFT_OUT = """
import importlib, pathlib, numba
from transship.commands._compile import JOBS, run_job
from transship.runtime.kernels._cache import KernelCache

for job in JOBS:
    run_job(job)
compiled = set()
for folder in ("transship", "geometric", "embeddings"):
    for path in pathlib.Path(folder).rglob("*.py"):
        if "_jit import" in path.read_text(encoding="utf-8"):
            name = ".".join(path.with_suffix("").parts).removeprefix("transship.")
            values = vars(importlib.import_module(f"transship.{name}")).values()
            compiled |= {value for value in values if isinstance(value, numba.core.dispatcher.Dispatcher)}
reached = {each for each in compiled if each.signatures}
for _ in range(10):
    called = {name for each in reached for name in each.py_func.__code__.co_names}
    reached |= {each for each in compiled if each.__name__ in called}
print(*sorted(each.__name__ for each in compiled - reached if isinstance(each._cache, KernelCache)))
"""


def test_only_the_rare_repairs_are_left_out():
    left_out = subprocess.check_output([sys.executable, "-c", LEFT_OUT], cwd=ROOT, text=True).split()
    assert left_out == ["_relax", "_spread_rounding"]


def test_the_command_names_the_folder_that_it_filled(run, monkeypatch):
    monkeypatch.setattr(_compile, "JOBS", [_compile._paper])
    assert "under" in run("compile").stdout
    assert "--jobs is 0" in run("compile", "--jobs", "0", code=2).stderr
