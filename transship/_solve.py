"""The driver: passes rounds between a front end and an engine until the answer is certified."""

import warnings
from contextlib import ExitStack
from typing import Any

from transship import _registry
from transship._bounds import Bounds
from transship._errors import ConvergenceWarning
from transship._protocols import FrontEnd
from transship._run import Run
from transship.engines._choice import solve_round


def drive(front_end_name: str, problem: object, run: Run) -> Any:
    """Solve `problem` through the registered front end of that name, and return its result."""
    if run.preconditioner != "auto":
        _registry.load(_registry.PRECONDITIONERS, run.preconditioner)  # refuse a bad name before any work
    with ExitStack() as cleanup:
        cleanup.callback(run.workers.close)
        if run.progress is True:
            from transship._progress import gap_bar

            run.progress = cleanup.enter_context(gap_bar(run.eps))
        front_end = _registry.load(_registry.FRONT_ENDS, front_end_name)(problem, run)
        bounds = _run_rounds(front_end, run)
        if not bounds.within(run.eps):
            _warn_unconverged(bounds, run)
        return front_end.result(run.summary(bounds))


def _run_rounds(front_end: FrontEnd[Any], run: Run) -> Bounds:
    finished = False
    while True:
        bounds = front_end.bounds()
        if bounds is not None:
            run.report(bounds)
            if finished or bounds.within(run.eps) or run.expired():
                return bounds
        request = None if finished else front_end.pose()
        if request is not None:
            front_end.lift(solve_round(request, run))
        elif finished:
            raise RuntimeError(f"{type(front_end).__name__} ended without an answer")
        finished = request is None or request.final


def _warn_unconverged(bounds: Bounds, run: Run) -> None:
    cause, remedy = ("was stopped", "allow more time") if run.expired() else ("stalled", "try another method")
    warnings.warn(
        f"the solve {cause} at a gap of {bounds.gap:.3g}, above eps={run.eps:g}. "
        f"The answer is feasible and its bounds hold; for a smaller gap, {remedy}",
        ConvergenceWarning,
        stacklevel=4,
    )
