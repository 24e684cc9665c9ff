"""From the caller's `metric` and `norm` to a ground cost."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real

import numpy as np

from transship.geometric.costs._cosine import Cosine
from transship.geometric.costs._cost import GroundCost
from transship.geometric.costs._function import CostFunction, Function
from transship.geometric.costs._norm import Norm
from transship.geometric.costs._sphere import GreatCircle
from transship.geometric.costs._squared import Squared
from transship.runtime._errors import InputError

Metric = str | CostFunction | None

# With the other spellings that SciPy takes. They matter where a name has a path or a parameter of its own.
_SPELLINGS = {
    "euclidean": "euclid eu e minkowski mi m pnorm",
    "cityblock": "cblock cb c",
    "chebyshev": "chebychev cheby cheb ch",
    "sqeuclidean": "sqeuclid sqe",
    "cosine": "cos",
    "seuclidean": "se s",
    "mahalanobis": "mahal mah",
}
_NAMES = {spelling: name for name, others in _SPELLINGS.items() for spelling in others.split()}
_TUNED: dict[str, Callable[[], GroundCost]] = {
    "euclidean": partial(Norm, 2.0),
    "cityblock": partial(Norm, 1.0),
    "chebyshev": partial(Norm, math.inf),
    "sqeuclidean": Squared,
    "cosine": Cosine,
}


def checked_norm(norm: float) -> float:
    if isinstance(norm, bool) or not isinstance(norm, (int, float, Real)) or not norm >= 1:
        raise InputError(f"norm is {norm!r}: pass a number from 1 up to float('inf'); 2 is Euclidean")
    return float(norm)


def ground_cost(metric: Metric, norm: float, geo: bool = False) -> GroundCost:
    p = checked_norm(norm)
    if geo and (p != 2 or metric is not None):
        option = "norm" if metric is None else "metric"
        raise InputError(f"geo=True measures along great circles, so {option} cannot apply: drop one")
    if geo:
        return GreatCircle()
    if metric is None:
        return Norm(p)
    if p != 2:
        raise InputError(f"metric and norm={norm!r} both choose the cost: pass only one")
    if callable(metric):
        return Function(metric)
    if not isinstance(metric, str):
        raise InputError(
            f"metric is a {type(metric).__name__}: pass a name such as 'sqeuclidean', or a function of two "
            "blocks of points. For a matrix of costs, use emd_matrix"
        )
    name = metric.lower().removeprefix("test_")
    name = _NAMES.get(name, name)
    return _TUNED[name]() if name in _TUNED else _from_scipy(name)


def _from_scipy(name: str) -> Function:
    from scipy.spatial.distance import cdist

    if name not in _SPELLINGS:
        try:
            cdist(np.eye(2), np.eye(2), name)
        except ValueError:
            hint = "For a matrix of costs, use emd_matrix" if name == "precomputed" else "Or pass a function"
            raise InputError(
                f"metric is {name!r}: pass {', '.join(map(repr, _TUNED))}, or another name that "
                f"scipy.spatial.distance.cdist takes. {hint}"
            ) from None
    return Function(partial(cdist, metric=name), name)
