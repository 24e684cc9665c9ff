"""For authors of plugins. `examples/plugin` in the repository is a whole one.

A front end turns a new kind of problem into networks for the core to solve. A preconditioner speeds up the
tuned engine. A package declares them as entry points, in the groups `transship.frontends` and
`transship.preconditioners`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

from transship.driver import _registry
from transship.driver._guards import GuardedFrontEnd
from transship.driver._keywords import takes_options
from transship.driver._rounds import drive, new_run
from transship.model._bounds import Bounds
from transship.model._network import Instance, Network, Round, Solution, Start
from transship.model._protocols import FrontEnd, Metric, Preconditioner
from transship.model._result import Result, Summary
from transship.model._run import Options, Run
from transship.runtime._errors import InputError

__all__ = [
    "Bounds",
    "FrontEnd",
    "Instance",
    "Metric",
    "Network",
    "Preconditioner",
    "Result",
    "Round",
    "Run",
    "Solution",
    "Start",
    "Summary",
    "front_ends",
    "preconditioners",
    "solve",
]


@takes_options
def solve(
    front_end: str | Callable[[Any, Run], FrontEnd[Any]], problem: object, **options: Unpack[Options]
) -> Any:
    """Solve `problem` through a plugin's front end, and return that front end's result.

    Each round that it poses is checked and copied, so its arrays may have any layout, any integer type for
    ends and any real type for the rest.

    Args:
        front_end: Its entry point's name, or the class itself.
        problem: Passed on untouched, as `front_end(problem, run)`.
        **options: `eps`, `method`, `preconditioner`, `time_limit`, `progress`, `seed` and `threads`.

    Raises:
        InputError: There is no such front end, or it broke its protocol. The message says how.
    """
    run = new_run(**options)
    build = _registry.load(_registry.FRONT_ENDS, front_end) if isinstance(front_end, str) else front_end
    name = front_end if isinstance(front_end, str) else getattr(build, "__name__", repr(build))
    if not callable(build):
        raise InputError(f"front_end is {name}: pass an entry point's name, or a class")
    if getattr(build, "__module__", "").startswith("transship."):
        raise InputError(f"the front end {name!r} is built in: call emd, min_cost_flow or their like instead")
    return drive(partial(GuardedFrontEnd, name, build), problem, run)


def front_ends() -> list[str]:
    """The names of the installed front ends that load. Each broken one is named in a warning.

    The built-in ones are listed because no plugin can take their names. `solve` refuses them, since their
    problems are private types that `emd`, `min_cost_flow` and their like build from checked input.
    """
    return _registry.available(_registry.FRONT_ENDS)


def preconditioners() -> list[str]:
    """Likewise the names that `preconditioner=` takes, besides "auto"."""
    return _registry.available(_registry.PRECONDITIONERS)
