"""Contracts chains of nodes with two links each.

The flow that enters a chain fixes all the flows along it, and their cost is convex in that *inflow*. So the
chain becomes parallel arcs, one for each linear piece. A plain network must stay plain, so there a chain
ends at each node with a supply. Its two pieces then mirror each other, and are one undirected edge.
"""

from typing import NamedTuple

import numpy as np

from transship.model._network import Instance, Network
from transship.presolve._links import (
    FLOW_ROUNDING,
    Link,
    Links,
    Pairing,
    offset_after,
    optimal_drop,
    seen_from,
)
from transship.presolve._reduction import Reduction
from transship.runtime.kernels._arrays import Flags, Floats, Indices
from transship.runtime.kernels._jit import helper, kernel
from transship.runtime.kernels._rounding import add_at_most

_LONGEST = 64  # links in a chain, which keeps sorting its kinks by insertion cheap


class Chains(NamedTuple):
    """Chain c runs from `tails[c]` to `heads[c]`, through the steps `start[c]:start[c + 1]`.

    Attributes:
        link: The link that each step takes.
        is_forward: Whether it does so from the link's tail.
        carried: The flow along each step when the inflow is 0.
    """

    tails: Indices
    heads: Indices
    start: Indices
    link: Indices
    is_forward: Flags
    carried: Floats


class Pieces(NamedTuple):
    """The arcs `start[c]:start[c + 1]` stand for chain c, whose inflow is `base[c]` while they are empty.

    Filling an arc takes the inflow from `near` to `far`.
    """

    start: Indices
    base: Floats
    tails: Indices
    heads: Indices
    costs: Floats
    near: Floats
    far: Floats


def contract_chains(instance: Instance) -> Reduction | None:
    """Replace each chain by its pieces. A link between two junctions is a chain too."""
    node_count, is_plain = instance.network.node_count, instance.network.plain
    pairing = Pairing(instance.network)
    links = pairing.links
    degree, both_links = _degrees(links, node_count)
    is_inner = degree == 2
    if is_plain:
        is_inner &= instance.supply == 0
    if not is_inner.any():
        return None
    supply = instance.supply.copy()
    chains = _trace(links, is_inner, both_links, supply)
    if is_plain:
        pieces = _one_edge_each(links, chains)
        network = Network(pieces.tails, pieces.heads, pieces.costs, node_count)
        offset = instance.offset
    else:
        pieces = _cut_into_pieces(links, chains, supply)
        capacities = np.abs(pieces.far - pieces.near)
        network = Network(pieces.tails, pieces.heads, pieces.costs, node_count, True, capacities)
        offset = offset_after(instance, links, _link_flow(links, chains, pieces, np.zeros(len(capacities))))

    def down(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        first = chains.start[:-1]
        inflow = pairing.link_flow(flow)[chains.link[first]] * np.where(chains.is_forward[first], 1.0, -1.0)
        if is_plain:
            return inflow, potential
        reached = inflow.repeat(np.diff(pieces.start))
        reached = reached.clip(np.minimum(pieces.near, pieces.far), np.maximum(pieces.near, pieces.far))
        return np.abs(reached - pieces.near), potential

    def up(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        _extend_along_chains(links, chains, pieces, potential)
        return pairing.edge_flow(_link_flow(links, chains, pieces, flow)), potential

    return Reduction(Instance(network, supply, offset), down, up)


@kernel
def _degrees(links: Links, node_count: int) -> tuple[Indices, Indices]:
    """Each node's number of links, and the XOR of those links. Of two, knowing one then gives the other."""
    degree, both_links = np.zeros(node_count, np.int32), np.zeros(node_count, np.int32)
    for index in range(len(links.tails)):
        for node in (np.uint32(links.tails[index]), np.uint32(links.heads[index])):
            degree[node] += 1
            both_links[node] ^= index
    return degree, both_links


@kernel
def _trace(links: Links, is_inner: Flags, both_links: Indices, supply: Floats) -> Chains:
    """Cut the links into chains through inner nodes, whose `supply` moves to the head of their chain."""
    size = len(links.tails)
    tails, heads, link = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int32)
    start = np.zeros(size + 1, np.int32)
    is_forward, is_traced = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    carried = np.empty(size)
    count = step = 0
    for may_open_rings in (False, True):
        for first in range(size):
            if is_traced[first]:
                continue
            node = links.tails[first]
            if is_inner[node]:
                node = links.heads[first]
            if is_inner[node] and not may_open_rings:
                continue
            is_inner[node] = False
            tails[count] = node
            index = first
            load = 0.0
            while True:
                link[step], carried[step] = index, load
                is_forward[step] = links.tails[index] == node
                is_traced[index] = True
                step += 1
                node ^= links.tails[index] ^ links.heads[index]
                if not is_inner[node] or step - start[count] == _LONGEST:
                    break
                load += supply[node]
                supply[node] = 0.0
                index ^= both_links[node]
            is_inner[node] = False
            supply[node] += load
            heads[count] = node
            count += 1
            start[count] = step
    return Chains(tails[:count], heads[:count], start[: count + 1], link, is_forward, carried)


def _one_edge_each(links: Links, chains: Chains) -> Pieces:
    """The pieces of chains without a supply or a limit. Each stands for its mirror image too."""
    count = len(chains.tails)
    lengths = np.add.reduceat(links.costs.take(chains.link), chains.start[:-1])
    start = np.arange(count + 1, dtype=np.int32)
    zeros = np.zeros(count)
    return Pieces(start, zeros, chains.tails, chains.heads, lengths, zeros, np.full(count, np.inf))


@helper
def _link_at(links: Links, chains: Chains, step: int) -> Link:
    """A step's link, with its flow counted as the chain's inflow."""
    return seen_from(links, chains.link[step], chains.is_forward[step], chains.carried[step])


@helper
def _cost_curve(links: Links, chains: Chains, chain: int, kinks: Floats, slopes: Floats) -> int:
    """Write a chain's cost as pieces, and count them. Piece i has `slopes[i]` from `kinks[i]` to the next."""
    steps = range(chains.start[chain], chains.start[chain + 1])
    least = -np.inf
    most = np.inf
    for step in steps:
        link = _link_at(links, chains, step)
        least, most = max(least, link.least), min(most, link.most)
    kinks[0] = least
    slopes[0] = 0.0
    count = 1
    for step in steps:
        link = _link_at(links, chains, step)
        slopes[0] += link.cost if link.kink <= least else -link.cost_back
        if least < link.kink < most:
            at = count
            while kinks[at - 1] > link.kink:
                kinks[at], slopes[at] = kinks[at - 1], slopes[at - 1]
                at -= 1
            kinks[at] = link.kink
            slopes[at] = link.cost + link.cost_back
            count += 1
    kinks[count] = most
    for piece in range(1, count):
        slopes[piece] += slopes[piece - 1]
    return count


@helper
def _cheapest_kink(chains: Chains, chain: int, kinks: Floats, slopes: Floats, count: int) -> int:
    """Of the inflows no larger than what the chain carries. One such as 1e18 would swamp the supplies."""
    reach = 0.0
    for step in range(chains.start[chain], chains.start[chain + 1]):
        reach = max(reach, abs(chains.carried[step]))
    best = 0
    while best < count and kinks[best + 1] <= reach:
        if slopes[best] >= 0 and kinks[best] >= -reach:
            break
        best += 1
    return best


@kernel
def _cut_into_pieces(links: Links, chains: Chains, supply: Floats) -> Pieces:
    """Send each chain's cheapest inflow at once, out of `supply`. The pieces lead away from that inflow."""
    chain_count = len(chains.tails)
    room = len(chains.link) + chain_count
    start = np.zeros(chain_count + 1, np.int32)
    base = np.empty(chain_count)
    tails, heads = np.empty(room, np.int32), np.empty(room, np.int32)
    costs, near, far = np.empty(room), np.empty(room), np.empty(room)
    kinks, slopes = np.empty(_LONGEST + 2), np.empty(_LONGEST + 2)
    arc = 0
    for chain in range(chain_count):
        count = _cost_curve(links, chains, chain, kinks, slopes)
        best = _cheapest_kink(chains, chain, kinks, slopes, count)
        tail, head = chains.tails[chain], chains.heads[chain]
        base[chain] = kinks[best]
        supply[tail] -= kinks[best]
        supply[head] += kinks[best]
        for piece in range(count):
            low, high = kinks[piece], kinks[piece + 1]
            if low >= high:
                continue
            if piece >= best:
                tails[arc], heads[arc], near[arc], far[arc] = tail, head, low, high
                costs[arc] = slopes[piece]
            else:
                tails[arc], heads[arc], near[arc], far[arc] = head, tail, high, low
                costs[arc] = -slopes[piece]
            arc += 1
        start[chain + 1] = arc
    return Pieces(start, base, tails[:arc], heads[:arc], costs[:arc], near[:arc], far[:arc])


@kernel
def _link_flow(links: Links, chains: Chains, pieces: Pieces, flow: Floats) -> Floats:
    """The flow on the links, given that on the pieces. One within rounding of 0 or a limit is put on it."""
    on_links = np.empty(len(links.tails))
    for chain in range(len(chains.tails)):
        steps = range(chains.start[chain], chains.start[chain + 1])
        added = size = 0.0
        for arc in range(pieces.start[chain], pieces.start[chain + 1]):
            added += flow[arc] if pieces.far[arc] > pieces.near[arc] else -flow[arc]
        for step in steps:
            size = max(size, abs(chains.carried[step] + pieces.base[chain]) + abs(added))
        for step in steps:
            link = seen_from(links, chains.link[step], chains.is_forward[step], 0.0)
            amount = chains.carried[step] + pieces.base[chain] + added
            for bound in (0.0, link.least, link.most):
                if abs(amount - bound) <= FLOW_ROUNDING * size:
                    amount = bound
            on_links[chains.link[step]] = amount if chains.is_forward[step] else 0.0 - amount
    return on_links


@helper
def _best_inflow(pieces: Pieces, chain: int, potential: Floats) -> float:
    """The inflow that gains most under the potential at the chain's ends: each piece that gains is full."""
    base = inflow = pieces.base[chain]
    for arc in range(pieces.start[chain], pieces.start[chain + 1]):
        gains = potential[pieces.tails[arc]] - potential[pieces.heads[arc]] > pieces.costs[arc]
        if gains and abs(inflow - base) < abs(pieces.far[arc] - base) < np.inf:
            inflow = pieces.far[arc]
    return float(inflow)


@kernel
def _extend_along_chains(links: Links, chains: Chains, pieces: Pieces, potential: Floats) -> None:
    """Share each chain's drop in potential among its links, so that the chain's best inflow is optimal.

    The potential then has the same value on the links as on the pieces, whether it is optimal or not.
    """
    for chain in range(len(chains.tails)):
        first, stop = chains.start[chain], chains.start[chain + 1]
        if stop - first == 1:
            continue
        inflow = _best_inflow(pieces, chain, potential)
        node = chains.tails[chain]
        unshared = potential[node] - potential[chains.heads[chain]]
        for step in range(first, stop):
            unshared -= optimal_drop(_link_at(links, chains, step), inflow, 0.0)
        for step in range(first, stop - 1):
            link = _link_at(links, chains, step)
            wanted = optimal_drop(link, inflow, 0.0) + unshared
            drop = optimal_drop(link, inflow, wanted)
            unshared = wanted - drop
            height = add_at_most(potential[node], -drop)
            node ^= links.tails[chains.link[step]] ^ links.heads[chains.link[step]]
            potential[node] = height
