"""Cuts the pairs into tasks, and runs those through whichever joblib backend is active."""

import threading
import warnings
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from itertools import takewhile
from numbers import Integral

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from transship.geometric.many._batch import BATCH_WORK
from transship.geometric.many._items import Items
from transship.geometric.many._pairs import Solved, Task, solve_pairs, work_of
from transship.model._run import Options, stop_request
from transship.runtime._errors import InputError
from transship.runtime._workers import spans
from transship.runtime.kernels._arrays import Flags

_TASK_WORK = 500_000  # some tens of milliseconds
_BLOCK = 1 << 20  # entries of the matrix that are listed at a time
_SHARED_BYTES = 1 << 14  # joblib's processes map larger arrays from one file, and are sent smaller ones


def checked_jobs(n_jobs: int | None) -> int:
    """joblib's count of workers: the caller's, else that of `parallel_config`, else all."""
    if n_jobs is None:
        backend, configured = get_active_backend()
        # Inside another joblib loop, such as a parallel grid search, the cores are taken.
        return int(configured or (1 if backend.nesting_level else -1))
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs is {n_jobs!r}: pass a whole number from 1 up, or -1 for every core")
    return int(n_jobs)


def solve_wanted(
    items: Items, wanted: Flags, offset: int, options: Options, n_jobs: int
) -> Generator[Solved, None, None]:
    """Solve items i and `offset` + j wherever `wanted[i, j]`, and yield each task as it ends.

    A pair's bounds depend on the pair and the options alone, so the split cannot change them.
    """
    backend = get_active_backend(prefer="threads")[0]
    local = getattr(backend, "supports_sharedmem", False)
    # A worker has one thread, unless there are too few pairs to go round.
    workers = backend.effective_n_jobs(n_jobs)  # on Dask this waits for a first worker, or raises
    spare = workers // max(1, int(np.count_nonzero(wanted))) if local else 1
    options = options | {"threads": max(1, spare)}
    asked = stop_request.get()
    stop = (asked or threading.Event()) if local else None
    tasks = takewhile(lambda _: not (asked and asked.is_set()), _tasks(items, wanted, offset, options))
    if hasattr(backend, "client") and workers > 1:  # with one, joblib runs the tasks here
        from transship.geometric.many._cluster import solve_on_cluster  # which needs Dask

        with backend.retrieval_context():
            yield from solve_on_cluster(backend, items, tasks, offset, options, workers)
        return
    parallel = Parallel(
        n_jobs,
        prefer="threads",
        return_as="generator_unordered" if backend.supports_return_generator else "list",
        batch_size=1 if local else "auto",
        max_nbytes=_SHARED_BYTES,
        mmap_mode="c",  # kernels are compiled for writable arrays
    )
    with ExitStack() as cleanup:
        results = parallel(delayed(solve_pairs)(items, *task, options, stop) for task in tasks)
        if isinstance(results, Generator):
            cleanup.callback(_close_quietly, results)
        if stop is not None and asked is None:
            cleanup.callback(stop.set)  # after Ctrl-C, no thread goes on with a long solve
        for solved in results:
            yield solved
            if not local and asked and asked.is_set():  # threads see it too, and hand in what they have
                return


def _tasks(items: Items, wanted: Flags, offset: int, options: Options) -> Iterator[Task]:
    sizes = items.sizes()
    for block in spans(len(wanted), max(1, _BLOCK // wanted.shape[1])):
        rows, columns = np.nonzero(wanted[block])
        firsts, seconds = (rows + block.start).astype(np.int32), (columns + offset).astype(np.int32)
        work = work_of(items, sizes[firsts], sizes[seconds], options)
        small = work <= BATCH_WORK
        # A large pair is a task of its own.
        task = np.where(small, work, _TASK_WORK).cumsum() // _TASK_WORK
        starts = np.flatnonzero(np.diff(task, prepend=-1)).tolist()
        for span in map(slice, starts, [*starts[1:], len(task)]):
            yield firsts[span], seconds[span], small[span]


def _close_quietly(results: Generator[Solved, None, None]) -> None:
    """joblib warns of the tasks that it drops, which after an interruption is the point."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=UserWarning, module="joblib")
        results.close()
