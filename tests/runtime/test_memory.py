import pytest

from transship import InputError
from transship.runtime import _memory
from transship.runtime._memory import require_memory

GB = 10**9


@pytest.fixture
def kernel_files(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path / "groups")

    def write(files):
        for name, text in ({"proc/meminfo": "MemAvailable:  8000000 kB"} | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


def test_the_machine(kernel_files):
    kernel_files({})
    require_memory(8 * GB, "this")
    with pytest.raises(
        InputError, match=r"this needs about 9.0 GB of memory, but only 8.2 GB is free on this"
    ):
        require_memory(9 * GB, "this")


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/pod/job",
            "groups/pod/job/memory.max": "max",
            "groups/pod/memory.max": 2 * GB,
            "groups/pod/memory.current": 2 * GB,
            "groups/pod/memory.stat": f"anon 5\ninactive_file {GB}",
        },
        {
            "proc/self/cgroup": "5:cpu:/\n4:memory:/seen/from/the/host",
            "groups/memory/memory.limit_in_bytes": 3 * GB,
            "groups/memory/memory.usage_in_bytes": 2 * GB,
        },
    ],
    ids=["version 2", "version 1"],
)
def test_a_container(kernel_files, files):
    kernel_files(files)
    require_memory(GB, "this")
    with pytest.raises(InputError, match=r"only 1.0 GB is free under this container's limit"):
        require_memory(GB + 1, "this")


def test_a_small_need_looks_nothing_up(monkeypatch):
    monkeypatch.setattr(_memory, "_headrooms", pytest.fail)
    assert require_memory(10**6, "this") is None
