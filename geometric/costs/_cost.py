"""The seam between the solvers on points and what it costs to move a unit between two of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from transship.geometric.search._tree import Found
from transship.runtime._arrays import Floats, Indices
from transship.runtime._errors import InputError

CEILING_EXCESS = 2.0**-46


class GroundCost(ABC):
    """A cost on pairs of points. Each method does a whole task, so the choice is made in Python, once.

    Attributes:
        key: Stands for the cost in the hash of a journal, so it must never change.
        is_metric: Whether it is symmetric and meets the triangle inequality, as `metric/` needs.
        on_globe: Whether the points are unit vectors that stand for places on the earth.
        unit: What a cost of 1 from these methods is in the caller's units.
        embedding_error: The most by which `embedded` can change a pair's cost, in the caller's units.
        bounding_norm: The p of a norm that is never above the cost, which gives cheap lower bounds.
        c_transform: `search._tree.search` or its like: for each query, the least value plus cost.
    """

    key: object
    is_metric = True
    on_globe = False
    unit = 1.0
    embedding_error = 0.0
    bounding_norm: float
    c_transform: Callable[..., Found]

    @abstractmethod
    def between(self, x: Floats, rows: Indices, y: Floats, columns: Indices) -> Floats:
        """The cost from `x[rows[k]]` to `y[columns[k]]`, for each k."""

    @abstractmethod
    def ceilings(self, x: Floats, rows: Indices, y: Floats, columns: Indices) -> Floats:
        """The same for the check at the exit: from the caller's own coordinates, and in the caller's units.

        Each is at least the true cost, at most `CEILING_EXCESS` of it more, and 0 only if the cost is.
        """

    def gradients(self, x: Floats, rows: Indices, y: Floats, columns: Indices) -> Floats:
        """For the same pairs, the gradient with respect to the point of x. That for y is its opposite."""
        raise InputError("this cost has no gradient: use a norm")

    def check(self, name: str, given: Floats) -> None:  # noqa: B027
        """Refuse points on which the cost is not defined. `name` is theirs in the message."""

    def embedded(self, given: Floats) -> Floats:
        """The caller's points in the coordinates that the other methods take."""
        return given

    def scale_exponent(self, x: Floats, y: Floats) -> int:
        """The power of two to divide the points by, so that squares stay in range. Costs shrink alike."""
        return 0

    def centres(self, means: Floats, members: Floats) -> Floats:
        """A point to stand for each cluster, given its mean and one of its members."""
        return means
