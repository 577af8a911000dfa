"""The motion of a unicycle that best explains measured poses.

The unknowns are the poses (x, y, yaw) on a grid. Gauss-Newton steps minimize the misfit to the
measurements, the sideways slip of each step, and the accelerations. An acceleration costs its
square up to the size that is usual around it and only its magnitude beyond (the pseudo-Huber
loss), so a step in speed or curvature stays a step and does not ring. The equations are banded.
"""

import numpy as np
from scipy.linalg import solveh_banded

from flat_control.reference.motion import Array

# The changes of speed (m/s) and turn rate (rad/s) that cost as much as a typical misfit.
CHEAP_CHANGE = (0.02, 0.08)
SLIP = 0.03  # the slip in one second, as a share of the best position's deviation
NEAR_LIMIT = 0.2  # share by which a fit may pass a limit for the limit to be tried
INSIDE_LIMIT = 0.998
STIFFNESS = 1e7  # of a limit, in s/m² and s/rad²
LARGEST_CONCESSION = 10  # standard deviations by which keeping the limits may move a position
LARGEST_TURN = 0.5  # rad in one iteration
MAX_ITERATIONS = 40
SETTLED = 2e-3  # m/s and rad/s of change in one iteration


class _NormalEquations:
    """Gathers terms that each depend on a few consecutive poses."""

    def __init__(self, poses: int) -> None:
        self.bands = np.zeros((9, 3, poses))
        self.gradient = np.zeros((3, poses))

    def add(self, derivatives: dict[int, Array], slope: Array, curvature: Array) -> None:
        """Term i depends on the unknowns 3i + key; its loss has this slope and curvature."""
        for column, derivative in derivatives.items():
            where = column % 3, slice(column // 3, column // 3 + len(slope))
            self.gradient[where] += slope * derivative
            weighted = curvature * derivative
            for row, other in derivatives.items():
                if row >= column:
                    self.bands[row - column][where] += weighted * other

    def step(self) -> Array:
        self.bands[0] *= 1 + 1e-14
        self.bands[0] += 1e-6  # for what nothing determines, as the heading of a robot at rest
        bands = self.bands.T.reshape(-1, 9).T
        step = solveh_banded(bands, -self.gradient.T.ravel(), lower=True, overwrite_ab=True)
        return step.reshape(-1, 3).T


class _Acceleration:
    """The loss on one acceleration, with the dual variable that speeds up Newton's method.

    Chan, Golub and Mulet's primal-dual iteration for total variation.
    """

    def __init__(self, times: Array, usual: Array, cheap_change: float) -> None:
        self._steps = np.diff(times)
        self._spans = (self._steps[:-1] + self._steps[1:]) / 2
        self._usual, self._weight = usual, self._spans * usual / cheap_change
        self._dual = np.zeros(len(usual))

    def add_to(self, equations: _NormalEquations, moves: Array, slopes: dict[int, Array]) -> None:
        """`moves` are the distances or angles of the steps, and `slopes` their derivatives."""
        scale = self._spans * self._usual
        self._derivatives: dict[int, Array] = {}
        for column, slope in slopes.items():
            rate = slope / self._steps
            self._derivatives[column] = self._derivatives.get(column, 0) - rate[:-1] / scale
            self._derivatives[column + 3] = self._derivatives.get(column + 3, 0) + rate[1:] / scale
        size = np.diff(moves / self._steps) / scale
        root = np.sqrt(1 + size**2)
        self._slope, self._curvature = (
            size / root,
            np.maximum(1 - self._dual * size / root, 0.03) / root,
        )
        equations.add(self._derivatives, self._weight * self._slope, self._weight * self._curvature)

    def follow(self, step: Array) -> None:
        count = len(self._dual)
        change = sum(d * step[k % 3, k // 3 : k // 3 + count] for k, d in self._derivatives.items())
        target = np.clip(self._slope + self._curvature * change, -1, 1)
        self._dual += 0.9 * (target - self._dual)


class _Wall:
    """Holds a rate at its bound in each step where it has once passed it."""

    def __init__(self, times: Array, bounds: Array) -> None:
        self._steps, self._bounds = np.diff(times), bounds
        self._held = np.full(len(self._steps), np.nan)

    def add_to(self, equations: _NormalEquations, moves: Array, slopes: dict[int, Array]) -> None:
        allowed = np.clip(moves, *np.outer(self._bounds, self._steps))
        self._held = np.where(allowed != moves, allowed, self._held)
        stiffness = np.isfinite(self._held) * STIFFNESS / self._steps
        equations.add(slopes, stiffness * np.nan_to_num(moves - self._held), stiffness)


def fit_unicycle(
    times: Array, measured: Array, weights: Array, usual: Array, limits: Array
) -> Array:
    """Poses of shape (3, len(times)), as are `measured` and `weights` (1/variance).

    Where a weight is zero, `measured` is only a first guess. `usual`, of shape
    (2, len(times) - 2), holds the usual linear and angular accelerations. `limits` holds the
    least and greatest speed and turn rate, which are kept if the measurements allow it.
    """
    free = _minimize(times, measured, measured, weights, usual, None)
    rates = rates_of(times, free)
    excess = np.abs(rates - np.clip(rates, limits[:, :1], limits[:, 1:])).max(axis=1)
    if not excess.any() or np.any(excess > NEAR_LIMIT * np.abs(limits).max(axis=1)):
        return free
    confined = _minimize(times, free, measured, weights, usual, INSIDE_LIMIT * limits)
    moved = (np.abs(confined - free) * np.sqrt(weights))[:2].max()
    return confined if moved < LARGEST_CONCESSION else free


def _minimize(
    times: Array, start: Array, measured: Array, weights: Array, usual: Array, limits: Array | None
) -> Array:
    poses = start.copy()
    steps = np.diff(times)
    grip = weights[0].max() / SLIP**2 / steps
    accelerations = [_Acceleration(times, *pair) for pair in zip(usual, CHEAP_CHANGE, strict=True)]
    ones = np.ones(len(steps))
    walls = [] if limits is None else [_Wall(times, bounds) for bounds in limits]
    for iteration in range(MAX_ITERATIONS):
        equations = _NormalEquations(len(times))
        equations.bands[0] += weights
        equations.gradient += weights * (poses - measured)
        ahead, aside, cos, sin = steps_in_robot_frame(poses)
        # Letting the wheels slip at first keeps a poor guess from locking in.
        firm = grip * min(1.0, 30.0 ** (iteration - 2))
        sideways = {0: sin, 1: -cos, 2: -ahead / 2, 3: -sin, 4: cos, 5: -ahead / 2}
        equations.add(sideways, firm * aside, firm)
        moves = (
            (ahead, {0: -cos, 1: -sin, 3: cos, 4: sin}),
            (np.diff(poses[2]), {2: -ones, 5: ones}),
        )
        for axis, (move, slopes) in enumerate(moves):
            accelerations[axis].add_to(equations, move, slopes)
            if walls:
                walls[axis].add_to(equations, move, slopes)
        step = equations.step()
        step *= LARGEST_TURN / max(LARGEST_TURN, np.abs(step[2]).max())
        poses += step
        for acceleration in accelerations:
            acceleration.follow(step)
        if iteration > 2 and np.abs(np.diff(step) / steps).max() < SETTLED:
            break
    return poses


def rates_of(times: Array, poses: Array) -> Array:
    """The speed and the turn rate in each step."""
    return np.array([steps_in_robot_frame(poses)[0], np.diff(poses[2])]) / np.diff(times)


def steps_in_robot_frame(poses: Array) -> tuple[Array, Array, Array, Array]:
    """How far each step goes ahead and to the left, and the cosine and sine of its heading."""
    heading = (poses[2, :-1] + poses[2, 1:]) / 2
    cos, sin = np.cos(heading), np.sin(heading)
    dx, dy = np.diff(poses[:2])
    return dx * cos + dy * sin, dy * cos - dx * sin, cos, sin
