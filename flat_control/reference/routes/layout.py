"""What a path without times asks of any vehicle: speeds, headings, gears, stops and curves."""

from typing import NamedTuple

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.reference.motion import Array, arc_lengths, subdivided, wrapped
from flat_control.reference.needs import Ends, Needs
from flat_control.reference.routes.polyline import (
    CORNER,
    DENSE,
    FINEST,
    SAME_POINT,
    bend_angles,
    pieces_to_hug,
)
from flat_control.reference.routes.profile import DEFAULT_SPEED, Curve
from flat_control.reference.spline_fit import fit_spline

NOISY_CORNER = np.radians(110)
CUSP = np.radians(150)
SHORTEST_REVERSAL = 0.15  # m; a shorter leg is a planner's hiccup, not a change of gear
SAME_HEADING = 0.15  # rad
LARGEST_JOG = 0.03  # m
CREEP = 0.02  # m/s where a file asks for no speed at all
GRID_STEP = 0.02  # m
MAX_GRID = 1_000_000  # points, beyond those that the bends need
MAX_STOPS = 10_000


class Detail(NamedTuple):
    """How closely a path is followed and how finely it is timed, both in metres."""

    scatter: float
    grid_step: float

    @classmethod
    def of(cls, points: Array, scatter: float) -> "Detail":
        return cls(scatter, max(GRID_STEP, arc_lengths(points)[-1] / MAX_GRID))


def check_stops(count: int, source: str) -> None:
    if count > MAX_STOPS:
        raise BadReferenceError(f"{source}: it needs {count:,} stops; the most is {MAX_STOPS:,}")


def wanted_speeds(speeds: Array | None, needs: Needs, count: int) -> Array:
    if needs.speed is None and speeds is not None and speeds.any():
        return np.maximum(np.abs(speeds), CREEP)
    return np.full(count, needs.speed or DEFAULT_SPEED)


def meant_headings(
    points: Array, yaw: Array | None, ends: Ends
) -> tuple[Array | None, float | None, float | None]:
    """The headings along the path, at its start and at its goal; None for those left unset."""
    along, first, last = _own_headings(points, yaw, ends.yaw)
    return along, first, last if ends.goal_yaw is None else ends.goal_yaw


def _own_headings(
    points: Array, yaw: Array | None, start_yaw: float | None
) -> tuple[Array | None, float | None, float | None]:
    if yaw is None:
        return None, start_yaw, None
    first = float(yaw[0]) if start_yaw is None else start_yaw
    # Planners leave headings at zero, except perhaps at the ends. Zero is meant only if it fits:
    # on a path along the x axis, or where a path of two poses begins as the vehicle faces.
    along_x = np.ptp(points.imag) <= SAME_POINT and np.cos(first) > 0
    if len(yaw) > 2:
        meant = yaw[1:-1].any() or along_x
    else:
        meant = yaw[0] != 0 or (abs(wrapped(first)) < SAME_HEADING and (along_x or yaw[-1] != 0))
    if meant:
        return yaw, first, float(yaw[-1])
    return None, first or start_yaw, float(yaw[-1]) or None


def in_line(points: Array) -> Array:
    """The path, with its first point put in line with the next ones if it is only a little off.

    A planner begins a smooth path at the pose that it measured. To swerve for those millimetres the
    vehicle would have to brake, whereas feedback closes them unnoticed.
    """
    along = arc_lengths(points[:100])
    near = np.flatnonzero((along > 0) & (along <= DENSE))
    if len(np.unique(along[near])) < 4 or along[1] < SAME_POINT:
        return points
    # The first step's own length is off too, so it is measured along the second.
    second = points[near[1]] - points[near[0]]
    first = ((points[0] - points[near[0]]) * np.exp(-1j * np.angle(second))).real
    parabola = np.polyfit(along[near] - along[near[0]], points[near] - points[0], 2)
    misfit = np.polyval(parabola, along[near] - along[near[0]]) - (points[near] - points[0])
    offset = np.polyval(parabola, first)
    is_jog = 4 * np.abs(misfit).max() < abs(offset) < LARGEST_JOG and first < 0
    return np.r_[points[0] + offset, points[1:]] if is_jog else points


def given_gears(
    points: Array, yaw: Array | None, speeds: Array | None, kept: Array
) -> Array | None:
    """For each step, 1 or -1 as the headings or the signs of the speeds say."""
    if yaw is not None:
        facing = np.exp(1j * yaw)
        steps = np.diff(points)
        agreement = ((facing[:-1] + facing[1:]) / 2 * steps.conj()).real / np.abs(steps)
        gears = np.where(agreement < -0.5, -1, 1)
        undecided = (np.abs(agreement) <= 0.5) & (np.abs(steps) < DENSE)
    elif speeds is not None and speeds.min() < -CREEP:
        sums = speeds[kept][:-1] + speeds[kept][1:]
        gears, undecided = np.where(sums < 0, -1, 1), sums == 0
    else:
        return None
    decided = np.where(undecided, np.argmin(undecided), np.arange(len(gears)))
    return gears[np.maximum.accumulate(decided)]


def stops_and_gears(
    points: Array, gears: Array | None, scatter: float, *, may_reverse: bool
) -> tuple[Array, list[int]]:
    """The indices at which the robot must stop, ends included, and its gear between them."""
    along = arc_lengths(points)
    bends = bend_angles(points, along, 10 * scatter)
    stops = bends > (NOISY_CORNER if scatter > 0.003 else CORNER)
    if gears is not None:
        stops[1:-1] |= gears[1:] != gears[:-1]
    ends = np.r_[0, np.flatnonzero(stops), len(points) - 1]
    if gears is not None:
        return ends, gears[ends[:-1]].tolist()
    long = np.diff(along[ends]) > SHORTEST_REVERSAL
    cusps = (bends[ends[1:-1]] > CUSP) & long[:-1] & long[1:] & may_reverse
    return ends, np.cumprod(np.r_[1, np.where(cusps, -1, 1)]).tolist()


def curve_along(points: Array, given: Array, detail: Detail) -> tuple[Curve, Array]:
    """A cubic spline from the first point to the last, and a grid that resolves it."""
    along = subdivided(given, pieces_to_hug(points))
    local = np.interp(along, given, points - points[0])
    deviation = np.full(len(along), max(detail.scatter, FINEST))
    xy = np.column_stack([local.real, local.imag])
    spline = fit_spline(along, xy, deviation, degree=3, quiet=2, pinned=True)

    def curve(where: Array, order: int) -> Array:
        return spline(where, order) @ np.array([1, 1j]) + (points[0] if order == 0 else 0)

    knots = np.unique(spline.t)
    return curve, subdivided(knots, np.maximum(np.ceil(np.diff(knots) / detail.grid_step), 8))
