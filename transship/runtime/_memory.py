"""Refuses work that the machine lacks the memory for, before it starts."""

import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from transship.runtime._errors import InputError

# Needs below this are granted unasked: looking the limits up takes longer than a small solve.
_SMALL_NEED = 32 * 2**20

_NO_LIMIT = 2**62  # the older control groups write such a number for "max"
_FIGURE = re.compile(r"^(\w+):?[ \t]+(\d+)\b", re.MULTILINE)

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


def require_memory(bytes_needed: float, what: str, remedy: str = "use a smaller input") -> None:
    """Raise `InputError` unless this process can take `bytes_needed` more. `what` starts the message."""
    if bytes_needed < _SMALL_NEED:
        return
    free, limit = min(_headrooms(), default=(math.inf, ""))
    if bytes_needed > free:
        raise InputError(
            f"{what} needs about {format_bytes(bytes_needed)} of memory, but only "
            f"{format_bytes(max(free, 0))} is free {limit}: {remedy}, or allow more memory"
        )


def format_bytes(size: float) -> str:
    """A size such as "1.5 GB"."""
    unit, scale = ("TB", 1e12) if size >= 1e12 else ("GB", 1e9) if size >= 1e9 else ("MB", 1e6)
    return f"{size / scale:,.{1 if size < 100 * scale else 0}f} {unit}"


def _headrooms() -> Iterator[tuple[float, str]]:
    """The bytes left under each limit that applies to this process, and the name of that limit."""
    machine = _figures(_PROC / "meminfo")
    if "MemAvailable" in machine:
        yield 1024 * (machine["MemAvailable"] + machine.get("SwapFree", 0)), "on this machine"
    elif "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "on this machine"
    for free in _cgroup_headrooms():
        yield free, "under this container's limit"
    if sys.platform != "win32":
        import resource

        for kind, field, flag in ((resource.RLIMIT_AS, "VmSize", "v"), (resource.RLIMIT_DATA, "VmData", "d")):
            cap = resource.getrlimit(kind)[0]
            if cap != resource.RLIM_INFINITY:
                used = _figures(_PROC / "self" / "status").get(field, 0)
                yield cap - 1024 * used, f"under this process's limit (ulimit -{flag})"


def _cgroup_headrooms() -> Iterator[int]:
    """What each enclosing control group has left, counting file cache as free, as the kernel reclaims it."""
    for line in _text(_PROC / "self" / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, cap_file, used_file, prefix = _CGROUPS, "memory.max", "memory.current", ""
        elif "memory" in controllers.split(","):
            root, prefix = _CGROUPS / "memory", "total_"
            cap_file, used_file = "memory.limit_in_bytes", "memory.usage_in_bytes"
        else:
            continue
        relative = Path(group.lstrip("/"))
        for folder in (root / part for part in (relative, *relative.parents)):
            cap = _text(folder / cap_file).strip()
            if (
                cap.isdigit()
                and int(cap) < _NO_LIMIT
                and (used := _text(folder / used_file).strip()).isdigit()
            ):
                stat = _figures(folder / "memory.stat")
                cache = stat.get(f"{prefix}inactive_file", 0) + stat.get(f"{prefix}active_file", 0)
                yield int(cap) - int(used) + cache


def _figures(path: Path) -> dict[str, int]:
    """The `name value` lines of a kernel file."""
    return {name: int(value) for name, value in _FIGURE.findall(_text(path))}


def _text(path: Path) -> str:
    try:
        return path.read_bytes().decode(errors="replace")
    except OSError:
        return ""
