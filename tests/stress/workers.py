"""Runs tasks in watched processes, since a compiled loop that hangs ignores signals."""

import multiprocessing
import signal
import time
from collections import deque
from multiprocessing.connection import wait

HUNG, DIED = "hung", "died"
_OVERSTAYED = -signal.SIGPROF  # the exit code of a process that a `Stopwatch` ends


def watched(function, tasks, jobs, limit):
    """Yields each task with `function(*task)`, or HUNG after `limit` seconds, or DIED if its process ends.

    A process that a `Stopwatch` ends has HUNG too.
    """
    workers = [_Worker(function, tasks[job::jobs]) for job in range(min(jobs, len(tasks)))]
    try:
        while busy := [worker for worker in workers if worker.tasks]:
            ready = wait([worker.pipe for worker in busy], min(limit, 1))
            for worker in busy:
                if worker.pipe in ready:
                    yield worker.receive()
                elif time.monotonic() - worker.heard > limit:
                    yield worker.give_up(HUNG)
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self, function, tasks):
        self.function, self.tasks = function, deque(tasks)
        self._start()

    def _start(self):
        context = multiprocessing.get_context("spawn")
        self.pipe, other = context.Pipe(duplex=False)
        self.process = context.Process(target=_work, args=(self.function, self.tasks, other), daemon=True)
        self.process.start()
        other.close()
        self.heard = time.monotonic()

    def receive(self):
        try:
            value = self.pipe.recv()
        except EOFError:
            self.process.join()
            return self.give_up(HUNG if self.process.exitcode == _OVERSTAYED else DIED)
        self.heard = time.monotonic()
        return self.tasks.popleft(), value

    def give_up(self, reason):
        task = self.tasks.popleft()
        self.stop()
        if self.tasks:
            self._start()
        return task, reason

    def stop(self):
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _work(function, tasks, pipe):
    for task in tasks:
        pipe.send(function(*task))
