"""The vertices of PLY and OBJ meshes. Faces are never parsed.

A mesh library would parse the faces too, which are most of a file and of no use here, and plyfile is under
the GPL. Here the vertices become a table, with the decoding, limits and line numbers of every other table.
"""

import re
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from transship.files import _limits
from transship.files._source import Source
from transship.files._wording import quoted
from transship.files.tables._npy import records_table
from transship.files.tables._table import Table, text_table

_PLY_TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
    "double": "f8",
    "float32": "f4",
    "float64": "f8",
    **{f"{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
}
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}


@dataclass
class _Element:
    """A kind of record that a PLY header declares, such as `vertex` or `face`."""

    name: str
    count: int
    properties: dict[str, str] = field(default_factory=dict)  # NumPy's code for each type, or "list"


def obj_table(source: Source) -> Table:
    """The x, y and z of each `v` line of an OBJ file."""
    rows = ((i, line.partition("#")[0].split()) for i, line in enumerate(source.lines(), 1))
    table = text_table(source, ((i, words[:4]) for i, words in rows if words[:1] == ["v"]), 4, header=None)
    if not len(table):
        raise source.error("there are no vertices (lines `v x y z`): export the mesh again")
    return replace(table, cells=table.cells[:, 1:], header=["x", "y", "z"])


def ply_table(source: Source) -> Table:
    """The vertices of a text or binary PLY file, with a column for each property."""
    end = re.search(rb"end_header[ \t]*(\r\n|\r|\n)", source.data[: 2**20])
    if end and re.search(rb"(?i)[\r\n]format\s+binary", source.data[: end.start()]):
        lines = re.split("\r\n|\r|\n", source.data[: end.end()].decode("latin-1"))
    else:
        lines = source.lines()
    order, elements, header_lines = _ply_header(source, lines)
    at = next((i for i, element in enumerate(elements) if element.name == "vertex"), None)
    if at is None or not elements[at].count or not elements[at].properties:
        raise source.error("its PLY header declares no vertices: export the mesh again")
    vertex = elements[at]
    _limits.require_at_most(vertex.count, _limits.ROWS, "vertices", source.name)
    if any("list" in element.properties.values() for element in elements[0 if order else at : at + 1]):
        raise source.error("it has lists in or before its vertices: export it with plain vertices first")
    cut_short = source.error(f"it is cut short of the {vertex.count:,} vertices it declares: export it again")
    if end and order:
        types = [np.dtype([(n, order + t) for n, t in e.properties.items()]) for e in elements[: at + 1]]
        start = end.end() + sum(e.count * t.itemsize for e, t in zip(elements, types[:-1], strict=False))
        if start + vertex.count * types[-1].itemsize > len(source.data):
            raise cut_short
        return records_table(source, np.frombuffer(source.data, types[-1], vertex.count, start))
    rows = ((i, line.split()) for i, line in enumerate(lines, 1) if i > header_lines and line.strip())
    start = min(sum(element.count for element in elements[:at]), len(lines))
    header = list(vertex.properties)
    table = text_table(source, islice(rows, start, start + vertex.count), len(header), header)
    if len(table) < vertex.count:
        raise cut_short
    return table


def _ply_header(source: Source, lines: list[str]) -> tuple[str, list[_Element], int]:
    """The byte order ("" for text), the elements, and the number of lines in the header."""
    order = ""
    elements: list[_Element] = []
    for number, line in enumerate(lines, 1):
        match line.lower().split():
            case ["end_header"]:
                return order, elements, number
            case [] | ["ply"] | ["comment" | "obj_info", *_]:
                pass
            case ["format", name, _] if name in _BYTE_ORDERS:
                order = _BYTE_ORDERS[name]
            case ["element", name, count] if re.fullmatch("[0-9]{1,18}", count):
                elements.append(_Element(name, int(count)))
            case ["property", "list", _, _, name] if elements:
                elements[-1].properties[name] = "list"
            case ["property", kind, name] if (
                elements and kind in _PLY_TYPES and name not in elements[-1].properties
            ):
                elements[-1].properties[name] = _PLY_TYPES[kind]
            case _:
                raise source.error(f"{quoted(line)} does not belong in a PLY header: correct it", number)
    raise source.error("its PLY header has no end_header: export the mesh again")
