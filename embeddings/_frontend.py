"""What the front ends on graphs share: each poses one round, and answers in the caller's terms."""

from transship.embeddings._flow_problem import GraphProblem
from transship.embeddings._results import FlowResult
from transship.model._bounds import Bounds
from transship.model._network import Solution
from transship.model._result import Summary
from transship.model._run import Run
from transship.runtime._arrays import frozen
from transship.runtime._memory import require_memory


class FlowFrontEnd:
    """A subclass poses the round, and sets `_answer` to its solution in the problem's own order."""

    def __init__(self, problem: GraphProblem, run: Run, bytes_per_edge: int) -> None:
        count = len(problem.network.costs)
        require_memory(bytes_per_edge * count, f"solving {count:,} edges")
        self._problem, self._run = problem, run
        self._answer: Solution | None = None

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
