"""Whether edges are one-way. Two opposite arcs of equal cost and capacity are one two-way edge."""

from dataclasses import replace

import numpy as np

from transship.files._source import Source
from transship.files.graphs._arcs import Arcs, Edges, turned
from transship.runtime.kernels._arrays import Integers

_MIN_OPPOSITE_PAIRS = 10  # fewer may be parallel edges


def with_direction(source: Source, arcs: Arcs, directed: bool | None) -> Arcs:
    """The graph under the user's word `directed`."""
    edges = arcs.edges
    if "lower_bounds" in edges and False in (directed, arcs.directed):
        raise source.error("its lower bounds need a direction to hold in: make the edges one-way")
    if directed and arcs.directed is False:
        raise source.error("the file says that its edges run both ways: drop --directed")
    if directed or "lower_bounds" in edges or arcs.directed is False:
        return replace(arcs, directed=arcs.directed is not False)
    # Two opposite arcs of negative cost form a negative cycle, which one edge cannot stand for.
    may_all_pair = edges.tails.sum() == edges.heads.sum() and (edges.costs >= 0).all()
    if arcs.directed and directed is None and not may_all_pair:
        return arcs
    earlier, later = opposite_pairs(edges, len(arcs.nodes))
    all_pair = may_all_pair and 2 * len(later) == np.count_nonzero(edges.tails != edges.heads)
    is_overruled = arcs.directed and directed is False
    if len(later) and (all_pair or is_overruled):
        source.notes.append("each pair of equal opposite arcs is one edge")
        opposite_rows = np.zeros(len(edges), np.int64)
        opposite_rows[earlier] = edges.index.take(later) + 1
        kept = np.delete(np.arange(len(edges)), later)
        return replace(arcs, edges=edges.take(kept), opposite_rows=opposite_rows[kept], directed=False)
    if all_pair or directed is False:
        return replace(arcs, directed=False)
    if arcs.directed is None and len(later) >= _MIN_OPPOSITE_PAIRS and 4 * len(later) > len(edges):
        source.notes.append("most rows have an opposite, so the rest are one-way")
        return replace(arcs, directed=True)
    return arcs


def opposite_pairs(edges: Edges, node_count: int) -> tuple[Integers, Integers]:
    """The places of the earlier and of the later arc of each pair."""
    edges = edges.reset_index(drop=True)
    earlier, later, parallel = _couples(edges.tails.to_numpy(), edges.heads.to_numpy(), node_count)
    is_pair = (edges.tails != edges.heads).to_numpy()[earlier]
    for name, cells in turned(edges).items():
        is_pair &= edges[name].to_numpy()[earlier] == cells.to_numpy()[later]
    if not len(parallel):
        return earlier[is_pair], later[is_pair]
    more = np.sort(_pairs_by_every_field(edges.take(parallel)))
    return np.concatenate([earlier[is_pair], more[:, 0]]), np.concatenate([later[is_pair], more[:, 1]])


def _couples(tails: Integers, heads: Integers, node_count: int) -> tuple[Integers, Integers, Integers]:
    """The earlier and the later of just two arcs between the same nodes, and the arcs of which more are."""
    keys = np.minimum(tails, heads) * (node_count - 1) + tails + heads
    # Sorting keys with each arc's place in their low bits is three times as fast as argsort. If the high bits
    # overflow, more arcs share a key, and the caller tells them apart.
    bits = len(keys).bit_length()
    keys <<= bits
    keys |= np.arange(len(keys))
    keys.sort()
    at = np.flatnonzero((keys[1:] ^ keys[:-1]).view(np.uint64) < 2**bits)
    earlier = keys.take(at) & (2**bits - 1)
    later = keys[1:].take(at) & (2**bits - 1)
    is_apart = np.diff(at, prepend=-2, append=len(keys) + 1) > 1
    is_couple = is_apart[:-1] & is_apart[1:]
    return earlier[is_couple], later[is_couple], np.union1d(earlier[~is_couple], later[~is_couple])


def _pairs_by_every_field(edges: Edges) -> Integers:
    """A row for each pair among parallel arcs. Of equal ones, the k-th each way go together."""
    edges = edges.assign(repeat=edges.groupby(list(edges)).cumcount())
    forward = edges[edges.tails < edges.heads].reset_index(names="forward")
    return np.asarray(forward.merge(turned(edges).reset_index(names="backward"))[["forward", "backward"]])
