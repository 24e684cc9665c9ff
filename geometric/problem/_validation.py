"""Checks of the caller's points, weights and norm. Each returns a float64 copy."""

import math
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from transship.model._numbers import Numbers, read_numbers
from transship.runtime._arrays import Floats
from transship.runtime._errors import InputError
from transship.runtime._memory import require_memory
from transship.runtime._rounding import EXACT_INTEGERS

LARGEST = 1e150  # so that a coordinate times a weight stays finite
_PRICE_RANGE = 1e250
_MOST_POINTS = 100_000_000  # edges are numbered in int32

Penalty = float | tuple[ArrayLike, ArrayLike] | None


class Rule(NamedTuple):
    """The checked keywords that say how much mass moves.

    Attributes:
        penalty: As in a `PointProblem`, but 0 if there are `prices`.
        prices: The caller's pair of penalties, which is checked once the sides are.
    """

    normalize: bool = False
    penalty: float | None = None
    mass: float | None = None
    prices: tuple[Any, Any] | None = None

    @property
    def has_limits(self) -> bool:
        """Whether weights may be mere limits, so that a huge one stands for none."""
        return self.penalty == math.inf or (self.mass is not None and not self.normalize)

    @property
    def is_charged(self) -> bool:
        """Whether all mass may stay, at a price. Then a side may have none."""
        return self.penalty is not None and self.penalty < math.inf and self.mass is None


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


def checked_points(name: str, given: ArrayLike, may_be_empty: bool = False) -> Numbers:
    """An (n, d) array. A flat one is n points on a line, and an empty flat one has d = 0 until `widened`."""
    points = checked_numbers(name, given)
    shape = points.values.shape
    if len(shape) not in (1, 2):
        hint = "; use pairwise or emd_loss for a batch of clouds, and emd_grid for volumes" if shape else ""
        raise InputError(f"{name} has shape {shape}: pass one row for each point{hint}")
    if not points.values.size and (shape[0] or not may_be_empty):
        raise InputError(f"{name} is empty, with shape {shape}: pass at least one point")
    return points if len(shape) == 2 else points.reshaped(shape[0], min(shape[0], 1))


def widened(clouds: list[Numbers], default: int) -> list[Numbers]:
    """An empty list of points has no dimension, and takes that of the others, or else the `default`."""
    dimension = next((cloud.values.shape[1] for cloud in clouds if cloud.values.shape[1]), default)
    return [cloud if cloud.values.shape[1] else cloud.reshaped(0, dimension) for cloud in clouds]


def checked_per_point(
    name: str, given: ArrayLike, owner: str, count: int, unlimited: bool = False
) -> Numbers:
    """One number for each of `count` things. `owner` says whose they are, as in "x has 5 points"."""
    numbers = checked_numbers(name, given, unlimited)
    if numbers.values.shape != (count,):
        raise InputError(f"{name} has shape {numbers.values.shape} but {owner}: pass one for each")
    return numbers


def checked_weights(
    name: str, given: ArrayLike | None, owner: str, count: int, unlimited: bool = False, blank: bool = False
) -> Numbers:
    """Likewise a mass for each, 1 if none is given."""
    if given is None:
        return Numbers(np.ones(count))
    return checked_mass(name, checked_per_point(name, given, owner, count, unlimited), blank)


def checked_mass(name: str, weights: Numbers, blank: bool = False) -> Numbers:
    """Weights that are never negative, and not all zero unless they may be `blank`."""
    values = weights.values
    if values.size and values.min() < 0:
        raise InputError(
            f"{name} has the negative weight {values[values < 0][0]:g} at {place_of(values < 0)}: "
            "pass weights from 0 up, or use transport for signed supplies"
        )
    if not (blank or values.any()):
        raise InputError(f"{name} has no mass, as every weight is 0: make at least one positive")
    return weights


def checked_norm(norm: float) -> float:
    if isinstance(norm, bool) or not isinstance(norm, int | float | Real) or not norm >= 1:
        raise InputError(f"norm is {norm!r}: pass a number from 1 up to float('inf'); 2 is Euclidean")
    return float(norm)


def checked_rule(normalize: bool, mass_penalty: Penalty, partial: bool, mass: float | None) -> Rule:
    for name, flag in (("normalize", normalize), ("partial", partial)):
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{name} is {flag!r}: pass True or False")
    if mass is not None:
        if mass_penalty is not None or partial:
            option = "partial=True" if partial else "mass_penalty"
            raise InputError(f"mass and {option} both decide how much moves: pass only one")
        return _rule_of_mass(bool(normalize), mass)
    if mass_penalty is None and not partial:
        return Rule(bool(normalize))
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
        return Rule(False, math.inf)
    if isinstance(mass_penalty, tuple) and len(mass_penalty) == 2:
        return Rule(False, 0.0, None, mass_penalty)
    if not _is_amount(mass_penalty):
        shown = f"a {type(mass_penalty).__name__}" if np.iterable(mass_penalty) else repr(mass_penalty)
        raise InputError(
            f"mass_penalty is {shown}: pass a cost from 0 to 1e150, or a tuple (p, q) of such costs for "
            "the points of each side, or use partial=True"
        )
    return Rule(False, float(mass_penalty))


def _is_amount(value: Any) -> bool:
    number = value.item() if isinstance(value, np.generic) else value  # float32 cannot hold the limit
    return isinstance(value, Real) and not isinstance(value, bool) and bool(0 <= number <= LARGEST)


def _rule_of_mass(normalize: bool, mass: float) -> Rule:
    if not _is_amount(mass):
        raise InputError(f"mass is {mass!r}: pass the amount to move, one number from 0 to 1e150")
    if normalize and mass > 1 + 1e-13:
        raise InputError(
            f"mass is {mass}, but normalize=True scales each side to 1: pass a share up to 1, "
            "or normalize=False"
        )
    if normalize and mass >= 1:
        return Rule(True)
    return Rule(normalize, 0.0, int(mass) if isinstance(mass, Integral) else float(mass))


def checked_prices(name: str, given: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """The penalty of each point of a side whose weights have that shape, from one for each or one for all."""
    prices = checked_numbers(name, given).values
    if prices.shape not in ((), shape):
        raise InputError(
            f"{name} has shape {prices.shape} and its side has {shape}: pass a price for each point, or one"
        )
    if (prices < 0).any():
        raise InputError(f"{name} has the negative price {prices.min():g}: pass prices from 0 up")
    return np.broadcast_to(prices, shape).ravel()


def require_price_in_range(price: float, length: float) -> None:
    """A mass times a penalty must stay in float64 once the coordinates are divided by `length`."""
    if price and not 1 / _PRICE_RANGE < price / length < _PRICE_RANGE:
        raise InputError(
            f"mass_penalty is {price:g} and the coordinates are about {length:.0e}, "
            "too far apart for float64: pass a penalty in the units of the coordinates"
        )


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
