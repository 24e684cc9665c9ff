"""Checks clouds or images, names the bad one, and packs them all into three arrays."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from transship.geometric._checks import (
    checked_mass,
    checked_numbers,
    checked_penalty,
    checked_points,
    checked_weights,
    require_room,
)
from transship.geometric._masses import balanced_masses
from transship.geometric._problem import Side, Space, grid_space, space_of
from transship.geometric.costs._choice import Metric, ground_cost
from transship.geometric.costs._cost import GroundCost
from transship.geometric.costs._sphere import GreatCircle
from transship.model._numbers import Numbers
from transship.runtime._arrays import Floats, Integers, Objects
from transship.runtime._errors import InputError

Item = ArrayLike | tuple[ArrayLike, ArrayLike | None]


class Measure(NamedTuple):
    """The caller's keywords that say what an item is and how two are compared."""

    grid: bool = False
    geo: bool = False
    spacing: ArrayLike | None = None
    norm: float = 2
    normalize: bool = True
    mass_penalty: float | None = None
    partial: bool = False
    metric: Metric = None


class Group(NamedTuple):
    """Items, and what the item at each position is called in a message."""

    members: Sequence[Any] | np.ndarray
    name: Callable[[int], str]


class Items(NamedTuple):
    """Item i has `weights[start[i]:start[i + 1]]`, at the same rows of `points`, or at all of them on a grid.

    Attributes:
        given: The caller's coordinates of `points`.
        penalty: As in a `PointProblem`.
        precision: That of the coarsest weights.
        exact_weights: The weights unrounded, if they hold integers that float64 does not.
        extent: A bound on the cost between any two points.
    """

    points: Floats
    given: Floats
    weights: Floats
    start: Integers
    space: Space
    normalize: bool
    penalty: float | None
    precision: float
    exact_weights: Objects | None
    extent: float

    @property
    def grid_shape(self) -> tuple[int, ...] | None:
        return self.space.grid_shape

    @property
    def least(self) -> float:
        """A floor under every distance."""
        return 0.0 if self.space.cost.is_symmetric else -np.inf

    def side(self, item: int) -> Side:
        span = slice(self.start[item], self.start[item + 1])
        exact = None if self.exact_weights is None else self.exact_weights[span]
        # The totals were checked on the two furthest apart. A smaller pair must not be held to a finer limit.
        weights, rows = (
            Numbers(self.weights[span], 8 * self.precision, exact),
            slice(None) if self.grid_shape else span,
        )
        return Side(self.given[rows], weights, self.points[rows])

    def weights_of(self, item: int) -> Floats:
        return self.weights[self.start[item] : self.start[item + 1]]

    def points_of(self, item: int) -> Floats:
        return self.points if self.grid_shape else self.points[self.start[item] : self.start[item + 1]]

    def totals(self) -> Floats:
        return np.add.reduceat(self.weights, self.start[:-1])

    def sizes(self) -> Integers:
        """How many points of each item have mass."""
        return np.asarray(np.add.reduceat(self.weights > 0, self.start[:-1], dtype=np.int64))


def group_of(name: str, given: Iterable[Item]) -> Group:
    """The caller's argument of that name, which may be an iterator."""
    wanted = "pass a list of clouds, of (points, weights) tuples, or of images with grid=True"
    is_table = hasattr(given, "columns")  # a data frame would yield its column names
    if isinstance(given, str | bytes | Mapping) or is_table or not np.iterable(given):
        raise InputError(f"{name} is a {type(given).__name__}: {wanted}")
    members = given if isinstance(given, np.ndarray) else list(given)
    if not len(members):
        raise InputError(f"{name} is empty: {wanted}")
    return Group(members, lambda position: f"{name}[{position}]")


def packed(groups: Sequence[Group], measure: Measure) -> Items:
    """Check that every pair of items can be solved, and pack the items of all groups in order."""
    penalty = checked_penalty(measure.mass_penalty, measure.partial, measure.normalize)
    cost = _checked_geometry(measure)
    if measure.grid:
        shape = checked_numbers(groups[0].name(0), groups[0].members[0]).values.shape
        masses = [stack for group in groups for stack in _images(group, shape, groups[0].name(0))]
        given, space = grid_space(shape, 1.0 if measure.spacing is None else measure.spacing, cost)
        points = cost.embedded(given)
        sizes = np.full(sum(len(group.members) for group in groups), len(points))
    else:
        numbers, masses = _clouds(groups, cost)
        clouds, space = space_of(numbers, cost)
        given, sizes = np.concatenate(clouds), np.array([len(cloud) for cloud in clouds])
        points = cost.embedded(given)
        require_room(int(np.sort(sizes)[-2:].sum()), points.shape[1])
    weights = np.concatenate([mass.values.ravel() for mass in masses])
    start = np.concatenate(([0], sizes.cumsum()), dtype=np.int64)
    precision = max(mass.precision for mass in masses)
    are_rounded = any(mass.exact is not None for mass in masses)
    exact = (
        np.concatenate([mass.unrounded().ravel().astype(object) for mass in masses]) if are_rounded else None
    )
    items = Items(
        points,
        given,
        weights,
        start,
        space,
        bool(measure.normalize),
        penalty,
        precision,
        exact,
        space.cost.range_of(points, points[:0]).most,
    )
    if not measure.normalize and penalty is None:
        _require_equal_totals(items, groups)
    return items


def _checked_geometry(measure: Measure) -> GroundCost:
    cost = ground_cost(measure.metric, measure.norm)
    if measure.geo and measure.grid:
        raise InputError("geo=True is for points and grid=True is for images: pass only one")
    if measure.geo and (measure.norm != 2 or measure.metric is not None):
        option = "norm" if measure.metric is None else "metric"
        raise InputError(f"geo=True measures along great circles, so {option} cannot apply: drop one")
    if measure.spacing is not None and not measure.grid:
        raise InputError("spacing is the side of an image's cell: pass grid=True, or drop spacing")
    return GreatCircle() if measure.geo else cost


def _images(group: Group, shape: tuple[int, ...], first: str) -> list[Numbers]:
    if not shape or 0 in shape:
        raise InputError(f"{first} has shape {shape}, with no cells: pass an image or a volume")
    if isinstance(group.members, np.ndarray) and group.members.shape[1:] == shape:
        # Checking a stack in one go is far quicker. If it fails, the loop below finds the culprit.
        try:
            stack = checked_numbers("", group.members)
        except InputError:
            pass
        else:
            if stack.values.min() >= 0 and stack.values.reshape(len(group.members), -1).any(axis=1).all():
                return [stack]
    images = []
    for position, member in enumerate(group.members):
        name = group.name(position)
        image = checked_numbers(name, member)
        if image.values.shape != shape:
            raise InputError(
                f"{name} has shape {image.values.shape} and {first} has {shape}: "
                "resize or pad them to one shape"
            )
        images.append(checked_mass(name, image))
    return images


def _clouds(groups: Sequence[Group], cost: GroundCost) -> tuple[list[Numbers], list[Numbers]]:
    clouds: list[Numbers] = []
    masses = []
    for group in groups:
        for position, member in enumerate(group.members):
            name = group.name(position)
            if isinstance(member, tuple) and len(member) != 2:
                raise InputError(
                    f"{name} is a tuple of {len(member)}: a tuple is read as (points, weights), "
                    "so pass a bare cloud as a list or an array"
                )
            given, weights = member if isinstance(member, tuple) else (member, None)
            cloud = checked_points(name, given)
            points = cloud.values
            cost.check(name, points)
            if clouds and points.shape[1] != clouds[0].values.shape[1]:
                raise InputError(
                    f"{name} has {points.shape[1]} coordinates a point and {groups[0].name(0)} has "
                    f"{clouds[0].values.shape[1]}: pass one row for each point, with the same columns in all"
                )
            clouds.append(cloud)
            masses.append(
                checked_weights(
                    f"the weight array of {name}", weights, f"{name} has {len(points)} points", len(points)
                )
            )
    return clouds, masses


def _require_equal_totals(items: Items, groups: Sequence[Group]) -> None:
    totals = items.totals()
    light, heavy = int(totals.argmin()), int(totals.argmax())
    try:
        ends = (items.side(item).weights._replace(precision=items.precision) for item in (light, heavy))
        balanced_masses(next(ends), next(ends), "")
    except InputError:
        names = [group.name(position) for group in groups for position in range(len(group.members))]
        raise InputError(
            f"{names[light]} totals {totals[light]:.17g} and {names[heavy]} totals {totals[heavy]:.17g}: "
            "make them equal, pass normalize=True, or allow the difference with mass_penalty or partial=True"
        ) from None
