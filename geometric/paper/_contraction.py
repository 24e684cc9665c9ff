"""§2.2, `lem:contraction`: splits a problem into sub-problems, so that no tree depends on the spread."""

from typing import NamedTuple

import numpy as np

from transship.geometric.paper._warped_quadtree import TreeOptions, WarpedQuadtree, build_quadtree, run_starts
from transship.runtime.kernels._arrays import Floats, Integers


class Generation(NamedTuple):
    """The sub-problems at one depth of nesting, one for each root of `tree`.

    The first point of each sub-problem but the outermost represents it in the generation before.

    Attributes:
        points: The input's points that contraction leaves in these trees, root by root.
        leaves: The leaf of each.
        supply: The supply of each, with that of the points it represents. Each root's total is 0.
    """

    tree: WarpedQuadtree
    points: Integers
    leaves: Integers
    supply: Integers


def generations(points: Floats, supply: Integers, options: TreeOptions) -> list[Generation]:
    """Build the tree of all points, then those of the clusters that it contracted, and so on inwards."""
    found = []
    members, root = np.arange(len(points)), np.zeros(len(points), np.int64)
    while len(members):
        tree = build_quadtree(points[members], options, root)
        local, firsts, left = supply[members], run_starts(root), tree.leaf >= 0
        local[firsts] -= np.add.reduceat(local, firsts)
        np.add.at(local, tree.cluster[~left], local[~left])
        found.append(Generation(tree, members[left], tree.leaf[left], local[left]))
        inner = np.flatnonzero(tree.cluster >= 0)
        inner = inner[np.argsort(tree.cluster[inner], kind="stable")]
        members, root = members[inner], np.unique(tree.cluster[inner], return_inverse=True)[1]
    return found
