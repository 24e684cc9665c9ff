"""The steps that every solving command takes: check, solve, print, write, exit."""

import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import typer

from transship.commands._console import INTERRUPTED, LIMIT_HIT, in_flags, print_result, say
from transship.model._result import Result
from transship.model._run import Options, Run
from transship.runtime._errors import ConvergenceWarning
from transship.runtime._memory import require_memory

_Answer = TypeVar("_Answer", bound=Result)
_LIBRARY_BYTES = 380e6  # the address space of numba, LLVM and SciPy


def require_room_to_load() -> None:
    """Under a tight `ulimit -v`, SciPy's BLAS hangs on import where it should fail."""
    if "scipy.linalg" not in sys.modules:
        require_memory(_LIBRARY_BYTES, "loading the solver", "close other programs")


class Settings(NamedTuple):
    """The flags that every solve takes."""

    eps: float
    method: str
    preconditioner: str
    time_limit: float | None
    seed: int
    threads: int | None

    def options(self) -> Options:
        """The library's keywords, with the progress bar if there is a terminal to draw it on."""
        return Options(
            eps=self.eps,
            method=self.method,
            preconditioner=self.preconditioner,
            time_limit=self.time_limit,
            seed=self.seed,
            threads=self.threads,
            progress=sys.stderr.isatty(),
        )


class Outputs(NamedTuple):
    """Where the answer goes."""

    as_json: bool
    plot: str | None = None
    potentials: str | None = None
    plan: str | None = None
    flow: str | None = None


@dataclass
class Job:
    """One run of a command."""

    settings: Settings
    outputs: Outputs
    interrupted: bool = False

    def check(self, inputs: Sequence[str]) -> None:
        """Refuse bad flags and unwritable outputs before anything is read."""
        from transship.files._output import PICTURE_ENDINGS, TABLE_ENDINGS, check_outputs, require_matplotlib

        Run(**self.settings.options())
        wanted = {
            "--plan": (self.outputs.plan, (*TABLE_ENDINGS, ".npz")),
            "--flow": (self.outputs.flow, TABLE_ENDINGS),
            "--potentials": (self.outputs.potentials, TABLE_ENDINGS),
            "--plot": (self.outputs.plot, PICTURE_ENDINGS),
        }
        check_outputs(wanted, inputs)
        if self.outputs.plot is not None:
            require_matplotlib()

    def solve(self, call: Callable[[Options], _Answer], readings: Sequence[str], unit: str = "") -> _Answer:
        """Run the solve and print its result. `readings` say how each file was read."""
        require_room_to_load()
        from transship.commands._watch import watched

        # Someone watching can stop a misread file early. A script's log gets just one line on an error.
        early, late = (readings, ()) if sys.stderr.isatty() else ((), readings)
        for line in early:
            say(line)
        with warnings.catch_warnings(record=True) as caught, watched() as stop:
            warnings.simplefilter("always", ConvergenceWarning)
            result = call(self.settings.options())
        self.interrupted = stop.is_set()
        for line in late:
            say(line)
        for warning in caught:
            say(f"warning: {in_flags(str(warning.message))}")
        print_result(result, self.outputs.as_json, unit)
        return result

    def finish(self, result: Result, draw: Callable[[str], object]) -> None:
        """Draw the picture, unless the user is waiting to get out, and exit with the code for the result."""
        if self.outputs.plot is not None and self.interrupted:
            say(f"interrupted, so {self.outputs.plot} was not drawn")
        elif self.outputs.plot is not None:
            draw(self.outputs.plot)
        raise typer.Exit(INTERRUPTED if self.interrupted else 0 if result.converged else LIMIT_HIT)
