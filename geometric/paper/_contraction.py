"""§2.2, `lem:contraction`: splits a problem into sub-problems, so that no tree depends on the spread."""

from typing import NamedTuple

import numpy as np

from transship.geometric.paper._warped_quadtree import Quadtree, Shape, build_quadtree, run_starts
from transship.runtime._arrays import Floats, Integers


class Generation(NamedTuple):
    """The sub-problems at one depth of nesting, one for each root of `tree`.

    It holds the points that are left in each, root by root, with their leaves and their balanced supplies.
    The first point of each sub-problem but the outermost stands for it in the generation before.
    """

    tree: Quadtree
    points: Integers
    leaves: Integers
    supply: Integers


def generations(points: Floats, supply: Integers, shape: Shape) -> list[Generation]:
    """Every sub-problem, from the outermost inwards."""
    found = []
    members, root = np.arange(len(points)), np.zeros(len(points), np.int64)
    while len(members):
        tree = build_quadtree(points[members], shape, root)
        local, firsts, left = supply[members], run_starts(root), tree.leaf >= 0
        local[firsts] -= np.add.reduceat(local, firsts)
        np.add.at(local, tree.cluster[~left], local[~left])
        found.append(Generation(tree, members[left], tree.leaf[left], local[left]))
        inner = np.flatnonzero(tree.cluster >= 0)
        inner = inner[np.argsort(tree.cluster[inner], kind="stable")]
        members, root = members[inner], np.unique(tree.cluster[inner], return_inverse=True)[1]
    return found
