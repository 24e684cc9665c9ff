"""Edges as a file lists them, which every graph format is read into."""

import unicodedata
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship.files import _limits
from transship.files._source import Source
from transship.files._wording import quoted
from transship.files.tables._table import Column, Table
from transship.model._graph import Labels
from transship.runtime._arrays import Flags, Floats, Integers
from transship.runtime._memory import require_memory

_BYTES_PER_NODE = 48


class ColumnChoices(NamedTuple):
    """The columns or attributes that the user named, as the keywords of `read_graph`."""

    columns: Any
    weight: Column | None
    capacity: Column | None


@dataclass(frozen=True, kw_only=True)
class Arcs:
    """A file's edges. `tails` and `heads` are indices into `nodes`.

    Attributes:
        directed: What the format says, or None if it says nothing.
        supply, positions: One for each node, if the file holds them.
        origin: The format and the columns used, for the description.
    """

    nodes: Labels
    tails: Integers
    heads: Integers
    costs: Floats
    origin: str
    directed: bool | None
    capacities: Floats | None = None
    lower_bounds: Floats | None = None
    supply: Floats | None = None
    positions: Floats | None = None

    def select(self, kept: Flags) -> "Arcs":
        """A copy with just the edges where `kept` is True."""
        fields = ("tails", "heads", "costs", "capacities", "lower_bounds")
        parts: dict[str, Any] = {name: getattr(self, name) for name in fields}
        return replace(self, **{name: part[kept] for name, part in parts.items() if part is not None})


def opposite_pairs(arcs: Arcs) -> tuple[Flags, Flags]:
    """Pair arcs that run opposite ways at equal cost and capacity.

    Returns two masks: the arcs that are paired, self loops included, and the later arc of each pair.
    """
    low, high = np.minimum(arcs.tails, arcs.heads), np.maximum(arcs.tails, arcs.heads)
    keys = [low * len(arcs.nodes) + high, arcs.costs, *([] if arcs.capacities is None else [arcs.capacities])]
    backward = arcs.tails > arcs.heads
    order = np.lexsort([backward, *keys[::-1]])
    starts = np.zeros(len(order), dtype=np.bool_)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[order[1:]] != key[order[:-1]]
    group = np.cumsum(starts) - 1
    sizes, backs = np.bincount(group), np.bincount(group, backward[order]).astype(np.int64)
    # Each group lists its forward arcs first, and its k-th forward arc pairs with its k-th backward one.
    rank = np.arange(len(order)) - np.flatnonzero(starts)[group]
    first = np.flatnonzero(rank < np.minimum(backs, sizes - backs)[group])
    one, other = order[first], order[first + (sizes - backs)[group[first]]]
    paired, later = arcs.tails == arcs.heads, np.zeros(len(order), dtype=np.bool_)
    paired[one] = paired[other] = later[np.maximum(one, other)] = True
    return paired, later


def numbered_nodes(source: Source, count: int) -> Labels:
    """The nodes 1..count that a header declares."""
    _limits.require_at_most(count, _limits.ROWS, "nodes", source.name)
    require_memory(_BYTES_PER_NODE * count, f"the {count:,} nodes that {source.name} declares")
    return np.arange(1, count + 1)


def node_indices(table: Table, column: int, count: int) -> Integers:
    """A column of nodes numbered 1..count, as indices from 0."""
    values = table.numbers(column)
    fits = (values >= 1) & (values <= count) & (values % 1 == 0)
    table.require(fits, column, f"is not a node: the header declares 1 to {count:,}")
    return values.astype(np.int64) - 1


def require_edge_count(source: Source, declared: int, found: int, line: int) -> None:
    """Refuse a file whose header, at `line`, declares another number of edges than it lists."""
    _limits.require_at_most(declared, _limits.ROWS, "edges", source.name)
    if declared != found:
        problem = f"it declares {declared:,} edges but lists {found:,}: fetch it again, or correct the count"
        raise source.error(problem, line)


def integer_labels(cells: NDArray[Any]) -> Integers | None:
    """The labels as integers, or None unless all are whole. A leading 0 or +, as in 007, marks text."""
    if cells.dtype.kind == "T":
        for start in ("0", "-0"):
            led = cells[np.strings.startswith(cells, start)]
            if not ((led == "0") | np.strings.startswith(led, "0.")).all():
                return None
        if np.strings.startswith(cells, "+").any() or (np.strings.find(cells, "_") >= 0).any():
            return None
        try:
            return cells.astype(np.int64)
        except (ValueError, OverflowError):
            if not ((np.strings.find(cells, ".") >= 0) | np.strings.isdecimal(cells)).all():
                return None  # 1e3 is more likely a name than a thousand
    elif cells.dtype.kind in "iu" and cells.max(initial=0) < 2**63:
        return cells.astype(np.int64)
    try:
        with np.errstate(over="ignore"):
            values = cells.astype(np.float64)
    except ValueError:
        return None
    return values.astype(np.int64) if ((np.abs(values) < 2**53) & (values == np.rint(values))).all() else None


def text_labels(cells: NDArray[Any]) -> list[str]:
    """The labels as text in Unicode's NFC form, so that equal accented letters compare equal."""
    return [unicodedata.normalize("NFC", str(cell)) for cell in cells.tolist()]


def note_lookalikes(source: Source, nodes: Labels) -> None:
    """Add a note if two labels differ only in case, character width or a final full stop."""
    if nodes.dtype != object:
        return
    spellings: dict[str, str] = {}
    for label in nodes.tolist():
        first = spellings.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if first != label:
            source.notes.append(f"{quoted(first)} and {quoted(label)} look alike, but are two nodes")
            return


def index_labels(cells: NDArray[Any]) -> tuple[Labels, Integers]:
    """The distinct labels, and each cell's index among them.

    Integers are in ascending order, and text is in order of first appearance.
    """
    if (whole := integer_labels(cells)) is not None:
        return np.unique(whole, return_inverse=True)
    seen: dict[str, int] = {}
    positions = [seen.setdefault(label, len(seen)) for label in text_labels(cells)]
    return np.fromiter(seen, object, len(seen)), np.array(positions, dtype=np.int64)
