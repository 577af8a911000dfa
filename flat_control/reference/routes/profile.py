"""Timing for a robot: as fast as wanted along a curve or on the spot, and within its limits."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from flat_control.errors import BadReferenceError
from flat_control.reference.motion import Array, Motion, wrapped
from flat_control.reference.needs import Needs

# Shares of the limits that a reference uses; the rest is left for feedback.
SPEED_SHARE = 0.9
SHARE = 0.8
DEFAULT_SPEED = 0.5  # m/s
SPOT_TURN_RATE = 1.0  # rad/s
# Without rate limits: no less than these, and more for a machine that is asked to be fast.
DEFAULT_ACCELERATION = 0.5  # m/s²
DEFAULT_TURN_ACCELERATION = 2.0  # rad/s²
RUN_UP = 2.0  # s
SHORTEST_STOP = 1.0  # s, of a run that is `unhurried`

# Points and their derivatives, by parameter and order of the derivative.
Curve = Callable[[Array, int], Array]


@dataclass(frozen=True)
class Budget:
    """What a reference may use. Pairs are for the negative and the positive direction."""

    speed: tuple[float, float]
    turn_rate: tuple[float, float]
    acceleration: float
    turn_acceleration: float
    source: str
    lateral_acceleration: float = np.inf

    @classmethod
    def of(cls, needs: Needs, top_speed: float, source: str) -> "Budget":
        low, high, rate = needs.command_min, needs.command_max, needs.command_rate
        brisk = min(top_speed, max(high[0], -low[0])) / RUN_UP
        defaults = max(DEFAULT_ACCELERATION, brisk), max(DEFAULT_TURN_ACCELERATION, 2 * brisk)
        rates = np.array([rate[0], rate[-1]])  # the first command drives, and the last one turns
        linear, angular = np.where(np.isfinite(rates), SHARE * rates, defaults)
        speed = -SPEED_SHARE * low[0], SPEED_SHARE * high[0]
        turn_rate = -SHARE * low[-1], SHARE * high[-1]
        return cls(speed, turn_rate, linear, angular, source, SHARE * needs.lateral_acceleration)

    def require(self, allowance: float, what: str) -> None:
        if allowance <= 0:
            raise BadReferenceError(
                f"{self.source}: the route needs the robot to {what}, "
                "which command_min and command_max do not allow"
            )


def drive(
    curve: Curve, grid: Array, wanted: Array, gear: int, budget: Budget, start_speed: float = 0.0
) -> Motion:
    """Along `curve` to rest at its end, at up to the `wanted` speed at each parameter of `grid`.

    `gear` is 1 for forwards and -1 for backwards. The grid must resolve the curvature.
    """
    tangent = curve(grid, 1)
    stretch = np.maximum(np.abs(tangent), 1e-9)
    middle = np.abs(curve((grid[:-1] + grid[1:]) / 2, 1))
    distance = np.r_[0.0, np.cumsum(np.diff(grid) * (stretch[:-1] + 4 * middle + stretch[1:]) / 6)]
    curvature = (tangent.conj() * curve(grid, 2)).imag / stretch**3
    budget.require(budget.speed[gear > 0], "drive forwards" if gear > 0 else "reverse")
    ceiling, acceleration = _cornering(distance, curvature, budget)
    ceiling = np.minimum(budget.speed[gear > 0], ceiling)
    progress = fastest(distance, wanted, ceiling, acceleration, gear * start_speed)
    parameter = CubicHermiteSpline(distance, grid, 1 / stretch)
    heading = heading_along(curve, grid, tangent, gear)

    def at(times: Array) -> Array:
        where = parameter(progress.at(times))
        points = curve(where, 0)
        return np.column_stack([points.real, points.imag, heading(where)])

    return Motion(progress.duration, at)


def heading_along(curve: Curve, grid: Array, tangent: Array, gear: int) -> Callable[[Array], Array]:
    """The yaw at any parameter, with its whole turns counted from the `tangent` on the grid."""
    on_grid = np.unwrap(np.angle(gear * tangent))

    def heading(where: Array) -> Array:
        near = np.interp(where, grid, on_grid)
        return near + wrapped(np.angle(gear * curve(where, 1)) - near)

    return heading


def speeds_between(where: Array, given: Array, speeds: Array) -> Array:
    """At a steady acceleration from each of the `given` places to the next."""
    return np.sqrt(np.interp(where, given, speeds**2))


def turn(pose: Array, angle: float, budget: Budget, start_rate: float = 0.0) -> Motion:
    """Turn on the spot from `pose` by `angle` to rest; `start_rate` counts if it goes that way."""
    allowed = budget.turn_rate[int(angle > 0)]
    budget.require(allowed, "turn left" if angle > 0 else "turn right")
    swept = np.linspace(0.0, abs(angle), 33)
    wanted, ceiling = np.full(len(swept), SPOT_TURN_RATE), np.full(len(swept), allowed)
    acceleration = np.full(len(swept) - 1, budget.turn_acceleration)
    progress = fastest(swept, wanted, ceiling, acceleration, np.sign(angle) * start_rate)
    direction = [0.0, 0.0, np.sign(angle)]
    return Motion(progress.duration, lambda times: pose + np.outer(progress.at(times), direction))


def unhurried(wanted: Array, distance: Array, start_speed: float) -> Array:
    """`wanted`, with time to start and to stop. A drive that lags overshoots an abrupt stop."""
    acceleration = max(DEFAULT_ACCELERATION, wanted.max() / SHORTEST_STOP)
    from_start = start_speed**2 + 2 * acceleration * distance
    return np.minimum(
        wanted, np.sqrt(np.minimum(from_start, 2 * acceleration * (distance[-1] - distance)))
    )


def _cornering(distance: Array, curvature: Array, budget: Budget) -> tuple[Array, Array]:
    """The greatest speed at each point and acceleration in each step that the bends allow."""
    bend = np.maximum(np.abs(curvature), 1e-9)
    budget.require(budget.turn_rate[1] if curvature.max() > 1e-6 else 1, "turn left")
    budget.require(budget.turn_rate[0] if curvature.min() < -1e-6 else 1, "turn right")
    turn_rate = np.maximum(np.where(curvature > 0, *budget.turn_rate[::-1]), 1e-3)
    # dω/dt = κ'v² + κa, and each term gets half.
    half = budget.turn_acceleration / 2
    change = np.pad(np.abs(np.diff(curvature) / np.diff(distance)), 1) + 1e-12
    ceiling = np.minimum(turn_rate / bend, np.sqrt(half / np.maximum(change[:-1], change[1:])))
    ceiling = np.minimum(ceiling, np.sqrt(budget.lateral_acceleration / bend))
    return ceiling, np.minimum(budget.acceleration, half / np.maximum(bend[:-1], bend[1:]))


def fastest(
    distance: Array, wanted: Array, ceiling: Array, acceleration: Array, start_speed: float
) -> Motion:
    """The distance covered by each time, on the quickest run that ends at rest.

    The `ceiling` comes of the limits. A run that starts too fast for it, or for `wanted`, brakes.
    """
    gain = np.r_[0.0, np.cumsum(2 * acceleration * np.diff(distance))]
    slowing = _slowing_down(max(start_speed, 0.0), ceiling, gain)
    squares = np.r_[slowing[0], np.minimum(wanted, ceiling)[1:-1] ** 2, 0.0]
    speeding_up = np.minimum.accumulate(squares - gain) + gain
    braking = np.minimum.accumulate((squares + gain)[::-1])[::-1] - gain
    speed = np.sqrt(np.maximum(np.minimum(speeding_up, braking), slowing))
    steps = 2 * np.diff(distance) / np.maximum(speed[:-1] + speed[1:], 1e-9)
    times = np.r_[0.0, np.cumsum(steps)]
    slopes = np.diff(speed) / steps

    def at(when: Array) -> Array:
        step = np.searchsorted(times[1:-1], when, side="right")
        since = np.minimum(when - times[step], steps[step])
        return distance[step] + since * (speed[step] + since * slopes[step] / 2)

    return Motion(float(times[-1]), at)


def _slowing_down(start_speed: float, ceiling: Array, gain: Array) -> Array:
    """The squared speeds of braking from the start, if need be with the room left for feedback.

    Where even that would break a limit or pass the end, it begins more slowly.
    """
    most = np.r_[ceiling[:-1] / SPEED_SHARE, 0.0] ** 2
    start = min(start_speed**2, (most + gain / SHARE).min())
    harder = max(((start - most[1:]) / gain[1:]).max(), 1.0)
    return np.maximum(start - harder * gain, 0.0)
