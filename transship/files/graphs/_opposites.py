"""Pairs arcs that run opposite ways at equal cost and capacity. Such a pair is one two-way edge."""

import numpy as np

from transship.files.graphs._arcs import Arcs
from transship.runtime.kernels._arrays import Integers


def repeated_pairs(arcs: Arcs) -> int:
    """How many arcs join the same two nodes as an earlier one. It bounds the opposite pairs, in one sort."""
    keys = _pair_keys(arcs)
    keys.sort()
    return int(np.count_nonzero(keys[1:] == keys[:-1]))


def opposite_pairs(arcs: Arcs) -> tuple[Integers, Integers]:
    """The earlier and the later arc of each pair."""
    keys = _pair_keys(arcs)
    order = np.argsort(keys)
    keys = keys.take(order)
    at = np.flatnonzero(keys[1:] == keys[:-1])
    one = order.take(at)
    other = order.take(at + 1)
    is_apart = np.diff(at, prepend=-2, append=len(keys) + 1) > 1
    is_couple = is_apart[:-1] & is_apart[1:]  # no third arc joins the two nodes
    is_pair = is_couple & (arcs.tails.take(one) != arcs.tails.take(other))
    for amounts in (arcs.costs, arcs.capacities):
        if amounts is not None:
            is_pair &= amounts.take(one) == amounts.take(other)
    parallel = np.union1d(one[~is_couple], other[~is_couple])
    more_ones, more_others = _pairs_by_every_field(arcs.select(parallel))
    one = np.concatenate([one[is_pair], parallel[more_ones]])
    other = np.concatenate([other[is_pair], parallel[more_others]])
    return np.minimum(one, other), np.maximum(one, other)


def _pair_keys(arcs: Arcs) -> Integers:
    """A number for each arc's two nodes, whichever way it runs."""
    keys = np.minimum(arcs.tails, arcs.heads)
    keys *= len(arcs.nodes) - 1
    keys += arcs.tails
    keys += arcs.heads
    return keys


def _pairs_by_every_field(arcs: Arcs) -> tuple[Integers, Integers]:
    """The same pairs among parallel arcs, by a slower sort."""
    keys = [_pair_keys(arcs), arcs.costs, *([] if arcs.capacities is None else [arcs.capacities])]
    backward = arcs.tails > arcs.heads
    order = np.lexsort([backward, *keys[::-1]])
    starts = np.arange(len(order)) == 0
    for key in keys:
        starts[1:] |= key[order[1:]] != key[order[:-1]]
    group = np.cumsum(starts) - 1
    backward_count = np.bincount(group, backward[order]).astype(np.int64)
    forward_count = np.bincount(group) - backward_count
    # Each group lists its forward arcs first, and its k-th forward arc pairs with its k-th backward one.
    rank = np.arange(len(order)) - np.flatnonzero(starts)[group]
    first = np.flatnonzero(rank < np.minimum(forward_count, backward_count)[group])
    return order[first], order[first + forward_count[group[first]]]
