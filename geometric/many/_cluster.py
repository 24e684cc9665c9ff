"""Runs the tasks of a matrix on Dask, and names a pair that kills its workers.

joblib's own backend is not used for this, as it waits for ever on a task that Dask has given up.
"""

import time
import warnings
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from distributed import KilledWorker

from transship.geometric.many._items import Items
from transship.geometric.many._pairs import Solved, Task, solve_pairs
from transship.model._run import Options, stop_request
from transship.runtime._errors import InputError

_TASKS_A_THREAD = 4  # submitted and not yet done
_POLL = 0.5  # seconds
_PATIENCE = 30.0  # seconds for which a cluster whose workers have all died may be without any


def solve_on_cluster(
    backend: Any, items: Items, tasks: Iterator[Task], offset: int, options: Options, threads: int
) -> Generator[Solved, None, None]:
    """Yield each task as it ends.

    Dask blames every task that a dead worker held. So the pairs of those that it gives up are tried again,
    one at a time and with nothing else running.

    Raises:
        InputError: A pair kills every worker that tries it.
    """
    asked = stop_request.get()
    with ExitStack() as cleanup:
        cluster = _Cluster(backend, _shared(backend.client, items, cleanup), offset, options)
        cleanup.callback(cluster.release)
        suspects: list[Task] = []
        while not (asked and asked.is_set()):
            is_trial = bool(suspects) and not cluster.running
            room = 0 if suspects else _TASKS_A_THREAD * threads - len(cluster.running)
            for task in [suspects.pop()] if is_trial else islice(tasks, room):
                cluster.submit(task, is_trial)
            if not cluster.running:
                return
            for task, solved in cluster.ended():
                if solved is None:
                    suspects += zip(*(column[:, None] for column in task), strict=True)
                else:
                    yield solved


class _Cluster:
    """The tasks that have been submitted, by their futures."""

    def __init__(self, backend: Any, items: Any, offset: int, options: Options) -> None:
        self._client, self._keywords = backend.client, backend.submit_kwargs
        self._items, self._offset, self._options = items, offset, options
        self.running: dict[Any, Task] = {}
        self._ended: SimpleQueue[Any] = SimpleQueue()
        self._is_trial, self._last_alive = False, time.monotonic()

    def submit(self, task: Task, is_trial: bool) -> None:
        key, self._is_trial = f"transship-pairs-{uuid4().hex}", is_trial
        future = self._client.submit(
            solve_pairs, self._items, *task, self._options, key=key, **self._keywords
        )
        self.running[future] = task
        future.add_done_callback(self._ended.put)

    def ended(self) -> Iterator[tuple[Task, Solved | None]]:
        """The next task to end, if one soon does. It has no answer if Dask gave it up."""
        try:
            future = self._ended.get(timeout=_POLL)
        except Empty:
            self._require_workers()
            return
        has_raised = future.status == "error"
        try:
            solved = future.result(timeout=10 * _POLL)
            self._last_alive = time.monotonic()
        except TimeoutError:
            if has_raised:  # the task's own error, and not the end of our wait
                raise
            self._ended.put(future)  # its worker died with the answer, so it runs again
            self._require_workers()
            return
        except KilledWorker:
            if self._is_trial:
                raise self._killed_by([self.running[future]]) from None
            solved = None
        yield self.running.pop(future), solved

    def release(self) -> None:
        for future in self.running:
            future.release()

    def _require_workers(self) -> None:
        """Workers that nothing restarts may all be dead before Dask gives up a task."""
        if self._client.nthreads():
            self._last_alive = time.monotonic()
        elif time.monotonic() - self._last_alive > _PATIENCE:
            deaths = self._client.run_on_scheduler(_deaths, [future.key for future in self.running])
            if most := max(deaths):
                tasks = zip(self.running.values(), deaths, strict=True)
                raise self._killed_by([task for task, count in tasks if count == most])
            self._last_alive = time.monotonic()

    def _killed_by(self, tasks: list[Task]) -> InputError:
        other = "others" if self._offset else "items"
        pairs = [
            f"items[{first}] and {other}[{second - self._offset}]"
            for task in tasks
            for first, second in zip(task[0], task[1], strict=True)
        ]
        more = f"; or {len(pairs) - 5:,} more" if len(pairs) > 5 else ""
        return InputError(
            f"every Dask worker died that tried {'; or '.join(pairs[:5])}{more}. "
            "The usual cause is a lack of memory: give the workers more, or make those items smaller"
        )


def _deaths(keys: list[str], dask_scheduler: Any) -> list[int]:
    """How many workers have died while they held each of these tasks."""
    return [dask_scheduler.tasks[key].suspicious if key in dask_scheduler.tasks else 0 for key in keys]


def _shared(client: Any, items: Items, cleanup: ExitStack) -> Any:
    """A Dask future of the items, which each worker fetches once.

    They go as a task and are not scattered: scattered data dies with its worker, but the scheduler
    can run a task again.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        future = client.submit(_OpaqueItems(items), key=f"transship-items-{uuid4().hex}")
    cleanup.callback(future.release)
    if error := future.exception():
        raise InputError(f"the cluster cannot load the items ({error!r}): install transship on every machine")
    # Dask's memory manager keeps only as many copies as there are tasks waiting for them, and a worker that
    # loses its copy fetches it again. So one task for each worker waits, on a resource that none has.
    for _ in client.nthreads():
        cleanup.callback(client.submit(id, future, pure=False, resources={"transship-never": 1}).release)
    return future


class _OpaqueItems:
    """Keeps Dask from searching the items for tasks."""

    def __init__(self, items: Items) -> None:
        self._items = items

    def __call__(self) -> Items:
        return self._items
