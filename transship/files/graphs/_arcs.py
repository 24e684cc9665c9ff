"""Edges as a file lists them, which every graph format is read into."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transship.files import _limits
from transship.files._source import Source
from transship.model._graph import Labels
from transship.runtime.kernels._arrays import Flags, Floats, Integers

_BYTES_PER_NODE = 48
_EDGE_FIELDS = ("tails", "heads", "costs", "capacities", "lower_bounds", "rows")


class Direction(Enum):
    """What a file says of its edges."""

    ONE_WAY = auto()
    TWO_WAY = auto()
    UNSTATED = auto()


@dataclass(frozen=True, kw_only=True)
class Arcs:
    """A file's edges. `tails` and `heads` are indices into `nodes`.

    The amounts are floats, or Python's numbers if float64 would round an integer.

    Attributes:
        origin: The format and the columns used, for the description.
        supply, positions: One for each node, if the file holds them.
        rows: Each edge's place among the file's, from 1, if that is not its place here.
        terminals: The source and the sink, if the file names them.
        zones: The nodes that flow may not pass through.
    """

    nodes: Labels
    tails: Integers
    heads: Integers
    costs: NDArray[Any]
    origin: str
    direction: Direction
    capacities: NDArray[Any] | None = None
    lower_bounds: NDArray[Any] | None = None
    supply: NDArray[Any] | None = None
    positions: Floats | None = None
    rows: Integers | None = None
    terminals: tuple[int, int] | None = None
    zones: Labels | None = None

    def file_rows(self) -> Integers:
        return np.arange(1, len(self.costs) + 1) if self.rows is None else self.rows

    def select(self, kept: Flags | Integers) -> "Arcs":
        """A copy with just these edges, which remember their rows."""
        places = np.flatnonzero(kept) if kept.dtype == np.bool_ else kept
        parts: dict[str, Any] = {"rows": places + 1}
        for name in _EDGE_FIELDS:
            if getattr(self, name) is not None:
                parts[name] = getattr(self, name).take(places)
        return replace(self, **parts)


def both_ways(source: Source, arcs: Arcs, opposite: Arcs, forward: Flags, backward: Flags) -> Arcs:
    """An arc for each edge in `forward`, and from head to tail at the amounts of `opposite` in `backward`."""
    if arcs.lower_bounds is not None and arcs.lower_bounds[forward & backward].any():
        raise source.error("a two-way edge has a lower bound, which needs a direction: write it as two arcs")
    if (forward & backward).any():
        source.notes.append("each two-way edge is two arcs")
    halves = arcs.select(forward), replace(opposite, tails=arcs.heads, heads=arcs.tails).select(backward)
    names = [name for name in _EDGE_FIELDS if getattr(halves[0], name) is not None]
    parts: dict[str, Any] = {name: np.concatenate([getattr(half, name) for half in halves]) for name in names}
    joined = replace(arcs, direction=Direction.ONE_WAY, **parts)
    return joined.select(np.argsort(parts["rows"], kind="stable"))


def numbered_nodes(source: Source, count: int) -> Labels:
    """The nodes 1..count that a header declares."""
    source.require_room(count, "nodes", limit=_limits.ROWS, bytes_each=_BYTES_PER_NODE)
    return np.arange(1, count + 1)
