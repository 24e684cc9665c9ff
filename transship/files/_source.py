"""Opens, decompresses and decodes input files. Every reader starts from a `Source`."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from itertools import islice
from pathlib import PurePath
from types import ModuleType
from typing import IO, Any

from transship.files import _limits
from transship.files._formats import FORMATS, format_of
from transship.files._wording import listed
from transship.runtime._errors import InputError
from transship.runtime._lazy import cached_property
from transship.runtime._memory import require_memory

FilePath = str | os.PathLike[str]

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\0": lzma.open, b"BZh": bz2.open}
_ZIP = b"PK\x03\x04"
_ENCODINGS = ["utf_8", "utf_32", "utf_16", "cp1252"]  # the first that fits counts
_BINARY = "this is binary data that is not read, or text in an unknown encoding: save it as CSV in UTF-8"


@dataclass
class Source:
    """A file in memory, decompressed.

    Attributes:
        name: What messages call the file.
        suffix: The extension in lower case, ignoring .gz, .xz and .bz2.
        kind: A key of `FORMATS`, or "xlsx", "npz", "sparse" or "text".
        notes: Whatever was skipped or taken from the file, for the description.
        path: Where a library may read the file for itself, if it is a plain one. An array then stays on the
            disk, and so may be of any size, and `data` is just its start.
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

    def stop(self, problem: str, flags: Sequence[str], line: int | None = None) -> InputError:
        """The error for several likely readings, which names the flags for each."""
        return self.error(f"{problem}: pass {' or '.join(flags)}", line)

    def require_memory(self, size: float) -> None:
        """Refuse to go on reading unless `size` more bytes of memory are free."""
        require_memory(size, f"reading {self.name}")

    def require_room(self, count: int, noun: str, bytes_each: int = 0) -> None:
        """Refuse to unpack `count` things, called `noun`, if they exceed their limit or the free memory."""
        _limits.require_within(count, noun, self.name)
        if bytes_each:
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
        self.require_room(declared, noun)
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

    def first_lines(self, count: int) -> list[str]:
        return [line.decode().rstrip("\n") for line in islice(io.BytesIO(self.text), count)] or [""]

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
        source = Source(name, _suffix(name), "text", b"")
        if path != "-" and os.path.isfile(name) and not name.startswith("/dev/"):
            source.path = os.path.realpath(name)
        source.data = _read_file(source, path)
        _unpack(source)
        if not source.data and not may_be_empty:
            raise source.error("the file is empty: export it again")
        if source.kind == "text":
            source.kind = format_of(source.data, source.suffix)
        if source.kind == "text":  # a signature may show only once it is decoded
            source.kind = format_of(source.text, source.suffix)
        if source.kind not in (*FORMATS, "text", "xlsx", "npz", "sparse"):
            remedy = "save it as CSV, .xlsx or .npy"
            raise source.error(f"this is {source.kind}, and that format is not read: {remedy}")
        yield source
    except MemoryError:
        raise InputError(f"{name}: memory ran out while reading: use a smaller file, or allow more") from None


def require_one_standard_input(paths: Sequence[FilePath | None]) -> None:
    if list(paths).count("-") > 1:
        raise InputError("standard input can be read only once: pass files for the others")


def _read_file(source: Source, path: FilePath) -> bytes:
    try:
        if path == "-":
            return _read_all(source, sys.stdin.buffer)
        with open(path, "rb") as stream:
            if source.path and format_of(stream.peek()) == "npy":
                return stream.peek()
            return _read_all(source, stream, os.path.getsize(path))
    except InputError:
        raise
    except FileNotFoundError:
        raise source.error("there is no such file: check the path") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise source.error(f"cannot be read ({reason}): pass a file that you may read") from None


def _read_all(source: Source, stream: IO[bytes], known_size: int = 0) -> bytes:
    """Read in pieces, so that an endless or hugely compressed file is refused early."""
    source.require_room(known_size, "bytes", bytes_each=2)
    pieces: list[bytes] = []
    size = rows = 0
    while piece := stream.read(max(known_size - size, _limits.LINE_LENGTH + 1)):
        pieces.append(piece)
        size += len(piece)
        source.require_room(size, "bytes", bytes_each=2)
        is_small = size == known_size < _limits.ROWS
        if not is_small and b"\0" not in pieces[0] and format_of(pieces[0]) == "text":
            rows += piece.count(b"\n")
            source.require_room(rows, "rows")
            _limits.require_short_lines(piece, source.name)
    return b"".join(pieces)


def _unpack(source: Source) -> None:
    """Decompress the file, and replace an archive of one file by that file."""
    for signature, opener in _COMPRESSIONS.items():
        if source.data.startswith(signature):
            with source.decoding("compressed file"):
                source.data = _read_all(source, opener(io.BytesIO(source.data)))
            source.path = None
    if not source.data.startswith(_ZIP) or format_of(source.data) != "text":
        return
    with source.decoding("archive"), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        source.require_room(size, "bytes", bytes_each=4)
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", name)]
        if "xl/workbook.xml" in names:
            source.kind = "xlsx"
        elif len(names) == 1:
            source.data = _read_all(source, archive.open(names[0]))
            source.path = None
            source.suffix = _suffix(names[0])
        elif names and all(name.endswith(".npy") for name in names):
            source.kind = "sparse" if "format.npy" in names else "npz"
        else:
            raise source.error(f"this archive holds {len(names)} files ({listed(names)}): unpack it")


def _suffix(name: str) -> str:
    suffixes = [suffix for suffix in PurePath(name.lower()).suffixes if suffix not in (".gz", ".xz", ".bz2")]
    return suffixes[-1] if suffixes else ""
