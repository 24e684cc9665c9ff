"""Pairs arcs that run opposite ways at equal cost and capacity. Such a pair is one two-way edge."""

import numpy as np

from transship.files.graphs._arcs import Arcs
from transship.runtime.kernels._arrays import Integers


def opposite_pairs(arcs: Arcs) -> tuple[Integers, Integers]:
    """The earlier and the later arc of each pair."""
    earlier, later, parallel = _couples(arcs)
    tails = arcs.tails.take(earlier)
    heads = arcs.heads.take(earlier)
    is_pair = (tails != heads) & (tails == arcs.heads.take(later)) & (heads == arcs.tails.take(later))
    for amounts in (arcs.costs, arcs.capacities):
        if amounts is not None:
            is_pair &= amounts.take(earlier) == amounts.take(later)
    more = np.sort(parallel[np.array(_pairs_by_every_field(arcs.select(parallel)))], axis=0)
    return np.concatenate([earlier[is_pair], more[0]]), np.concatenate([later[is_pair], more[1]])


def _couples(arcs: Arcs) -> tuple[Integers, Integers, Integers]:
    """The earlier and the later of just two arcs with one key, and the arcs of which more share theirs."""
    # Sorting keys with each arc's place in their low bits is three times as fast as argsort. If the high bits
    # overflow, more arcs share a key, and the caller tells them apart.
    bits = len(arcs.costs).bit_length()
    keys = _pair_keys(arcs)
    keys <<= bits
    keys |= np.arange(len(keys))
    keys.sort()
    at = np.flatnonzero((keys[1:] ^ keys[:-1]).view(np.uint64) < 2**bits)
    keys &= 2**bits - 1
    earlier = keys.take(at)
    later = keys[1:].take(at)
    is_apart = np.diff(at, prepend=-2, append=len(keys) + 1) > 1
    is_couple = is_apart[:-1] & is_apart[1:]
    parallel = np.union1d(earlier[~is_couple], later[~is_couple])
    partners = np.zeros(len(keys), np.int64)
    partners[earlier] = later
    partners[parallel] = 0
    earlier = np.flatnonzero(partners > 0)  # in the file's order, in which memory is read faster
    return earlier, partners.take(earlier), parallel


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
