"""A cloud with its cells merged into single points, and the way back from its answer.

Where mass moves much further than a cell is wide, moving it from the cell's centre instead costs next to
nothing, so the coarse answer is a good start and often already within `eps`.
"""

import numpy as np

from transship.geometric.metric._bracket import Bracket, Envelope
from transship.geometric.metric._sites import Cloud
from transship.geometric.problem._plans import Plan, split_among_members
from transship.geometric.search._order import cell_starts, seams_between
from transship.runtime.kernels._arrays import Floats, Indices, Integers
from transship.runtime.kernels._jit import kernel
from transship.runtime.kernels._sums import dot


class Coarse:
    """About `count` cells of a bracket's cloud, those of most mass times width being split first.

    Attributes:
        bracket: The coarse problem, on the cells that do not balance by themselves.
        gathering_cost: The cost of gathering all mass at the cells' centres.
    """

    def __init__(self, fine: Bracket, count: int) -> None:
        self._fine, cloud = fine, fine.cloud
        mass = np.abs(cloud.supply).astype(np.float64)
        starts = cell_starts(cloud.seam, mass, count)
        cell = np.arange(len(starts), dtype=np.int32).repeat(np.diff(starts, append=len(mass)))
        moments = fine.workers.map(lambda axis: np.add.reduceat(axis * mass, starts), list(cloud.points.T))
        centres = np.stack(moments, axis=1) / np.add.reduceat(mass, starts)[:, None]
        centres = cloud.cost.centres(centres, cloud.points[starts])
        ids = np.arange(len(mass), dtype=np.int32)
        offsets = fine.workers.fill(
            np.empty(len(mass)),
            lambda span: cloud.cost.between(cloud.points, ids[span], centres, cell[span]),
        )
        self.gathering_cost = dot(mass, offsets)
        net = np.add.reduceat(cloud.supply, starts)
        self._starts, self._kept = starts, np.flatnonzero(net)
        seam = seams_between(cloud.seam, starts[self._kept])
        self.bracket = Bracket(
            Cloud(centres[self._kept], seam, net[self._kept], cloud.cost), fine.penalties, fine.workers
        )

    def fine_plan(self) -> Plan:
        """Pair off neighbours within each cell, and send the rest as the coarse plan does."""
        supply = self._fine.supply
        local, left = pair_within(self._fine.cloud.supply, self._starts)
        left = np.append(left, np.abs(supply[len(left) :]))  # a hub is a cell of its own
        members = np.arange(len(supply), dtype=np.int32)
        next_member = np.append(self._starts[self._kept], len(supply) - 1).astype(np.int64)
        sources, sinks, amounts = split_among_members(*self.bracket.plan, members, next_member, left)
        sinks, sources, amounts = split_among_members(sinks, sources, amounts, members, next_member, left)
        return Plan(np.append(local[0], sources), np.append(local[1], sinks), np.append(local[2], amounts))

    def fine_potential(self, eps: float) -> Floats:
        """Extend the coarse duals to every point, and offer them to the fine bracket."""
        coarse = self.bracket
        slack = coarse.slack(eps) * coarse.mass / self._fine.mass
        envelope = coarse.envelope  # if a still coarser cloud proved the bound, its smaller tree serves again
        if envelope is None or envelope.sign < 0:
            envelope = Envelope(coarse.sinks.cells, coarse.duals.take(coarse.sinks.ids), 1.0)
        return self._fine.offer_envelope(envelope, slack)


@kernel
def pair_within(supply: Integers, starts: Indices) -> tuple[Plan, Integers]:
    """Match each point with the latest unmatched ones of its cell. Returns that plan, and the masses left."""
    count = len(supply)
    sources, sinks, amounts = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int64)
    left, waiting = np.empty(count, np.int64), np.empty(count, np.int32)
    used = 0
    for cell in range(len(starts)):
        depth = 0
        for point in range(starts[cell], starts[cell + 1] if cell + 1 < len(starts) else count):
            left[point] = abs(supply[point])
            while left[point] and depth and (supply[waiting[depth - 1]] > 0) != (supply[point] > 0):
                other = waiting[depth - 1]
                amounts[used] = amount = min(left[point], left[other])
                sources[used], sinks[used] = (point, other) if supply[point] > 0 else (other, point)
                used += 1
                left[point] -= amount
                left[other] -= amount
                depth -= left[other] == 0
            waiting[depth] = point
            depth += left[point] > 0
    return Plan(sources[:used], sinks[:used], amounts[:used]), left
