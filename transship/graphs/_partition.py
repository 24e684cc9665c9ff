"""Cuts a network into parts that threads can work on without touching each other's nodes."""

from typing import NamedTuple

import numpy as np

from transship.model._network import Network
from transship.runtime._arrays import Indices, Integers
from transship.runtime._jit import kernel

_SMALLEST_TO_SPLIT = 6_000  # nodes; below this, handing over a task costs more than it saves
_PART_SIZE = 25_000  # nodes; about what stays in a core's own cache


class Partition(NamedTuple):
    """Part p has the nodes from `node_start[p]` and the edges `order[edge_start[p]:edge_start[p + 1]]`.

    The edges between parts come last, as if they were one more part.
    """

    node_start: Integers
    edge_start: Integers
    order: Indices

    @property
    def part_count(self) -> int:
        return len(self.node_start) - 1

    def nodes(self, part: int) -> slice:
        return slice(int(self.node_start[part]), int(self.node_start[part + 1]))

    def edges(self, part: int) -> slice:
        return slice(int(self.edge_start[part]), int(self.edge_start[part + 1]))


def partition_of(network: Network) -> Partition:
    """Even ranges of node numbers. How many depends on the size alone, so the bits do too."""
    count = network.node_count
    parts = 1 if count < _SMALLEST_TO_SPLIT else 2
    while count > parts * _PART_SIZE:
        parts *= 2
    node_start = count * np.arange(parts + 1, dtype=np.int64) // parts
    part_of = np.repeat(np.arange(parts, dtype=np.int32), np.diff(node_start))
    group = _edge_groups(network.tails, network.heads, part_of, parts)
    order, edge_start = grouped(group, parts + 1)
    return Partition(node_start, edge_start, order)


@kernel
def _edge_groups(tails: Indices, heads: Indices, part_of: Indices, parts: int) -> Indices:
    group = np.empty(len(tails), np.int32)
    for edge in range(len(tails)):
        part = part_of[tails[edge]]
        group[edge] = part if part == part_of[heads[edge]] else parts
    return group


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
