"""A path without times, for a car: from the motion in force, round what is too tight, to a goal."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.reference.motion import Array, Motion, arc_lengths, spaced_out, standing, wrapped
from flat_control.reference.needs import Ends, Needs
from flat_control.reference.routes.car.abilities import Abilities
from flat_control.reference.routes.car.legs import (
    Leg,
    arc,
    clear_of_hiccups,
    joined,
    shunting,
    smooth_legs,
)
from flat_control.reference.routes.car.refusal import steerable, too_tight
from flat_control.reference.routes.car.rounding import END_ANGLE, Fixed
from flat_control.reference.routes.car.timing import driven
from flat_control.reference.routes.layout import (
    CREEP,
    check_stops,
    given_gears,
    meant_headings,
    stops_and_gears,
    wanted_speeds,
)
from flat_control.reference.routes.polyline import SAME_POINT, distinct_points
from flat_control.reference.routes.profile import SHARE

SHORTEST_LEG = 0.005  # m; a car that stops within this has stopped


class _Route(NamedTuple):
    start: complex
    legs: list[Leg]  # none if the path is one point
    fixed: Fixed
    speed: float  # for what is added to the path


def along_path(
    points: Array,
    yaw: Array | None,
    speeds: Array | None,
    needs: Needs,
    source: str,
    ends: Ends,
    wheelbase: float,
) -> Motion:
    wanted = wanted_speeds(speeds, needs, len(points))
    car = Abilities.of(wheelbase, needs, max(float(wanted.max()), abs(ends.speed)), source)
    yaw, first_yaw, last_yaw = meant_headings(points, yaw, ends)
    speed = ends.speed if abs(ends.speed) > CREEP else 0.0
    curvature = ends.turn_rate / speed if speed else 0.0
    fixed = Fixed(first_yaw, last_yaw, speed, curvature)
    steering = ends.command[1] if ends.command else math.atan(wheelbase * curvature)

    legs, scatter = _legs_of(points, yaw, speeds, wanted, fixed, car)
    if not legs and ends.yaw is None and abs(_angle(first_yaw, last_yaw)) > END_ANGLE:
        raise too_tight(points[0], _angle(first_yaw, last_yaw), car)
    route = _Route(complex(points[0]), legs, fixed, float(wanted.max()))

    refusal = None
    for outline in _outlines(route, car):
        if not outline:
            return standing(np.array([route.start.real, route.start.imag, first_yaw or 0.0]))
        try:
            return driven(steerable(outline, fixed, scatter, car), speed, steering, car)
        except BadReferenceError as error:
            refusal = error
    raise refusal or too_tight(route.start, _angle(first_yaw, last_yaw), car)


def _legs_of(
    points: Array,
    yaw: Array | None,
    speeds: Array | None,
    wanted: Array,
    fixed: Fixed,
    car: Abilities,
) -> tuple[list[Leg], float]:
    """None for a path that is one point. Also gives the scatter of the points about them."""
    kept, scatter = distinct_points(points)
    if len(kept) == 1:
        return [], scatter
    given = given_gears(points[kept], None if yaw is None else yaw[kept], speeds, kept)
    if given is None:
        kept = kept[clear_of_hiccups(points[kept])]
        kept = kept[spaced_out(points[kept], SAME_POINT)]
        if len(kept) == 1:
            return [], scatter
    stops, gears = stops_and_gears(points[kept], given, scatter, may_reverse=car.may_reverse)
    check_stops(len(stops), car.source)
    legs = smooth_legs(points[kept], wanted[kept], stops, gears, scatter)
    if given is None and _is_better_reversed(legs, fixed, car):
        legs = [leg._replace(gear=-leg.gear) for leg in legs]
    return legs, scatter


def _angle(start: float | None, goal: float | None) -> float:
    return 0.0 if start is None or goal is None else float(wrapped(goal - start))


def _is_better_reversed(legs: list[Leg], fixed: Fixed, car: Abilities) -> bool:
    """For a path that does not tell its gears. It is driven forwards unless it leads backwards.

    It does if the car faces away from it, and it either changes gear later, ends at a heading that
    faces away too, or is shorter than turning round would be.
    """
    if not car.may_reverse or abs(_angle(fixed.first_yaw, legs[0].heading(0))) < math.pi / 2:
        return False
    if fixed.last_yaw is not None:
        return abs(_angle(fixed.last_yaw, legs[-1].heading(-1))) > math.pi / 2
    return len(legs) > 1 or arc_lengths(legs[0].points)[-1] < math.pi * car.radius


def _outlines(route: _Route, car: Abilities) -> Iterator[list[Leg]]:
    """The ways to drive the route, the plainest first: as it is, then with shunting at its ends."""
    fixed, legs = route.fixed, route.legs
    at_start = _angle(fixed.first_yaw, legs[0].heading(0) if legs else fixed.last_yaw)
    at_goal = _angle(legs[-1].heading(-1), fixed.last_yaw) if legs else 0.0
    # Beyond this angle, no bend brings the car onto the path within max_rounding.
    widest = math.acos(max(1 - car.max_rounding / car.radius, 0.0))
    # It shunts where a heading is off by more than each of these in turn.
    thresholds = [widest if car.may_reverse else math.inf, END_ANGLE] if legs else [END_ANGLE]
    choices = [(abs(at_start) > least, abs(at_goal) > least) for least in thresholds]
    for shunts in dict.fromkeys(choices):
        if any(shunts) and not car.may_reverse:
            return
        outline = list(legs)
        if shunts[0]:
            assert fixed.first_yaw is not None
            gear = _first_gear(route, at_start)
            outline[:0] = shunting(route.start, fixed.first_yaw, at_start, gear, route.speed, car)
        if shunts[1]:
            last = legs[-1]
            pose = last.points[-1], last.heading(-1)
            outline += shunting(*pose, at_goal, last.gear, route.speed, car)
        yield _with_room_to_stop(joined(outline), route, car)


def _first_gear(route: _Route, angle: float) -> int:
    """For shunting by `angle`: a car in motion keeps its gear, and others lead into the path."""
    if route.fixed.speed:
        return 1 if route.fixed.speed > 0 else -1
    return route.legs[0].gear if route.legs else 1


def _with_room_to_stop(legs: list[Leg], route: _Route, car: Abilities) -> list[Leg]:
    """A car that cannot stop where its first leg ends, or is in the other gear, overshoots.

    It then comes back the same way, if it may.
    """
    fixed = route.fixed
    gear = 1 if fixed.speed > 0 else -1
    on_course = legs[:1] if legs and legs[0].gear == gear else []
    room = arc_lengths(on_course[0].points)[-1] if on_course else 0.0
    needed = car.stopping_distance(fixed.speed)
    if room >= SHARE * needed and (on_course or not fixed.speed):
        return legs
    if on_course:
        pose, curvature = (legs[0].points[-1], legs[0].heading(-1)), 0.0
    else:
        pose, curvature = (route.start, fixed.first_yaw or 0.0), fixed.curvature
    beyond = arc(*pose, curvature, gear * max(needed - room, SHORTEST_LEG), abs(fixed.speed))
    back = beyond.backwards()._replace(speeds=np.full(len(beyond.speeds), route.speed))
    ahead = legs[len(on_course) :]
    comes_back = ahead or car.budget.speed[gear < 0] > 0
    return joined([*on_course, beyond, *([back] if comes_back else []), *ahead])
