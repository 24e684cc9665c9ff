"""Output files: checked before a solve, written whole or not at all, and safe to open in a spreadsheet."""

import csv
import gzip
import io
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

from numpy.typing import NDArray

from transship.files._numbers import is_number
from transship.files._source import FilePath
from transship.files._wording import printable
from transship.runtime._errors import InputError

TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz")
PICTURE_ENDINGS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_BLOCK_ROWS = 2**16


def check_outputs(outputs: Mapping[str, tuple[str | None, Sequence[str]]], inputs: Sequence[str]) -> None:
    """Refuse any output that could not be written, or would replace an input or another output.

    `outputs` maps each flag to its path, or None, and the endings that the path may have.
    """
    taken = {_identity(path): "an input" for path in inputs}
    for flag, (path, endings) in outputs.items():
        if path is None:
            continue
        if os.path.isdir(path):
            raise InputError(f"{flag} {path} is a folder: give a file's name")
        if _identity(path) in taken:
            raise InputError(f"{flag} {path} would overwrite {taken[_identity(path)]}: choose another name")
        taken[_identity(path)] = f"the file of {flag}"
        if _is_stream(path):
            continue
        if not path.lower().endswith(tuple(endings)):
            raise InputError(f"{flag} {path} names no format that is written: end it in {', '.join(endings)}")
        with _explained(path):
            if os.path.lexists(os.path.realpath(path)):
                open(path, "ab").close()
            scratch = _scratch_beside(path)
            scratch.touch(exist_ok=False)
            scratch.unlink()


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise InputError("plots need matplotlib: run `pip install matplotlib`")


@contextmanager
def atomic_file(path: FilePath) -> Iterator[IO[bytes]]:
    """A stream whose contents take the place of `path` only if the block ends well."""
    with _explained(path):
        if _is_stream(path):
            with open(path, "wb") as stream:
                yield stream
            return
        scratch = _scratch_beside(path)
        try:
            with open(scratch, "xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            with suppress(OSError):
                shutil.copymode(path, scratch)
            os.replace(scratch, os.path.realpath(path))
        finally:
            scratch.unlink(missing_ok=True)


def write_table(path: str, *parts: Mapping[str, NDArray[Any]]) -> None:
    """Write `csv_blocks(*parts)` in UTF-8, with tabs or with gzip if the file's ending asks for it."""
    separator = "\t" if path.lower().endswith((".tsv", ".tsv.gz")) else ","
    with atomic_file(path) as stream:
        is_packed = path.lower().endswith(".gz")
        with gzip.GzipFile("", "wb", 6, stream, mtime=0) if is_packed else nullcontext(stream) as target:
            target.writelines(block.encode() for block in csv_blocks(*parts, separator=separator))


def csv_blocks(*parts: Mapping[str, NDArray[Any]], separator: str = ",") -> Iterator[str]:
    """The text of a CSV table, a block of rows at a time. Numbers keep all their digits.

    Each part maps the same column names to arrays, and its rows follow those of the part before.
    """
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerow(map(_spreadsheet_safe, parts[0]))
    for columns in parts:
        for start in range(0, len(next(iter(columns.values()))) + 1, _BLOCK_ROWS):
            block = [_cells(column[start : start + _BLOCK_ROWS]) for column in columns.values()]
            writer.writerows(zip(*block, strict=True))
            yield text.getvalue()
            text.seek(0)
            text.truncate()


def _spreadsheet_safe(label: str) -> str:
    """A label that a spreadsheet shows as text, and never runs."""
    is_formula = label.lstrip().startswith(("=", "+", "-", "@")) and not is_number(label)
    return "'" * is_formula + printable(label)


def _cells(column: NDArray[Any]) -> list[Any]:
    if column.dtype.kind in "iuf":
        return list((column + 0).tolist())  # adding 0 turns -0.0 into 0.0
    return [_spreadsheet_safe(str(label)) for label in column.tolist()]


def _identity(path: str) -> object:
    """Equal for two names of one file, links and redirected standard input included."""
    try:
        status = os.fstat(0) if path == "-" else os.stat(path)
    except (OSError, ValueError):
        return os.path.abspath(path) if "\0" in path else os.path.realpath(path)
    return status.st_dev, status.st_ino


def _is_stream(path: FilePath) -> bool:
    """A pipe or a device, which must be written to and not replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _scratch_beside(path: FilePath) -> Path:
    return Path(os.path.realpath(path)).with_name(f".transship-{secrets.token_hex(8)}.part")


@contextmanager
def _explained(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{os.fspath(path)} cannot be written ({reason}): choose another place") from None
