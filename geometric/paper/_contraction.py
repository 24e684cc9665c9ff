"""§2.2, `lem:contraction`: splits a problem into sub-problems, so that no tree depends on the spread."""

from typing import NamedTuple

import numpy as np

from transship._arrays import Floats, Integers
from transship.geometric.paper._warped_quadtree import Quadtree, Shape, build_quadtree


class Subproblem(NamedTuple):
    """The points that are left in one tree, with their leaves and their balanced supplies.

    The first point of each sub-problem but the outermost stands for it in an earlier one.
    """

    tree: Quadtree
    points: Integers
    leaves: Integers
    supply: Integers


def subproblems(points: Floats, supply: Integers, shape: Shape) -> list[Subproblem]:
    """Every sub-problem, each after the one that it was contracted in."""
    found = []
    waiting = [np.arange(len(points))]
    while waiting:
        members = waiting.pop()
        tree = build_quadtree(points[members], shape)
        local = supply[members]
        local[0] = -local[1:].sum()
        for cluster in tree.clusters:
            local[cluster[0]] = local[cluster].sum()
            waiting.append(members[cluster])
        left = tree.leaf >= 0
        found.append(Subproblem(tree, members[left], tree.leaf[left], local[left]))
    return found
