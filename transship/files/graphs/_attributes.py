"""Graphs whose nodes and edges carry named attributes. Each attribute is read as a table's column is."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from transship.files import _limits
from transship.files._source import Source
from transship.files.graphs._arcs import Arcs, Direction, both_ways
from transship.files.graphs._columns import EdgeChoices, edge_columns
from transship.files.graphs._edge_list import priced_arcs, read_edge_list
from transship.files.tables._labels import index_labels
from transship.files.tables._table import Table
from transship.runtime._arrays import Floats
from transship.runtime._errors import InputError

Edge = tuple[Any, Any, dict[str, Any]]

_POSITIONS = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))
_GEPHI_FIELDS = ("r", "g", "b", "edgeid", "thickness", "networkx_key")


class Attributed(NamedTuple):
    """A graph in the format `form`. `one_way` has each edge's direction, if the format gives it."""

    form: str
    edges: list[Edge]
    nodes: Mapping[Any, dict[str, Any]] = {}
    one_way: Sequence[bool] = ()
    comments: Sequence[str] = ()


def attributed_arcs(source: Source, graph: Attributed, choices: EdgeChoices, directed: bool | None) -> Arcs:
    """The edges, and the supplies and positions of the nodes."""
    ends = {"source": [edge[0] for edge in graph.edges], "target": [edge[1] for edge in graph.edges]}
    edges = _table(source, ends, [values for *_, values in graph.edges])
    edges.axes = [0, 1]
    if not graph.one_way:
        arcs = read_edge_list(replace(edges, comments=graph.comments), choices, directed, header=True)
        return replace(arcs, origin=f"{graph.form}, {arcs.origin}")
    _limits.require_at_most(len(graph.nodes), _limits.ROWS, "nodes", source.name)
    declared = _table(source, {"node": list(graph.nodes)}, list(graph.nodes.values()))
    roles = edge_columns(edges, choices, _GEPHI_FIELDS)
    labels = pd.concat([declared.columns[0], edges.columns[roles.tail], edges.columns[roles.head]])
    nodes, (places,) = index_labels([labels], merges_spellings=False)
    if len(nodes) != len(declared):
        raise source.error("two nodes differ only in blanks or in how an accent is stored: rename one")
    order = np.argsort(places[: len(declared)])
    arcs = priced_arcs(edges, roles, nodes, *places[len(declared) :].reshape(2, -1))
    positions = _positions(declared)
    arcs = replace(
        arcs,
        supply=_supply(declared.select(order)),
        positions=None if positions is None else positions[order],
        direction=Direction.ONE_WAY if any(graph.one_way) else Direction.TWO_WAY,
        origin=f"{graph.form}, {arcs.origin}",
    )
    if len(set(graph.one_way)) == 1:
        return arcs
    return both_ways(source, arcs, arcs, np.ones(len(edges), np.bool_), ~np.array(graph.one_way))


def _table(source: Source, labels: dict[str, list[Any]], attributes: list[dict[str, Any]]) -> Table:
    """A column for each of `labels`, and for each attribute. Where that is absent, the cell is empty."""
    names = list(dict.fromkeys(name for values in attributes for name in values))
    source.require_memory(64 * len(names) * len(attributes))
    columns = [*labels.values(), *([values.get(name, "") for values in attributes] for name in names)]
    text = [pd.Series(list(map(str, cells)), dtype=str) for cells in columns]
    return Table(source, text, [*labels, *map(str, names)], mark=".")


def _supply(nodes: Table) -> Any:
    """Each node's `supply` less its `demand`, or None if no node has either."""
    signs = {key: sign for key, sign in (("supply", 1), ("demand", -1)) if key in nodes.keys}
    if not signs:
        return None
    nodes.source.notes.append(f"supplies from the nodes' {' and '.join(signs)}")
    return sum(sign * nodes.exact_numbers(nodes.keys.index(key), empty=0) for key, sign in signs.items())


def _positions(nodes: Table) -> Floats | None:
    """Where to draw the nodes, if the file places them all. Only a plot needs it."""
    for axes in _POSITIONS:
        if set(axes) <= set(nodes.keys):
            with suppress(InputError):
                return nodes.matrix([nodes.keys.index(axis) for axis in axes])
    return None
