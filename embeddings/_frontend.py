"""What the front ends on graphs share: each poses one round, and answers in the caller's terms."""

import numpy as np

from transship.embeddings._results import FlowResult
from transship.embeddings.certify._certify import certified, exact_solution
from transship.embeddings.problem._flow_problem import GraphProblem
from transship.model._bounds import Bounds
from transship.model._network import Round, Solution
from transship.model._result import Summary
from transship.model._run import Run
from transship.runtime._arrays import Floats, frozen
from transship.runtime._memory import require_memory


class OutOfRange(Exception):
    """Sums of the problem's numbers could overflow or underflow, so only the exact solve can take it."""


class FlowFrontEnd:
    """A subclass poses the round, and passes its solution to `_finish` in the problem's own order.

    Attributes:
        network: The problem's `usable_network`.
    """

    def __init__(self, problem: GraphProblem, run: Run, bytes_per_edge: int) -> None:
        count = len(problem.network.costs)
        require_memory(bytes_per_edge * count, f"solving {count:,} edges")
        self._problem, self._run, self.network = problem, run, problem.usable_network()
        self._answer: Solution | None = None

    def _finish(self, flow: Floats, potential: Floats) -> None:
        self._answer = certified(self._problem, flow, potential, self._run)
        if self._run.expired():  # if the optimum was promised, a stopped solve must not pass for converged
            self._run.eps = self._problem.gap_allowed(self._run.eps)

    def bounds(self) -> Bounds | None:
        return None if self._answer is None else self._answer.bounds

    def result(self, summary: Summary) -> FlowResult:
        assert self._answer is not None
        return FlowResult(
            **summary,
            flow=frozen(self._answer.flow),
            potential=frozen(self._answer.potential),
            nodes=frozen(self._problem.nodes),
            _network=self._problem.network,
            _supply=self._problem.supply,
            _keys=self._problem.keys,
            _history=tuple(self._run.history),
        )


class ExactFrontEnd(FlowFrontEnd):
    """Poses no round. It is for a problem on which float64 gave neither an answer nor a proof of none."""

    def __init__(self, problem: GraphProblem, run: Run) -> None:
        super().__init__(problem, run, 0)
        nothing = np.zeros(len(problem.network.costs)), np.zeros(len(problem.supply))
        self._answer = exact_solution(problem, *nothing, run, may_abandon=False)

    def pose(self) -> Round | None:
        return None

    def lift(self, solution: Solution) -> None:
        """No round is posed."""
