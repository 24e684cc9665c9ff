"""GraphML, streamed through expat.

NetworkX's reader would expand entities, lose the order of the edges and name no lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np

from transship.files._numbers import parse_number
from transship.files._source import Source
from transship.files._wording import listed, quoted
from transship.files._xml import safe_parser
from transship.files.graphs._arcs import Arcs, ColumnChoices, index_labels
from transship.files.graphs._edge_list import CAPACITIES, COSTS
from transship.files.tables._table import TEXT, Column, normalized_name
from transship.runtime._arrays import Floats

_POSITIONS = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))


@dataclass
class _Elements:
    """All the nodes, or all the edges, of a document.

    Attributes:
        lines: The line on which each starts.
        values: For each attribute, its text by the index of each element that gives it.
        defaults: For each attribute with a default, that text.
    """

    lines: list[int] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)  # of an edge, both ends
    values: dict[str, dict[int, str]] = field(default_factory=dict)
    defaults: dict[str, str] = field(default_factory=dict)

    def first_of(self, names: Sequence[str]) -> str | None:
        """The first of these attributes that has a value or a default, or None."""
        return next((name for name in names if name in self.values or name in self.defaults), None)


class _Document:
    """Collects nodes and edges from the parser's events."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.items = {"node": _Elements(), "edge": _Elements()}
        self.one_way: list[bool] = []
        self.directed = False
        self._keys: dict[str, str] = {}
        self._open: list[tuple[str, dict[str, str], int]] = []  # tag, attributes, position among its kind
        self._text: list[str] = []
        self._parser = safe_parser(source)
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text.append

    def parse(self, lines: list[str]) -> None:
        try:
            self._parser.Parse("\n".join(lines).lstrip(), True)
        except expat.ExpatError as error:
            raise self.source.error(f"its XML is damaged ({error}): export it again") from None

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag, line = name.rpartition(":")[2], self._parser.CurrentLineNumber
        parent, parent_attributes, _ = self._open[-1] if self._open else (None, {}, -1)
        position = -1
        if parent is None and tag != "graphml":
            raise self.source.error(f"this is XML of the kind {quoted(tag)}: export the graph as GraphML")
        if tag == "hyperedge":
            raise self.source.error("a hyperedge has no flow: replace it with a node and edges", line)
        if tag == "key" and "id" in attributes:
            self._keys[attributes["id"]] = normalized_name(attributes.get("attr.name", attributes["id"]))
        elif tag == "graph":
            self.directed = attributes.get("edgedefault") == "directed"
        elif tag in self.items and parent == "graph":
            items = self.items[tag]
            for wanted in ("id",) if tag == "node" else ("source", "target"):
                if not attributes.get(wanted, "").strip():
                    raise self.source.error(f"this {tag} has no {wanted}: give it one", line)
                items.labels.append(attributes[wanted].strip())
            position = len(items.lines)
            items.lines.append(line)
            if tag == "edge":
                default = parent_attributes.get("edgedefault") == "directed"
                self.one_way.append(attributes.get("directed", str(default)).lower() in ("true", "1"))
        self._open.append((tag, attributes, position))
        self._text.clear()

    def _end(self, _: str) -> None:
        tag, attributes, _position = self._open.pop()
        if tag not in ("data", "default"):
            return
        parent, given, position = self._open[-1]
        text = "".join(self._text).strip()
        if tag == "data" and position >= 0:
            key = attributes.get("key", "")
            name = self._keys.get(key) or normalized_name(key)
            self.items[parent].values.setdefault(name, {})[position] = text
        elif tag == "default" and parent == "key" and "id" in given:
            for kind, items in self.items.items():
                if given.get("for", "all") in (kind, "all"):
                    items.defaults[self._keys[given["id"]]] = text


def read_graphml(source: Source, lines: list[str], choices: ColumnChoices) -> Arcs:
    """The edges of a GraphML file, and its nodes' supplies and positions if it has them."""
    document = _Document(source)
    document.parse(lines)
    declared, edges = document.items["node"], document.items["edge"]
    if len(set(document.one_way)) > 1:
        raise source.error("it mixes one-way and two-way edges: write each two-way edge as two arcs")
    nodes, at = index_labels(np.array(declared.labels + edges.labels, dtype=TEXT))
    indices, ends = at[: len(declared.labels)], at[len(declared.labels) :]
    cost = _attribute(source, edges, choices.weight, COSTS)
    capacity = _attribute(source, edges, choices.capacity, CAPACITIES)
    if unused := sorted({*edges.values} - {cost, capacity}):
        source.notes.append(f"edge attributes not used: {listed(unused)}")
    origin = f"costs from {cost!r}" if cost else "every cost 1"
    origin += f", capacities from {capacity!r}" if capacity else ""
    supply = None
    if name := declared.first_of(("supply", "demand")):
        supply = np.zeros(len(nodes))
        supply[indices] = _numbers(source, declared, name, 0.0) * (1 if name == "supply" else -1)
        origin += f", supplies from {name!r}"
    if cost and cost not in edges.defaults and (lacking := len(edges.lines) - len(edges.values[cost])):
        source.notes.append(f"{lacking:,} edges without {cost!r} cost 1")
    capacities = _numbers(source, edges, capacity, np.inf, np.inf) if capacity else None
    if capacities is not None and (capacities < 0).any():
        raise source.error(
            "this edge's capacity is negative: raise it", edges.lines[np.argmax(capacities < 0)]
        )
    positions = _positions(declared) if len(set(indices.tolist())) == len(indices) == len(nodes) else None
    return Arcs(
        nodes=nodes,
        tails=ends[0::2],
        heads=ends[1::2],
        costs=_numbers(source, edges, cost, 1.0, np.inf) if cost else np.ones(len(edges.lines)),
        capacities=capacities,
        supply=supply,
        positions=None if positions is None else positions[np.argsort(indices)],
        directed=document.one_way[0] if document.one_way else document.directed,
        origin=f"GraphML, {origin}",
    )


def _attribute(source: Source, edges: _Elements, given: Column | None, usual: Sequence[str]) -> str | None:
    """The edge attribute that the user named, or else the first of the `usual` ones that is present."""
    found = edges.first_of(usual if given is None else [normalized_name(str(given))])
    if found is None and given is not None:
        remedy = f"give one of {listed(sorted(edges.values))}" if edges.values else "they have none"
        raise source.error(f"no edge has the attribute {given!r}: {remedy}")
    return found


def _numbers(
    source: Source, items: _Elements, name: str, absent: float, infinity: float | None = None
) -> Floats:
    """The attribute's value for each element: its own, or else the default, or else `absent`.

    It must be finite, or `infinity`.
    """

    def number(text: str, line: int | None) -> float:
        value = np.inf if text.lower() in ("inf", "infinity") else parse_number(text, ".")
        if value is None or "," in text or (np.isinf(value) and value != infinity):
            raise source.error(f"{name!r} is {quoted(text)}, which is not a finite number: correct it", line)
        return value

    values = np.full(
        len(items.lines), number(items.defaults[name], None) if name in items.defaults else absent
    )
    for position, text in items.values.get(name, {}).items():
        values[position] = number(text, items.lines[position])
    return values


def _positions(nodes: _Elements) -> Floats | None:
    """Where to draw the nodes, if the file places them all. Nothing but a plot depends on it."""
    for names in _POSITIONS:
        axes = [[parse_number(text, ".") for text in nodes.values.get(name, {}).values()] for name in names]
        if all(len(axis) == len(nodes.lines) and None not in axis for axis in axes):
            positions = np.array(axes, dtype=np.float64).T
            return positions if np.isfinite(positions).all() else None
    return None
