"""Shortcuts the flow on a forest into a plan (Fox and Lu, §4, `lem:recover`)."""

import numpy as np

from transship.geometric.metric._prefix_split import PIECE, Pieces, create, merge, pop, split
from transship.graphs._trees import Forest, root_forest
from transship.runtime.kernels._arrays import Indices, Integers
from transship.runtime.kernels._jit import as_int64, kernel


def shortcut(tails: Indices, heads: Indices, supply: Integers) -> tuple[Indices, Indices, Integers]:
    """Sources, sinks and positive amounts that meet `supply`, each pair joined by a path of the flow.

    The edges form a forest in which every tree balances. By the triangle inequality the plan costs no more
    than the forest's flow. It is sorted by sink, repeats no pair, and has fewer entries than there are
    sources and sinks.
    """
    forest = root_forest(tails, heads, np.arange(len(tails), dtype=np.int32), len(supply))
    upward = _upward_flow(forest, supply)
    if upward[forest.parent < 0].any():
        raise ValueError("a tree of the forest does not balance")
    pieces = np.empty(np.count_nonzero(supply), PIECE)
    held, count = _carry(forest, supply, upward, pieces)
    return _unpack(pieces, held, count)


@kernel
def _upward_flow(forest: Forest, supply: Integers) -> Integers:
    """What each node sends to its parent."""
    upward = supply.copy()
    for node in forest.order:
        if forest.parent[node] >= 0:
            upward[forest.parent[node]] += upward[node]
    return upward


@kernel
def _carry(forest: Forest, supply: Integers, upward: Integers, pieces: Pieces) -> tuple[Indices, int]:
    """Move the pieces along the flow, first in, first out. Returns each node's tree and the pieces made.

    Rising edges from the leaves up, then falling edges from the roots down, are in topological order.
    """
    size = len(supply)
    held, mass = np.empty(size, np.int32), np.empty(size, np.int64)
    count = as_int64(0)
    for node in range(size):
        held[node], mass[node] = -1, max(supply[node], 0)
        if supply[node] > 0:
            create(pieces, count, node, supply[node])
            held[node] = count
            count += 1
    for step in range(2 * size):
        rising = step < size
        node = forest.order[step if rising else 2 * size - 1 - step]
        amount = upward[node] if rising else -upward[node]
        if amount <= 0:
            continue
        giver, taker = (node, forest.parent[node]) if rising else (forest.parent[node], node)
        moved, kept = as_int64(held[giver]), -1
        if amount < mass[giver]:
            moved, kept = split(pieces, moved, amount, count)
            count += moved == count
        held[giver], held[taker] = kept, merge(pieces, held[taker], mass[taker], moved)
        mass[giver] -= amount
        mass[taker] += amount
    return held, count


@kernel
def _unpack(pieces: Pieces, held: Indices, count: int) -> tuple[Indices, Indices, Integers]:
    """Empty the sinks' trees into a plan."""
    sources, sinks, amounts = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int64)
    entry = 0
    for sink in range(len(held)):
        root = as_int64(held[sink])
        while root >= 0:
            first, root = pop(pieces, root)
            sources[entry], sinks[entry], amounts[entry] = pieces[first].source, sink, pieces[first].amount
            entry += 1
    return sources, sinks, amounts
