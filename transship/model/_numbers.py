"""The caller's numbers as float64, with a record of what that conversion cannot show."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from transship.model._host import FLOAT64_PRECISION, on_host, precision_of
from transship.model._labels import as_frame, index_of, taken
from transship.runtime._errors import InputError
from transship.runtime.kernels._arrays import Floats, Objects


class Numbers(NamedTuple):
    """An array of real numbers.

    Attributes:
        values: A float64 copy.
        precision: The relative spacing of floats in the type that they came in, float64 at the finest.
        exact: If `values` rounds some integer, all of them as Python's numbers, unrounded.
    """

    values: Floats
    precision: float = FLOAT64_PRECISION
    exact: Objects | None = None

    def reshaped(self, *shape: int) -> "Numbers":
        exact = None if self.exact is None else self.exact.reshape(shape)
        return Numbers(self.values.reshape(shape), self.precision, exact)

    def taken(self, chosen: Any) -> "Numbers":
        return Numbers(
            self.values[chosen], self.precision, None if self.exact is None else self.exact[chosen]
        )

    def unrounded(self) -> Any:
        return self.values if self.exact is None else self.exact


def is_masked(given: Any) -> bool:
    """Whether an array hides some entries, or a row of a list does, which NumPy would silently uncover."""
    if not isinstance(given, list | tuple):
        return isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given)
    kinds = set(map(type, given))
    if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
        return any(map(is_masked, given))
    has_planes = bool(given) and isinstance(first := given[0], list | tuple) and bool(first)
    return has_planes and isinstance(first[0], list | tuple | np.ndarray) and any(map(is_masked, given))


def require_unmasked(name: str, given: Any) -> None:
    if is_masked(given):
        raise InputError(f"{name} has masked entries: fill them in, or drop them")


def read_numbers(given: Any, name: str, fault: str = "cannot be read as numbers") -> Numbers:
    """Any array-like of real numbers. `name` and `fault` are for the message if it is not."""
    if type(given) is np.ndarray and given.dtype == np.float64:  # the rest would slow a small call by a fifth
        return Numbers(given.copy())
    require_unmasked(name, given)
    original = given
    try:
        given = on_host(given)
        if _holds_dates(given):
            raise TypeError("it holds dates")  # which polars would turn into numbers
        array = np.asarray(given)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        values = np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"{name} {fault} {_cause(given, error)}") from None
    if array.dtype.kind == "f" and array.dtype.itemsize < 8:
        return Numbers(values, precision_of(original, array))
    # A list that mixes integers and floats has been rounded already, so it is read again.
    is_list = isinstance(given, list | tuple)
    if (array.dtype.kind == "f" and not is_list) or np.abs(values).max(initial=0.0) < 2.0**53:
        return Numbers(values)
    large = np.flatnonzero((np.abs(values) >= 2.0**53) & np.isfinite(values))
    if not len(large):
        return Numbers(values)
    source = np.array(given, object) if is_list else array
    integers = np.frompyfunc(_as_python, 1, 1)(source.ravel()[large].astype(object))
    if (integers == values.ravel()[large].astype(object)).all():
        return Numbers(values)
    exact = values.astype(object)
    exact.flat[large] = integers
    return Numbers(values, exact=exact)


def _holds_dates(given: Any) -> bool:
    frame = as_frame(given)
    return frame is not None and any(kind.is_temporal() for kind in frame.schema.values())


def _cause(given: Any, error: Exception) -> str:
    """Why it cannot be converted, and the remedy."""
    if hasattr(given, "toarray"):
        return "(it is sparse): make it dense, with .toarray() or a tensor's .to_dense()"
    columns = index_of(given, 1)
    for place, column in enumerate(() if columns is None else columns.tolist()):
        if not _is_real(taken(given, [place], axis=1)):
            return f"(column {column!r} holds text, dates or missing values): convert it, or drop it"
    return f"({error}): pass real numbers, in rows of equal length"


def _is_real(column: Any) -> bool:
    cells = np.asarray(column)
    try:
        return cells.dtype.kind in "biufO" and not np.isnan(cells.astype(np.float64)).any()
    except (TypeError, ValueError, OverflowError):
        return False


def as_numbers(given: Any, name: str) -> Floats:
    """A float64 copy of real numbers."""
    return read_numbers(given, name).values


def place_of(bad: np.ndarray) -> str:
    """Where the first true entry is, in words."""
    index = [int(i) for i in np.unravel_index(bad.argmax(), bad.shape)]
    if len(index) in (1, 2):
        return ", ".join(f"{word} {i}" for word, i in zip(("row", "column"), index, strict=False))
    return f"index {tuple(index)}"


def _as_python(number: Any) -> float:
    return int(number) if isinstance(number, int | Integral) else float(number)
