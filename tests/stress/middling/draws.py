"""The draws that the middling generators share. Each takes a NumPy `Generator`."""

import numpy as np

from tests.stress.problems import MIDDLING, Problem

POINTS = 300, 6_000
NODES = 3_000, 50_000


def pick(rng, choices, weights=None):
    """One of the choices, which keeps its type, unlike in `rng.choice`."""
    choices = list(choices)
    shares = None if weights is None else np.divide(weights, sum(weights))
    return choices[rng.choice(len(choices), p=shares)]


def pick_by_weight(rng, weights):
    """A key of the dictionary, whose values are the weights."""
    return pick(rng, weights, list(weights.values()))


def size(rng, least, most, skew):
    """Log-uniform at a skew of 1. More skew favours small sizes, since large ones take most of the time."""
    return round(least * (most / least) ** (rng.random() ** skew))


def point_count(rng):
    return size(rng, *POINTS, skew=2.5)


def sides(rng, equal=False):
    """The numbers of rows and columns."""
    count = point_count(rng)
    kind = "equal" if equal else pick_by_weight(rng, {"equal": 5, "unequal": 3, "lopsided": 2})
    if kind == "equal":
        return count // 2, count // 2
    if kind == "unequal":
        fewer = round(count * rng.uniform(0.3, 0.5))
    else:
        count = size(rng, *POINTS, skew=1)  # few pairs, so any size is cheap
        fewer = size(rng, 1, count // 10, skew=1)
    return pick(rng, [(fewer, count - fewer), (count - fewer, fewer)])


def options(rng):
    """Mostly the defaults, as that is what people run."""
    eps = pick(rng, [{}, {"eps": 0}, {"eps": 0.001}, {"eps": 0.01}, {"eps": 0.1}], [70, 15, 5, 5, 5])
    method = pick_by_weight(rng, {"auto": 88, "simplex": 4, "scaling": 4, "halpern": 4})
    return {**eps, "method": method, "seed": int(rng.integers(4)), "threads": 1}


def middling(call, arguments, *recipe):
    return Problem(call, arguments, size=MIDDLING, recipe=", ".join(recipe))
