"""What a command prints: the result on standard output, and all else on standard error."""

import json
import math
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from transship.files._wording import printable
from transship.model._result import Result
from transship.runtime._errors import InputError

BAD_INPUT, LIMIT_HIT, INTERRUPTED = 2, 3, 130

# The library's messages name its keywords. Here the user types flags.
_FLAGS = {
    r"pass normalize=True": "drop --no-normalize",
    r"\bnormalize=True": "scaling each side to 1",
    r"\bnormalize=False": "--no-normalize",
    r"\b(partial|directed)=True": r"--\1",
    r"\bdirected=False": "--undirected",
    r"\b(method|preconditioner)='(\w+)'": r"--\1 \2",
    r"\bdrop method\b": "drop --method",
    r"float\('inf'\)": "inf",
    r"\beps=": "--eps ",
    r"\bmass_penalty\b": "--mass-penalty",
    r"^time_limit\b": "--time-limit",
    r"^(eps|norm|method|seed|threads|spacing) is\b": r"--\1 is",
    r", or None( for every core)?$": "",
}


def say(message: str) -> None:
    """One line on standard error. Nothing in it is taken as markup or as a terminal's command."""
    print(printable(message), file=sys.stderr, flush=True)


def in_flags(message: str) -> str:
    for keyword, flag in _FLAGS.items():
        message = re.sub(keyword, flag, message)
    return message


@contextmanager
def exit_codes() -> Iterator[None]:
    """Turn bad input and Ctrl-C into one line and an exit code."""
    try:
        yield
    except InputError as error:
        say(f"error: {in_flags(str(error))}")
        raise typer.Exit(BAD_INPUT) from None
    except MemoryError:
        say("error: memory ran out: use a smaller input, or allow more memory")
        raise typer.Exit(BAD_INPUT) from None
    except BrokenPipeError:
        raise  # the reader has left, and typer ends quietly
    except OSError as error:  # such as a full disk behind standard output
        say(f"error: {error}")
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None


def print_result(result: Result, as_json: bool, unit: str = "") -> None:
    print(_as_json(result) if as_json else _as_text(result, unit), flush=True)


def _as_json(result: Result) -> str:
    keys = ("cost", "lower_bound", "gap", "converged", "method", "preconditioner", "iterations")
    fields = {key: getattr(result, key) for key in keys}
    # JSON has no infinity, which is the gap while the lower bound is still 0.
    fields |= {key: None for key in keys[:3] if not math.isfinite(fields[key])}
    return json.dumps(fields, allow_nan=False)


def _as_text(result: Result, unit: str) -> str:
    gap = f"{100 * result.gap:.3g}%" if math.isfinite(result.gap) else "unbounded"
    gap = "0% but for rounding" if 0 < result.gap < 1e-11 else gap
    engine = result.method + (f" with {result.preconditioner}" if result.preconditioner else "")
    return (
        f"cost         {_digits(result.cost)}{unit}\n"
        f"lower bound  {_digits(result.lower_bound)}{unit}\n"
        f"gap          {gap} ({'certified' if result.converged else 'not converged'})\n"
        f"method       {engine}, {result.iterations:,} iterations"
    )


def _digits(value: float) -> str:
    """A whole optimum in full, and anything else to ten digits."""
    return str(int(value)) if value.is_integer() and abs(value) < 2**53 else f"{value:.10g}"
