"""Threads for kernels that release the GIL.

Work is cut into tasks by the size of the problem, never by the number of threads, so that results
do not depend on it. Threads live for one solve only, which keeps the library safe across `fork`.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import count
from typing import TYPE_CHECKING, Any, TypeVar, cast

if TYPE_CHECKING:  # the command's --help imports this module, and must stay quick
    from numpy.typing import ArrayLike, NDArray

_Task = TypeVar("_Task")
_Value = TypeVar("_Value")
_Other = TypeVar("_Other")
_Array = TypeVar("_Array", bound="NDArray[Any]")

_FILL_SIZE = 40_000
_WORTH_A_THREAD = 4_000


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def spans(size: int, longest: int) -> list[slice]:
    """Cut `range(size)` into even slices of at most `longest`."""
    pieces = max(1, -(-size // longest))
    return [slice(size * i // pieces, size * (i + 1) // pieces) for i in range(pieces)]


class Abandoned(Exception):
    """Raised by `Workers.map` in place of the next task, once `overdue` says so."""


class Workers:
    """Runs tasks on the calling thread and up to `threads - 1` others."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.overdue: Callable[[], bool] | None = None
        self._pool: ThreadPoolExecutor | None = None

    def map(self, function: Callable[[_Task], _Value], tasks: Sequence[_Task]) -> list[_Value]:
        """`[function(task) for task in tasks]`, in parallel. Calls may nest."""

        def run(task: _Task) -> _Value:
            if self.overdue is not None and self.overdue():
                raise Abandoned
            return function(task)

        helpers = min(self.threads, len(tasks)) - 1
        if helpers <= 0:
            return [run(task) for task in tasks]
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self.threads - 1, thread_name_prefix="transship")
        values: dict[int, _Value] = {}
        tickets = count()
        failed = False

        def work() -> None:
            nonlocal failed
            try:
                while not failed and (i := next(tickets)) < len(tasks):
                    values[i] = run(tasks[i])
            except BaseException:
                failed = True
                raise

        futures = [self._pool.submit(work) for _ in range(helpers)]
        try:
            work()
        finally:  # even after a failure, no task may go on changing things behind the caller's back
            started = [future for future in futures if not future.cancel()]
            wait(started)
        for future in started:
            future.result()
        return [values[i] for i in range(len(tasks))]

    def both(
        self, first: Callable[[], _Value], second: Callable[[], _Other], size: int
    ) -> tuple[_Value, _Other]:
        """Run two jobs on about `size` items each, side by side. The first should be the one that splits."""
        if size < _WORTH_A_THREAD:
            return first(), second()
        jobs: list[Callable[[], object]] = [first, second]
        return cast(tuple[_Value, _Other], tuple(self.map(lambda job: job(), jobs)))

    def fill(self, out: _Array, function: Callable[[slice], "ArrayLike"]) -> _Array:
        """Set `out[span] = function(span)` piece by piece, which also keeps temporaries in the cache."""

        def fill_span(span: slice) -> None:
            out[span] = function(span)

        self.map(fill_span, spans(len(out), _FILL_SIZE))
        return out

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
            self._pool = None
