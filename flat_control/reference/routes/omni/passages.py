"""The poses from one stop to the next, as smooth functions of a parameter that has no timing."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from flat_control.reference.motion import Array, arc_lengths, spaced_out
from flat_control.reference.precision import noise
from flat_control.reference.routes.layout import (
    SAME_HEADING,
    Detail,
    curve_along,
    stops_and_gears,
)
from flat_control.reference.routes.polyline import DENSE, SAME_POINT, distinct_points
from flat_control.reference.routes.profile import heading_along, speeds_between
from flat_control.reference.spline_fit import fit_spline

LEVER = 0.3  # m that count as much as a radian
EXACT = 1e-6  # rad of noise in the headings, below which there is none
BLUR = 0.08  # m to either side


class Passage(NamedTuple):
    """`poses` gives rows (x, y, yaw). The parameter is about the distance, or a turn's `LEVER`."""

    poses: Callable[[Array], Array]
    grid: Array
    speeds: Array  # wanted, at each entry of the grid

    def pose(self, end: int) -> Array:
        return self.poses(self.grid[[end]])[0]

    def plus(self, offset: Array, fading: Callable[[Array], Array], length: float) -> "Passage":
        """With `offset` added, times a function of the share of `length` that is done, up to 1."""

        def poses(where: Array) -> Array:
            return self.poses(where) + np.outer(fading(np.minimum(where / length, 1.0)), offset)

        finer = np.linspace(0.0, length, 33)
        grid = np.r_[finer, self.grid[self.grid > length + finer[1] / 2]]
        grid[-1] = self.grid[-1]
        return Passage(poses, grid, np.asarray(np.interp(grid, self.grid, self.speeds)))


def turning(pose: Array, angle: float) -> Passage:
    grid = np.linspace(0.0, LEVER * abs(angle), 33)
    direction = [0.0, 0.0, np.sign(angle) / LEVER]
    return Passage(lambda where: pose + np.outer(where, direction), grid, np.zeros(len(grid)))


def driving(points: Array, yaw: Array | None, speeds: Array) -> list[Passage]:
    """A passage ends at each corner and each turn on the spot. Without `yaw` it faces ahead."""
    passages = []
    for part in _between_turns(points, yaw):
        kept, scatter = distinct_points(points[part])
        if len(kept) == 1:
            continue
        kept += part.start
        detail = Detail.of(points[kept], scatter)
        stops, _ = stops_and_gears(points[kept], None, scatter, may_reverse=False)
        for first, last in pairwise(stops):
            own = kept[first : last + 1]
            headings = None if yaw is None else yaw[own]
            passages.append(_passage(points[own], headings, speeds[own], detail))
    return passages


def _between_turns(points: Array, yaw: Array | None) -> list[slice]:
    if yaw is None:
        return [slice(0, len(points))]
    arrives = spaced_out(points, SAME_POINT)
    leaves = np.r_[arrives[1:], len(points)] - 1
    turns = np.abs(yaw[leaves] - yaw[arrives]) > SAME_HEADING / 3
    firsts, lasts = np.r_[0, leaves[turns]], np.r_[arrives[turns], len(points) - 1]
    return [slice(first, last + 1) for first, last in zip(firsts, lasts, strict=True)]


def _passage(points: Array, yaw: Array | None, speeds: Array, detail: Detail) -> Passage:
    given = arc_lengths(points)
    curve, grid = curve_along(points, given, detail)
    heading = (
        heading_along(curve, grid, curve(grid, 1), 1) if yaw is None else _headings(given, yaw)
    )

    def poses(where: Array) -> Array:
        positions = curve(where, 0)
        return np.column_stack([positions.real, positions.imag, heading(where)])

    return Passage(poses, grid, speeds_between(grid, given, speeds))


def _headings(along: Array, yaw: Array) -> Callable[[Array], Array]:
    """Past noisy headings as smoothly as they allow, and through others without overshoot."""
    if np.median(np.diff(along)) > DENSE:
        return PchipInterpolator(along, yaw)
    if (deviation := noise(along, yaw)).min() > EXACT:
        spline = fit_spline(along, yaw[:, None], deviation, degree=3, quiet=2, pinned=True)
        return lambda where: spline(where)[:, 0]
    # A mean over a short way spreads a sudden change of the turn rate, for which it would brake.
    # The way shrinks towards the ends, whose headings are kept.
    integral = PchipInterpolator(along, yaw - yaw[0]).antiderivative()

    def mean(where: Array) -> Array:
        reach = BLUR * np.tanh(where / BLUR) * np.tanh((along[-1] - where) / BLUR)
        reach = np.maximum(reach, 1e-5)
        return yaw[0] + (integral(where + reach) - integral(where - reach)) / (2 * reach)

    return mean
