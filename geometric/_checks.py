"""Checks of the caller's points, weights and norm. Each returns a float64 copy."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from transship.model._numbers import Numbers, read_numbers
from transship.runtime._arrays import Floats
from transship.runtime._errors import InputError
from transship.runtime._memory import require_memory
from transship.runtime._rounding import EXACT_INTEGERS

LARGEST = 1e150  # so that a coordinate times a weight stays finite
_MOST_POINTS = 100_000_000  # edges are numbered in int32


def checked_numbers(name: str, given: ArrayLike, unlimited: bool = False) -> Numbers:
    """Any array of finite real numbers. If `unlimited`, huge ones mean no limit, and become `LARGEST`."""
    numbers = read_numbers(given, name, "is not an array of real numbers")
    values = numbers.values
    if unlimited and (values > LARGEST).any():
        values = np.minimum(values, LARGEST)
        numbers = Numbers(
            values, numbers.precision, None if numbers.exact is None else np.minimum(numbers.exact, LARGEST)
        )
    least, most = (values.min(), values.max()) if values.size else (0, 0)
    if not -LARGEST <= least <= most <= LARGEST:
        bad = ~(np.abs(values) <= LARGEST)
        value = values[bad][0]
        remedy = (
            "rescale it to below 1e150" if math.isfinite(value) else "drop it or put a finite number there"
        )
        raise InputError(f"{name} has {value} at {place_of(bad)}: {remedy}")
    if max(most, -least) >= EXACT_INTEGERS and numbers.exact is None and np.asarray(given).dtype.kind in "iu":
        return numbers._replace(
            exact=np.asarray(given).astype(object)
        )  # unlike floats, these have no tolerance
    return numbers


def place_of(bad: np.ndarray) -> str:
    """Where the first true entry is, in words."""
    index = [int(i) for i in np.unravel_index(bad.argmax(), bad.shape)]
    if len(index) in (1, 2):
        return ", ".join(f"{word} {i}" for word, i in zip(("row", "column"), index, strict=False))
    return f"index {tuple(index)}"


def checked_points(name: str, given: ArrayLike) -> Numbers:
    """An (n, d) array. A flat one is n points on a line."""
    points = checked_numbers(name, given)
    shape = points.values.shape
    if len(shape) not in (1, 2):
        hint = "; for images or volumes use emd_grid" if shape else ""
        raise InputError(f"{name} has shape {shape}: pass one row for each point{hint}")
    if not points.values.size:
        raise InputError(f"{name} is empty, with shape {shape}: pass at least one point")
    return points if len(shape) == 2 else points.reshaped(-1, 1)


def checked_pair(x: ArrayLike, y: ArrayLike) -> tuple[Numbers, Numbers]:
    """Two point sets of one dimension."""
    first, second = checked_points("x", x), checked_points("y", y)
    if first.values.shape[1] != second.values.shape[1]:
        raise InputError(
            f"x has {first.values.shape[1]} coordinates a point and y has {second.values.shape[1]}: "
            "pass one row for each point, with the same columns in both"
        )
    return first, second


def checked_per_point(
    name: str, given: ArrayLike, owner: str, count: int, unlimited: bool = False
) -> Numbers:
    """One number for each of `count` things. `owner` says whose they are, as in "x has 5 points"."""
    numbers = checked_numbers(name, given, unlimited)
    if numbers.values.shape != (count,):
        raise InputError(f"{name} has shape {numbers.values.shape} but {owner}: pass one for each")
    return numbers


def checked_weights(
    name: str, given: ArrayLike | None, owner: str, count: int, unlimited: bool = False
) -> Numbers:
    """Likewise a mass for each, 1 if none is given."""
    if given is None:
        return Numbers(np.ones(count))
    return checked_mass(name, checked_per_point(name, given, owner, count, unlimited))


def checked_mass(name: str, weights: Numbers) -> Numbers:
    """Weights that are never negative and not all zero."""
    values = weights.values
    if values.min() < 0:
        raise InputError(
            f"{name} has the negative weight {values[values < 0][0]:g} at {place_of(values < 0)}: "
            "pass weights from 0 up, or use transport for signed supplies"
        )
    if not values.any():
        raise InputError(f"{name} has no mass, as every weight is 0: make at least one positive")
    return weights


def checked_norm(norm: float) -> float:
    if isinstance(norm, bool) or not isinstance(norm, int | float | Real) or not norm >= 1:
        raise InputError(f"norm is {norm!r}: pass a number from 1 up to float('inf'); 2 is Euclidean")
    return float(norm)


def checked_penalty(mass_penalty: float | None, partial: bool, normalize: bool) -> float | None:
    """The `penalty` of a `PointProblem`."""
    for name, flag in (("normalize", normalize), ("partial", partial)):
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{name} is {flag!r}: pass True or False")
    if mass_penalty is None and not partial:
        return None
    if mass_penalty is not None and partial:
        raise InputError(
            "mass_penalty charges for unmatched mass and partial=True makes it free: pass only one"
        )
    if normalize:
        option = "partial=True" if partial else "mass_penalty"
        raise InputError(
            f"{option} is for unequal totals, which normalize=True makes equal: pass normalize=False"
        )
    if mass_penalty is None:
        return math.inf
    if (
        isinstance(mass_penalty, bool)
        or not isinstance(mass_penalty, Real)
        or not 0 <= mass_penalty <= LARGEST
    ):
        raise InputError(
            f"mass_penalty is {mass_penalty!r}: pass a cost from 0 to 1e150, or use partial=True"
        )
    return float(mass_penalty)


def checked_spacing(spacing: ArrayLike, axes: int) -> Floats:
    """The side of a grid's cell, along all axes or along each."""
    sides = checked_numbers("spacing", spacing).values
    if sides.shape not in ((), (1,), (axes,)) or not sides.min() > 0:
        raise InputError(
            f"spacing is {sides.tolist()}: pass one positive number, or one for each of the {axes} axes"
        )
    return sides


def require_room(count: int, dimension: int) -> None:
    """Refuse more points than the solvers can number, or the machine can hold."""
    if count > _MOST_POINTS:
        raise InputError(
            f"there are {count:,} points, and the limit is {_MOST_POINTS:,}: pass a sample, or bin them"
        )
    require_memory(count * (1400 + 48 * dimension), f"solving {count:,} points")
