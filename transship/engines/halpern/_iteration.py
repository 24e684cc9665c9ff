"""What both forms of the tuned engine do in turn: re-weight the edges, rebuild the metric, run an epoch."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transship.engines.halpern._lanczos import LANCZOS_STEPS, Laplacian, safe_step_size
from transship.engines.halpern._step import Iterate, run_epoch
from transship.graphs._partition import partition_of
from transship.model._network import Instance
from transship.model._protocols import Metric, PreconditionerFactory
from transship.model._run import Run
from transship.runtime._workers import spans
from transship.runtime.kernels._arrays import Floats

Preconditioners = Iterator[tuple[str, PreconditionerFactory]]

_STEPS = 20  # in an epoch
_EDGES_PER_TASK = 100_000


class Iteration:
    """An iterate, with edge weights and their metric. It holds the edges in the order of a partition.

    Attributes:
        scale: The weights over those that the metric was prepared for.
    """

    weights: Floats
    metric: Metric
    scale: float

    def __init__(self, instance: Instance, start: Iterate | None, choices: Preconditioners, run: Run) -> None:
        self._partition, self._choices, self.run = partition_of(instance.network, run.workers), choices, run
        arrays = {name: a for name, a in instance.network._asdict().items() if isinstance(a, np.ndarray)}
        self.network = instance.network._replace(**{name: self._sorted(a) for name, a in arrays.items()})
        self.instance = instance._replace(network=self.network)
        self.iterate = Iterate(
            self._sorted(start.flow) if start else np.zeros(len(self.network.costs)),
            start.potential if start else np.zeros(self.network.node_count),
        )
        self.switch_preconditioner()

    def switch_preconditioner(self) -> bool:
        """Go on to the next preconditioner, if there is one."""
        if choice := next(self._choices, None):
            self._name, self._preconditioner = choice[0], choice[1](self.instance, self.run)
        return choice is not None

    def reweight(self, weights: Floats) -> None:
        vars(self).pop("metric", None)  # or two factors would be held at once
        self.weights, self.scale, self.metric = weights, 1.0, self._preconditioner.prepare(weights)

    def run_epoch(self, lanczos_steps: int = LANCZOS_STEPS) -> None:
        """Advance the iterate by an epoch, or until time runs out."""
        # A preconditioner that has a proven bound on its spectrum spares the estimate.
        if largest := getattr(self._preconditioner, "largest_eigenvalue", None):
            step_size = 1 / (1.02 * largest * self.scale)
        else:
            step_size = safe_step_size(self.laplacian(), self.metric, lanczos_steps)
        self.iterate, steps = run_epoch(
            self.laplacian(), self.instance.supply, self.metric, step_size, self.iterate, _STEPS, self.run
        )
        self.run.record("halpern", steps, self._name)

    def laplacian(self) -> Laplacian:
        return Laplacian(self.network, self.weights, self._partition, self.run.workers)

    def in_given_order(self, flow: Floats) -> Floats:
        """A flow on the sorted edges, in the order of the instance that was passed in."""
        given, order = np.empty_like(flow), self._partition.order
        self.run.workers.map(
            lambda span: given.put(order[span], flow[span]), spans(len(flow), _EDGES_PER_TASK)
        )
        return given

    def _sorted(self, array: NDArray[Any]) -> Any:
        return self.run.workers.fill(
            np.empty_like(array), lambda span: array.take(self._partition.order[span])
        )
