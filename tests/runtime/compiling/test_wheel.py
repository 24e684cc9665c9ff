"""The wheel holds the machine code of every kernel, and the build hook never fails."""

import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from hatch_build import NEEDED, SKIP_VARIABLE
from transship.runtime.compiling import _folders

ROOT = Path(__file__).parents[3]

LOAD_EVERY_KERNEL = """
import sys, numpy, transship
from numba.core import event
from transship.runtime.compiling._build import all_kernels
from transship.runtime.compiling._signatures import declared_signatures

with event.install_recorder("numba:compile") as compiled:
    print(transship.emd(*numpy.random.default_rng(0).random((2, 3000, 2))).cost)
    for kernel in all_kernels():
        for signature in declared_signatures(kernel.py_func):
            kernel.compile(signature)
print(transship.__file__, len(compiled.buffer), "numba.np.arraymath" in sys.modules)
"""


def built_wheel(project, folder, **variables):
    environment = {name: value for name, value in os.environ.items() if name != SKIP_VARIABLE} | variables
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    done = subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (wheel,) = folder.glob("*.whl")
    return wheel, done.stderr


def test_nothing_compiles_in_an_unpacked_wheel(tmp_path):
    """Quick after an install, as the build reuses that work."""
    wheel, _ = built_wheel(ROOT, tmp_path)
    assert "-none-any" not in wheel.name and "manylinux" not in wheel.name
    assert wheel.stat().st_size < 15e6
    site = tmp_path / "site"
    zipfile.ZipFile(wheel).extractall(site)
    environment = {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(tmp_path / "empty")}
    environment |= {name: os.environ[name] for name in ("PATH", "SYSTEMROOT") if name in os.environ}
    command = [sys.executable, "-c", LOAD_EVERY_KERNEL]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stderr == ""
    cost, source, compilations, has_imported_the_compiler = done.stdout.split()
    assert 0.01 < float(cost) < 0.03
    assert Path(source).is_relative_to(site)
    assert (compilations, has_imported_the_compiler) == ("0", "False")


@pytest.fixture
def project_that_cannot_compile(tmp_path):
    project = tmp_path / "project"
    (project / "transship").mkdir(parents=True)
    (project / "transship" / "__init__.py").write_text("raise ImportError")
    for name in ("pyproject.toml", "hatch_build.py", "README.md", "LICENSE", "cli.py"):
        shutil.copy(ROOT / name, project)
    return project


def test_a_failed_hook_gives_a_pure_wheel(project_that_cannot_compile, tmp_path):
    wheel, said = built_wheel(project_that_cannot_compile, tmp_path)
    assert wheel.name.endswith("-py3-none-any.whl")
    assert "were not compiled" in said


def test_the_variable_skips_the_hook(project_that_cannot_compile, tmp_path):
    assert SKIP_VARIABLE == _folders.SKIP_VARIABLE
    wheel, said = built_wheel(project_that_cannot_compile, tmp_path, **{SKIP_VARIABLE: "1"})
    assert wheel.name.endswith("-py3-none-any.whl")
    assert "ompil" not in said


def test_the_hook_asks_for_all_that_the_kernels_import():
    """An isolated build has no other dependency, and the hook would fail there and nowhere else."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    others = {Requirement(line).name for line in project["dependencies"]} - set(NEEDED)
    hidden = [module for module, names in packages_distributions().items() if others & set(names)]
    assert "sklearn" in hidden
    program = f"""
import sys
sys.modules.update(dict.fromkeys({hidden}))
from transship.runtime.compiling._build import all_kernels
print(len(all_kernels()))
"""
    sources = [
        *ROOT.glob("transship/**/*.py"),
        *ROOT.glob("geometric/**/*.py"),
        *ROOT.glob("embeddings/**/*.py"),
    ]
    decorated = sum(path.read_text(encoding="utf-8").count("@kernel\n") for path in sources)
    assert int(subprocess.check_output([sys.executable, "-c", program], cwd=ROOT)) == decorated
