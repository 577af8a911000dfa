"""Routes to try a robot on. Each starts at rest at pose (0, 0, 0) and ends at rest."""

from dataclasses import replace

import numpy as np

from flat_control.reference.motion import Array, Motion, spaced_out
from flat_control.reference.routes.profile import Budget, Curve, drive

TURN = 2 * np.pi
# The calibration's speed on each piece of its lap, as parts of the cruising speed.
PACES = (1.0, 1.0, 0.4) * 11
GENTLE = 0.8  # of the usual accelerations
_GRID = np.linspace(0.0, 1.0, 4001)


def line(length: float, speed: float, budget: Budget) -> Motion:
    """Along the x axis; backwards if `length` is negative."""

    def curve(part: Array, order: int) -> Array:
        return length * (part, np.ones_like(part), np.zeros_like(part))[order] + 0j

    return _driven(curve, speed, budget, gear=1 if length > 0 else -1)


def circle(radius: float, speed: float, budget: Budget) -> Motion:
    """One lap to the left; to the right if `radius` is negative."""
    rate = 1j * TURN * np.sign(radius)

    def curve(part: Array, order: int) -> Array:
        return 1j * radius * ((order == 0) - rate**order * np.exp(rate * part))

    return _driven(curve, speed, budget)


def figure_eight(length: float, speed: float, budget: Budget) -> Motion:
    """Gerono's lemniscate, `length` from tip to tip, entered at its crossing."""
    return _driven(_lemniscate(length), speed, budget)


def calibration(length: float, speed: float, budget: Budget) -> Motion:
    """A small figure-eight at a pace that keeps changing, and with it the turn rate."""
    speed = min(speed, budget.speed[1]) if budget.speed[1] > 0 else speed
    piece = np.floor(_GRID * len(PACES)).astype(int).clip(max=len(PACES) - 1)
    # A drive that is at its own limits would pass for one that lags.
    gentle = replace(
        budget,
        acceleration=GENTLE * budget.acceleration,
        turn_acceleration=GENTLE * budget.turn_acceleration,
    )
    return drive(_lemniscate(length), _GRID, speed * np.take(PACES, piece), 1, gentle)


def as_path(motion: Motion) -> tuple[Array, Array, Array]:
    """A shape's points, headings and speeds, for a vehicle that has to time it anew."""
    times = np.linspace(0.0, motion.duration, 2001)
    x, y, yaw = motion.at(times).T
    points = x + 1j * y
    kept = spaced_out(points, 0.01)
    kept[-1] = len(times) - 1
    return points[kept], yaw[kept], np.abs(np.gradient(points[kept], times[kept]))


def _lemniscate(length: float) -> Curve:
    def curve(part: Array, order: int) -> Array:
        along, across = (w**order * np.sin(w * part + order * np.pi / 2) for w in (TURN, 2 * TURN))
        return length / 2 * (along + 0.5j * across) * np.exp(-0.25j * np.pi)

    return curve


def _driven(curve: Curve, speed: float, budget: Budget, gear: int = 1) -> Motion:
    return drive(curve, _GRID, np.full(len(_GRID), speed), gear, budget)
