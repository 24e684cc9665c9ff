"""Lets Ctrl-C through only where an exception is safe.

Python runs a signal's handler between any two bytecodes, and in three places its exception does harm. numba
runs Python code while it hands back a kernel's arrays, and crashes if that raises. A thread pool may be left
with a lock held. An import may be left half done, so that the next one fails.

So during a call, a handler of ours stands in for the caller's. It looks at the stack. Inside `uninterrupted`
or an import it holds the signal back, and anywhere else it runs the caller's handler at once.
"""

import _signal  # type: ignore[import-not-found]  # `signal` adds enums, which cost more than a tiny solve
import os
import sys
import threading
from collections.abc import Callable, Iterator
from functools import wraps
from types import FrameType
from typing import Any, ParamSpec, TypeVar

_Parameters = ParamSpec("_Parameters")
_Value = TypeVar("_Value")

# Handlers of the others often raise too, as for a timeout. SIGINT is last, so that it is put back last.
_NAMES = ("SIGHUP", "SIGALRM", "SIGTERM", "SIGINT")
_SIGNALS: list[int] = [getattr(_signal, name) for name in _NAMES if hasattr(_signal, name)]

_callers_handlers: dict[int, Callable[[int, FrameType | None], object]] = {}
_held_signals: list[int] = []
_is_guarding = False


def interruptible(function: Callable[_Parameters, _Value]) -> Callable[_Parameters, _Value]:
    """Guard the whole of a public call, so that its imports are safe and its kernels share one handler."""

    @wraps(function)
    def call(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Value:
        if _is_guarding or not _is_main_thread():
            return function(*arguments, **keywords)
        return _guarded(function, arguments, keywords)

    return call


def uninterrupted(function: Callable[..., _Value], *arguments: object) -> _Value:
    """`function(*arguments)`. A signal that arrives meanwhile is handled when it ends."""
    if not _is_guarding and _is_main_thread():
        return _guarded(uninterrupted, (function, *arguments), {})
    try:
        return function(*arguments)
    finally:
        if _held_signals and not _must_hold(sys._getframe(1)):
            handle_held_signals()


def handle_held_signals() -> None:
    """Run the caller's handler for each signal that was held back. It may raise."""
    while _held_signals and _is_main_thread():
        number = _held_signals.pop(0)
        _callers_handlers[number](number, sys._getframe(1))


def stack_of(frame: FrameType | None) -> Iterator[FrameType]:
    """The frame and its callers, innermost first."""
    while frame is not None:
        yield frame
        frame = frame.f_back


def is_import(frame: FrameType) -> bool:
    return frame.f_code.co_filename.startswith("<frozen importlib.")


def _guarded(function: Callable[..., _Value], arguments: tuple[Any, ...], keywords: dict[str, Any]) -> _Value:
    """Call with our handler in place. It calls no other Python code, so signals wait while it is on top."""
    global _is_guarding
    try:
        _is_guarding = True
        for number in _SIGNALS:
            handler = _signal.getsignal(number)
            if callable(handler) and handler is not _on_signal:
                _callers_handlers[number] = handler
                _signal.signal(number, _on_signal)
        return function(*arguments, **keywords)
    finally:
        _is_guarding = False
        for number in _SIGNALS:
            if _signal.getsignal(number) is _on_signal:  # or else the caller has set another meanwhile
                _signal.signal(number, _callers_handlers[number])
        if _held_signals:
            handle_held_signals()


def _on_signal(number: int, frame: FrameType | None) -> None:
    if not _must_hold(frame):
        _callers_handlers[number](number, frame)
    elif number not in _held_signals:
        _held_signals.append(number)


def _must_hold(innermost: FrameType | None) -> bool:
    """Whether an exception would be unsafe in this frame. Only the frames under `_guarded` count."""
    is_unsafe = False
    for frame in stack_of(innermost):
        if frame.f_code is _guarded.__code__:
            return is_unsafe or frame is innermost
        if frame.f_code is uninterrupted.__code__ or is_import(frame):
            is_unsafe = True
    return False


def _is_main_thread() -> bool:
    """No other thread can set a handler, or runs one."""
    return threading.get_ident() == threading.main_thread().ident


def _forget_the_parents_call() -> None:
    global _is_guarding
    _is_guarding = False
    _held_signals.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_the_parents_call)
