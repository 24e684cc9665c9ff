"""The options and the running state of one solve."""

import copy
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from numbers import Integral, Real
from typing import TypedDict

from transship.model._bounds import Bounds
from transship.model._result import Summary
from transship.runtime._errors import InputError
from transship.runtime._workers import Workers

_GRACE = 0.5  # seconds
_HASTE = 0.1  # seconds after which no more work is begun for the bound of a stopped solve
_FIRST_IN_HASTE = 32  # items
_BETWEEN_REPORTS = 1.0  # seconds
_LATE = 0.8  # of a time limit

Progress = Callable[[Bounds], object]

# Setting this event ends the context's solves as a time limit would. The CLI sets it on Ctrl-C.
stop_request: ContextVar[threading.Event | None] = ContextVar("stop_request", default=None)


class Interruption(threading.Event):
    """A `stop_request` from someone who would sooner have no answer than wait for one."""


class Options(TypedDict, total=False):
    """The keywords that every solve takes."""

    eps: float
    method: str
    preconditioner: str
    time_limit: float | None
    progress: bool | Progress | None
    seed: int
    threads: int | None


class Run:
    """One solve: its checked options, its clock and threads, and a record of what ran.

    Plugins may read `eps`, `seed` and `threads`, and call `expired()`. The rest is private.

    Args:
        eps, method, preconditioner, time_limit, progress, seed, threads: As for `transship.emd`.

    Raises:
        InputError: An option cannot be used.

    Example:
        >>> from transship.plugins import Run
        >>> run = Run(eps=0.05, time_limit=0, threads=1)
        >>> run.eps, run.threads, run.expired()
        (0.05, 1, True)
    """

    def __init__(
        self,
        *,
        eps: float = 0.01,
        method: str = "auto",
        preconditioner: str = "auto",
        time_limit: float | None = None,
        progress: bool | Progress | None = None,
        seed: int = 0,
        threads: int | None = None,
    ) -> None:
        _require(_is_number(eps) and 0 <= eps < math.inf, "eps", eps, "a number from 0 up, such as 0.01")
        _require(isinstance(preconditioner, str), "preconditioner", preconditioner, "a name, such as 'auto'")
        limit_fits = time_limit is None or (_is_number(time_limit) and time_limit >= 0)
        _require(limit_fits, "time_limit", time_limit, "seconds from 0 up, or None")
        progress_fits = progress is None or isinstance(progress, bool) or callable(progress)
        _require(progress_fits, "progress", progress, "True, or a function that takes the current bounds")
        _require(_is_whole(seed) and seed >= 0, "seed", seed, "a whole number from 0 up")
        threads_fit = threads is None or (_is_whole(threads) and threads >= 1)
        _require(threads_fit, "threads", threads, "a whole number from 1 up, or None for every core")

        self.eps = float(eps)
        self.method, self.preconditioner = method, preconditioner
        self.seed = int(seed)
        self.workers = Workers(None if threads is None else int(threads))
        self.progress = progress
        self.iterations = 0
        self.out_of_digits = False  # whether a gap that is left is due to float64, and not to the method
        # What every answer costs. A front end leaves it out of its bounds, so that eps applies to the rest.
        self.unavoidable_cost = 0.0
        self.point_count = 0  # of the whole problem, if its rounds have coordinates for a layout
        self.history: list[tuple[float, Bounds]] = []  # seconds since the start, and the bounds then
        self._began = time.monotonic()
        self._deadline = math.inf if time_limit is None else self._began + time_limit
        self._noticed = math.inf
        self._stop = stop_request.get()
        self._methods: dict[str, None] = {}
        self._preconditioners: dict[str, None] = {}

    @property
    def threads(self) -> int:
        """How many threads the solve may use."""
        return self.workers.threads

    @property
    def has_time_limit(self) -> bool:
        return self._deadline < math.inf

    def expired(self) -> bool:
        """Whether to stop now and return the best answer so far."""
        return time.monotonic() >= self._deadline or (self._stop is not None and self._stop.is_set())

    def is_late(self) -> bool:
        """Whether to settle for a first feasible answer, as finding one takes time too."""
        return time.monotonic() >= self._began + _LATE * (self._deadline - self._began) or self.expired()

    def is_report_due(self) -> bool:
        """Whether someone watches the progress, and has seen none for a while."""
        last = self._began + (self.history[-1][0] if self.history else 0.0)
        return bool(self.progress) and time.monotonic() > last + _BETWEEN_REPORTS

    def overdue(self) -> bool:
        """Whether even the grace in which to finish the current round is over."""
        if self._noticed == math.inf and self.expired():
            self._noticed = min(time.monotonic(), self._deadline)
        return time.monotonic() >= self._noticed + _GRACE

    def in_haste(self, count: int) -> Iterator[slice]:
        """The start of `range(count)` in slices that double, for as long as a stopped solve can spare."""
        done = min(_FIRST_IN_HASTE, count)
        yield slice(0, done)
        end = time.monotonic() + _HASTE  # the first slice may have had to set things up
        while done < count and time.monotonic() < end:
            span = slice(done, min(2 * done, count))
            yield span
            done = span.stop

    def is_interrupted(self) -> bool:
        """Whether the caller would now sooner have no answer than wait for one."""
        return isinstance(self._stop, Interruption) and self._stop.is_set() and self.overdue()

    def quit_if_interrupted(self) -> None:
        """For work that has no answer to give yet."""
        if self.is_interrupted():
            raise KeyboardInterrupt

    def without_time_limit(self) -> "Run":
        """A copy that only an `Interruption` makes expire, for the quickest way to a first answer."""
        run = copy.copy(self)
        run._deadline, run._stop = math.inf, self._stop if isinstance(self._stop, Interruption) else None
        return run

    def record(self, method: str, iterations: int = 0, preconditioner: str | None = None) -> None:
        """Note work done, for the result to say what really ran."""
        self._methods[method] = None
        self.iterations += iterations
        if preconditioner is not None:
            self._preconditioners[preconditioner] = None

    def report(self, bounds: Bounds) -> None:
        """Show bounds that are certified on the caller's own problem, but for its `unavoidable_cost`."""
        if self.unavoidable_cost:
            bounds = Bounds(bounds.cost + self.unavoidable_cost, bounds.lower_bound + self.unavoidable_cost)
        self.report_whole(bounds)

    def report_whole(self, bounds: Bounds) -> None:
        """Show bounds that hold the `unavoidable_cost` already."""
        self.history.append((time.monotonic() - self._began, bounds))
        if callable(self.progress):
            self.progress(bounds)

    def avoidable(self, bounds: Bounds) -> Bounds:
        """The caller's bounds, less the `unavoidable_cost`."""
        return Bounds(bounds.cost - self.unavoidable_cost, bounds.lower_bound - self.unavoidable_cost)

    def accepts(self, bounds: Bounds) -> bool:
        """Whether the caller's bounds meet `eps`, and so does their avoidable part, up to rounding."""
        if not bounds.within(self.eps):
            return False
        if not self.unavoidable_cost or self.avoidable(bounds).within(self.eps):
            return True
        return self.out_of_digits or (bounds.within(0.0) and not self.expired())

    def summary(self, bounds: Bounds) -> Summary:
        return Summary(
            cost=float(bounds.cost),
            lower_bound=float(min(bounds)),  # rounding can lift an exact dual an ulp above the cost
            gap=float(bounds.gap),
            converged=bool(self.accepts(bounds)),
            method="+".join(self._methods) or "direct",
            preconditioner="+".join(self._preconditioners) or None,
            iterations=int(self.iterations),
        )


def _is_number(value: object) -> bool:
    return isinstance(value, (float, int, Real)) and not isinstance(value, bool)


def _is_whole(value: object) -> bool:
    return isinstance(value, (int, Integral)) and not isinstance(value, bool)


def _require(holds: bool, name: str, value: object, wanted: str) -> None:
    if not holds:
        raise InputError(f"{name} is {value!r}: pass {wanted}")
