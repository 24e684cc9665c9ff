"""The bracket around an optimum."""

import math
from typing import NamedTuple

# What `eps=0` means: a gap at the level of float64 rounding in sums over many terms.
EXACT_GAP = 1e-9


class Bounds(NamedTuple):
    """The cost of a feasible answer and the value of feasible duals. The optimum lies between."""

    cost: float
    lower_bound: float

    @property
    def gap(self) -> float:
        """The difference over the smaller magnitude: `cost / lower_bound - 1` when both are positive."""
        if self.cost <= self.lower_bound:
            return 0.0
        if self.lower_bound <= 0.0 <= self.cost:
            return math.inf
        return (self.cost - self.lower_bound) / min(abs(self.cost), abs(self.lower_bound))

    def within(self, eps: float) -> bool:
        """Whether the gap meets `eps`."""
        return self.gap <= max(eps, EXACT_GAP)


Bounds.__module__ = "transship"
