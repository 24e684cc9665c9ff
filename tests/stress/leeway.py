"""By how much each supply and each limit of a flow problem may be off, from that number's own digits."""

from collections import defaultdict
from fractions import Fraction
from math import inf

import networkx as nx
import numpy as np

from tests.stress.oracle import exact, significant_bits

_WIDE, _NARROW = Fraction(1, 2**44), Fraction(1, 2**20)
_MOST_SURPLUS = Fraction(1, 10**12)


class _Column:
    """An argument's numbers. A float of its type has `digits` bits, and may be off by `rate` of its size."""

    def __init__(self, given):
        self.digits, self.rate = (24, _NARROW) if getattr(given, "dtype", None) == np.float32 else (53, _WIDE)
        given = given.tolist() if isinstance(given, np.ndarray) else given
        self.values, self.is_float = exact(given), [isinstance(v, float) and abs(v) != inf for v in given]

    def is_whole(self, i, spare=0):
        """Whether it is an integer by type, or a whole float with `spare` bits left for a fraction."""
        value = self.values[i]
        return not self.is_float[i] or (isinstance(value, int) and abs(value) < 2 ** (self.digits - spare))

    def is_short(self, i):
        return not self.is_float[i] or significant_bits(self.values[i]) <= self.digits - 5


class Leeway:
    """`tolerance` is each supply's, `gives` each edge's two limits', and `masses` each node's component's."""

    def __init__(self, given, edges):
        supply, self._edges = _Column(given["supply"]), edges
        count = len(supply.values)
        self._parts, members = nx.utils.UnionFind(range(count)), defaultdict(list)
        for edge in edges:
            if edge.cost != inf:
                self._parts.union(edge.tail, edge.head)
        for node in range(count):
            members[self._parts[node]].append(node)
        self.tolerance, self.masses, self._rates = [0] * count, [0] * count, dict.fromkeys(members, _WIDE)
        for nodes in members.values():
            self._read_supplies(supply, nodes)
        upper = self._read_limits(given.get("capacities"))
        lower = self._read_limits(given.get("lower_bounds")) if given["directed"] else upper
        self.gives = list(zip(lower, upper, strict=True))

    def _read_supplies(self, supply, nodes):
        sizes = {node: abs(supply.values[node]) for node in nodes}
        mass, surplus = sum(sizes.values()), abs(sum(supply.values[node] for node in nodes))
        for node in nodes:
            self.masses[node] = mass
        if all(supply.is_whole(node, spare=4) for node in nodes):
            return
        if not surplus and all(supply.is_short(node) or supply.is_whole(node, spare=4) for node in nodes):
            return
        rounded = sum(size for node, size in sizes.items() if not supply.is_whole(node))
        rate = supply.rate + min(Fraction(surplus) / rounded, _MOST_SURPLUS) if rounded else supply.rate
        self._rates[self._parts[nodes[0]]] = rate
        for node in nodes:
            if not supply.is_whole(node):
                self.tolerance[node] = rate * sizes[node]
            elif supply.is_float[node] and (surplus or not supply.is_whole(node, spare=4)):
                self.tolerance[node] = (rate - supply.rate + Fraction(8, 2 ** (supply.digits - 1))) * sizes[
                    node
                ]

    def _read_limits(self, given):
        gives = [0] * len(self._edges)
        if given is not None:
            limits, parts = _Column(given), [self._parts[edge.tail] for edge in self._edges]
            fractions = [i for i, value in enumerate(limits.values) if isinstance(value, Fraction)]
            rounded = {parts[i] for i in fractions if not limits.is_short(i)}
            for i in fractions:
                if (part := parts[i]) in rounded:
                    gives[i] = limits.rate * abs(limits.values[i])
                    self._rates[part] = max(self._rates[part], limits.rate)
        return gives

    def is_none(self):
        return not any(self.tolerance) and not any(map(any, self.gives))

    def rate(self, node):
        """The share of what passes through the node by which a flow in floats may be off there."""
        return self._rates[self._parts[node]]

    def loosened(self, flow=None):
        """The edges with wider limits, and the tolerances. A limit that `flow` is at excuses its ends."""
        edges, tolerance = [], self.tolerance.copy()
        for i, (edge, (below, above)) in enumerate(zip(self._edges, self.gives, strict=True)):
            edges.append(edge._replace(lower=edge.lower - below, upper=edge.upper + above))
            for limit, give, is_forced in (
                (edge.lower, below, edge.lower > 0),
                (edge.upper, above, edge.upper < 0),
            ):
                if is_forced or (flow and flow[i] == limit):
                    tolerance[edge.tail] += give
                    tolerance[edge.head] += give
        return edges, tolerance
