"""Cancels a flow's cycles until its support is a forest (Fox and Lu, §4, `lem:support_forest`).

Each edge outside a spanning forest closes a cycle. Flow goes round it the way that costs no more, until an
edge empties and leaves. Most cycles are short, and walking them is far cheaper than splaying, so only the
long ones go to the dynamic trees. The bound of O(log n) an edge stands, since a walk has a fixed limit.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from transship.graphs import _link_cut
from transship.graphs._trees import Forest, heaviest_forest, kruskal, root_forest
from transship.model._network import Network
from transship.runtime._workers import Workers, spans
from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._jit import inline, kernel

LONGEST_WALK = 512
_EDGES_PER_CALL = 1 << 16

# An edge with its flow from `tail` to `head`. `slope` is its cost, negated if the flow runs the other way.
# In the forest, row v is the edge from v to its parent, and `visit` is the last cycle whose walk came by.
_ARC = np.dtype(
    [
        ("tail", np.int32),
        ("head", np.int32),
        ("edge", np.int32),
        ("visit", np.int32),
        ("flow", np.float64),
        ("slope", np.float64),
    ],
    align=True,
)

_Arcs = NDArray[Any]


def cancel_cycles(
    network: Network, flow: Floats, longest_walk: int = LONGEST_WALK, workers: Workers | None = None
) -> Indices:
    """The edges of a spanning forest whose one flow with the divergence of `flow` costs no more than it."""
    tree, chords = _split_arcs(network, flow, heaviest_forest(network, np.abs(flow), workers))
    for span in spans(len(chords), _EDGES_PER_CALL):
        _cancel_short(tree, chords[span], longest_walk)
    chords = chords[chords["flow"] != 0.0]
    edges: Indices = tree["edge"].copy()
    if len(chords):
        nodes = np.zeros(2 * len(tree), _link_cut.NODE)
        _link_cut.plant(nodes, tree["head"].copy(), tree["flow"].copy(), tree["slope"].copy())
        stack = np.empty(len(nodes), np.int32)
        for span in spans(len(chords), _EDGES_PER_CALL):
            _cancel_long(nodes, stack, edges, chords[span])
    return edges[edges >= 0]


def support_forest(network: Network, flow: Floats) -> Forest:
    """The same, rooted, and at little cost if the flow has no cycle."""
    edges = (
        cancel_cycles(network, flow) if has_cycle(network, flow) else np.flatnonzero(flow).astype(np.int32)
    )
    return root_forest(network.tails, network.heads, edges, network.node_count)


def has_cycle(network: Network, flow: Floats) -> bool:
    """Whether the edges that carry flow close a cycle, in any direction."""
    support = np.flatnonzero(flow).astype(np.int32)
    if len(support) > network.node_count:
        return True
    return len(kruskal(network.tails, network.heads, support, network.node_count)) < len(support)


def _split_arcs(network: Network, flow: Floats, forest: Forest) -> tuple[_Arcs, _Arcs]:
    """The forest's edges by their lower end, and the other edges that carry flow."""
    outside = flow != 0.0
    outside[forest.edge[forest.edge >= 0]] = False
    others = np.flatnonzero(outside).astype(np.int32)
    tree, chords = np.empty(network.node_count, _ARC), np.empty(len(others), _ARC)
    arrays = (network.tails, network.heads, network.costs, flow)
    _fill(tree, forest.edge, np.arange(len(tree), dtype=np.int32), *arrays)
    _fill(chords, others, network.tails[others], *arrays)
    return tree, chords


@kernel
def _fill(
    arcs: _Arcs, edges: Indices, starts: Indices, tails: Indices, heads: Indices, costs: Floats, flow: Floats
) -> None:
    """Write each edge as an arc that leaves the given end."""
    for i in range(len(edges)):
        arc, edge = arcs[i], edges[i]
        arc.tail, arc.head, arc.edge, arc.visit = starts[i], -1, edge, -1
        arc.flow = arc.slope = 0.0
        if edge >= 0:
            forwards = tails[edge] == starts[i]
            arc.head = heads[edge] if forwards else tails[edge]
            arc.flow = flow[edge] if forwards else -flow[edge]
            arc.slope = costs[edge] if arc.flow >= 0.0 else -costs[edge]


@inline
def _meeting_point(tree: _Arcs, chord: Any, longest_walk: int) -> int:
    """The lowest common ancestor of a chord's ends, or -1 if it is too far up."""
    one, other = chord.tail, chord.head
    for _ in range(2 * longest_walk):
        if one >= 0:
            if tree[one].visit == chord.edge:
                return one  # type: ignore[no-any-return]
            tree[one].visit = chord.edge
            one = tree[one].head
        one, other = other, one
    return -1


@kernel
def _cancel_short(tree: _Arcs, chords: _Arcs, longest_walk: int) -> None:
    """Cancel the short cycles, and set the flow of the chords that closed them to zero."""
    for i in range(len(chords)):
        chord = chords[i]
        apex = _meeting_point(tree, chord, longest_walk)
        if apex < 0:
            continue
        # The cycle runs along the chord, up from its head and down to its tail.
        slope = chord.slope
        for at, sign in ((chord.head, 1.0), (chord.tail, -1.0)):
            while at != apex:
                slope += sign * tree[at].slope
                at = tree[at].head
        way = -1.0 if slope > 0.0 else 1.0
        amount = abs(chord.flow) if way * chord.slope < 0.0 else np.inf
        leaving, end = -1, -1
        for start, sign in ((chord.head, way), (chord.tail, -way)):
            at = start
            while at != apex:
                room = abs(tree[at].flow) if sign * tree[at].slope < 0.0 else np.inf
                if room < amount:
                    amount, leaving, end = room, at, start
                at = tree[at].head
        for at, sign in ((chord.head, way), (chord.tail, -way)):
            while at != apex:
                tree[at].flow += sign * amount
                at = tree[at].head
        if leaving >= 0:
            chord.flow += way * amount
            _rehang(tree, chord, end, leaving)
        chord.flow = 0.0


@inline
def _rehang(tree: _Arcs, chord: Any, end: int, leaving: int) -> None:
    """Drop the edge above `leaving`, and hang what was under it from the chord, by the chord's `end`."""
    sign = 1.0 if end == chord.tail else -1.0
    parent, edge = chord.tail + chord.head - end, chord.edge
    flow, slope = sign * chord.flow, sign * chord.slope
    at = end
    while parent != leaving:
        arc = tree[at]
        arc.edge, edge = edge, arc.edge
        arc.flow, flow = flow, -arc.flow
        arc.slope, slope = slope, -arc.slope
        arc.head, parent, at = parent, at, arc.head


@kernel
def _cancel_long(nodes: _link_cut.Nodes, stack: Indices, edges: Indices, chords: _Arcs) -> None:
    """Cancel each chord's cycle in the dynamic trees. `edges[v]` names the edge that node 2v+1 holds."""
    for i in range(len(chords)):
        chord = chords[i]
        root = _link_cut.expose(nodes, stack, chord.head, chord.tail)
        path = nodes[root]
        backwards = path.total_slope + chord.slope > 0.0
        way = -1.0 if backwards else 1.0
        room = max(path.least_with if backwards else path.least_against, 0.0)
        if way * chord.slope < 0.0 and abs(chord.flow) <= room:
            _link_cut.send(path, -chord.flow)
        else:
            _link_cut.send(path, way * room)
            leaving = _link_cut.bottleneck(nodes, stack, root, backwards)
            _link_cut.exchange(nodes, leaving, chord.flow + way * room, chord.slope)
            edges[leaving // 2] = chord.edge
