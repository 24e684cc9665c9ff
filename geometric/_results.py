"""The answers to problems on points."""

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from transship._arrays import Floats
from transship._bounds import Bounds
from transship._result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TransportResult(Result):
    """A transport plan, with the duals that prove how good it is.

    Attributes:
        plan: A sparse n×m array in the caller's order, with fewer than n + m entries. `plan[i, j]` is the
            mass that goes from x[i] to y[j].
        potentials: `(u, v)` with `u[i] + v[j] <= dist(x[i], y[j])` for all i and j.
            `a @ u + b @ v` is `lower_bound`.
    """

    plan: csr_array
    potentials: tuple[Floats, Floats]
    _x: Floats
    _y: Floats
    _grid_shape: tuple[int, ...] | None
    _norm: float  # on the globe it is SPHERE, and the points are unit vectors
    _history: tuple[tuple[float, Bounds], ...]

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the plan and the bounds closing, and save the picture if given a path. Needs matplotlib."""
        from transship.geometric._plot_grid import plot_grid
        from transship.geometric._plot_points import plot_points

        if self._grid_shape is not None and len(self._grid_shape) > 1:
            return plot_grid(self, self._grid_shape, path)
        return plot_points(self, path)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MatchResult(TransportResult):
    """A perfect matching: x[i] goes to y[permutation[i]], and `cost` is the sum of those distances."""

    permutation: NDArray[np.intp]
