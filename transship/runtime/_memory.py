"""Refuses work that the machine lacks the memory for, before it starts."""

import math
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from transship.runtime._errors import InputError

# Needs below this are granted unasked: looking the limits up takes longer than a small solve.
_SMALL_NEED = 32 * 2**20

_FIGURE = re.compile(r"^(\w+):?[ \t]+(\d+)\b", re.MULTILINE)

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


def require_memory(bytes_needed: float, what: str, remedy: str = "use a smaller input") -> None:
    """Raise `InputError` unless this process can take `bytes_needed` more. `what` starts the message."""
    if bytes_needed < _SMALL_NEED:
        return
    free, limit = min(_headrooms(bytes_needed))
    if bytes_needed > free:
        raise InputError(
            f"{what} needs about {format_bytes(bytes_needed)} of memory, but only "
            f"{format_bytes(max(free, 0))} is free {limit}: {remedy}, or allow more memory"
        )


def format_bytes(size: float) -> str:
    """A size such as "1.5 GB"."""
    unit, scale = ("TB", 1e12) if size >= 1e12 else ("GB", 1e9) if size >= 1e9 else ("MB", 1e6)
    return f"{size / scale:,.{1 if size < 100 * scale else 0}f} {unit}"


def _headrooms(bytes_needed: float) -> Iterator[tuple[float, str]]:
    """The bytes left under each limit that applies to this process, and the name of that limit."""
    yield _machine_headroom(bytes_needed), "on this machine"
    for free in _cgroup_headrooms():
        yield free, "under this container's limit"
    if sys.platform != "win32":
        import resource

        for kind, field, flag in ((resource.RLIMIT_AS, "VmSize", "v"), (resource.RLIMIT_DATA, "VmData", "d")):
            cap = resource.getrlimit(kind)[0]
            if cap != resource.RLIM_INFINITY:
                used = _figures(_PROC / "self" / "status").get(field, 0)
                yield cap - 1024 * used, f"under this process's limit (ulimit -{flag})"


def _machine_headroom(bytes_needed: float) -> float:
    """The available memory, and the free swap too if that is short of the need."""
    import psutil  # small solves never ask, so they do not load it

    try:
        memory = psutil.virtual_memory()
    except OSError:  # a sandbox may hide /proc
        return math.inf
    if psutil.MACOS:  # it compresses memory and adds swap on demand, so far more fits than is available
        return float(memory.total)
    free = float(memory.available)
    if free < bytes_needed:
        with suppress(OSError, RuntimeError):  # on Windows it needs performance counters, which may be off
            free += psutil.swap_memory().free
    return free


def _cgroup_headrooms() -> Iterator[float]:
    """What each enclosing control group has left. psutil sees only the whole machine."""
    for line in _text(_PROC / "self" / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        path = Path(group.lstrip("/"))
        for enclosing in (path, *path.parents):
            if not controllers:
                yield _cgroup_v2_headroom(_CGROUPS / enclosing)
            elif "memory" in controllers.split(","):
                yield _cgroup_v1_headroom(_CGROUPS / "memory" / enclosing)


def _cgroup_v2_headroom(folder: Path) -> float:
    """The kernel reclaims its caches of files and of their metadata before it kills, so they are free."""
    limit = _number(folder / "memory.max", default=math.inf)
    used = _number(folder / "memory.current", default=0)
    stat = _figures(folder / "memory.stat")
    caches = sum(stat.get(name, 0) for name in ("active_file", "inactive_file", "slab_reclaimable"))
    return limit - used + caches


def _cgroup_v1_headroom(folder: Path) -> float:
    """The same from version 1's files."""
    stat = _figures(folder / "memory.stat")
    own_limit = _number(folder / "memory.limit_in_bytes", default=math.inf)
    # A container cannot see its parent's folder, so this is the only trace of a limit set there.
    inherited_limit = stat.get("hierarchical_memory_limit", math.inf)
    used = _number(folder / "memory.usage_in_bytes", default=0)
    file_cache = stat.get("total_active_file", 0) + stat.get("total_inactive_file", 0)
    # Version 1 does not say how much of the kernel's memory is reclaimable slab. In doubt, let the work run.
    kernel_memory = _number(folder / "memory.kmem.usage_in_bytes", default=0)
    return min(own_limit, inherited_limit) - used + file_cache + kernel_memory


def _number(path: Path, default: float) -> float:
    """The number in a kernel file, or `default` if the file is missing or says "max"."""
    text = _text(path).strip()
    return int(text) if text.isdigit() else default


def _figures(path: Path) -> dict[str, int]:
    """The `name value` lines of a kernel file."""
    return {name: int(value) for name, value in _FIGURE.findall(_text(path))}


def _text(path: Path) -> str:
    try:
        return path.read_bytes().decode(errors="replace")
    except OSError:
        return ""
