"""What a suite is given. A suite is a module with a docstring, which heads its table, and `run(bench)`."""

import math
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from benchmarks.rows import Row, Timing
from benchmarks.timing import Call, time_fresh, time_ours, time_peer

_Item = TypeVar("_Item")

OURS = "transship"
_QUICK_SECONDS = 240  # nothing starts after this, and nothing that has started takes a minute
_MARGIN = 1.25


class Skipped(Exception):
    """The work cannot be measured. The message says why."""


class Bench:
    """Measures calls and collects rows.

    Attributes:
        quick: Take fewer cases, at their true sizes.
        scale: Multiplies sizes and caps, to try a suite out. Targets are then not judged.
        patterns: Regular expressions. If there are any, the wide suites run only the rows so named.
        add: Records a row, and saves the results so far.
    """

    def __init__(
        self, data: Path, quick: bool = False, scale: float = 1.0, patterns: Sequence[str] = ()
    ) -> None:
        self.data, self.quick, self.scale = data, quick, scale
        self.patterns = patterns
        self.add: Callable[[Row], None] = print
        self.longest = (25.0 if quick else 150.0) * scale  # for a peer
        self._limit = 20.0 if quick else 150.0  # for one of our solves
        self._budget = (0.7 if quick else 2.0) * scale  # for repeating a call
        self._end = time.monotonic() + (_QUICK_SECONDS if quick else math.inf)
        self._known: dict[Hashable, Timing] = {}

    def size(self, count: int) -> int:
        """`count`, scaled. Small counts stay as they are."""
        return max(min(count, 100), round(count * self.scale))

    def some(self, cases: Sequence[_Item], quick: int = 1) -> Sequence[_Item]:
        """All the cases, or the first few in a quick run."""
        return cases[:quick] if self.quick else cases

    def file(self, name: str) -> Path:
        if not (self.data / name).exists():
            raise Skipped(f"{name} is not in the data folder")
        return self.data / name

    @contextmanager
    def skipping(self, work: str) -> Iterator[None]:
        """Turn `Skipped` into a row that gives the reason."""
        try:
            yield
        except Skipped as reason:
            self.add(Row(work, Timing(OURS, None, note=str(reason))))

    def check_clock(self) -> None:
        if time.monotonic() > self._end:
            raise Skipped("the quick run's time is up")

    def ours(self, call: Call, name: str = OURS, *, key: Hashable = None, cap: float = math.inf) -> Timing:
        """The best warm time of a call in this process. A `key` that was measured before is not run again."""
        if key is None or key not in self._known:
            self.check_clock()
            self._known[key] = time_ours(name, call, min(cap, self._limit), min(5 * cap, self._budget))
        return self._known[key]

    def fresh(self, call: Call, warm_up: Call) -> Timing:
        """Likewise in a new process, with its peak memory. `warm_up` is a small call on the same path."""
        self.check_clock()
        warm_up()  # fills numba's cache, so that the compiler's memory is not counted
        return time_fresh(OURS, call, warm_up, self._limit, self._budget)

    def peer(
        self, name: str, prepare: Callable[..., Call], *arguments: object, cap: float | None = None
    ) -> Timing:
        """Time `prepare(*arguments)()` in a process that is stopped after `cap` seconds.

        `prepare` is a module-level function, and is not timed. If the call returns a number, that is taken
        as the exact optimum and checked against our bounds.
        """
        self.check_clock()
        return time_peer(name, prepare, arguments, min(cap or math.inf, self.longest), self._budget)

    def cap(self, ours: Timing, times: float, patience: float = 10.0) -> float:
        """Long enough for a peer to show that ratio with a margin, or to finish if `patience` seconds do."""
        return max((ours.seconds or 0.0) * times * _MARGIN, (1.0 if self.quick else patience) * self.scale)
