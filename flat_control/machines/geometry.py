"""How two states are compared: entry by entry, or for poses in the frame of one of them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from flat_control.law.functions import ON_ARRAYS, ON_FLOATS
from flat_control.law.law import Law

Vector = Sequence[Any] | np.ndarray  # of floats, or of arrays of samples
PROBE = 1e-6  # of central differences: rounding and curvature then err about alike
# Where a turn is weighed against a distance, a radian counts as this many metres.
METRES_PER_RADIAN = 0.25


class Cartesian:
    """An offset is a plain difference, in which an angle takes the short way round."""

    def __init__(self, law: Law, functions: Mapping[str, Any] = ON_FLOATS) -> None:
        self.angles = [index for index, name in enumerate(law.states) if name in law.angles]
        self._remainder = functions["remainder"]

    def minus(self, state: Vector, origin: Vector) -> Vector:
        offset = [a - b for a, b in zip(state, origin, strict=True)]
        for index in self.angles:
            offset[index] = self._remainder(offset[index], math.tau)
        return offset

    def plus(self, origin: Vector, offset: Vector) -> Vector:
        return [a + b for a, b in zip(origin, offset, strict=True)]

    def unwrapped(self, state: Vector, target: Vector) -> Vector:
        """`state` with its angles moved by whole turns to those of `target`."""
        state = list(state)
        for index in self.angles:
            state[index] -= math.tau * round((state[index] - target[index]) / math.tau)
        return state


class Planar:
    """An offset is (ahead, left, turned), seen from the origin's pose."""

    def __init__(self, functions: Mapping[str, Any] = ON_FLOATS) -> None:
        self._sin, self._cos, self._sinc = functions["sin"], functions["cos"], functions["sinc"]
        self._remainder = functions["remainder"]

    def minus(self, state: Vector, origin: Vector) -> Vector:
        east, north = state[0] - origin[0], state[1] - origin[1]
        sin, cos = self._sin(origin[2]), self._cos(origin[2])
        turned = self._remainder(state[2] - origin[2], math.tau)
        return cos * east + sin * north, cos * north - sin * east, turned

    def plus(self, origin: Vector, offset: Vector) -> Vector:
        (x, y, yaw), (ahead, left, turned) = origin, offset
        sin, cos = self._sin(yaw), self._cos(yaw)
        return x + cos * ahead - sin * left, y + sin * ahead + cos * left, yaw + turned

    def drive(self, pose: Vector, twist: Vector, dt: Any) -> tuple[Any, ...]:
        """Along the arc of a constant speed and turn rate."""
        (x, y, yaw), (speed, turn_rate) = pose, twist
        half_turn = turn_rate * dt / 2
        chord, direction = speed * dt * self._sinc(half_turn), yaw + half_turn
        return (
            x + chord * self._cos(direction),
            y + chord * self._sin(direction),
            direction + half_turn,
        )


PLANE = Planar(ON_ARRAYS)


def jacobian(function: Callable[[np.ndarray], Vector], size: int, count: int) -> np.ndarray:
    """Of a function of offsets (size, count), at zero; shape (count, results, size)."""
    columns = []
    for probe in PROBE * np.eye(size):
        offset = np.repeat(probe[:, None], count, axis=1)
        columns.append((np.asarray(function(offset)) - np.asarray(function(-offset))) / (2 * PROBE))
    return np.transpose(columns)
