"""Matches labels: the index and the columns of pandas' objects, and the columns of any other data frame.

Two axes with the same labels are matched by label, two that share none go by position, and two that fit in
part are refused. Only a call that is given a frame imports pandas or narwhals.
"""

import sys
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transship.runtime._errors import InputError

Labels = Iterable[Hashable] | None


def is_pandas(given: object, *kinds: str) -> bool:
    """Whether it is of one of these classes, such as "Series"."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, tuple(getattr(pandas, kind) for kind in kinds))


def as_frame(given: Any) -> Any:
    """A data frame of any library but pandas in narwhals' wrapper, or None."""
    if not hasattr(given, "columns") or is_pandas(given, "DataFrame"):
        return None
    import narwhals

    frame = narwhals.from_native(given, eager_only=True, pass_through=True)
    return frame if isinstance(frame, narwhals.DataFrame) else None


def index_of(given: Any, axis: int = 0) -> Any:
    """The pandas Index of a Series or a frame along this axis, or None if it has none."""
    if type(given) is np.ndarray:
        return None
    if is_pandas(given, "Series", "DataFrame"):
        return given.axes[axis] if axis < given.ndim else None
    frame = as_frame(given) if axis == 1 else None
    return None if frame is None else _as_index(frame.columns)


def labels_of(given: Any, axis: int = 0) -> Any:
    """As `index_of`, but None for 0, 1, 2…, which pandas gives where there are no labels."""
    index = index_of(given, axis)
    if index is None or (index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))):
        return None
    return index


def taken(given: Any, places: Sequence[int] | NDArray[np.intp], axis: int) -> Any:
    """These rows or columns of a Series or a frame, in its own library."""
    frame = as_frame(given)
    return given.take(places, axis=axis) if frame is None else frame[:, list(map(int, places))].to_native()


def aligned(given: Any, labels: Labels, name: str, owner: str, axis: int = 0) -> Any:
    """`given` in the order of `labels`, if it has just those along this axis.

    `name` and `owner` say, for the error, what `given` is and whose the `labels` are.
    """
    own = None if labels is None else index_of(given, axis)
    order = None if own is None else _order(own, _as_index(labels), name, owner)
    return given if order is None else taken(given, order, axis)


def _as_index(labels: Any) -> Any:
    import pandas

    return labels if isinstance(labels, pandas.Index) else pandas.Index(list(labels), tupleize_cols=False)


def _order(own: Any, labels: Any, name: str, owner: str) -> NDArray[np.intp] | None:
    """The place in `own` of each of `labels`, or None to go by position."""
    if len(own) != len(labels) or own.equals(labels):  # unequal lengths are for the caller to refuse
        return None
    has_default = _is_default(own) or _is_default(labels)
    own, labels = own.to_flat_index(), labels.to_flat_index()
    if own.dtype != labels.dtype:  # or pandas would take a string for a date, and a number for an interval
        own, labels = own.astype(object), labels.astype(object)
    is_shared = labels.isin(own)
    if is_shared.all() and labels.is_unique:
        return np.asarray(own.get_indexer(labels))
    if has_default or _folded(own).equals(_folded(labels)) or not _folded(labels).isin(_folded(own)).any():
        return None
    if is_shared.all():
        fault = f"{labels[labels.duplicated()].tolist()[0]!r} repeats"
    else:
        fault = f"{name} lacks {labels[~is_shared].tolist()[0]!r}"
    raise InputError(
        f"the labels of {name} and {owner} fit only in part, as {fault}: give both the same labels, "
        f"once each, or pass {name} as an array to go by position"
    )


def _is_default(index: Any) -> bool:
    """Whether pandas made the index up. Such a one matches its own shuffle, and nothing else."""
    return is_pandas(index, "RangeIndex") and (index.start, index.step) == (0, 1)


def _folded(index: Any) -> Any:
    """Text without its case and the blanks around it, so that `X` is seen to be like `x`."""
    return index.astype(object).str.strip().str.casefold() if index.inferred_type == "string" else index
