"""The build compiles each kernel for its annotations. A call with other types would make a user wait."""

from transship.runtime.compiling._dispatcher import Kernel
from transship.runtime.compiling._signatures import declared_signatures


class UndeclaredSignature(AssertionError):
    pass


def require_declared_signatures():
    """From now on such a call from Python raises. A call from a kernel is built with its caller."""
    Kernel._compile_for_args = _checked


def _checked(kernel, *arguments):
    given = tuple(map(kernel.typeof_pyval, arguments))
    declared = declared_signatures(kernel.py_func) if kernel.__module__.startswith("transship.") else [given]
    if given not in declared:
        parameters = zip(kernel.py_func.__code__.co_varnames, given, declared[0], strict=False)
        faults = [f"{name} is {found}, not {wanted}" for name, found, wanted in parameters if found != wanted]
        raise UndeclaredSignature(
            f"{kernel.__module__}.{kernel.__name__}: {'; '.join(faults)}. "
            "Convert the argument, or annotate it as runtime/kernels/_arrays.py says"
        )
    return super(Kernel, kernel)._compile_for_args(*arguments)
