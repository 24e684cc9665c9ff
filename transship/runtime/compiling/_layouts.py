"""What an array's annotation must add to its element type, for a kernel to be compiled from it."""

from enum import Enum


class Layout(Enum):
    """For use in `Annotated`. Without these, an array has one dimension and is writable."""

    MATRIX = "two dimensions"
    READ_ONLY = "read-only"
