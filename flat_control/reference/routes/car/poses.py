"""Timed poses, for a car: their timing is kept, along a curve that it can steer."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from flat_control.reference.motion import Array, Motion, arc_lengths, in_sequence, standing
from flat_control.reference.needs import Needs
from flat_control.reference.routes.car.abilities import Abilities
from flat_control.reference.routes.car.legs import Leg
from flat_control.reference.routes.car.refusal import steerable, too_tight
from flat_control.reference.routes.car.rounding import Fixed, Rounded
from flat_control.reference.routes.layout import SAME_HEADING
from flat_control.reference.routes.poses import MAX_GRID, drivable
from flat_control.reference.routes.profile import DEFAULT_SPEED, heading_along

STEP = 0.01  # s between the poses that outline the route
JITTER = 0.01  # m: going back by less is no change of gear


def through_poses(
    times: Array, points: Array, yaw: Array | None, needs: Needs, source: str, wheelbase: float
) -> Motion:
    """The fit for a robot that turns freely takes out noise and slip; then bends are rounded."""
    car = Abilities.of(wheelbase, needs, DEFAULT_SPEED, source)
    free_to_turn = replace(
        needs,
        command_min=(needs.command_min[0], -math.inf),
        command_max=(needs.command_max[0], math.inf),
    )
    free = drivable(times, points, yaw, free_to_turn, source)
    grid = np.linspace(0.0, free.duration, min(math.ceil(free.duration / STEP), MAX_GRID) + 2)
    x, y, yaw = free.at(grid).T
    points = x + 1j * y
    ahead = (np.diff(points) * np.exp(-0.5j * (yaw[1:] + yaw[:-1]))).real
    odometer = np.r_[0.0, np.cumsum(ahead)]
    if np.ptp(odometer) <= JITTER:
        if np.ptp(yaw) > SAME_HEADING:
            raise too_tight(points[0], np.ptp(yaw), car)
        return standing(np.array([x[0], y[0], yaw[0]]))._replace(duration=free.duration)

    stretches = [slice(first, last + 1) for first, last in pairwise(_cusps(odometer))]
    legs, progress = zip(*(_leg(points[part], odometer[part]) for part in stretches), strict=True)
    curves = steerable(list(legs), Fixed(yaw[0], yaw[-1]), 0.0, car)
    parts = zip(curves, progress, stretches, strict=True)
    motion = in_sequence([_on_time(curve, done, grid[part]) for curve, done, part in parts])
    turns = np.array([0.0, 0.0, math.tau * round((yaw[0] - motion.at(grid[:1])[0, 2]) / math.tau)])
    return Motion(free.duration, lambda when: motion.at(when) + turns)


def _cusps(odometer: Array) -> list[int]:
    """The samples at which the gear changes, with the first and the last."""
    first_move = odometer[np.argmax(np.abs(odometer) > JITTER / 2)]
    cusps, gear, furthest = [0], math.copysign(1.0, first_move), 0
    readings = odometer.tolist()
    for index, reading in enumerate(readings):
        gained = gear * (reading - readings[furthest])
        if gained < -JITTER:
            cusps.append(furthest)
            gear = -gear
        if not -JITTER <= gained <= 0:
            furthest = index
    return [*cusps, len(readings) - 1]


def _leg(points: Array, odometer: Array) -> tuple[Leg, Array]:
    """The outline of a stretch in one gear, and the share of it that is done at each sample."""
    gear = 1 if odometer[-1] > odometer[0] else -1
    covered = np.maximum.accumulate(gear * (odometer - odometer[0]))
    # Where the car all but stands, the points have no direction.
    _, moved = np.unique(np.floor(covered / (JITTER / 10)), return_index=True)
    moved[-1] = covered.argmax()
    outline = points[moved]
    along = arc_lengths(outline)
    done = np.interp(covered, covered[moved], along / along[-1])
    return Leg(outline, np.zeros(len(outline)), gear), done


def _on_time(rounded: Rounded, done: Array, times: Array) -> Motion:
    """Rounding shortens a bend, and the car takes it that much more slowly."""
    knots = np.arange(rounded.spans + 1)
    heading = heading_along(rounded.curve, knots, rounded.curve(knots, 1), rounded.leg.gear)
    progress = CubicSpline(times - times[0], done * rounded.spans)

    def at(when: Array) -> Array:
        where = np.clip(progress(when), 0, rounded.spans)
        points = rounded.curve(where, 0)
        return np.column_stack([points.real, points.imag, heading(where)])

    return Motion(float(times[-1] - times[0]), at)
