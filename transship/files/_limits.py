"""The largest inputs that the readers accept. docs/files.md lists the same figures."""

from transship.runtime._errors import InputError

FILE_BYTES = 2**32  # after decompression
LINE_LENGTH = 2**24
COLUMNS = 100_000
ROWS = 200_000_000  # points, nodes or edges
PIXELS = 2**27


def require_at_most(count: int, limit: int, noun: str, where: str) -> None:
    """Raise `InputError` if the file named `where` has more than `limit` of `noun`, a plural."""
    if count > limit:
        raise InputError(
            f"{where}: {count:,} {noun} are more than the limit of {limit:,}: "
            "check that the file is whole, or use a part of it"
        )
