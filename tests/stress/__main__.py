"""Checks the library against exact arithmetic on awkward problems. The exit code is 1 on any fault."""

import argparse
import sys
import traceback
from decimal import Context

import numpy as np

from tests.stress.families import FAMILIES, problem_of, sample
from tests.stress.judge import attempt, judge_of, outcome_of
from tests.stress.report import LIMIT, has_fault, report, stress
from tests.stress.verdicts import CRASH, FAULTS


def main(arguments=None):
    parser = argparse.ArgumentParser("python -m tests.stress", description=__doc__)
    parser.add_argument("--count", type=_positive, default=10_000, help="how many problems")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=_positive, default=1, help="how many processes")
    parser.add_argument("--limit", type=_positive, default=LIMIT, help="seconds after which a solve has hung")
    names = {"choices": FAMILIES, "metavar": "NAME", "help": "any of " + ", ".join(FAMILIES)}
    parser.add_argument("--family", nargs="+", action="extend", **names)
    parser.add_argument("--replay", type=_task, metavar="FAMILY:SEED", help="print and solve one problem")
    given = parser.parse_args(arguments)
    if given.replay:
        return replay(problem_of(*given.replay))
    rows = stress(sample(given.count, given.seed, given.family or FAMILIES), given.jobs, given.limit)
    print(report(rows))
    return int(has_fault(rows))


def replay(problem):
    """Prints a program that makes the call, with what came of it in comments."""
    print(problem.source(), f"# optimum: {_digits(judge_of(problem).best)}", sep="\n", flush=True)
    answer, warned = attempt(problem)
    outcome, note = outcome_of(problem, answer, warned)
    lines = []
    if isinstance(answer, Exception):
        lines += traceback.format_exception(answer, limit=None if outcome == CRASH else 0)
    fields = "cost lower_bound converged method flow potential plan potentials indices cut cycle"
    with np.printoptions(floatmode="unique", linewidth=100):
        lines += [f"{name}: {getattr(answer, name)}" for name in fields.split() if hasattr(answer, name)]
    for line in [*lines, f"{outcome}: {note}" if note else outcome]:
        print("# " + line.rstrip().replace("\n", "\n# "))
    return int(outcome in FAULTS)


def _digits(best):
    """An optimum, an enclosure of one, or a matrix of those, to 30 digits."""
    if isinstance(best, list):
        return f"[{', '.join(map(_digits, best))}]"
    value = best[1] if isinstance(best, tuple) else best
    return value if isinstance(value, str) else str(Context(30).divide(value.numerator, value.denominator))


def _positive(text):
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError("pass a whole number from 1 up")
    return int(text)


def _task(text):
    family, _, seed = text.partition(":")
    if family not in FAMILIES or not seed.removeprefix("-").isdecimal():
        raise argparse.ArgumentTypeError("pass a family and a seed, as in one-way:17")
    return family, int(seed)


if __name__ == "__main__":
    sys.exit(main())
