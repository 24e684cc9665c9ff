"""Great-circle distance on the earth, whose places are held as unit vectors."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from transship.geometric._checks import checked_points
from transship.geometric.costs._cost import GroundCost
from transship.geometric.costs._norm import distances
from transship.geometric.search._tree import search
from transship.runtime._arrays import Floats, Indices
from transship.runtime._errors import InputError
from transship.runtime._jit import kernel


class GreatCircle(GroundCost):
    """The angle between two places, in units of the earth's mean radius in kilometres."""

    key, on_globe, unit = -1.0, True, 6371.0088
    bounding_norm = 2.0  # an arc is no shorter than its chord
    c_transform = staticmethod(partial(search, norm=2.0, arcs=True))

    def between(self, x: Floats, rows: Indices, y: Floats, columns: Indices) -> Floats:
        return _angles(x, rows, y, columns)

    def points(self, name: str, given: ArrayLike) -> Floats:
        degrees = checked_points(name, given)
        if degrees.shape[1] != 2:
            raise InputError(
                f"{name} has {degrees.shape[1]} columns: pass rows of (latitude, longitude) in degrees"
            )
        for column, word, limit, remedy in (
            (0, "latitude", 90, "the columns may be swapped; pass (latitude, longitude)"),
            (1, "longitude", 360, "pass degrees"),
        ):
            if (outside := np.abs(degrees[:, column]) > limit).any():
                row = int(outside.argmax())
                raise InputError(
                    f"{name} has the {word} {degrees[row, column]:g} at row {row}, past ±{limit}: {remedy}"
                )
        # One place must give one vector: at a pole whatever the longitude, and on both sides of 180°.
        latitude, longitude = degrees.T
        longitude = np.radians(longitude - 360.0 * (longitude >= 180) + 360.0 * (longitude < -180))
        ring = np.where(np.abs(latitude) == 90, 0.0, np.cos(np.radians(latitude)))
        return np.column_stack(
            (ring * np.cos(longitude), ring * np.sin(longitude), np.sin(np.radians(latitude)))
        )

    def centres(self, means: Floats, members: Floats) -> Floats:
        lengths = np.sqrt((means**2).sum(axis=1, keepdims=True))
        return np.where(lengths > 0.5, means / np.maximum(lengths, 0.5), members)


@kernel
def _angles(x: Floats, rows: Indices, y: Floats, columns: Indices) -> Floats:
    """From ‖x − y‖ and ‖x + y‖. An arcsine of the chord would lose half the digits near the antipode."""
    angles = distances(x, rows, y, columns, 2.0)
    for k in range(len(rows)):
        across = 0.0
        for axis in range(3):
            across += (x[rows[k], axis] + y[columns[k], axis]) ** 2
        angles[k] = 2.0 * np.arctan2(angles[k], np.sqrt(across))
    return angles
