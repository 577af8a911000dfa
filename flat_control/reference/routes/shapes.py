"""Routes to try a robot on. Each starts at rest at pose (0, 0, 0) and ends at rest."""

import numpy as np

from flat_control.reference.motion import Array, Motion
from flat_control.reference.routes.profile import Budget, Curve, drive

TURN = 2 * np.pi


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

    def curve(part: Array, order: int) -> Array:
        along, across = (w**order * np.sin(w * part + order * np.pi / 2) for w in (TURN, 2 * TURN))
        return length / 2 * (along + 0.5j * across) * np.exp(-0.25j * np.pi)

    return _driven(curve, speed, budget)


def _driven(curve: Curve, speed: float, budget: Budget, gear: int = 1) -> Motion:
    grid = np.linspace(0.0, 1.0, 4001)
    return drive(curve, grid, np.full(len(grid), speed), gear, budget)
