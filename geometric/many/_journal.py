"""A CSV file of the pairs solved so far, from which an interrupted matrix resumes.

Its name holds a hash of the items and the options, so a run can only ever find its own.
"""

import hashlib
import math
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from transship.geometric.many._items import Items
from transship.geometric.many._pairs import Solved, within
from transship.geometric.problem._rules import MassOptions, Rule
from transship.model._run import Options
from transship.runtime._errors import InputError

_HEADER = b"row,column,cost,lower_bound,method\n"
_NAME = re.compile(r"\.[0-9a-f]{20}\.partial\.csv")


class Journal:
    """The journal beside `output`, of the matrix of all `items` against each other."""

    def __init__(self, output: str, items: Items, options: Options) -> None:
        # A time limit does not change a pair that met eps, and only those are kept.
        choices = {name: value for name, value in options.items() if name != "time_limit"}
        problem = items.grid_shape, items.space.cost.key, *_rule_in_name(items.options), items.precision
        if items.options.rule is Rule.SET_MASS:  # only then, so that older journals keep their names
            choices["mass"] = items.options.mass
        digest = hashlib.sha256(repr((items.points.shape, problem, sorted(choices.items()))).encode())
        for array in (items.start, items.points, items.weights):
            digest.update(array.data)
        self._output, self._eps, self._count = Path(output), options["eps"], len(items.start) - 1
        self._least = items.least
        self.path = Path(f"{output}.{digest.hexdigest()[:20]}.partial.csv")

    def other_journals(self) -> list[Path]:
        """Journals that belong to other items or options for the same output."""
        name = self._output.name
        try:
            beside = sorted(path for path in self._output.parent.iterdir() if path.name.startswith(name))
        except OSError:
            return []
        return [path for path in beside if _NAME.fullmatch(path.name[len(name) :]) and path != self.path]

    def read(self) -> Solved:
        """The pairs in it, each once. A last line that was cut short is removed."""
        pairs: dict[tuple[int, int], tuple[float, float]] = {}
        methods, whole = set(), 0
        with suppress(FileNotFoundError), open(self.path, "r+b") as stream:
            for number, line in enumerate(stream, 1):
                if not line.endswith(b"\n"):
                    break
                whole += len(line)
                if line != _HEADER:
                    pair, bounds, method = self._parsed(line, number)
                    pairs[pair] = bounds
                    methods.add(method)
            stream.truncate(whole)
        firsts, seconds = np.array(list(pairs), np.int32).reshape(-1, 2).T
        cost, lower = np.array(list(pairs.values())).reshape(-1, 2).T
        return Solved(firsts, seconds, cost, lower, frozenset(name for m in methods for name in m.split("+")))

    def append(self, solved: Solved) -> None:
        """Add the pairs that met eps. They are with the operating system when this returns."""
        kept, method = within(solved.cost, solved.lower_bound, self._eps), "+".join(sorted(solved.methods))
        columns = solved.firsts, solved.seconds, solved.cost, solved.lower_bound
        rows = zip(*(column[kept].tolist() for column in columns), strict=True)
        if text := "".join(f"{i},{j},{cost!r},{lower!r},{method}\n" for i, j, cost, lower in rows):
            with open(self.path, "ab") as stream:
                stream.write(_HEADER * (stream.tell() == 0) + text.encode())

    def _parsed(self, line: bytes, number: int) -> tuple[tuple[int, int], tuple[float, float], str]:
        with suppress(ValueError):
            row, column, cost, lower, method = line.decode().strip().split(",")
            pair, bounds = (int(row), int(column)), (float(cost), float(lower))
            is_wanted = 0 <= min(pair) <= max(pair) < self._count and (self._least < 0 or pair[0] < pair[1])
            if is_wanted and self._least <= bounds[1] <= bounds[0] < np.inf:
                return pair, bounds, method
        raise InputError(f"{self.path} is damaged at line {number}: delete that line, or the file")


def _rule_in_name(options: MassOptions) -> tuple[bool, float | None]:
    """How the hash spells the rule for mass. It must never change."""
    penalties = {
        Rule.BALANCED: None,
        Rule.PARTIAL: math.inf,
        Rule.PENALISED: options.penalty,
        Rule.SET_MASS: 0.0,
    }
    return options.normalize, penalties[options.rule]
