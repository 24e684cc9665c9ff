"""Successive shortest paths: Dijkstra's algorithm from one node with excess, as far as the nearest deficits.

A search touches only the nodes that it reaches, so a short path takes little time in a graph of any size.
Edge e gives the residual arcs 2e, along it, and 2e + 1, against it.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship.engines.simplex._exchange import unsigned
from transship.engines.simplex._tree import Edges, capacity_of
from transship.graphs._heap import Heap, clear, empty_heap, lower_key, pop_least
from transship.runtime.kernels._arrays import Flags, Floats, Indices
from transship.runtime.kernels._jit import as_int64, helper, kernel

_ROW = np.dtype([("head", np.uint32), ("arc", np.uint32)], align=True)
_LABEL = np.dtype([("potential", np.float64), ("distance", np.float64)], align=True)
# A node's place in the tree of a search. `amount` is the room on its path, or NaN until that is
# asked for. When flow is sent, it is what the node passes on.
_BRANCH = np.dtype([("parent", np.uint32), ("arc", np.uint32), ("amount", np.float64)], align=True)
NODE_WORK = 4  # of settling a node, where reading a row is 1


class Residual(NamedTuple):
    """Node v's arcs are in `rows[start[v]:start[v + 1]]`. An arc without room has an infinite price."""

    edges: Edges
    start: NDArray[np.uint32]
    rows: Annotated[NDArray[np.void], _ROW]
    prices: Floats


class Search(NamedTuple):
    """The nodes' state. Between searches every distance is infinite, and no arc has a negative reduced cost.

    Attributes:
        excess: What each node has yet to send.
        residue: An excess or a deficit up to this is rounding, and stays where it is.
        is_outlet: Whether a node takes or gives any amount, which ends a search there.
        settled: The nodes that a search has reached, nearest first.
        stem: Room for one path.
    """

    excess: Floats
    residue: float
    is_outlet: Flags
    labels: Annotated[NDArray[np.void], _LABEL]
    tree: Annotated[NDArray[np.void], _BRANCH]
    settled: Indices
    stem: Indices
    heap: Heap


def residual_graph(edges: Edges, node_count: int) -> Residual:
    arc_count = 2 * len(edges.tails)
    start = np.zeros(node_count + 2, np.uint32)
    graph = Residual(edges, start, np.empty(arc_count, _ROW), np.empty(arc_count))
    _list_arcs(graph)
    return graph._replace(start=start[:-1])


def new_search(excess: Floats, residue: float, is_outlet: Flags) -> Search:
    count = len(excess)
    labels = np.zeros(count, _LABEL)
    labels["distance"] = np.inf
    settled, stem = np.empty((2, count), np.int32)
    return Search(
        excess, residue, is_outlet, labels, np.empty(count, _BRANCH), settled, stem, empty_heap(count)
    )


@kernel
def _list_arcs(graph: Residual) -> None:
    edges, start = graph.edges, graph.start
    for edge in range(len(edges.tails)):
        start[unsigned(edges.tails[edge] + 2)] += 1
        start[unsigned(edges.heads[edge] + 2)] += 1
        _set_prices(graph, edge)
    for node in range(2, len(start)):
        start[node] += start[node - 1]
    for edge in range(len(edges.tails)):
        _list_arc(graph, edges.tails[edge], edges.heads[edge], 2 * edge)
        _list_arc(graph, edges.heads[edge], edges.tails[edge], 2 * edge + 1)


@helper
def _list_arc(graph: Residual, tail: int, head: int, arc: int) -> None:
    row = graph.rows[graph.start[unsigned(tail + 1)]]
    row.head = head
    row.arc = arc
    graph.start[unsigned(tail + 1)] += 1


@helper
def _set_prices(graph: Residual, edge: int) -> None:
    edges = graph.edges
    cost, flow = edges.costs[edge], edges.flow[edge]
    capacity = capacity_of(edges.capacities, edge)
    along = cost if flow < capacity else np.inf
    against = cost if edges.two_way and -flow < capacity else np.inf
    graph.prices[2 * edge] = -cost if flow < 0 else along
    graph.prices[2 * edge + 1] = -cost if flow > 0 else against


@helper
def _room(edges: Edges, arc: int) -> float:
    """How much an open arc takes at its price."""
    flow: float = -edges.flow[unsigned(arc >> 1)] if arc & 1 else edges.flow[unsigned(arc >> 1)]
    return -flow if flow < 0 else capacity_of(edges.capacities, unsigned(arc >> 1)) - flow


@helper
def _push(graph: Residual, arc: int, amount: float) -> None:
    edges = graph.edges
    edge = arc >> 1
    sign = -1.0 if arc & 1 else 1.0
    flow = sign * edges.flow[edge]
    if flow >= 0 and amount == _room(edges, arc):  # a sum could miss the capacity by rounding
        edges.flow[edge] = sign * capacity_of(edges.capacities, edge)
    else:
        edges.flow[edge] += sign * amount
    _set_prices(graph, edge)


@kernel
def send_from(
    graph: Residual, search: Search, sources: Indices, sign: float, reach: int, budget: int
) -> tuple[int, int, int]:
    """Send what each source can by searches of about `reach` work at most, until `budget` is spent.

    With a `sign` of -1 every arc is turned round, so the sources are deficits. A search that finds nothing
    still raises its nodes' potentials, and a later one from the other side crosses them in one sweep.
    Returns how many sources it is done with, the work, and the number of searches that sent something.
    """
    done = spent = sent = 0
    while done < len(sources) and spent < budget:
        source = as_int64(sources[done])
        if sign * search.excess[source] <= search.residue:
            done += 1
            continue
        useful, count, work = _grow_tree(graph, search, source, sign, reach)
        spent += work
        _raise_potentials(search, sign, useful if useful else count, count)
        if useful:
            _augment(graph, search, sign, useful)
            sent += 1
        else:
            done += 1
    return done, spent, sent


@helper
def _demand(search: Search, node: int, sign: float) -> float:
    """How much a node would keep."""
    if search.is_outlet[node]:
        return np.inf
    deficit: float = -sign * search.excess[node]
    return deficit if deficit > search.residue else 0.0


@helper
def _grow_tree(graph: Residual, search: Search, source: int, sign: float, reach: int) -> tuple[int, int, int]:
    """Settle nodes until they can take the source's excess, or a path is too narrow for its deficit.

    Returns how many were settled up to the last that takes any, how many in all, and the work.
    """
    labels, tree, settled, heap = search.labels, search.tree, search.settled, search.heap
    turn = unsigned(sign < 0)
    unplaced = sign * search.excess[source]
    labels[source].distance = distance = 0.0
    tree[source].amount = np.inf
    settled[0] = source
    count = 1
    scanned = useful = work = queued = 0
    while work <= reach and (scanned < count or queued):
        if scanned == count:
            nearest, distance = pop_least(heap, queued)
            queued -= 1
            if labels[unsigned(nearest)].distance < distance:  # it has since been settled by a tight arc
                continue
            settled[unsigned(count)] = nearest
            count += 1
        node = unsigned(settled[unsigned(scanned)])
        scanned += 1
        need = min(_demand(search, node, sign), unplaced)
        if need > 0:
            useful = scanned
            unplaced -= need
            if unplaced <= search.residue or _width(graph, search, node) < need:
                break
        level = labels[node].potential
        first, end = graph.start[node], graph.start[node + unsigned(1)]
        work += NODE_WORK + as_int64(end - first)
        for place in range(first, end):
            row = graph.rows[place]
            arc = unsigned(row.arc ^ turn)
            label = labels[row.head]
            offer = distance + max(graph.prices[arc] + sign * (label.potential - level), 0.0)
            if offer < label.distance:
                label.distance = offer
                branch = tree[row.head]
                branch.parent = node
                branch.arc = arc
                branch.amount = np.nan
                if offer == distance:
                    settled[unsigned(count)] = row.head
                    count += 1
                else:
                    queued = lower_key(heap, queued, row.head, offer)
    _forget_queue(search, queued)
    return useful, count, work + NODE_WORK


@helper
def _width(graph: Residual, search: Search, node: int) -> float:
    """The least room on the tree's path to a node. Paths share their starts, so each arc is read once."""
    tree = search.tree
    depth = 0
    while np.isnan(tree[node].amount):
        search.stem[depth] = node
        depth += 1
        node = tree[node].parent
    width: float = tree[node].amount
    for k in range(depth - 1, -1, -1):
        branch = tree[search.stem[k]]
        branch.amount = width = min(width, _room(graph.edges, branch.arc))
    return width


@helper
def _forget_queue(search: Search, queued: int) -> None:
    heap = search.heap
    for slot in range(queued):
        label = search.labels[unsigned(heap.nodes[slot])]
        if label.distance == heap.keys[slot]:  # or else it is settled
            label.distance = np.inf
    clear(heap, queued)


@helper
def _raise_potentials(search: Search, sign: float, useful: int, count: int) -> None:
    """Make the tree's arcs tight as far as the first `useful` nodes, and forget the distances."""
    labels = search.labels
    furthest = labels[search.settled[useful - 1]].distance
    for k in range(count):
        label = labels[unsigned(search.settled[k])]
        label.potential += sign * max(furthest - label.distance, 0.0)
        label.distance = np.inf


@helper
def _augment(graph: Residual, search: Search, sign: float, count: int) -> None:
    """Send as much as the tree on the first `count` nodes can carry to their deficits."""
    excess, tree, settled = search.excess, search.tree, search.settled
    for k in range(count):
        tree[unsigned(settled[k])].amount = _demand(search, unsigned(settled[k]), sign)
    for k in range(count - 1, 0, -1):  # from the leaves up: what each subtree can take
        branch = tree[unsigned(settled[k])]
        if branch.amount > 0:
            branch.amount = min(branch.amount, _room(graph.edges, branch.arc))
            tree[branch.parent].amount += branch.amount
    source = settled[0]
    tree[source].amount = sign * excess[source]
    for k in range(1, count):  # from the root down: what each node has left to pass on
        node = unsigned(settled[k])
        branch = tree[node]
        if branch.amount > 0:
            arrives = min(branch.amount, tree[branch.parent].amount)
            tree[branch.parent].amount -= arrives
            _push(graph, branch.arc, arrives)
            kept = min(arrives, _demand(search, node, sign))
            excess[node] += sign * kept
            branch.amount = arrives - kept
    excess[source] = sign * tree[source].amount
