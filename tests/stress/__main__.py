"""Checks the library on awkward problems, and exits with 1 on any fault.

Tiny problems are judged in exact arithmetic, and middling ones by brute force and other solvers.
"""

import argparse
import sys
import traceback
from decimal import Context

import numpy as np

from tests.stress.families import ALL_FAMILIES, SIZES, problem_of, sample
from tests.stress.judge import attempt, judge_of, outcome_of
from tests.stress.problems import TINY
from tests.stress.report import LIMIT, has_fault, report, stress
from tests.stress.verdicts import CRASH, FAULTS


def main(arguments=None):
    parser = argparse.ArgumentParser("python -m tests.stress", description=__doc__)
    parser.add_argument("--size", choices=SIZES, default=TINY, help="which families to draw from")
    parser.add_argument("--count", type=_positive, default=10_000, help="how many problems")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=_positive, default=1, help="how many processes")
    parser.add_argument("--limit", type=_positive, default=LIMIT, help="processor seconds for a solve")
    names = {"choices": ALL_FAMILIES, "metavar": "NAME", "help": "any of " + ", ".join(ALL_FAMILIES)}
    parser.add_argument("--family", nargs="+", action="extend", **names)
    parser.add_argument("--replay", type=_task, metavar="FAMILY:SEED", help="print and solve one problem")
    given = parser.parse_args(arguments)
    if given.replay:
        return replay(*given.replay)
    tasks = sample(given.count, given.seed, given.family or SIZES[given.size])
    rows = stress(tasks, given.jobs, given.limit)
    print(report(rows))
    return int(has_fault(rows))


def replay(family, seed):
    """Prints a program that makes the call, with what came of it in comments."""
    problem = problem_of(family, seed)
    if problem.size == TINY:
        print(problem.source())
    else:
        print("from tests.stress.families import problem_of\n")
        print(f"problem = problem_of({family!r}, {seed})\nresult = problem.solve()")
        _comment(problem.outline())
    if problem.size == TINY or problem.call != "max_flow_min_cost":  # that judge needs the answer's cut
        _comment(f"optimum: {_digits(judge_of(problem).best)}")
    answer, warned = attempt(problem)
    outcome, note = outcome_of(problem, answer, warned)
    lines = []
    if isinstance(answer, Exception):
        lines += traceback.format_exception(answer, limit=None if outcome == CRASH else 0)
    fields = "cost lower_bound converged method flow potential plan potentials indices cut cycle"
    with np.printoptions(floatmode="unique", linewidth=100, threshold=1000 if problem.size == TINY else 6):
        lines += [f"{name}: {getattr(answer, name)}" for name in fields.split() if hasattr(answer, name)]
    for line in [*lines, f"{outcome}: {note}" if note else outcome]:
        _comment(line)
    return int(outcome in FAULTS)


def _comment(text):
    print("# " + text.rstrip().replace("\n", "\n# "), flush=True)


def _digits(best):
    """An optimum, an enclosure of one, or a matrix of those, to 30 digits."""
    if isinstance(best, list):
        return f"[{', '.join(map(_digits, best))}]"
    value = best[1] if isinstance(best, tuple) else best
    if isinstance(value, str | float):
        return str(value)
    return str(Context(30).divide(value.numerator, value.denominator))


def _positive(text):
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError("pass a whole number from 1 up")
    return int(text)


def _task(text):
    family, _, seed = text.partition(":")
    if family not in ALL_FAMILIES or not seed.removeprefix("-").isdecimal():
        raise argparse.ArgumentTypeError("pass a family and a seed, as in one-way:17")
    return family, int(seed)


if __name__ == "__main__":
    sys.exit(main())
