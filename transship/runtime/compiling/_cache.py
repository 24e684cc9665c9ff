"""A kernel's machine code on disk: one file for each signature, with no index.

The file's name says which source it was compiled from, and it starts with a checksum of that name and of its
contents. So code that is stale, damaged or half written is a miss, and is compiled again.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from transship.runtime.compiling._folders import FOLDERS
from transship.runtime.compiling._signatures import Signature

_IMPORT = re.compile(rb"^from (transship\.[\w.]+) import (\w*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache:
    """Make it when the kernel's module is imported, as the source may be edited while a process runs."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._kernel = f"{function.__module__}.{function.__name__}".removeprefix("transship.")
        self._source = _source_hash(function.__module__)[:16]

    def file_name(self, signature: Signature) -> str:
        types = hashlib.sha256(repr(signature).encode()).hexdigest()[:8]
        return f"{self._kernel}-{self._source}-{types}"

    def load(self, signature: Signature) -> bytes | None:
        name = self.file_name(signature)
        for folder in FOLDERS.readable:
            with suppress(OSError):
                contents = (folder / name).read_bytes()
                checksum, code = contents[:_CHECKSUM_BYTES], contents[_CHECKSUM_BYTES:]
                if checksum == _checksum(name, code):
                    return code
        return None

    def save(self, signature: Signature, code: bytes) -> None:
        folder = FOLDERS.writable
        if folder is None:
            return
        name = self.file_name(signature)
        with suppress(OSError):  # a full disk only costs the next process its compiling
            self._delete_stale_files(folder)
            (folder / name).write_bytes(_checksum(name, code) + code)

    def _delete_stale_files(self, folder: Path) -> None:
        for path in folder.glob(f"{self._kernel}-*"):
            if self._source not in path.name:
                path.unlink(missing_ok=True)


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


@cache
def _source_hash(module: str) -> str:
    """A hash of all the source that a module's kernels can reach: its own, and that of its imports.

    A kernel's machine code includes the kernels that it calls and the constants that it reads.
    """
    source = Path(getattr(sys.modules[module], "__file__", None) or "").read_bytes()
    digest = hashlib.sha256(source)
    for home, name in _IMPORT.findall(source):
        submodule = f"{home.decode()}.{name.decode()}"
        digest.update(_source_hash(submodule if submodule in sys.modules else home.decode()).encode())
    return digest.hexdigest()
