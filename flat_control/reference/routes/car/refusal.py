"""Rounds an outline, or says where it is too tight for that."""

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.reference.motion import Array, arc_lengths, wrapped
from flat_control.reference.routes.car.abilities import Abilities
from flat_control.reference.routes.car.legs import Leg
from flat_control.reference.routes.car.rounding import END_ANGLE, Fixed, Rounded, faults, rounded
from flat_control.reference.routes.polyline import CORNER


def steerable(legs: list[Leg], fixed: Fixed, scatter: float, car: Abilities) -> list[Rounded]:
    """Curves within the lock and within `max_rounding` of the legs."""
    for roomy in (True, False):
        curves = rounded(legs, fixed, scatter, car, roomy=roomy)
        found = faults(curves, fixed, car)
        if max(fault.max() for fault in found) <= 1:
            return curves
    raise _refusal(curves, found, fixed, car)


def too_tight(point: complex, angle: float, car: Abilities) -> BadReferenceError:
    """For a turn on the spot."""
    return BadReferenceError(
        f"{car.source}: at {_place(point)} it turns by {abs(angle):.2f} rad on the spot, which is "
        f"a radius of 0 m, and the car needs {car.radius:.3g} m"
    )


def _refusal(
    curves: list[Rounded], found: list[Array], fixed: Fixed, car: Abilities
) -> BadReferenceError:
    """Names the sharpest turn of the outline near the place where the curves fail most."""
    number = int(np.argmax([fault.max() for fault in found]))
    leg = curves[number].leg
    along, chords = arc_lengths(leg.points), np.diff(leg.points)
    turns = np.pad(np.abs(np.angle(chords[1:] * chords[:-1].conj())), 1)
    reason = "the path has a corner of"
    for end, yaw in ((0, fixed.first_yaw), (-1, fixed.last_yaw)):
        if yaw is not None and curves[end] is curves[number]:
            turns[end] = abs(wrapped(yaw - leg.heading(end)))
            turns[end] *= turns[end] > END_ANGLE
    curvature = turns / np.gradient(along)
    near = np.abs(along - along[found[number].argmax()]) < 2 * car.radius
    worst = int(np.argmax(curvature * near))
    if at_an_end := worst in (0, len(turns) - 1) and turns[worst] > 0:
        reason = "the car's heading is off the path's by"
    if turns[worst] > CORNER or at_an_end:
        bend = f"{reason} {turns[worst]:.2f} rad, which is a radius of 0 m"
    else:
        # A curve through points overshoots where a bend begins.
        usual = np.median(curvature[near & (curvature >= curvature[worst] / 2)])
        bend = f"the path bends with a radius of {1 / max(usual, 1e-9):.2g} m"
    return BadReferenceError(
        f"{car.source}: at {_place(leg.points[worst])} {bend}, and the car needs "
        f"{car.radius:.3g} m. It cannot be rounded within max_rounding = {car.max_rounding:g} m"
    )


def _place(point: complex) -> str:
    return f"x = {round(point.real, 2) + 0:.2f} m, y = {round(point.imag, 2) + 0:.2f} m"
