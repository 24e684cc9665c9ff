"""What a front end and a preconditioner must offer."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from transship.model._bounds import Bounds
from transship.model._network import Instance, Round, Solution
from transship.model._result import Result, Summary
from transship.model._run import Run
from transship.runtime._arrays import Floats

Answer_co = TypeVar("Answer_co", bound=Result, covariant=True)

# Residual in, potential out: linear, symmetric and positive, and close to a multiple of the inverse of the
# weighted Laplacian. It must leave its argument alone, and may return the same buffer on every call.
Metric = Callable[[Floats], Floats]


class Preconditioner(Protocol):
    """Built once for an instance, then prepared anew whenever the edge weights change.

    If its metrics M are proved to keep the eigenvalues of ML under some number, it may give that number as
    the attribute `largest_eigenvalue`. The engine then does not estimate it.
    """

    def __init__(self, instance: Instance, run: Run) -> None: ...

    def prepare(self, weights: Floats) -> Metric:
        """The metric for the Laplacian with these positive weights, one for each edge of the instance."""
        ...


PreconditionerFactory = Callable[[Instance, Run], Preconditioner]


class FrontEnd(Protocol[Answer_co]):
    """Turns a problem into graphs, and the core's solutions back into a certified answer.

    It is built as `FrontEnd(problem, run)`. The core alternates `pose` and `lift` until `bounds` meet
    `eps`, time runs out, a final round is lifted, or `pose` has nothing more to ask.
    """

    def pose(self) -> Round | None:
        """The next graph to solve, or None if no round can improve the answer."""
        ...

    def lift(self, solution: Solution) -> None:
        """Take in the solution of the round last posed."""
        ...

    def bounds(self) -> Bounds | None:
        """The best bounds certified on the problem itself. None, for no answer yet, forces another round."""
        ...

    def result(self, summary: Summary) -> Answer_co:
        """The answer behind `bounds`."""
        ...
