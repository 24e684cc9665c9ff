"""Opens, decompresses and decodes input files. Every reader starts from a `Source`."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import PurePath
from types import ModuleType
from typing import IO, Any

from transship.files import _limits
from transship.runtime._errors import InputError
from transship.runtime._memory import require_memory

FilePath = str | os.PathLike[str]

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\0": lzma.open, b"BZh": bz2.open}
_SIGNATURES = {  # by first bytes; a name with a space is a format that is refused in those words
    "npy": rb"\x93NUMPY",
    "zip": rb"PK\x03\x04",
    "ply": rb"(?i:ply)[ \t]*[\r\n]",
    "image": rb"\x89PNG|\xff\xd8\xff|II[*+]\0|MM\0[*+]|GIF8[79]a|BM....\0\0\0\0|RIFF....WEBP",
    "an old Excel workbook": rb"\xd0\xcf\x11\xe0",
    "a Parquet file": rb"PAR1\x15",
    "an HDF5 file": rb"\x89HDF",
    "a LAS scan": rb"LASF.{20}\x01",
    "a PCD cloud": rb"# \.PCD",
    "an OFF mesh": rb"C?N?OFF\s+\d+ \d+ \d+\s",
    "an STL mesh": rb"solid[^\n]*\n\s*facet ",
    "JSON or a printed list": rb"\s*(\[\s*\[\s*[-.\d]|(\[\s*)?\{\s*\"\w+\":)",
    "a pickle, which could run code": rb"\x80[\x02-\x05]",
}
_BOMS = {  # byte order marks, UTF-32 first: its little-endian one starts like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CP1252_NOTE = "not UTF-8, so read as Windows-1252 (if letters look wrong, save it as UTF-8)"
_BYTES_PER_LINE = 120  # what Python spends on a line besides its characters


@dataclass
class Source:
    """A file in memory, decompressed.

    Attributes:
        name: What messages call the file.
        suffix: The extension in lower case, ignoring .gz, .xz and .bz2.
        kind: "npy", "zip", "ply", "image" or "text", from the first bytes.
        notes: Whatever was guessed or skipped while reading, for the user to see.
    """

    name: str
    suffix: str
    kind: str
    data: bytes
    notes: list[str] = field(default_factory=list)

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

    def describe(self, contents: str) -> str:
        """One line for the user: the file's name, its `contents`, and each note once."""
        return "; ".join([f"{self.name}: {contents}", *dict.fromkeys(self.notes)])

    def lines(self) -> list[str]:
        """The decoded lines, split at LF, CRLF or CR. Binary data and overlong lines are refused."""
        ends = max(self.data.count(b"\n"), self.data.count(b"\r"))
        self.require_memory(3 * len(self.data) + _BYTES_PER_LINE * ends)
        text = self._decode().lstrip("\ufeff").rstrip("\x1a\0")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        if len(re.findall("[\0-\x08\x0e-\x1a]", text[:4096])) > 8 + len(text[:4096]) // 50:
            raise self.error("this is binary data of an unknown format: save it as CSV or .npy")
        lines = text.replace("\0", "").split("\n")
        if max(map(len, lines)) > _limits.LINE_LENGTH:
            raise _long_line_error(self.name)
        return lines

    def _decode(self) -> str:
        """The text as UTF-16 or UTF-32 if the bytes show that, or else as UTF-8 or Windows-1252."""
        encoding = next((name for mark, name in _BOMS.items() if self.data.startswith(mark)), None)
        if encoding is None and (unmarked := re.match(rb"(?:[^\0]\0){4}|(\0[^\0]){4}", self.data)):
            encoding = "utf-16-be" if unmarked[1] else "utf-16-le"
        try:
            return self.data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise self.error(f"its {encoding.upper()} is damaged: save it again, as UTF-8") from None
        # Byte by byte, so that one stray letter does not garble the rest of a UTF-8 file.
        self.notes.append(CP1252_NOTE)
        letters = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
        return self.data.decode("utf-8", "surrogateescape").translate(letters)


@contextmanager
def open_source(path: FilePath) -> Iterator[Source]:
    """Load a file, or standard input for "-". Running out of memory in the block is an `InputError`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path is of type {type(path).__name__}: pass a file's name")
    name = "standard input" if path == "-" else os.fspath(path)
    try:
        yield _load(path, name)
    except MemoryError:
        raise InputError(f"{name}: memory ran out while reading: use a smaller file, or allow more") from None


def optional_module(module: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or raise an `InputError` saying that `purpose` needs it."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs {package}: run `pip install {package}`") from None


def _load(path: FilePath, name: str) -> Source:
    """Read and decompress the file, and refuse it if it is empty or of a known but unsupported format."""
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
            data = _read_all(stream, name)
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file: check the path") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot be read ({reason}): pass a file that you may read") from None
    for signature, unpack in _COMPRESSIONS.items():
        if data.startswith(signature):
            try:
                data = _read_all(unpack(io.BytesIO(data)), name)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{name}: is damaged or cut short ({error}): fetch it again") from None
            break
    suffixes = [s for s in PurePath(name.lower()).suffixes if s not in (".gz", ".xz", ".bz2")]
    source = Source(name, suffixes[-1] if suffixes else "", _detect_kind(data), data)
    if not data:
        raise source.error("the file is empty: export it again")
    if " " in source.kind:
        raise source.error(f"this is {source.kind}: save it as CSV, .xlsx or .npy")
    return source


def _read_all(stream: IO[bytes], name: str) -> bytes:
    """Read in pieces, so that an endless or hugely compressed file is refused early."""
    pieces: list[bytes] = []
    size = 0
    while piece := stream.read(_limits.LINE_LENGTH + 1):
        pieces.append(piece)
        size += len(piece)
        unbroken = len(piece) > _limits.LINE_LENGTH and b"\n" not in piece and b"\r" not in piece
        if unbroken and _detect_kind(pieces[0]) == "text" and not pieces[0].startswith(tuple(_COMPRESSIONS)):
            raise _long_line_error(name)
        _limits.require_at_most(size, _limits.FILE_BYTES, "bytes", name)
        require_memory(2 * size, f"reading {name}")
    return b"".join(pieces)


def _detect_kind(data: bytes) -> str:
    """The key in `_SIGNATURES` that the first bytes match, or "text"."""
    return next((kind for kind, start in _SIGNATURES.items() if re.match(start, data[:64], re.S)), "text")


def _long_line_error(name: str) -> InputError:
    return InputError(
        f"{name}: a line is longer than the limit of {_limits.LINE_LENGTH:,} characters: "
        "put each row on a line of its own"
    )
