"""Runs problems and tallies their outcomes."""

from collections import Counter, defaultdict
from functools import partial
from typing import NamedTuple

from tests.stress.families import ALL_FAMILIES
from tests.stress.judge import trial
from tests.stress.verdicts import CRASH, FAULTS, HANG, OK, REFUSED, UNCONVERGED
from tests.stress.workers import DIED, HUNG, watched

LIMIT = 20  # processor seconds for one solve. The slowest sound ones take a few
_PATIENCE = 600  # more seconds by the clock, for compiling and judging. Only a deadlock needs this limit
_LOST = {HUNG: (HANG, "over the time limit"), DIED: (CRASH, "the process ended")}
_SHOWN = 4
_SLOWEST = 5


class Row(NamedTuple):
    """`eps` is as it was passed, or "default". `seconds` are the solve's, and `spent` include the judge's."""

    family: str
    seed: int
    outcome: str
    note: str
    eps: float | str | None = None
    seconds: float = 0.0
    spent: float = 0.0

    @property
    def name(self):
        return f"{self.family}:{self.seed}"


def stress(tasks, jobs=1, limit=LIMIT):
    """A row for each task, in the order of the seeds. Prints each fault as it is found."""
    rows = []
    for task, value in watched(partial(trial, limit=limit), tasks, jobs, limit + _PATIENCE):
        row = Row(*task, *_LOST.get(value, value))
        if row.outcome in FAULTS:
            print(f"{row.name}  {row.outcome}: {row.note}", flush=True)
        rows.append(row)
    return sorted(rows, key=lambda row: row.seed)


def has_fault(rows):
    return any(row.outcome in FAULTS for row in rows)


def report(rows):
    sections = _table(rows), _rates(rows), _slowest(rows), *_troubles(rows)
    return "\n\n".join("\n".join(lines) for lines in sections)


def _table(rows):
    groups = defaultdict(list, all=rows)
    for row in rows:
        groups[row.family].append(row)
    columns = (OK, UNCONVERGED, REFUSED, *FAULTS)
    yield f"{'family':26}" + "".join(f"  {column:>7}" for column in columns) + "  mean ms"
    for family in filter(groups.__contains__, [*ALL_FAMILIES, "all"]):
        counts = Counter(row.outcome for row in groups[family])
        cells = "".join(f"  {counts[column]:{max(len(column), 7)},}" for column in columns)
        mean = sum(row.spent for row in groups[family]) / len(groups[family])
        yield f"{family:26}{cells}  {1000 * mean:7,.0f}"


def _rates(rows):
    proved = sum((row.outcome, row.note) == (OK, "no optimum") for row in rows)
    yield f"rightly found infeasible or unbounded: {proved:,}"
    asked = Counter(row.eps for row in rows if row.eps is not None)
    unconverged = Counter(row.eps for row in rows if row.outcome == UNCONVERGED)
    for eps, count in asked.most_common():
        yield f"unconverged at eps={eps}: {unconverged[eps]:,} of {count:,} ({unconverged[eps] / count:.3%})"


def _slowest(rows):
    yield "slowest solves that ended, in processor seconds:"
    for row in sorted(rows, key=lambda row: row.seconds, reverse=True)[:_SLOWEST]:
        yield f"{row.seconds:9.2f}  {row.name}"


def _troubles(rows):
    names = defaultdict(list)
    for row in rows:
        if row.outcome != OK:
            names[row.outcome, row.note].append(row.name)
    for (outcome, note), found in sorted(names.items()):
        yield f"{outcome}, {len(found):,}: {note}", "    " + " ".join(found[:_SHOWN])
