"""A car's pace along its curves: it slows for its steering, and steers while it stands."""

import numpy as np

from flat_control.reference.motion import Motion, arc_lengths, in_sequence, standing
from flat_control.reference.routes.car.abilities import Abilities
from flat_control.reference.routes.car.rounding import Rounded
from flat_control.reference.routes.profile import drive, speeds_between, unhurried

TIMED_PER_SPAN = 4
# The wheels make a swing that takes less than this, in seconds, while the car pulls away.
BRIEF_SWING = 0.1


def driven(curves: list[Rounded], speed: float, steering: float, car: Abilities) -> Motion:
    """From this speed and steering angle to rest, with a stop at each cusp."""
    motions = []
    for curve in curves:
        grid = np.linspace(0, curve.spans, TIMED_PER_SPAN * curve.spans + 1)
        angles = car.steering(curve.curvature(grid))
        along = arc_lengths(curve.curve(grid, 0))
        swings = np.pad(np.abs(np.diff(angles) / np.diff(along)), 1) + 1e-12
        wanted = np.minimum(
            unhurried(speeds_between(grid, curve.places, curve.leg.speeds), along, speed),
            car.steering_rate / np.maximum(swings[:-1], swings[1:]),
        )
        motion = drive(curve.curve, grid, wanted, curve.leg.gear, car.budget, speed)
        wait = abs(angles[0] - steering) / car.steering_rate
        if wait > BRIEF_SWING and not speed:
            motions.append(standing(motion.at(np.zeros(1))[0])._replace(duration=wait))
        motions.append(motion)
        speed, steering = 0.0, angles[-1]
    return in_sequence(motions)
