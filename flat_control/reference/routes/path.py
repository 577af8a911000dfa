"""A path without times becomes smooth legs, with a stop and perhaps a turn between them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.reference.motion import (
    Array,
    Motion,
    arc_lengths,
    in_sequence,
    spaced_out,
    standing,
    subdivided,
    wrapped,
)
from flat_control.reference.needs import Ends, Needs
from flat_control.reference.routes.polyline import (
    CORNER,
    DENSE,
    FINEST,
    SAME_POINT,
    bend_angles,
    distinct_points,
    pieces_to_hug,
)
from flat_control.reference.routes.profile import DEFAULT_SPEED, Budget, Curve, drive, turn
from flat_control.reference.spline_fit import fit_spline

NOISY_CORNER = np.radians(110)
CUSP = np.radians(150)
SHORTEST_REVERSAL = 0.15  # m; a shorter leg is a planner's hiccup, not a change of gear
SAME_HEADING = 0.15  # rad
CREEP = 0.02  # m/s where a file asks for no speed at all
KINK = 0.25  # relative change of the tangent in one step of the grid
GRID_STEP = 0.02  # m
MAX_GRID = 1_000_000  # points, beyond those that the bends need
MAX_STOPS = 10_000


class _Detail(NamedTuple):
    """How closely a path is followed and how finely it is timed, both in metres."""

    scatter: float
    grid_step: float


def timed_path(
    points: Array,
    yaw: Array | None,
    speeds: Array | None,
    needs: Needs,
    source: str,
    given_ends: Ends,
) -> Motion:
    """Drive along `points` within the limits of `needs`, to rest at the last."""
    wanted = _wanted_speeds(speeds, needs, len(points))
    budget = Budget.of(needs, float(wanted.max()), source)
    start_speed = given_ends.speed
    yaw, first_yaw, last_yaw = _meant_headings(points, yaw, given_ends.yaw)
    last_yaw = last_yaw if given_ends.goal_yaw is None else given_ends.goal_yaw
    kept, scatter = distinct_points(points)
    if len(kept) == 1:
        headings = [first_yaw or 0.0, *([] if yaw is None else yaw), last_yaw or 0.0]
        return _on_the_spot(points[0], np.unwrap(headings), budget)
    points, wanted = points[kept], wanted[kept]
    given = _given_gears(points, None if yaw is None else yaw[kept], speeds, kept)
    ends, gears = _legs(points, given, scatter, may_reverse=budget.speed[0] > 0)
    _check_stops(len(ends), source)
    if abs(start_speed) > CREEP:
        first_yaw = None
    detail = _Detail(scatter, max(GRID_STEP, arc_lengths(points)[-1] / MAX_GRID))
    legs: list[Motion] = []
    for (first, last), gear in zip(pairwise(ends), gears, strict=True):
        leg = slice(first, last + 1)
        legs += _driven(points[leg], wanted[leg], detail, gear, budget, 0 if legs else start_speed)
    motions = _with_turns(legs, first_yaw, last_yaw, 2 * SAME_HEADING if scatter else 0.0, budget)
    return in_sequence(motions)


def _check_stops(count: int, source: str) -> None:
    if count > MAX_STOPS:
        raise BadReferenceError(f"{source}: it needs {count:,} stops; the most is {MAX_STOPS:,}")


def _wanted_speeds(speeds: Array | None, needs: Needs, count: int) -> Array:
    if needs.speed is None and speeds is not None and speeds.any():
        return np.maximum(np.abs(speeds), CREEP)
    return np.full(count, needs.speed or DEFAULT_SPEED)


def _meant_headings(
    points: Array, yaw: Array | None, start_yaw: float | None
) -> tuple[Array | None, float | None, float | None]:
    """The headings along the path, at its start and at its goal; None for those left unset."""
    if yaw is None:
        return None, start_yaw, None
    first = float(yaw[0]) if start_yaw is None else start_yaw
    inner = yaw[1:-1] if len(yaw) > 2 else yaw
    # Planners leave headings at zero, except perhaps at the ends. Zero is meant only if it fits.
    fits = np.ptp(points.imag) <= SAME_POINT and np.cos(first) > 0
    if np.any(inner != 0) or fits:
        return yaw, first, float(yaw[-1])
    return None, first or start_yaw, float(yaw[-1]) or None


def _given_gears(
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


def _legs(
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


def _driven(
    points: Array, wanted: Array, detail: _Detail, gear: int, budget: Budget, start_speed: float
) -> list[Motion]:
    """One motion along a leg, or more if the curve through its points turns out to have a kink."""
    given = arc_lengths(points)
    curve, grid = _curve_along(points, given, detail)
    tangent = curve(grid, 1)
    kinks = np.abs(np.diff(tangent)) / np.maximum(np.abs(tangent[1:]), 1e-12)
    kinks += np.abs(tangent[1:]) < KINK  # a curve that stalls has smoothed a detour away
    if kinks.max() < KINK or len(points) == 2:
        speeds = np.sqrt(np.interp(grid, given, wanted**2))
        return [drive(curve, grid, speeds, gear, budget, start_speed)]
    cut = 1 + int(np.abs(given[1:-1] - grid[kinks.argmax()]).argmin())
    before = _driven(points[: cut + 1], wanted[: cut + 1], detail, gear, budget, start_speed)
    return before + _driven(points[cut:], wanted[cut:], detail, gear, budget, 0.0)


def _curve_along(points: Array, given: Array, detail: _Detail) -> tuple[Curve, Array]:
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


def _with_turns(
    legs: list[Motion],
    first_yaw: float | None,
    last_yaw: float | None,
    slack: float,
    budget: Budget,
) -> list[Motion]:
    """`legs`, with a turn on the spot wherever one heading does not lead into the next."""
    starts, ends = zip(*(leg.at(np.array([0.0, leg.duration])) for leg in legs), strict=True)
    motions = []
    if first_yaw is not None and abs(wrapped(starts[0][2] - first_yaw)) > max(slack, SAME_HEADING):
        pose = np.r_[starts[0][:2], first_yaw]
        motions.append(turn(pose, wrapped(starts[0][2] - first_yaw), budget))
    goals = [start[2] for start in starts[1:]] + [last_yaw]
    for leg, end, goal in zip(legs, ends, goals, strict=True):
        motions.append(leg)
        least = SAME_HEADING if leg is legs[-1] else 1e-9
        if goal is not None and abs(wrapped(goal - end[2])) > least:
            motions.append(turn(end, wrapped(goal - end[2]), budget))
    return motions


def _on_the_spot(point: complex, headings: Array, budget: Budget) -> Motion:
    """Turn through `headings`, stopping where the direction changes."""
    headings = headings[spaced_out(headings, SAME_POINT)]
    directions = np.sign(np.diff(headings))
    stops = headings[np.flatnonzero(np.diff(np.r_[0, directions, 0]))]
    _check_stops(len(stops), budget.source)
    turns = [turn(np.array([point.real, point.imag, a]), b - a, budget) for a, b in pairwise(stops)]
    return (
        in_sequence(turns) if turns else standing(np.array([point.real, point.imag, headings[0]]))
    )
