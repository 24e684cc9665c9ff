"""(α, β)-solvers and their composition (Fox and Lu, §3, after Sherman). Nothing here knows any geometry."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

from transship.graphs._trees import residual_of
from transship.model._network import Network
from transship.runtime._arrays import Floats


@runtime_checkable
class Rows(Protocol):
    """A matrix B with ‖Bb‖₁ ≤ OPT(b) ≤ κ‖Bb‖₁ for every balanced b, and a router that goes with it.

    A front end hands one over as its instance's `layout`. κ need not be known.
    """

    name: str

    def apply(self, supply: Floats) -> Floats:
        """Bb."""
        ...

    def transpose(self, prices: Floats) -> Floats:
        """Bᵀy."""
        ...

    def route(self, supply: Floats) -> Floats:
        """A flow that meets `supply` exactly, however dear."""
        ...


class Solver(NamedTuple):
    """`solve(b)` is a flow f that costs at most α·OPT(b), with ‖B(b - Af)‖₁ ≤ β·OPT(b).

    The paper prints the residual without B, but only this one bounds the cost of what is left.
    """

    alpha: float
    beta: float
    solve: Callable[[Floats], Floats]


def compose(network: Network, kappa: float, first: Solver, second: Solver) -> Solver:
    """Run `second` on what `first` leaves, whose optimum is at most κβ times the whole."""

    def solve(supply: Floats) -> Floats:
        flow = first.solve(supply)
        return flow + second.solve(residual_of(network.tails, network.heads, supply, flow))

    left = kappa * first.beta
    return Solver(first.alpha + left * second.alpha, left * second.beta, solve)
