"""Cuts a network into parts that threads can work on without touching each other's nodes."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from transship.model._network import Network
from transship.runtime._workers import Workers, spans
from transship.runtime.kernels._arrays import Indices, Integers
from transship.runtime.kernels._jit import kernel

_SMALLEST_TO_SPLIT = 6_000  # nodes; below this, handing over a task costs more than it saves
_PART_SIZE = 25_000  # nodes; about what stays in a core's own cache
_BORDER_WORTH_THREADS = 15_000  # edges on one level
_KEYS_PER_TASK = 200_000

_Value = TypeVar("_Value")


class Partition(NamedTuple):
    """Parts, and the borders between them, as in nested dissection. Both are *groups* of edges.

    Part p has the nodes from `node_start[p]`, and group g the edges `order[edge_start[g]:edge_start[g + 1]]`.
    The parts are the first groups. Then come the borders within each pair of parts, within each pair of
    pairs, and so on. Groups of one such level share no node.
    """

    node_start: Integers
    edge_start: Integers
    order: Indices

    @property
    def parts(self) -> range:
        return range(len(self.node_start) - 1)

    @property
    def borders(self) -> range:
        return range(len(self.parts), len(self.edge_start) - 1)

    def nodes(self, part: int) -> slice:
        return slice(int(self.node_start[part]), int(self.node_start[part + 1]))

    def edges(self, group: int) -> slice:
        return slice(int(self.edge_start[group]), int(self.edge_start[group + 1]))

    def map_borders(
        self, function: Callable[[int], _Value], workers: Workers, top_first: bool = False
    ) -> list[_Value]:
        """`function` of each border, one level at a time."""
        end, values = len(self.edge_start), []
        levels = [range(end - 2 * 2**k, end - 2**k) for k in range(len(self.parts).bit_length() - 1)]
        for level in levels if top_first else reversed(levels):
            is_large = self.edge_start[level.stop] - self.edge_start[level.start] > _BORDER_WORTH_THREADS
            values += workers.map(function, level) if is_large else [function(group) for group in level]
        return values


def partition_of(network: Network, workers: Workers) -> Partition:
    """Even ranges of node numbers. How many depends on the size alone, so the bits do too."""
    tails, heads, count = network.tails, network.heads, network.node_count
    parts = 1 if count < _SMALLEST_TO_SPLIT else 2
    while count > parts * _PART_SIZE:
        parts *= 2
    node_start = count * np.arange(parts + 1, dtype=np.int64) // parts
    part_of = np.repeat(np.arange(parts, dtype=np.int32), np.diff(node_start))
    group = workers.fill(
        np.empty(len(tails), np.int32), lambda span: _edge_groups(tails[span], heads[span], part_of, parts)
    )
    order, edge_start = grouped_in_parallel(group, 2 * parts - 1, workers)
    return Partition(node_start, edge_start, order)


@kernel
def _edge_groups(tails: Indices, heads: Indices, part_of: Indices, parts: int) -> Indices:
    group = np.empty(len(tails), np.int32)
    for edge in range(len(tails)):
        one, other = part_of[np.uint32(tails[edge])], part_of[np.uint32(heads[edge])]
        level = 0
        while one >> level != other >> level:
            level += 1
        group[edge] = 2 * parts - (2 * parts >> level) + (one >> level)
    return group


def grouped_in_parallel(keys: Indices, key_count: int, workers: Workers) -> tuple[Indices, Integers]:
    """As `grouped`, for many items with few keys."""
    pieces = spans(len(keys), _KEYS_PER_TASK)
    if len(pieces) == 1:
        return grouped(keys, key_count)
    orders, starts = zip(*workers.map(lambda span: grouped(keys[span], key_count), pieces), strict=True)
    order, start = np.empty(len(keys), np.int32), np.sum(starts, axis=0)
    counts = np.diff(starts)
    places = start[:-1] + counts.cumsum(axis=0) - counts  # where each piece puts its items of each key

    workers.map(lambda i: _deal(orders[i], starts[i], pieces[i].start, places[i], order), range(len(pieces)))
    return order, start


@kernel
def _deal(items: Indices, start: Integers, offset: int, places: Integers, order: Indices) -> None:
    for key in range(len(places)):
        own, target = items[start[key] : start[key + 1]], order[places[key] :]
        for i in range(len(own)):
            target[i] = own[i] + offset


@kernel
def grouped(keys: Indices, key_count: int) -> tuple[Indices, Integers]:
    """A stable counting sort: the order, and where each key starts in it."""
    start = np.zeros(key_count + 2, np.int64)
    for key in keys:
        start[key + 2] += 1
    for key in range(key_count):
        start[key + 2] += start[key + 1]
    order = np.empty(len(keys), np.int32)
    for i in range(len(keys)):
        order[start[keys[i] + 1]] = i
        start[keys[i] + 1] += 1
    return order, start[: key_count + 1]
