"""A graph given as edge arrays."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from transship.runtime._arrays import Floats, frozen
from transship.runtime._errors import InputError

Labels = NDArray[Any]  # of an integer dtype if every label is a whole number that fits one, else of objects


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Graph:
    """A graph whose edge `i` joins `tails[i]` to `heads[i]` at `costs[i]` for each unit of flow.

    Parallel edges and self loops are allowed. The arguments are checked and copied, and are read-only
    attributes afterwards.

    Args:
        tails, heads: Whole numbers of any size, or any hashable labels.
        costs: Finite numbers, or one for all edges.
        directed: Whether flow may run only from tail to head.
        capacities: The most that each edge carries, in either direction if undirected. Infinity is no limit.
        lower_bounds: The least that each edge of a directed graph carries.
        nodes: Every label, to include isolated nodes or to fix the order of a result's `nodes`.
    """

    __module__ = "transship"
    tails: Labels
    heads: Labels
    costs: Floats
    directed: bool
    capacities: Floats | None
    lower_bounds: Floats | None
    nodes: Labels | None

    def __init__(
        self,
        tails: ArrayLike | Iterable[Hashable],
        heads: ArrayLike | Iterable[Hashable],
        costs: ArrayLike,
        *,
        directed: bool = False,
        capacities: ArrayLike | None = None,
        lower_bounds: ArrayLike | None = None,
        nodes: ArrayLike | Iterable[Hashable] | None = None,
    ) -> None:
        if not isinstance(directed, bool | np.bool_):
            raise InputError(f"directed is {directed!r}: pass True or False")
        tails, heads = as_labels(tails, "tails"), as_labels(heads, "heads")
        count = len(tails)
        if len(heads) != count:
            raise InputError(
                f"there are {count} tails and {len(heads)} heads: pass one of each for every edge"
            )
        vars(self).update(
            tails=tails,
            heads=heads,
            costs=_per_edge(costs, "costs", count),
            directed=bool(directed),
            capacities=None if capacities is None else _per_edge(capacities, "capacities", count),
            lower_bounds=None if lower_bounds is None else _per_edge(lower_bounds, "lower_bounds", count),
            nodes=None if nodes is None else as_labels(nodes, "nodes"),
        )
        self._require(np.isfinite(self.costs), "cost", self.costs, "a finite number, or drop the edge")
        if self.capacities is not None:
            wanted = "a number from 0 up, or infinity for no limit"
            self._require(self.capacities >= 0, "capacity", self.capacities, wanted)
        if (least := self.lower_bounds) is not None:
            if not directed:
                raise InputError("lower_bounds need a direction to hold in: pass directed=True, or drop them")
            most = np.inf if self.capacities is None else self.capacities
            holds = np.isfinite(least) & (least <= most)
            self._require(holds, "lower bound", least, "a finite number no greater than its capacity")

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        limits = "" if self.capacities is None else ", with capacities"
        return f"Graph({len(self.costs)} edges, {kind}{limits})"

    def _require(self, holds: NDArray[np.bool_], noun: str, values: Floats, wanted: str) -> None:
        if not holds.all():
            i = int(holds.argmin())
            ends = f"{self.tails.item(i)!r} to {self.heads.item(i)!r}"
            raise InputError(f"the {noun} of edge {i} ({ends}) is {values[i]}: pass {wanted}")


def as_numbers(values: Any, name: str) -> Floats:
    """A float64 copy of real numbers."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries: fill them in, or drop them")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its dtype is {array.dtype}")
        return array.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} cannot be read as numbers ({error}): pass real numbers") from None


def as_labels(values: Any, name: str) -> Labels:
    """A read-only 1-D copy of node labels. Whole floats, as `np.loadtxt` gives, become integers."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries, which name no node: drop them, or label the nodes")
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        if array.dtype.kind in "mM" and array.ndim == 1:  # astype would turn nanoseconds into integers
            array = np.fromiter(values, object)
    elif isinstance(values, range):
        array = np.arange(values.start, values.stop, values.step)
    elif isinstance(values, Iterable) and not isinstance(values, str | bytes):
        array = np.fromiter(values, object)  # np.array would unpack tuples, and turn 1 beside "a" into "1"
    else:
        raise InputError(f"{name} is {values!r}: pass a list or a 1-D array of node labels")
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}: pass a list or a 1-D array of node labels")
    if array.dtype == object:
        array = _narrowed(array, name)
    if array.dtype.kind == "f":
        if not np.isfinite(array).all():
            i = int(np.isfinite(array).argmin())
            raise InputError(f"{name}[{i}] is {array[i]}, which names no node: drop it, or label the node")
        if (array == np.rint(array)).all() and (np.abs(array) <= 2.0**53).all():
            array = array.astype(np.int64)
    if array.dtype == np.uint64 and array.max(initial=0) < 2**63:
        array = array.astype(np.int64)
    is_whole = array.dtype.kind in "iu" and array.dtype != np.uint64
    return frozen(array.copy() if is_whole else array.astype(object))


def _narrowed(labels: Labels, name: str) -> Labels:
    """Labels that are all integers or all floats, in that dtype."""
    kinds = set(map(type, labels))
    if all(issubclass(kind, int | np.integer) and kind is not bool for kind in kinds):
        try:
            return labels.astype(np.int64)
        except OverflowError:
            return labels
    if all(issubclass(kind, float | np.floating) for kind in kinds):
        return labels.astype(np.float64)
    if kinds != {str}:
        _check_objects(labels, name)
    return labels


def _check_objects(labels: Labels, name: str) -> None:
    """Refuse what cannot be looked up: anything unhashable, and the marks of a missing value."""
    try:
        distinct = set(labels)
    except TypeError as error:
        raise InputError(f"{name} holds what cannot label a node ({error}): pass hashable labels") from None
    if any(map(_is_missing, distinct)):
        i = next(i for i, label in enumerate(labels) if _is_missing(label))
        raise InputError(f"{name}[{i}] is {labels[i]}, which names no node: drop it, or label the node")


def _is_missing(label: Hashable) -> bool:
    """None, or NaN, NaT or pandas' NA, none of which equals itself."""
    try:
        return label is None or bool(label != label)
    except TypeError:
        return True


def _per_edge(values: ArrayLike, name: str, count: int) -> Floats:
    array = as_numbers(values, name)
    if array.ndim == 0:
        array = np.full(count, array)
    if array.shape != (count,):
        raise InputError(f"{name} has shape {array.shape}: pass one number for each of the {count} edges")
    return frozen(array)
