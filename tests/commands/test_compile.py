"""`transship compile` fills this machine's cache with the kernels that did not come with the package."""

import pytest

from transship.runtime.compiling import _build
from transship.runtime.compiling._folders import FOLDERS
from transship.runtime.kernels import _sums


@pytest.fixture
def one_module_to_compile(monkeypatch):
    kernels = [kernel for kernel in _build.KERNELS if kernel.__module__ == _sums.__name__]
    monkeypatch.setattr("transship.commands._compile.all_kernels", lambda: kernels)

    def keep_in(cache):
        monkeypatch.setattr(FOLDERS, "precompiled", [])
        monkeypatch.setattr(FOLDERS, "caches", [cache])
        monkeypatch.delitem(vars(FOLDERS), "writable", raising=False)

    yield keep_in
    vars(FOLDERS).pop("writable", None)


def test_it_compiles_what_is_missing_once(run, tmp_path, one_module_to_compile):
    one_module_to_compile(tmp_path / "cache")
    assert f"under {tmp_path / 'cache'}" in run("compile").stdout
    assert "compiled already" in run("compile").stdout


def test_it_says_if_no_cache_can_be_written(run, tmp_path, one_module_to_compile):
    (tmp_path / "file").touch()
    one_module_to_compile(tmp_path / "file" / "cache")
    assert "set NUMBA_CACHE_DIR" in run("compile", code=2).stderr


def test_it_needs_a_process(run):
    assert "--jobs is 0" in run("compile", "--jobs", "0", code=2).stderr
