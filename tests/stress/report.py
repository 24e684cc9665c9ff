"""Runs problems and tallies their outcomes."""

from collections import Counter, defaultdict

from tests.stress.families import FAMILIES
from tests.stress.judge import trial
from tests.stress.verdicts import CRASH, FAULTS, HANG, OK, REFUSED, UNCONVERGED
from tests.stress.workers import DIED, HUNG, watched

LIMIT = 300  # seconds; one problem may be the first to compile several kernels
_LOST = {HUNG: (HANG, "over the time limit", None), DIED: (CRASH, "the process ended", None)}
_SHOWN = 4


def stress(tasks, jobs=1, limit=LIMIT):
    """Rows of (family, seed, outcome, note, eps), in the order of the seeds."""
    rows = [(*task, *_LOST.get(value, value)) for task, value in watched(trial, tasks, jobs, limit)]
    return sorted(rows, key=lambda row: row[1])


def has_fault(rows):
    return any(row[2] in FAULTS for row in rows)


def report(rows):
    counts, asked, seeds = defaultdict(Counter), Counter(), defaultdict(list)
    for family, seed, outcome, note, eps in rows:
        counts[family][outcome] += 1
        counts["all"][outcome] += 1
        asked[eps] += 1
        seeds[outcome, note].append(f"{family}:{seed}")
    columns = (OK, UNCONVERGED, REFUSED, *FAULTS)
    lines = [f"{'family':22}" + "".join(f"  {column:>7}" for column in columns)]
    for family in filter(counts.__contains__, [*FAMILIES, "all"]):
        lines.append(f"{family:22}" + "".join(f"  {counts[family][c]:{max(len(c), 7)},}" for c in columns))
    lines += ["", f"rightly found infeasible or unbounded: {len(seeds[OK, 'no optimum']):,}"]
    for eps in (0.01, 0):
        count = len(seeds.get((UNCONVERGED, f"eps={eps}"), []))
        lines.append(
            f"unconverged at eps={eps}: {count:,} of {asked[eps]:,} ({count / (asked[eps] or 1):.3%})"
        )
    for (outcome, note), names in sorted(seeds.items()):
        if outcome != OK:
            lines += ["", f"{outcome}, {len(names):,}: {note}", "    " + " ".join(names[:_SHOWN])]
    return "\n".join(lines)
