"""The outline of a car's route: stretches in one gear each, which may still be too tight."""

import math
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from flat_control.reference.motion import Array, arc_lengths, spaced_out
from flat_control.reference.routes.car.abilities import Abilities
from flat_control.reference.routes.layout import CUSP, SHORTEST_REVERSAL, Detail, curve_along
from flat_control.reference.routes.profile import speeds_between

MANOEUVRING_LOCK = 0.85  # the share of the tightest curvature at which it shunts
DOUBLED = 1e-6  # m between two points, below which their step has no direction


class Leg(NamedTuple):
    """Points close enough together to be joined by lines, and the speed wanted at each."""

    points: Array
    speeds: Array
    gear: int

    def heading(self, end: int) -> float:
        """The car's at the first point (0) or at the last (-1)."""
        before, after = self.points[-2:] if end else self.points[:2]
        return float(np.angle(self.gear * (after - before)))

    def backwards(self) -> "Leg":
        return Leg(self.points[::-1], self.speeds[::-1], -self.gear)


def smooth_legs(
    points: Array, speeds: Array, stops: Array, gears: list[int], scatter: float
) -> list[Leg]:
    """Curves through a path's points from one of its `stops` to the next, less their noise."""
    detail = Detail.of(points, scatter)
    pieces = []
    for (first, last), gear in zip(pairwise(stops), gears, strict=True):
        piece = slice(first, last + 1)
        given = arc_lengths(points[piece])
        curve, grid = curve_along(points[piece], given, detail)
        wanted = speeds_between(grid, given, speeds[piece])
        pieces.append(Leg(curve(grid, 0), wanted, gear))
    return joined(pieces)


def clear_of_hiccups(points: Array) -> Array:
    """Which points to keep of a path that does not tell its gears.

    A planner may double back for a step or two, as where it joins its grid. That is cut across.
    """
    along, steps = arc_lengths(points), np.diff(points)
    folds = 1 + np.flatnonzero(np.abs(np.angle(steps[1:] * steps[:-1].conj())) > CUSP)
    keep = np.ones(len(points), bool)
    for first, last in pairwise(along[np.r_[0, folds, -1]] if folds.size else []):
        if last - first < SHORTEST_REVERSAL:
            keep[slice(*np.searchsorted(along, [3 * first - 2 * last, 3 * last - 2 * first]))] = (
                False
            )
    keep[[0, -1]] = True
    return keep


def joined(pieces: list[Leg]) -> list[Leg]:
    """Neighbours in the same gear become one leg, since a car need not stop at a corner."""
    legs = []
    for gear, group in groupby(pieces, key=lambda piece: piece.gear):
        first, *others = group
        points = np.concatenate([first.points, *(piece.points[1:] for piece in others)])
        speeds = np.concatenate([first.speeds, *(piece.speeds[1:] for piece in others)])
        kept = spaced_out(points, DOUBLED)
        legs.append(Leg(points[kept], speeds[kept], gear))
    return legs


def arc(point: complex, yaw: float, curvature: float, length: float, speed: float) -> Leg:
    """From a pose at a fixed steering angle; backwards if `length` is negative."""
    along = np.linspace(0.0, length, 17)
    turned = curvature * along
    chords = along * np.sinc(turned / math.tau) * np.exp(1j * (yaw + turned / 2))
    return Leg(point + chords, np.full(len(along), speed), 1 if length > 0 else -1)


def shunting(
    point: complex, yaw: float, angle: float, gear: int, speed: float, car: Abilities
) -> list[Leg]:
    """Turn by `angle` with three-point turns that begin and end at `point`, and stay near it.

    The first and the last arc are driven in `gear`.
    """
    radius = car.radius / MANOEUVRING_LOCK
    # The outer arcs sweep up to a third of each turn, and reach that far from the point.
    count = math.ceil(abs(angle) * radius / (3 * car.max_rounding))
    each = abs(angle) / count
    middle = 2 * math.asin(math.sin(each / 2) / 2)  # this brings the car back to the point
    outer, side = (each - middle) / 2, math.copysign(1.0, angle)
    arcs = []
    for sweep, way in [(outer, gear), (middle, -gear), (outer, gear)] * count:
        arcs.append(arc(point, yaw, side * way / radius, way * sweep * radius, speed))
        point, yaw = arcs[-1].points[-1], yaw + side * sweep
    return arcs
