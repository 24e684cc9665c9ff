"""The source that a kernel's machine code is made from.

That code includes the kernels that it calls and the constants that it reads. So its source is its own module,
and every module of the package that this imports, directly or not.
"""

import hashlib
import re
import sys
import time
from functools import cache
from pathlib import Path

from transship.runtime import IMPORTED_AT

_IMPORT = re.compile(r"^from (transship\.[\w.]+) import (\w*)", re.MULTILINE)


@cache
def source_hash(module: str) -> str:
    """Ask while the module is imported, as its files may be replaced later. Empty if there are none."""
    try:
        return hashlib.sha256(b"".join(map(_digest, sorted(reached_from(module))))).hexdigest()
    except OSError:
        return ""


def is_hash_in_doubt(module: str) -> bool:
    """Whether the hash may not describe what runs. An edit can come between an import and the hashing."""
    try:
        return any(map(_has_changed_since_import, reached_from(module))) or not source_hash(module)
    except OSError:
        return True


@cache
def reached_from(module: str) -> frozenset[str]:
    reached = {module}
    for home, name in _IMPORT.findall(_path(module).read_text(encoding="utf-8")):
        imported = f"{home}.{name}" if f"{home}.{name}" in sys.modules else home
        if imported in sys.modules:  # or else the file has been edited since
            reached |= reached_from(imported)
    return frozenset(reached)


def _has_changed_since_import(module: str) -> bool:
    """A time in the future is no edit, but another machine's clock."""
    return IMPORTED_AT <= _path(module).stat().st_mtime <= time.time()


@cache
def _digest(module: str) -> bytes:
    return hashlib.sha256(_path(module).read_bytes()).digest()


@cache
def _path(module: str) -> Path:
    file = getattr(sys.modules.get(module), "__file__", None)
    if file is None:
        raise FileNotFoundError(module)
    return Path(file)
