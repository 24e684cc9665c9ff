"""Watches a solve for the two things that its user must hear of at once: compiling, and Ctrl-C."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NoReturn

from numba.core import event

from transship.commands._console import INTERRUPTED, say
from transship.model._run import Interruption, stop_request

_SHOW_CURSOR = b"\x1b[?25h"
_CLEAR_LINE = b"\r\x1b[2K"


class _Watcher(event.Listener):  # type: ignore[misc]  # numba is untyped
    """numba tells it of each compilation, which happens only when a kernel is not in the cache."""

    def __init__(self) -> None:
        self.stop = Interruption()
        self._compiling: list[None] = []  # a stack, as compilations nest
        self._announced = False

    def on_start(self, _: object) -> None:
        if self.stop.is_set():
            _quit()
        self._compiling.append(None)
        if not self._announced:
            self._announced = True
            say("compiling for this machine, which can take a minute; later runs reuse it")

    def on_end(self, _: object) -> None:
        self._compiling.pop()

    def on_interrupt(self, *_: object) -> None:
        if self.stop.is_set() or self._compiling:
            _quit()
        self.stop.set()
        if sys.stderr.isatty():  # past the streams, as the signal may have come in the middle of a write
            os.write(2, _CLEAR_LINE + b"stopping with the best answer so far; Ctrl-C again quits\n")


@contextmanager
def watched() -> Iterator[threading.Event]:
    """In the block, Ctrl-C sets the event, which ends solves as a time limit does. A second one quits."""
    watcher = _Watcher()
    with ExitStack() as undo:
        undo.enter_context(event.install_listener("numba:compile", watcher))
        undo.callback(stop_request.reset, stop_request.set(watcher.stop))
        is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler  # a background job ignores it
        if is_ours and threading.current_thread() is threading.main_thread():
            undo.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, watcher.on_interrupt))
        yield watcher.stop


def _quit() -> NoReturn:
    """Leave without unwinding: LLVM's callbacks swallow exceptions, and no output file is open yet."""
    os.write(2, (_SHOW_CURSOR + b"\n" if sys.stderr.isatty() else b"") + b"interrupted\n")
    os._exit(INTERRUPTED)
