import ast
import importlib
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[3]

CALLER = """
from transship.runtime.kernels._jit import kernel
from transship.trial_callee import scaled

@kernel
def doubled(value):
    return 2 * scaled(value)
"""
CALLEE = """
from transship.runtime.kernels._jit import kernel
from transship.trial_constant import FACTOR

@kernel
def scaled(value):
    return FACTOR * value + {}
"""
PROGRAM = """
import transship
transship.__path__.append(".")
from transship.runtime.kernels._interpreter import INTERPRETER
from transship.trial_caller import doubled
INTERPRETER.seconds_left = 0.0
print(doubled(1), sum(doubled.stats.cache_hits.values()))
"""


def test_a_kernel_is_cached_until_a_file_that_it_reaches_changes(tmp_path):
    def value_and_hits(factor, offset):
        (tmp_path / "trial_callee.py").write_text(CALLEE.format(offset))
        (tmp_path / "trial_constant.py").write_text(f"FACTOR = {factor}")
        return subprocess.check_output([sys.executable, "-Bc", PROGRAM], cwd=tmp_path, text=True).split()

    (tmp_path / "trial_caller.py").write_text(CALLER)
    assert value_and_hits(3, 0) == ["6", "0"]
    assert value_and_hits(3, 0) == ["6", "1"]
    assert value_and_hits(3, 1) == ["8", "0"]
    assert value_and_hits(4, 1) == ["10", "0"]


def test_a_cache_is_read_where_nothing_can_be_written_and_the_times_differ(tmp_path):
    sources = {"caller": CALLER, "callee": CALLEE.format(0), "constant": "FACTOR = 3"}
    # numba tries a folder by making a temporary file there. Permissions would not stop root.
    read_only = "import tempfile\ndef refuse(**_): raise PermissionError\ntempfile.TemporaryFile = refuse"
    for prelude, hits in ((read_only, "0"), (read_only, "0"), ("", "0"), (read_only, "1")):
        for name, source in sources.items():
            (tmp_path / f"trial_{name}.py").write_text(source)
        command = [sys.executable, "-Bc", prelude + PROGRAM]
        assert subprocess.check_output(command, cwd=tmp_path, text=True).split() == ["6", hits]


def test_files_with_kernels_import_in_the_one_form_that_the_stamp_follows():
    for folder in ("transship", "geometric", "embeddings"):
        for path in (ROOT / folder).rglob("*.py"):
            if "transship.runtime.kernels._jit import" in (source := path.read_text(encoding="utf-8")):
                for node in ast.parse(source).body:
                    if isinstance(node, ast.Import):
                        assert not any(alias.name.startswith("transship") for alias in node.names), path
                    elif isinstance(node, ast.ImportFrom) and node.module.startswith("transship"):
                        is_package = hasattr(importlib.import_module(node.module), "__path__")
                        assert len(node.names) == 1 or not is_package, path
