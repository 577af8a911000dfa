"""A path without times becomes smooth legs, with a stop and perhaps a turn between them."""

from itertools import pairwise

import numpy as np

from flat_control.reference.motion import (
    Array,
    Motion,
    arc_lengths,
    in_sequence,
    spaced_out,
    standing,
    wrapped,
)
from flat_control.reference.needs import Ends, Needs
from flat_control.reference.routes.layout import (
    CREEP,
    SAME_HEADING,
    Detail,
    check_stops,
    curve_along,
    given_gears,
    in_line,
    meant_headings,
    stops_and_gears,
    wanted_speeds,
)
from flat_control.reference.routes.polyline import (
    SAME_POINT,
    distinct_points,
)
from flat_control.reference.routes.profile import Budget, drive, speeds_between, turn

KINK = 0.25  # relative change of the tangent in one step of the grid


def timed_path(
    points: Array,
    yaw: Array | None,
    speeds: Array | None,
    needs: Needs,
    source: str,
    given_ends: Ends,
) -> Motion:
    """Drive along `points` within the limits of `needs`, to rest at the last."""
    wanted = wanted_speeds(speeds, needs, len(points))
    budget = Budget.of(needs, float(wanted.max()), source)
    start_speed = given_ends.speed
    yaw, first_yaw, last_yaw = meant_headings(points, yaw, given_ends)
    if abs(start_speed) > CREEP:
        points = in_line(points)
    kept, scatter = distinct_points(points)
    if len(kept) == 1:
        headings = [first_yaw or 0.0, *([] if yaw is None else yaw), last_yaw or 0.0]
        return _on_the_spot(points[0], np.unwrap(headings), budget, given_ends.turn_rate)
    points, wanted = points[kept], wanted[kept]
    may_reverse = budget.speed[0] > 0  # if not, it turns round and drives forwards
    given = given_gears(points, None if yaw is None else yaw[kept], speeds, kept)
    ends, gears = stops_and_gears(
        points, given if may_reverse else None, scatter, may_reverse=may_reverse
    )
    check_stops(len(ends), source)
    if abs(start_speed) > CREEP:
        first_yaw = None
    detail = Detail.of(points, scatter)
    legs: list[Motion] = []
    for (first, last), gear in zip(pairwise(ends), gears, strict=True):
        leg = slice(first, last + 1)
        legs += _driven(points[leg], wanted[leg], detail, gear, budget, 0 if legs else start_speed)
    slack = 2 * SAME_HEADING if scatter else 0.0
    return in_sequence(_with_turns(legs, first_yaw, last_yaw, slack, budget, given_ends.turn_rate))


def _driven(
    points: Array, wanted: Array, detail: Detail, gear: int, budget: Budget, start_speed: float
) -> list[Motion]:
    """One motion along a leg, or more if the curve through its points turns out to have a kink."""
    given = arc_lengths(points)
    curve, grid = curve_along(points, given, detail)
    tangent = curve(grid, 1)
    kinks = np.abs(np.diff(tangent)) / np.maximum(np.abs(tangent[1:]), 1e-12)
    kinks += np.abs(tangent[1:]) < KINK  # a curve that stalls has smoothed a detour away
    if kinks.max() < KINK or len(points) == 2:
        speeds = speeds_between(grid, given, wanted)
        return [drive(curve, grid, speeds, gear, budget, start_speed)]
    cut = 1 + int(np.abs(given[1:-1] - grid[kinks.argmax()]).argmin())
    before = _driven(points[: cut + 1], wanted[: cut + 1], detail, gear, budget, start_speed)
    return before + _driven(points[cut:], wanted[cut:], detail, gear, budget, 0.0)


def _with_turns(
    legs: list[Motion],
    first_yaw: float | None,
    last_yaw: float | None,
    slack: float,
    budget: Budget,
    start_rate: float,
) -> list[Motion]:
    """`legs`, with a turn on the spot wherever one heading does not lead into the next."""
    starts, ends = zip(*(leg.at(np.array([0.0, leg.duration])) for leg in legs), strict=True)
    motions = []
    if first_yaw is not None and abs(wrapped(starts[0][2] - first_yaw)) > max(slack, SAME_HEADING):
        pose = np.r_[starts[0][:2], first_yaw]
        motions.append(turn(pose, wrapped(starts[0][2] - first_yaw), budget, start_rate))
    goals = [start[2] for start in starts[1:]] + [last_yaw]
    for leg, end, goal in zip(legs, ends, goals, strict=True):
        motions.append(leg)
        least = SAME_HEADING if leg is legs[-1] else 1e-9
        if goal is not None and abs(wrapped(goal - end[2])) > least:
            motions.append(turn(end, wrapped(goal - end[2]), budget))
    return motions


def _on_the_spot(point: complex, headings: Array, budget: Budget, start_rate: float) -> Motion:
    """Turn through `headings`, stopping where the direction changes."""
    headings = headings[spaced_out(headings, SAME_POINT)]
    directions = np.sign(np.diff(headings))
    stops = headings[np.flatnonzero(np.diff(np.r_[0, directions, 0]))]
    check_stops(len(stops), budget.source)
    turns: list[Motion] = []
    for start, end in pairwise(stops):
        pose = np.array([point.real, point.imag, start])
        turns.append(turn(pose, end - start, budget, 0.0 if turns else start_rate))
    return (
        in_sequence(turns) if turns else standing(np.array([point.real, point.imag, headings[0]]))
    )
