"""NumPy's .npy, with the header checked before anything is allocated and nothing ever unpickled."""

import io
import math
import tokenize
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from transship.files._source import Source
from transship.files.tables._table import Table

_HEADER_BYTES = 2**16  # more than NumPy accepts


def npy_array(source: Source) -> NDArray[Any]:
    """A view of the file's array of real numbers, or of records of them."""
    stream = io.BytesIO(source.data[:_HEADER_BYTES])  # the data may be a memory map
    try:
        major, _ = npy.read_magic(stream)
        read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, IndexError, RecursionError, tokenize.TokenError) as error:
        raise source.error(f"its .npy header is damaged ({str(error)[:80]}): save it again") from None
    fields = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    if any(field.kind not in "biuf" for field in fields):
        raise source.error(f"it holds {dtype}, not real numbers: save it after .astype(float)")
    if not shape or min(shape) <= 0:
        raise source.error(f"its array has the shape {shape}: save one with at least one row")
    if math.prod(shape) * dtype.itemsize > len(source.data) - stream.tell():
        raise source.error(f"it is cut short of the shape {shape} that it declares: save it again")
    values = np.frombuffer(source.data, dtype, math.prod(shape), stream.tell())
    return values.reshape(shape, order="F" if fortran else "C")


def npy_table(source: Source) -> Table:
    """The file's array as a table. A 1-D array of numbers is one column."""
    array = npy_array(source)
    if array.ndim > (1 if array.dtype.names else 2):
        raise source.error(f"its shape is {array.shape}: save one row a point, or pass --grid for a volume")
    return records_table(source, array) if array.dtype.names else Table(source, array.reshape(len(array), -1))


def records_table(source: Source, records: NDArray[Any]) -> Table:
    """A structured array as a table, with its field names as the header."""
    names = list(records.dtype.names or ())
    with np.errstate(invalid="ignore"):  # a signalling NaN is reported with its place, later
        cells = np.column_stack([records[name].astype(np.float64) for name in names])
    return Table(source, cells, header=names)
