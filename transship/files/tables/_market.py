"""Matrix Market, through SciPy."""

import io
import re
from typing import Any, NamedTuple

from transship.files import _limits
from transship.files._source import Source
from transship.files._wording import quoted

_REAL = rb"-?(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|(?i:inf(?:inity)?))"
_VALUES = {"real": _REAL, "double": _REAL, "integer": rb"-?\d+", "unsigned-integer": rb"\d+", "pattern": b""}


class Market(NamedTuple):
    """An array, or a sparse matrix whose first `listed` entries are the file's and whose rest mirror them."""

    matrix: Any
    listed: int
    is_sparse: bool
    is_pattern: bool
    symmetry: str


def read_market(source: Source) -> Market:
    from scipy.io import mminfo, mmread  # slow to load

    text = source.text.lstrip() + b"\n"
    with source.decoding("matrix"):
        rows, columns, entries, layout, field, symmetry = mminfo(io.BytesIO(text))
        if field not in _VALUES or symmetry == "hermitian":
            raise source.error(f"it holds {field} numbers: save real or integer ones")
        source.require_room(rows + columns, "rows and columns", limit=_limits.ROWS, bytes_each=64)
        if symmetry != "general" and rows != columns:
            raise source.error(f"a {symmetry} matrix must be square: declare it general")
        if not rows or not columns or entries > 2 * len(text):
            raise source.error(f"it declares {entries:,} entries, which it does not hold: fetch it again")
        is_sparse = layout == "coordinate"
        place = rb"\d++[ \t]++\d++[ \t]*+" if is_sparse else b""
        _check_entries(source, text, place + _VALUES[field])
        return Market(mmread(io.BytesIO(text)), entries, is_sparse, field == "pattern", symmetry)


def _check_entries(source: Source, text: bytes, entry: bytes) -> None:
    """SciPy reads as much of a line as makes an entry, so that `1,5` would be 1."""
    size_line = re.search(rb"(?m)^[ \t]*\d.*", text)
    faulty_line = re.compile(rb"\n(?![ \t]*+(?:" + entry + rb")?[ \t]*+(?:\n|\Z))(.*)")
    if fault := faulty_line.search(text, size_line.end() if size_line else 0):
        line = text.count(b"\n", 0, fault.end()) + 1
        raise source.error(f"{quoted(fault[1].decode())} is no entry of this matrix: correct it", line)
