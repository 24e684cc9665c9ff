"""The steps of a pivot once its entering edge is chosen: find the leaving edge, push flow, update the tree.

They serve any `NODE`-like records, whether the flow is in floats or in whole numbers.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from transship.engines.simplex._tree import ROOT, Nodes, Tree
from transship.runtime.kernels._arrays import Indices
from transship.runtime.kernels._jit import as_int64, inline
from transship.runtime.kernels._rounding import two_sum

ENTERING = -1  # a cycle's `top` if the entering edge itself blocks it

unsigned = cast(Callable[[int], int], np.uint32)  # an index that numba need not test for being negative


class Entering(NamedTuple):
    """An edge outside the tree, which can take `room` more from `source` to `target` at `price` a unit."""

    source: int
    target: int
    price: float
    room: float


class Cycle(NamedTuple):
    """The cycle that an entering edge closes in the tree.

    Attributes:
        join: Where the paths from the edge's two ends meet.
        gain: What a unit of flow round it saves.
        amount: The most that it can carry.
        top: The node below the edge that leaves, or `ENTERING`.
        source_side: Whether `top` is above the source, and not the target.
    """

    join: int
    gain: float
    amount: float
    top: int
    source_side: bool
    length: int


@inline
def find_leaving_edge(nodes: Nodes, entering: Entering, unlimited: float) -> Cycle:
    """Walk up from both ends to the join node. `unlimited` is the room on an edge without a capacity.

    Of several blocking edges the last from the join is taken, which keeps the tree strongly feasible.
    The gain is summed from the costs, so that drift in the potentials cannot cause a false pivot.
    """
    down, up = unsigned(entering.source), unsigned(entering.target)
    down_room = up_room = fall = rise = unlimited
    down_block = up_block = -1
    gain = -entering.price
    lost = 0.0
    length = 0
    while down != up:
        if nodes[down].size < nodes[up].size:
            fall = nodes[down].fall
            if fall < down_room:
                down_room = fall
                down_block = as_int64(down)
            step = nodes[down].step
            down = unsigned(nodes[down].parent)
        else:
            rise = nodes[up].rise
            if rise <= up_room:
                up_room = rise
                up_block = as_int64(up)
            step = -nodes[up].step
            up = unsigned(nodes[up].parent)
        gain, error = two_sum(gain, step)
        lost += error
        length += 1
    if up == ROOT and min(fall, rise) == unlimited:  # it would leave more supply unrouted
        gain = -np.inf
    amount = min(entering.room, down_room, up_room)
    if up_room == amount:
        top = up_block
    elif entering.room == amount:
        top = ENTERING
    else:
        top = down_block
    return Cycle(as_int64(up), gain + lost, amount, top, up_room != amount, length)


@inline
def change_flow(nodes: Nodes, entering: Entering, cycle: Cycle) -> None:
    """Send the cycle's amount along its edges in the tree."""
    if cycle.amount > 0:
        _push(nodes, entering.source, cycle.join, -cycle.amount)
        _push(nodes, entering.target, cycle.join, cycle.amount)


@inline
def update_tree(tree: Tree, stem: Indices, entering: Entering, cycle: Cycle) -> int:
    """Swap the leaving edge for the entering one. Returns the node below that. `stem` is scratch space."""
    nodes = tree.nodes
    free = entering.room - cycle.amount
    new_top = entering.source if cycle.source_side else entering.target
    host = entering.target if cycle.source_side else entering.source
    size = nodes[cycle.top].size
    _resize(nodes, nodes[cycle.top].parent, cycle.join, -size)
    _resize(nodes, host, cycle.join, size)
    _rehang_subtree(nodes, tree.after, tree.before, stem, cycle.top, new_top, host)
    record = nodes[new_top]
    if cycle.source_side:
        record.step = entering.price
        record.rise = free
        record.fall = cycle.amount
    else:
        record.step = -entering.price
        record.rise = cycle.amount
        record.fall = free
    return new_top


@inline
def update_potentials(tree: Tree, new_top: int, cycle: Cycle) -> int:
    """Make the edge above `new_top` tight. Returns how many potentials that changed."""
    nodes, after, before, potential = tree
    first = new_top
    last = as_int64(nodes[new_top].last)
    count = as_int64(nodes[new_top].size)
    change = -cycle.gain if cycle.source_side else cycle.gain
    if 2 * count > len(nodes):  # only differences matter, so the smaller side moves
        first, last = as_int64(after[last]), as_int64(before[first])
        count = len(nodes) - count
        change = -change
    front, back = unsigned(first), unsigned(last)
    for _ in range(count >> 1):  # from both ends at once, so that the loads overlap
        potential[front] += change
        potential[back] += change
        front, back = unsigned(after[front]), unsigned(before[back])
    if count & 1:
        potential[front] += change
    return count


@inline
def _push(nodes: Nodes, node: int, join: int, amount: float) -> None:
    """Send `amount` from `node` up to `join`."""
    while node != join:
        record = nodes[unsigned(node)]
        record.rise -= amount
        record.fall += amount
        node = record.parent


@inline
def _resize(nodes: Nodes, node: int, join: int, change: int) -> None:
    while node != join:
        record = nodes[unsigned(node)]
        record.size += change
        node = record.parent


@inline
def _move_end(nodes: Nodes, node: int, old: int, new: int) -> None:
    """The subtrees around `node` that ended at `old` now end at `new`. The root is its own parent."""
    while nodes[unsigned(node)].last == old:
        nodes[unsigned(node)].last = new
        node = nodes[unsigned(node)].parent


@inline
def _link(after: Indices, before: Indices, first: int, second: int) -> None:
    after[unsigned(first)], before[unsigned(second)] = second, first


@inline
def _rehang_subtree(
    nodes: Nodes, after: Indices, before: Indices, stem: Indices, top: int, new_top: int, host: int
) -> None:
    """Cut off the subtree of `top`, turn it so that `new_top` is its top, and hang it below `host`."""
    size, end = nodes[top].size, nodes[top].last
    _move_end(nodes, nodes[top].parent, end, before[top])
    _link(after, before, before[top], after[end])
    depth = 0
    node = new_top
    while node != top:
        stem[depth] = node
        depth = depth + 1
        node = nodes[node].parent
    for i in range(depth - 1, -1, -1):
        # The child's subtree moves to the front, and all the rest becomes its last child.
        child = stem[i]
        above, below = nodes[node], nodes[child]
        if below.last == end:
            end = before[child]
        else:
            _link(after, before, before[child], after[below.last])
        _link(after, before, below.last, node)
        above.parent = child
        above.size = size - below.size
        above.last = end
        above.edge = below.edge
        above.step = -below.step
        above.upward = not below.upward
        above.rise, above.fall = below.fall, below.rise
        node = child
    nodes[new_top].parent, nodes[new_top].size, nodes[new_top].last = host, size, end
    _move_end(nodes, host, host, end)
    _link(after, before, end, after[host])
    _link(after, before, host, new_top)
