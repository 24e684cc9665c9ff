"""Where compiled kernels are kept. This file alone reaches into numba's private cache classes."""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching

from transship.runtime._lazy import cached_property

_IMPORT = re.compile(r"^from (transship\.[\w.]+) import (\w*)", re.MULTILINE)


def _first_choice(function: Callable[..., object]) -> Any:
    """The cache in `NUMBA_CACHE_DIR`, or else beside the source, even if that folder cannot be written."""
    unchecked = {"ensure_cache_path": lambda _: None}
    locators = [type("Locator", (kind,), unchecked) for kind in caching.CacheImpl._locator_classes[:2]]
    storage = type("Storage", (caching.CompileResultCacheImpl,), {"_locator_classes": locators})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": storage})(function)


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Saves where numba would. Loads from there, and from a read-only folder such as a container image's."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function, self._stamp = function, _stamp(function.__module__)

    @cached_property
    def _writable(self) -> Any:
        return self._opened(caching.FunctionCache)

    @property
    def cache_path(self) -> str | None:
        """The folder that is written to, if there is one."""
        return self._writable.cache_path  # type: ignore[no-any-return]

    def is_empty(self) -> bool:
        """Whether it surely holds nothing. This is far quicker than trying to load."""
        with suppress(OSError, AttributeError):
            places = self._writable, self._opened(_first_choice)
            return not any(
                hasattr(place, "_cache_file") and place._cache_file._load_index() for place in places
            )
        return False

    def load_overload(self, signature: object, context: object) -> object:
        with suppress(OSError):
            found = self._writable.load_overload(signature, context)
            return found or self._opened(_first_choice).load_overload(signature, context)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):  # a full disk only costs the next process its compiling
            self._writable.save_overload(signature, compiled)

    def _opened(self, make: Callable[..., Any]) -> Any:
        try:
            opened = make(self._function)
            # numba compares this first, before it unpickles types that an upgrade may have moved.
            opened._cache_file._version += self._stamp
            opened._cache_file._source_stamp = None  # in older releases a file's time, which an image rounds
        except (RuntimeError, OSError, AttributeError):  # nowhere to write, or another numba
            return caching.NullCache()
        return opened


@cache
def _stamp(module: str) -> str:
    """A hash of all the source that a module's kernels can reach: its own, and that of its imports.

    numba looks at a kernel's own file only, though it compiles in the kernels and constants of others, and
    pip leaves the cache behind on an upgrade.
    """
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    digest = hashlib.sha256(source)
    for home, name in _IMPORT.findall(source.decode()):
        digest.update(_stamp(f"{home}.{name}" if f"{home}.{name}" in sys.modules else home).encode())
    return digest.hexdigest()
