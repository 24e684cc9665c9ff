"""Whether edges are one-way. Two opposite arcs of equal cost and capacity are one two-way edge."""

from dataclasses import replace

import numpy as np
import pandas as pd

from transship.files._source import Source
from transship.files.graphs._arcs import Arcs
from transship.runtime.kernels._arrays import Integers

_MIN_OPPOSITE_PAIRS = 10  # fewer may be parallel edges


def with_direction(source: Source, arcs: Arcs, directed: bool | None) -> tuple[Arcs, Integers | None]:
    """The edges under the user's word `directed`, and the row of any opposite arc merged into each, or 0."""
    has_lower_bounds = arcs.lower_bounds is not None and bool(arcs.lower_bounds.any())
    if has_lower_bounds and False in (directed, arcs.directed):
        raise source.error("its lower bounds need a direction to hold in: make the edges one-way")
    if directed and arcs.directed is False:
        raise source.error("the file says that its edges run both ways: drop --directed")
    if directed or has_lower_bounds or arcs.directed is False:
        return replace(arcs, directed=arcs.directed is not False), None
    # Two opposite arcs of negative cost form a negative cycle, which one edge cannot stand for.
    may_all_pair = bool(arcs.tails.sum() == arcs.heads.sum() and (arcs.costs >= 0).all())
    if arcs.directed and directed is None and not may_all_pair:
        return arcs, None
    earlier, later = opposite_pairs(arcs)
    all_pair = may_all_pair and 2 * len(later) == np.count_nonzero(arcs.tails != arcs.heads)
    if all_pair or (arcs.directed and directed is False):
        if len(later):
            source.notes.append("each pair of equal opposite arcs is one edge")
        opposite_rows = np.zeros(len(arcs.costs), np.int64)
        opposite_rows[earlier] = arcs.file_rows()[later]
        is_kept = np.ones(len(arcs.costs), np.bool_)
        is_kept[later] = False
        return replace(arcs.select(np.flatnonzero(is_kept)), directed=False), opposite_rows[is_kept]
    if directed is False:
        return replace(arcs, directed=False), None
    if arcs.directed is None and len(later) >= _MIN_OPPOSITE_PAIRS and 4 * len(later) > len(arcs.costs):
        source.notes.append("most rows have an opposite, so the rest are one-way")
        return replace(arcs, directed=True), None
    return arcs, None


def opposite_pairs(arcs: Arcs) -> tuple[Integers, Integers]:
    """The earlier and the later arc of each pair."""
    earlier, later, parallel = _couples(arcs)
    tails = arcs.tails.take(earlier)
    heads = arcs.heads.take(earlier)
    is_pair = (tails != heads) & (tails == arcs.heads.take(later)) & (heads == arcs.tails.take(later))
    for amounts in (arcs.costs, arcs.capacities):
        if amounts is not None:
            is_pair &= amounts.take(earlier) == amounts.take(later)
    if not len(parallel):
        return earlier[is_pair], later[is_pair]
    more = np.sort(parallel[_pairs_by_every_field(arcs.select(parallel))])
    return np.concatenate([earlier[is_pair], more[:, 0]]), np.concatenate([later[is_pair], more[:, 1]])


def _couples(arcs: Arcs) -> tuple[Integers, Integers, Integers]:
    """The earlier and the later of just two arcs between the same nodes, and the arcs of which more are."""
    keys = np.minimum(arcs.tails, arcs.heads)
    keys *= len(arcs.nodes) - 1
    keys += arcs.tails
    keys += arcs.heads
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


def _pairs_by_every_field(arcs: Arcs) -> Integers:
    """A row for each pair among parallel arcs. Of equal ones, the k-th each way go together."""
    fields = pd.DataFrame({"tail": arcs.tails, "head": arcs.heads, "cost": arcs.costs})
    fields["capacity"] = 0 if arcs.capacities is None else arcs.capacities
    fields["repeat"] = fields.groupby(list(fields)).cumcount()
    forward = fields[arcs.tails < arcs.heads].reset_index(names="forward")
    opposite = fields.rename(columns={"tail": "head", "head": "tail"}).reset_index(names="backward")
    return np.asarray(forward.merge(opposite)[["forward", "backward"]])
