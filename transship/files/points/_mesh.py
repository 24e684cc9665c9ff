"""The vertices of PLY, OBJ, OFF and STL meshes. Faces are never parsed.

A mesh library would parse the faces too, which are most of a file, and may merge or drop vertices. Here the
vertices become a table, with the decoding, limits and line numbers of every other table.
"""

import re
from dataclasses import replace
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from transship.files import _limits
from transship.files._source import Source
from transship.files._wording import quoted
from transship.files.tables._arrays import array_table
from transship.files.tables._delimited import Delimited
from transship.files.tables._table import Table

_PLY_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_PLY_TYPES |= {"float": "f4", "double": "f8", "float32": "f4", "float64": "f8"}
_PLY_TYPES |= {name: name for name in np.sctypeDict if re.fullmatch(r"u?int\d+", name)}
_PLY_ORDERS: dict[str, Any] = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_STL_HEADER = 84
_STL_FACE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_OFF_HEADER = re.compile(rb"\s*(?:ST)?C?N?OFF\s*(\d{1,18})[ \t]+\d+[ \t]+\d+[ \t]*\n")


class _Element(NamedTuple):
    """A kind of record that a PLY header declares, with NumPy's type or "list" for each property."""

    name: str
    records: int
    properties: dict[str, str]

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(list(self.properties.items()))


def obj_table(source: Source, keyword: bytes = b"v") -> Table:
    """The x, y and z on each line that starts with the keyword."""
    text = re.sub(rb"(?im)^[ \t]*(?:%b[ \t]((?:[ \t]*[^\s#]++){0,3}))?.*" % keyword, rb"\1", source.text)
    if not text.strip():
        raise source.error("there are no vertices: export the mesh again")
    return Delimited(source, text).table(3, ["x", "y", "z"])


def off_table(source: Source) -> Table:
    """The vertices of a text OFF file, without any colours after them."""
    text = re.sub(rb"#.*", b"", source.text)
    text = re.sub(rb"(?m)^((?:[ \t]*+[-+.\d]\S*+){3}).*", rb"\1", text)
    header = _OFF_HEADER.match(text)
    if not header:
        raise source.error("it does not start with `OFF` and three counts: export it as text, in 3-D")
    return _next_rows(Delimited(source, text, start=header.end()), 0, int(header[1])).table(3, list("xyz"))


def stl_table(source: Source) -> Table:
    """The distinct corners of a text or binary STL file, which lists each once for every face."""
    faces = int.from_bytes(source.data[_STL_HEADER - 4 : _STL_HEADER], "little")
    if faces and len(source.data) == _STL_HEADER + faces * _STL_FACE.itemsize:
        source.require_room(3 * faces, "vertices", limit=_limits.ROWS, bytes_each=100)
        corners = np.frombuffer(source.data, _STL_FACE, faces, _STL_HEADER)["corners"].reshape(-1, 3)
        table = array_table(source, corners, ["x", "y", "z"])
    elif b"\0" not in source.data[:_STL_HEADER] and b"endsolid" in source.data[-1024:].lower():
        table = obj_table(source, b"vertex")
    else:
        raise source.error("the STL mesh is damaged or cut short: export it again")
    _, first_places = np.unique(table.matrix(range(3)) + 0.0, axis=0, return_index=True)
    source.notes.append(f"the distinct ones among {len(table):,} corners")
    return table.select(np.sort(first_places))


def ply_table(source: Source) -> Table:
    """The vertices of a text or binary PLY file, with a column for each property."""
    data = source.data if b"format binary" in source.data[: 2**20].lower() else source.text
    # After a header whose lines end in CR, an LF is the first byte of the data.
    line_end = rb"\r" if re.match(rb"[^\r\n]*\r(?!\n)", data) else rb"\r?\n"
    end = re.search(rb"[\r\n][ \t]*end_header[ \t]*" + line_end, data[: 2**20])
    if not end:
        raise source.error("its PLY header has no end_header: export the mesh again")
    order, elements = _ply_header(source, data[: end.start()])
    before = list(takewhile(lambda element: element.name != "vertex", elements))
    if len(before) == len(elements) or set(elements[len(before)].properties.values()) <= {"list"}:
        raise source.error("its PLY header declares no vertices: export the mesh again")
    vertex = elements[len(before)]
    if not order:
        skipped = sum(element.records for element in before)
        rows = _next_rows(Delimited(source, data, start=end.end()), skipped, vertex.records)
        names = [name for name, kind in vertex.properties.items() if kind != "list"]
        if len(names) < len(vertex.properties):
            lines = re.sub(rb".+", lambda line: _without_lists(line[0], vertex), rows.text[rows.start :])
            rows = replace(rows, text=rows.text[: rows.start] + lines)
        return rows.table(len(names), names)
    _limits.require_at_most(vertex.records, _limits.ROWS, "vertices", source.name)
    if any("list" in element.properties.values() for element in [*before, vertex]):
        raise source.error("it has lists in or before its vertices: export it as text, or without them")
    start = end.end() + sum(element.records * element.dtype.itemsize for element in before)
    if start + vertex.records * vertex.dtype.itemsize > len(data):
        raise _cut_short_error(source, vertex.records)
    return array_table(source, np.frombuffer(data, vertex.dtype.newbyteorder(order), vertex.records, start))


def _next_rows(rows: Delimited, skipped: int, count: int) -> Delimited:
    """The `count` rows after the first `skipped`."""
    _limits.require_at_most(count + skipped, _limits.ROWS, "vertices", rows.source.name)
    span = re.compile(rb"(?:\s*+.++){%d}+((?:\s*+.++){%d}+)" % (skipped, count)).match(rows.text, rows.start)
    if not span or not count:
        raise _cut_short_error(rows.source, count)
    return Delimited(rows.source, rows.text[: span.end()], start=span.start(1))


def _without_lists(line: bytes, element: _Element) -> bytes:
    """A row less each list, which is its length and then its items."""
    words = line.split()
    for place, kind in enumerate(element.properties.values()):
        if kind == "list" and place < len(words) and re.fullmatch(rb"\d{1,9}", words[place]):
            words[place : place + 1 + int(words[place])] = [b""]
    return b" ".join(words)


def _cut_short_error(source: Source, count: int) -> Exception:
    return source.error(f"it is cut short of the {count:,} vertices it declares: export it again")


def _ply_header(source: Source, header: bytes) -> tuple[Any, list[_Element]]:
    """The byte order, which is "" for text, and the elements that have records."""
    order = ""
    elements: list[_Element] = []
    for number, line in enumerate(header.splitlines(), 1):
        match line.decode("latin-1").lower().split():
            case [] | ["ply"] | ["comment" | "obj_info", *_]:
                pass
            case ["format", name, _] if name in _PLY_ORDERS:
                order = _PLY_ORDERS[name]
            case ["element", name, count] if re.fullmatch("[0-9]{1,18}", count):
                elements.append(_Element(name, int(count), {}))
            case ["property", "list", _, _, name] if elements:
                elements[-1].properties[name] = "list"
            case ["property", kind, name] if elements and kind in _PLY_TYPES:
                elements[-1].properties[name] = _PLY_TYPES[kind]
            case words:
                raise source.error(f"{quoted(' '.join(words))} is not read: export it without", number)
    return order, [element for element in elements if element.records]
