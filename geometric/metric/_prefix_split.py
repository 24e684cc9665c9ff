"""Prefix split trees (Fox and Lu, §4): sequences of pieces of mass that split at any running total.

They are top-down splay trees in one pool, each named by its root, with -1 for the empty tree. A piece
stores the mass of its left subtree only, which a descent can keep right without a second pass.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from transship.runtime.kernels._jit import as_int64, inline, kernel

# `amount` is the paper's potential, and `source` the vertex that the piece represents.
PIECE = np.dtype(
    [(name, np.int32) for name in ("left", "right", "source")] + [("amount", np.int64), ("before", np.int64)],
    align=True,
)

Pieces = Annotated[NDArray[np.void], PIECE]


@inline
def create(pieces: Pieces, spare: int, source: int, amount: int) -> None:
    """Make the unused piece `spare` a tree of its own. The paper's Insert is this and `merge`."""
    piece = pieces[spare]
    piece.left = piece.right = -1
    piece.source, piece.amount, piece.before = source, amount, 0


@kernel
def split(pieces: Pieces, root: int, mass: int, spare: int) -> tuple[int, int]:
    """Cut a tree into a prefix that holds `mass`, which must be less than all, and the rest.

    If the cut falls inside a piece, its first part becomes the unused piece `spare`, the prefix's root.
    The rest has its first piece at its root.
    """
    prefix = prefix_end = rest = rest_end = -1
    at, wanted = root, mass
    while True:
        piece = pieces[at]
        if mass < piece.before:
            child = pieces[piece.left]
            if mass < child.before:
                at, piece.left, child.right = piece.left, child.right, at
                piece.before -= child.before + child.amount
                piece = child
            piece.before -= mass
            if rest < 0:
                rest = at
            else:
                pieces[rest_end].left = at
            rest_end, at = at, piece.left
        elif mass >= piece.before + piece.amount:
            child = pieces[piece.right]
            if mass >= piece.before + piece.amount + child.before + child.amount:
                at, piece.right, child.left = piece.right, child.left, at
                child.before += piece.before + piece.amount
                piece = child
            mass -= piece.before + piece.amount
            if prefix < 0:
                prefix = at
            else:
                pieces[prefix_end].right = at
            prefix_end, at = at, piece.right
        else:
            break
    if prefix < 0:
        prefix = piece.left
    else:
        pieces[prefix_end].right = piece.left
    part = mass - piece.before
    if part > 0:
        create(pieces, spare, piece.source, part)
        pieces[spare].left, pieces[spare].before = prefix, wanted - part
        prefix = spare
    piece.left, piece.amount, piece.before = -1, piece.amount - part, 0
    if rest >= 0:
        pieces[rest_end].left = piece.right
        piece.right = rest
        while rest >= 0:  # the piece has left the subtrees on this spine
            pieces[rest].before -= piece.amount
            rest = pieces[rest].left if rest != rest_end else -1
    return prefix, at


@inline
def merge(pieces: Pieces, first: int, first_mass: int, second: int) -> int:
    """The tree of the pieces of `first`, which holds `first_mass`, and then those of `second`."""
    if first < 0 or second < 0:
        return max(first, second)
    if pieces[second].left >= 0:
        _, second = split(pieces, second, as_int64(0), as_int64(-1))
    pieces[second].left, pieces[second].before = first, first_mass
    return second


@inline
def pop(pieces: Pieces, root: int) -> tuple[int, int]:
    """Delete the first piece, and return it and the rest. Only for emptying a tree: sums go stale."""
    while pieces[root].left >= 0:
        left = pieces[root].left
        pieces[root].left, pieces[left].right = pieces[left].right, root
        root = left
    return root, pieces[root].right
