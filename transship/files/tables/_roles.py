"""The rules for columns that every reader shares.

A role comes from its flag, then from the format, then from an exact name, then from position. Two candidates
for a role stop the read, and so does a column of numbers that no role takes.
"""

from collections.abc import Collection, Sequence

import numpy as np

from transship.files.tables._header import counts_from
from transship.files.tables._table import Column, Table
from transship.runtime._errors import InputError

_YES_OR_NO = {"yes", "no", "true", "false", "y", "n", "t", "f", "open", "closed"}
_LONG_COUNT = 5  # so many numbers that count up by 1 are unlikely to be data


def flagged(table: Table, choice: Column | None) -> int | None:
    """The column that a flag names. "none" asks for none, unless a column is called that."""
    if choice is None or (choice == "none" and "none" not in table.keys):
        return None
    return table.find(choice)


def named(table: Table, names: Collection[str], flag: str, taken: Collection[int | None] = ()) -> int | None:
    """The one column outside `taken` that has one of these names, or None."""
    found = [column for column, key in enumerate(table.keys) if key in names and column not in taken]
    if len(found) > 1:
        flags = [table.flag(flag, column) for column in found]
        raise choice_error(table, f"any of the columns {table.titles(found)} may be meant", flags)
    return found[0] if found else None


def unused_numbers(table: Table, used: Collection[int | None], exempt: Collection[str] = ()) -> list[int]:
    """The columns of numbers, amounts or yes and no that have no role. Indexes, ids and words are labels."""
    unused = []
    for column in range(table.width):
        if column in used or table.is_id(column) or (table.keys and table.keys[column] in exempt):
            continue
        if column == 0 and is_row_count(table):
            continue
        values = {cell.lower() for cell in table.filled_sample(column)}
        if values and (table.is_numeric(column) or values <= _YES_OR_NO):
            unused.append(column)
    return unused


def unused_error(table: Table, unused: list[int], uses: Sequence[str], without: str) -> InputError:
    """The error for columns without a role. `uses` are flags that give one, and `without` drops them."""
    subject = (
        f"column {table.title(unused[0])} has" if len(unused) == 1 else f"columns {table.titles(unused)} have"
    )
    return choice_error(table, f"{subject} no role", [*uses, f"{without} to do without"])


def choice_error(table: Table, problem: str, flags: Sequence[str]) -> InputError:
    return table.source.error(f"{problem}: pass {' or '.join(flags)}")


def is_row_count(table: Table) -> bool:
    """Whether the first column counts the rows: from 0 as pandas does, or for a while from 1."""
    down = table.sample(0)
    return (len(down) > 1 and counts_from(down, 0)) or (len(down) >= _LONG_COUNT and counts_from(down, 1))


def may_label_cells(table: Table) -> bool:
    """Whether the first column of a grid or matrix is as likely an index as part of the cells."""
    down = table.sample(0)
    if down == table.row(0)[: len(down)]:  # a symmetric matrix
        return False
    is_pandas_index = len(down) > 2 and counts_from(down, 0) and table.line_of is not None
    return is_pandas_index or may_number_rows(table, 0, range(1, table.width))


def may_number_rows(table: Table, column: int, others: Sequence[int]) -> bool:
    """Whether a column of numbers is as likely an index: it counts up, or it rises beside fractions."""
    if table.source.kind == "npy" or len(table) < 3 or not others:
        return False
    if table.columns[column].dtype.kind != "i":
        return False
    sample = table.select(slice(100))
    steps = np.diff(sample.columns[column].to_numpy())
    if not (steps > 0).all():
        return False
    is_count = bool((steps == 1).all())
    if is_count and len(table) >= _LONG_COUNT:
        return True
    has_fractions = [
        any("." in cell or "," in cell for cell in sample.sample(other)) for other in others[:50]
    ]
    return any(has_fractions) if is_count else all(has_fractions)
