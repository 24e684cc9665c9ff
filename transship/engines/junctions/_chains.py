"""The loops behind `_chains`. Each takes time linear in the size of the network."""

from typing import NamedTuple

import numpy as np

from transship.engines.simplex._tree import Edges, Records, capacity_of
from transship.graphs._trees import Forest
from transship.runtime._arrays import Floats, Indices
from transship.runtime._jit import inline, kernel

# Up to one arc each way between two nodes. Its flow runs from `start` to `end`, between `least` and `most`.
# Each unit above 0 costs `forward` and uses the arc `along`, and each below costs `backward` on `against`.
LINK = np.dtype(
    [(name, np.int32) for name in ("start", "end", "along", "against")]
    + [(name, np.float64) for name in ("least", "most", "forward", "backward", "flow")],
    align=True,
)

_LONGEST = 64  # links in a chain, which keeps sorting its kinks by insertion cheap
_NOISE = 2.0**-46  # a flow that is summed along a chain is known to this share of its terms


class Chains(NamedTuple):
    """Chain c is the links `members[start[c]:start[c + 1]]`, each of which ends where the next starts."""

    start: Indices
    members: Indices


class Pieces(NamedTuple):
    """Arcs that stand for chains. Those of chain c begin at `start[c]`, and `sign` is -1 against it."""

    start: Indices
    tails: Indices
    heads: Indices
    costs: Floats
    capacities: Floats
    sign: Floats


@kernel
def pair_arcs(edges: Edges, links: Records, node_count: int) -> int:
    """Fill `links` from the edges, and count them."""
    tails, heads, costs, capacities, _, two_way = edges
    latest = np.full(node_count, -1, np.int32)  # lists of the links from each node that lack a way back
    earlier = np.empty(len(tails), np.int32)
    count = 0
    for edge in range(len(tails)):
        tail, head, capacity = tails[edge], heads[edge], capacity_of(capacities, edge)
        if capacity == 0:
            continue
        other, tries = latest[head], 8  # a hub must not make the search quadratic
        while other >= 0 and links[other].end != tail and tries:
            other, tries = earlier[other], tries - 1
        if other >= 0:
            link = links[other]
            if link.end == tail and link.against < 0 and link.forward + costs[edge] >= 0:
                link.against, link.least, link.backward = edge, -capacity, costs[edge]
                continue
        link = links[count]
        link.start, link.end, link.flow = tail, head, 0.0
        link.along, link.most, link.forward = edge, capacity, costs[edge]
        if two_way:
            link.against, link.least, link.backward = edge, -capacity, costs[edge]
        else:
            link.against, link.least, link.backward = -1, 0.0, 0.0
            earlier[count], latest[tail] = latest[tail], count
        count += 1
    return count


@inline
def _start_at(links: Records, index: int, node: int) -> None:
    """Turn a link round, if need be, so that it starts at `node`."""
    link = links[index]
    if link.start != node:
        link.start, link.end, link.along, link.against = link.end, link.start, link.against, link.along
        link.least, link.most = -link.most, -link.least
        link.forward, link.backward = link.backward, link.forward


@kernel
def trace(links: Records, degree: Indices, incident: Indices, supply: Floats) -> Chains:
    """Cut the links that peeling left into chains through nodes of degree 2, whose supply moves to the end.

    A link's flow is then what it carries when nothing enters its chain. Only the ends keep a `degree`.
    """
    start, members = np.zeros(len(links) + 1, np.int32), np.empty(len(links), np.int32)
    traced = np.zeros(len(links), np.bool_)
    count = size = 0
    for rings in range(2):  # a ring has no end until it is given one
        for first in range(len(links)):
            index, node, far = first, links[first].start, links[first].end
            if degree[node] == 2:
                node, far = far, node
            if traced[first] or degree[node] == 0 or degree[far] == 0 or (degree[node] == 2 and not rings):
                continue
            degree[node] = 3
            carried = 0.0
            while True:
                _start_at(links, index, node)
                links[index].flow, members[size], node = carried, index, links[index].end
                traced[index], size = True, size + 1
                if degree[node] != 2:
                    break
                index ^= incident[node]
                if size - start[count] == _LONGEST:
                    supply[node] += carried
                    count, carried, degree[node] = count + 1, 0.0, 3
                    start[count] = size
                else:
                    carried += supply[node]
                    supply[node], degree[node] = 0.0, 0
            supply[node] += carried
            count += 1
            start[count] = size
    return Chains(start[: count + 1], members[:size])


@kernel
def cut_into_pieces(links: Records, chains: Chains, supply: Floats, pieces: Pieces) -> int:
    """Write an arc for each linear piece of each chain's cost, which is convex in the flow that enters it.

    The cheapest such flow is sent at once, and the arcs lead away from it. Returns their number.
    """
    kinks, slopes = np.empty(_LONGEST + 2), np.empty(_LONGEST + 2)
    count = 0
    for chain in range(len(chains.start) - 1):
        first, stop = chains.start[chain], chains.start[chain + 1]
        least, most, reach = -np.inf, np.inf, 0.0
        for i in range(first, stop):
            link = links[chains.members[i]]
            least, most = max(least, link.least - link.flow), min(most, link.most - link.flow)
            reach = max(reach, abs(link.flow))
        kinks[0], slopes[0], size = least, 0.0, 1
        for i in range(first, stop):
            link = links[chains.members[i]]
            slopes[0] += link.forward if -link.flow <= least else -link.backward
            if least < -link.flow < most:
                at = size
                while kinks[at - 1] > -link.flow:
                    kinks[at], slopes[at] = kinks[at - 1], slopes[at - 1]
                    at -= 1
                kinks[at], slopes[at] = -link.flow, link.forward + link.backward
                size += 1
        kinks[size] = most
        for i in range(1, size):
            slopes[i] += slopes[i - 1]
        best = 0  # it stays within `reach`, or a capacity such as 1e18 would drown the supplies
        while best < size and kinks[best + 1] <= reach and (slopes[best] < 0 or kinks[best] < -reach):
            best += 1
        start, end = links[chains.members[first]].start, links[chains.members[stop - 1]].end
        supply[start] -= kinks[best]
        supply[end] += kinks[best]
        for i in range(first, stop):
            links[chains.members[i]].flow += kinks[best]
        for i in range(size):
            if kinks[i + 1] > kinks[i]:
                pieces.tails[count], pieces.heads[count] = (start, end) if i >= best else (end, start)
                pieces.sign[count] = sign = 1.0 if i >= best else -1.0
                pieces.costs[count], pieces.capacities[count] = sign * slopes[i], kinks[i + 1] - kinks[i]
                count += 1
        pieces.start[chain + 1] = count
    return count


@kernel
def cost_of(links: Records, mass: float) -> float:
    """What the links' flows cost, or infinity if one is out of bounds by more than rounding in `mass`."""
    total = 0.0
    for index in range(len(links)):
        link = links[index]
        if max(link.least - link.flow, link.flow - link.most) > _NOISE * mass:
            return np.inf
        total += link.flow * (link.forward if link.flow > 0 else -link.backward)
    return total


@inline
def _drops(links: Records, index: int) -> tuple[float, float]:
    """The range of the drop in potential along a link under which its flow is optimal."""
    link = links[index]
    low = -np.inf if link.flow <= link.least else link.forward if link.flow > 0 else -link.backward
    high = np.inf if link.flow >= link.most else link.forward if link.flow >= 0 else -link.backward
    return low, high


@kernel
def extend_along_chains(
    links: Records, chains: Chains, pieces: Pieces, flow: Floats, potential: Floats
) -> None:
    """Add the pieces' `flow` to the links, and share each chain's drop in potential among its links."""
    for chain in range(len(chains.start) - 1):
        first, stop = chains.start[chain], chains.start[chain + 1]
        extra = size = 0.0
        for piece in range(pieces.start[chain], pieces.start[chain + 1]):
            extra += pieces.sign[piece] * flow[piece]
        for i in range(first, stop):
            size = max(size, abs(links[chains.members[i]].flow) + abs(extra))
        rest = potential[links[chains.members[first]].start] - potential[links[chains.members[stop - 1]].end]
        for i in range(first, stop):
            link = links[chains.members[i]]
            link.flow += extra
            for bound in (0.0, link.least, link.most):
                if abs(link.flow - bound) <= _NOISE * size:
                    link.flow = bound
            low, high = _drops(links, chains.members[i])
            rest -= min(max(0.0, low), high)
        for i in range(first, stop - 1):
            link = links[chains.members[i]]
            low, high = _drops(links, chains.members[i])
            wanted = min(max(0.0, low), high) + rest
            drop = min(max(wanted, low), high)
            potential[link.end], rest = potential[link.start] - drop, wanted - drop


@kernel
def leaf_drops(links: Records, leaves: Forest) -> Floats:
    """How far above its parent each peeled node must be, for the flow on its link to be optimal."""
    drops = np.empty(len(leaves.order))
    for i, node in enumerate(leaves.order):
        low, high = _drops(links, leaves.edge[node])
        drops[i] = min(max(0.0, low), high) * (1.0 if links[leaves.edge[node]].start == node else -1.0)
    return drops


@kernel
def arc_flows(links: Records, tails: Indices, flow: Floats) -> None:
    """Write each link's flow, kept within its bounds, on the arc that carries it."""
    for index in range(len(links)):
        link = links[index]
        amount = min(max(link.flow, link.least), link.most)
        if amount != 0:
            edge = link.along if amount > 0 else link.against
            forward = link.along != link.against or (tails[edge] == link.start) == (amount > 0)
            flow[edge] = abs(amount) if forward else -abs(amount)
