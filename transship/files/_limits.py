"""The largest inputs that the readers accept. docs/files.md lists the same figures."""

from transship.runtime._errors import InputError

FILE_BYTES = 2**32  # after decompression
LINE_LENGTH = 2**24
COLUMNS = 100_000
ROWS = 200_000_000  # points, nodes or edges
PIXELS = 2**27


def require_within(count: int, noun: str, where: str) -> None:
    """Raise `InputError` if the file named `where` has more of `noun`, a plural, than its limit allows."""
    limit = {"bytes": FILE_BYTES, "columns": COLUMNS, "pixels": PIXELS, "cells": PIXELS}.get(noun, ROWS)
    if count > limit:
        raise InputError(
            f"{where}: {count:,} {noun} are more than the limit of {limit:,}: "
            "check that the file is whole, or use a part of it"
        )


def require_short_lines(text: bytes, where: str) -> None:
    """Raise `InputError` if a line of the text is longer than `LINE_LENGTH`."""
    start = 0
    while len(text) - start > LINE_LENGTH:
        end = start + LINE_LENGTH + 1
        start = max(text.rfind(b"\n", start, end), text.rfind(b"\r", start, end)) + 1
        if not start:
            raise InputError(
                f"{where}: a line is longer than the limit of {LINE_LENGTH:,} bytes: "
                "put each row on a line of its own"
            )
