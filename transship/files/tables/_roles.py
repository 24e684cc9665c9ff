"""The rules for columns that every reader shares.

A role comes from its flag, then from the format, then from an exact name, then from position. Two candidates
for a role stop the read, and so does a column of numbers that no role takes.
"""

from collections.abc import Collection, Sequence

import numpy as np

from transship.files.tables._header import counts_from
from transship.files.tables._table import Column, Table

_YES_OR_NO = {"yes", "no", "true", "false", "y", "n", "t", "f"}
_NO = {"closed", "inactive", "forward", "one-way", "oneway"}  # each shuts a row, or one of its ways
_LONG_COUNT = 5  # so many numbers that count up by 1 are unlikely to be data


def flagged(table: Table, choice: Column | None) -> int | None:
    """The column that a flag names. "none" asks for none, unless a column is called that."""
    if choice is None or (choice == "none" and "none" not in table.keys):
        return None
    return table.find(choice)


def named(table: Table, names: Collection[str], flag: str, taken: Collection[int | None] = ()) -> int | None:
    """The one column outside `taken` that has one of these names, or None."""
    found = [column for column in table.called(names) if column not in taken]
    if len(found) > 1:
        flags = [table.flag(flag, column) for column in found]
        raise table.stop(f"any of the columns {table.titles(found)} may be meant", flags)
    return found[0] if found else None


def unused_numbers(table: Table, used: Collection[int | None]) -> list[int]:
    """The columns of numbers, amounts or yes and no that have no role. Indexes, ids and words are labels."""
    unused = []
    for column in range(int(is_row_count(table)), table.width):
        if column in used or table.is_id(column):
            continue
        values = {cell.lower() for cell in table.filled_sample(column)}
        is_switch = values <= _YES_OR_NO or not values.isdisjoint(_NO)
        if values and (is_switch or table.is_numeric(column)):
            unused.append(column)
    return unused


def refuse_unused(table: Table, used: Collection[int | None], flags: Sequence[str], without: str) -> None:
    """Stop at columns without a role. Each of `flags` can give one a role, and `without` drops the rest."""
    unused = unused_numbers(table, used)
    if not unused:
        return
    numbers = list(filter(table.is_numeric, unused))[:3]
    problem = f"column {table.title(unused[0])} has no role"
    uses = [table.flag(flag, column) for column in numbers for flag in flags]
    if len(unused) > 1:
        problem = f"columns {table.titles(unused)} have no role"
        uses = [f"{table.flag(flag, column)} {without}" for column in numbers for flag in flags[:1]]
        if len(unused) == len(numbers) <= len(flags):
            uses.insert(0, " ".join(map(table.flag, flags, numbers)))
    raise table.stop(problem, [*uses, f"{without} to do without"])


def is_row_count(table: Table) -> bool:
    """Whether the first column counts the rows: from 0 as pandas does, or for a while from 1."""
    down = table.sample(0)
    if len(down) >= _LONG_COUNT and counts_from(down, 1):
        return True
    return len(down) > 1 and counts_from(down, 0)


def may_label_cells(table: Table) -> bool:
    """Whether the first column of a grid or matrix is as likely an index as part of the cells."""
    down = table.sample(0)
    if down == table.row(0)[: len(down)]:  # a symmetric matrix
        return False
    is_pandas_index = len(down) > 2 and counts_from(down, 0) and table.line_of is not None
    return is_pandas_index or may_number_rows(table, 0, range(1, table.width))


def may_number_rows(table: Table, column: int, others: Sequence[int]) -> bool:
    """Whether a column of numbers is as likely an index: it counts up, or it rises beside fractions."""
    if table.source.kind == "npy" or len(table) < 3 or not others or table.columns[column].dtype != int:
        return False
    steps = np.diff(table.columns[column].to_numpy()[:100])
    has_fractions = [table.columns[at].dtype == float or table.has_fractions(at) for at in others]
    if (steps == 1).all():
        return len(table) >= _LONG_COUNT or any(has_fractions)
    return bool((steps > 0).all()) and all(has_fractions)
