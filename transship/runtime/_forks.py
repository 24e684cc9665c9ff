"""Makes a fork wait until no other thread's solve is importing or compiling.

The child has only the thread that forked. A lock that any other thread held would stay locked there for ever.
"""

import os
import sys
import threading
import time
from types import FrameType

from numba.core.compiler_lock import global_compiler_lock

from transship.runtime._interrupts import is_import, stack_of

# In seconds. The wait has an end, as that import may itself be waiting for the thread that forks.
_LONGEST_WAIT = 10.0
_PAUSE = 0.002


def guard_forks() -> None:
    """Call this once, before any kernel is compiled or loaded."""
    if hasattr(os, "register_at_fork"):
        release = global_compiler_lock.release
        os.register_at_fork(before=_lock_between_imports, after_in_parent=release, after_in_child=release)


def _lock_between_imports() -> None:
    deadline = time.monotonic() + _LONGEST_WAIT
    global_compiler_lock.acquire()
    while _is_another_thread_importing() and time.monotonic() < deadline:
        global_compiler_lock.release()  # the import may need it
        try:
            time.sleep(_PAUSE)
        finally:
            global_compiler_lock.acquire()


def _is_another_thread_importing() -> bool:
    frames = sys._current_frames()
    del frames[threading.get_ident()]
    return any(map(_is_importing_for_us, frames.values()))


def _is_importing_for_us(innermost: FrameType) -> bool:
    modules = (frame.f_globals.get("__name__", "") for frame in stack_of(innermost))
    is_ours = any(module.partition(".")[0] == "transship" for module in modules)
    return is_ours and any(map(is_import, stack_of(innermost)))
