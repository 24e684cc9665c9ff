"""Opens, decompresses and decodes input files. Every reader starts from a `Source`."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import PurePath
from types import ModuleType
from typing import IO, Any

from transship.files import _limits
from transship.files._formats import format_of, unread_format
from transship.files._wording import listed
from transship.runtime._errors import InputError
from transship.runtime._lazy import cached_property
from transship.runtime._memory import require_memory

FilePath = str | os.PathLike[str]

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\0": lzma.open, b"BZh": bz2.open}
_ZIP = b"PK\x03\x04"
_ENCODINGS = ["utf_8", "utf_32", "utf_16", "cp1252"]  # the first that fits counts
_START_BYTES = 2**13  # enough to tell the format
_BINARY = "this is binary data that is not read, or text in an unknown encoding: save it as CSV in UTF-8"


@dataclass
class Source:
    """A file in memory, decompressed.

    Attributes:
        name: What messages call the file.
        suffix: The extension in lower case, ignoring .gz, .xz and .bz2.
        kind: A key of `FORMATS`, or "xlsx", "npz", "sparse" or "text".
        notes: Whatever was skipped or taken from the file, for the description.
        path: Where a library may read `data` for itself, if a plain file holds just that.
    """

    name: str
    suffix: str
    kind: str
    data: bytes
    notes: list[str] = field(default_factory=list)
    path: str | None = None

    def error(self, problem: str, line: int | None = None) -> InputError:
        """An error to raise, which names the file and, if given, the line."""
        where = self.name if line is None else f"{self.name}, line {line}"
        return InputError(f"{where}: {problem}")

    def require_memory(self, size: float) -> None:
        """Refuse to go on reading unless `size` more bytes of memory are free."""
        require_memory(size, f"reading {self.name}")

    def require_room(self, count: int, noun: str, *, limit: int, bytes_each: int) -> None:
        """Refuse to unpack `count` things, called `noun`, if they exceed `limit` or the free memory."""
        _limits.require_at_most(count, limit, noun, self.name)
        self.require_memory(bytes_each * count)

    @contextmanager
    def decoding(self, noun: str) -> Iterator[None]:
        """Report a library's failure in the block as damage to the file, which is a `noun`."""
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # decoders raise many kinds on a damaged file
            raise self.error(f"the {noun} is damaged ({str(error)[:80]}): save it again") from None

    def require_count(self, declared: int, found: int, noun: str) -> None:
        """Refuse a file that does not hold as many things, called `noun`, as its header declares."""
        _limits.require_at_most(declared, _limits.ROWS, noun, self.name)
        if declared != found:
            raise self.error(f"it declares {declared:,} {noun} but lists {found:,}: fetch it again")

    def library(self, module: str) -> ModuleType:
        """Import an optional dependency that reading this file needs."""
        try:
            return import_module(module)
        except ImportError:
            package = module.partition(".")[0]
            raise InputError(f"reading {self.name} needs {package}: run `pip install {package}`") from None

    def describe(self, contents: str) -> str:
        """One line for the user: the file's name, its `contents`, and each note once."""
        return "; ".join([f"{self.name}: {contents}", *dict.fromkeys(self.notes)])

    @cached_property
    def text(self) -> bytes:
        """The file in UTF-8, with LF at the ends of its lines."""
        text = (self.data if self.data.isascii() else self._decoded().encode()).rstrip(b"\x1a\0")
        if b"\0" in text:
            raise self.error(_BINARY)
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        _limits.require_short_lines(text, self.name)
        return text

    def head(self) -> list[str]:
        """The first lines, which spares splitting the rest."""
        end = self.text.find(b"\n", 2**16)
        return self.text[: end if end > 0 else None].decode().split("\n")

    def _decoded(self) -> str:
        from charset_normalizer import from_bytes

        # The library ranks encodings by how much the result is like prose, which says nothing of a table.
        matches = from_bytes(self.data, cp_isolation=_ENCODINGS, threshold=100, preemptive_behaviour=False)
        if not matches:
            raise self.error(_BINARY)
        match = min(matches, key=lambda match: _ENCODINGS.index(match.encoding))
        if match.encoding == "cp1252":
            self.notes.append("read as Windows-1252 (if letters look wrong, save it as UTF-8)")
        return str(match)

    def refuse_entities(self, markup: bytes) -> None:
        """Keep XML entities, in any encoding, from the libraries that would expand them."""
        if b"<!ENTITY" in markup.replace(b"\0", b""):
            raise self.error("it declares an XML entity, which is never expanded: remove its DOCTYPE")


@contextmanager
def open_source(path: FilePath, may_be_empty: bool = False) -> Iterator[Source]:
    """Load a file, or standard input for "-". Running out of memory in the block is an `InputError`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path is of type {type(path).__name__}: pass a file's name")
    name = "standard input" if path == "-" else os.fspath(path)
    try:
        source = Source(name, _suffix(name), "text", _read_file(path, name))
        is_packed = source.data.startswith((*_COMPRESSIONS, _ZIP))
        if is_packed:
            _unpack(source)
        elif path != "-" and os.path.isfile(name) and not name.startswith("/dev/"):
            source.path = os.path.realpath(name)
        if not source.data and not may_be_empty:
            raise source.error("the file is empty: export it again")
        if source.kind == "text":
            source.kind = _kind(source, source.data)
        if source.kind == "text":  # a signature may show only once it is decoded
            source.kind = _kind(source, source.text)
        yield source
    except MemoryError:
        raise InputError(f"{name}: memory ran out while reading: use a smaller file, or allow more") from None


def _read_file(path: FilePath, name: str) -> bytes:
    try:
        if path == "-":
            return _read_all(sys.stdin.buffer, name)
        with open(path, "rb") as stream:
            return _read_all(stream, name, os.path.getsize(path))
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file: check the path") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot be read ({reason}): pass a file that you may read") from None


def _read_all(stream: IO[bytes], name: str, known_size: int = 0) -> bytes:
    """Read in pieces, so that an endless or hugely compressed file is refused early."""
    _limits.require_at_most(known_size, _limits.FILE_BYTES, "bytes", name)
    require_memory(2 * known_size, f"reading {name}")
    pieces: list[bytes] = []
    size = rows = 0
    while piece := stream.read(max(known_size - size, _limits.LINE_LENGTH + 1)):
        pieces.append(piece)
        size += len(piece)
        _limits.require_at_most(size, _limits.FILE_BYTES, "bytes", name)
        is_small = size == known_size < _limits.ROWS
        if not is_small and _is_plain_text(pieces[0][:_START_BYTES]):
            rows += piece.count(b"\n")
            _limits.require_at_most(rows, _limits.ROWS, "rows", name)
            _limits.require_short_lines(piece, name)
        require_memory(2 * size, f"reading {name}")
    return b"".join(pieces)


def _is_plain_text(start: bytes) -> bool:
    return format_of(start) == "text" and b"\0" not in start and not start.startswith(tuple(_COMPRESSIONS))


def _unpack(source: Source) -> None:
    """Decompress the file, and replace an archive of one file by that file."""
    for signature, opener in _COMPRESSIONS.items():
        if source.data.startswith(signature):
            with source.decoding("compressed file"):
                source.data = _read_all(opener(io.BytesIO(source.data)), source.name)
    if not source.data.startswith(_ZIP) or unread_format(source.data[:_START_BYTES]):
        return
    with source.decoding("archive"), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        source.require_room(size, "bytes", limit=_limits.FILE_BYTES, bytes_each=4)
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", name)]
        if "xl/workbook.xml" in names:
            source.kind = "xlsx"
        elif len(names) == 1:
            source.data = _read_all(archive.open(names[0]), source.name)
            source.suffix = _suffix(names[0])
        elif names and all(name.endswith(".npy") for name in names):
            source.kind = "sparse" if "format.npy" in names else "npz"
        else:
            raise source.error(f"this archive holds {len(names)} files ({listed(names)}): unpack it")


def _kind(source: Source, contents: bytes) -> str:
    start = contents[:_START_BYTES]
    kind = format_of(start, source.suffix)
    if noun := unread_format(start, source.suffix if kind == "text" else ""):
        raise source.error(f"this is {noun}, and that format is not read: save it as CSV, .xlsx or .npy")
    return kind


def _suffix(name: str) -> str:
    suffixes = [suffix for suffix in PurePath(name.lower()).suffixes if suffix not in (".gz", ".xz", ".bz2")]
    return suffixes[-1] if suffixes else ""
