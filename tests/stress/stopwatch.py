"""Times a solve in processor seconds, without compilation, and ends the process if it overstays."""

import signal
import time

from numba.core import event


class Stopwatch(event.Listener):
    """A context manager, which leaves the time in `seconds`. Other work on the machine does not count.

    The timer's signal has no handler, so it ends a compiled loop too.
    """

    def __init__(self, limit):
        self.limit = limit
        self.seconds = 0.0
        self._compilers = 0

    def __enter__(self):
        event.register("numba:compiler_lock", self)
        self._run()
        return self

    def __exit__(self, *_):
        self._pause()
        event.unregister("numba:compiler_lock", self)

    def on_start(self, _):
        if not self._compilers:
            self._pause()
        self._compilers += 1

    def on_end(self, _):
        self._compilers -= 1
        if not self._compilers:
            self._run()

    def _run(self):
        self._since = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, max(self.limit - self.seconds, 1e-3))  # 0 would disarm it

    def _pause(self):
        signal.setitimer(signal.ITIMER_PROF, 0)
        self.seconds += time.process_time() - self._since
