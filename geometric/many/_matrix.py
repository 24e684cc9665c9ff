"""A distance matrix as it fills."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import numpy as np

from transship.driver._rounds import Shortfall
from transship.geometric.many._items import Items
from transship.geometric.many._pairs import Solved, check_options
from transship.geometric.many._results import PairwiseResult, fields_of
from transship.geometric.many._schedule import solve_wanted
from transship.model._run import Options
from transship.runtime._errors import InputError
from transship.runtime._memory import require_memory

Count = Callable[[int, int], object]


class Matrix:
    """The first `rows` items against the rest, or against each other if there is no rest."""

    def __init__(self, items: Items, rows: int, options: Options) -> None:
        check_options(items, options)
        self._items, self._options = items, options
        others = len(items.start) - 1 - rows
        self._offset, columns = (rows, others) if others else (0, rows)
        require_memory(42 * rows * columns, f"a matrix of {rows:,} x {columns:,}", "solve it in blocks")
        self._cost, self._lower = np.full((rows, columns), np.inf), np.full((rows, columns), items.least)
        self._is_mirrored = not others and items.space.cost.is_symmetric
        if self._is_mirrored:
            np.fill_diagonal(self._cost, 0.0)
        self._wanted = ~np.tri(rows, dtype=bool) if self._is_mirrored else np.ones((rows, columns), bool)
        self._methods: set[str] = set()
        self.shortfall = Shortfall.STOPPED  # why pairs are above eps, if any are
        self.total = self.left = int(np.count_nonzero(self._wanted))

    def enter(self, solved: Solved) -> None:
        """Take in pairs that are not in the matrix yet."""
        rows, columns = solved.firsts, solved.seconds - self._offset
        self._cost[rows, columns], self._lower[rows, columns] = solved.cost, solved.lower_bound
        if self._is_mirrored:
            self._cost[columns, rows], self._lower[columns, rows] = solved.cost, solved.lower_bound
        self._wanted[rows, columns] = False
        self._methods |= solved.methods
        self.shortfall = solved.shortfall or self.shortfall
        self.left -= len(rows)

    def fill(
        self, n_jobs: int, progress: bool | Count | None, keep: Callable[[Solved], object] | None = None
    ) -> None:
        """Solve what is left, and pass each finished task to `keep`."""
        tasks = solve_wanted(self._items, self._wanted.copy(), self._offset, self._options, n_jobs)
        with _counter(progress) as count, closing(tasks):
            count(self.total - self.left, self.total)
            for solved in tasks:
                self.enter(solved)
                if keep is not None:
                    keep(solved)
                count(self.total - self.left, self.total)

    def result(self) -> PairwiseResult:
        """A pair that a request to stop left unsolved has an infinite cost."""
        return PairwiseResult(**fields_of(self._cost, self._lower, self._options["eps"], self._methods))


@contextmanager
def _counter(progress: bool | Count | None) -> Iterator[Count]:
    if callable(progress):
        yield progress
    elif progress is None or progress is False:
        yield lambda done, total: None
    elif progress is True:
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

        console = Console(stderr=True)
        columns = (BarColumn(24), MofNCompleteColumn(), "pairs", TimeRemainingColumn())
        with Progress(*columns, console=console, transient=console.is_terminal, redirect_stdout=False) as bar:
            task = bar.add_task("")
            yield lambda done, total: bar.update(task, completed=done, total=total)
    else:
        raise InputError(f"progress is {progress!r}: pass True, or a function of the pairs done and in all")
