"""Four ways to steer a robot. Each gets the same Observer, and a `rate` that sets its poles."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import casadi
import numpy as np
from flawed_plants import TICK, Robot, T
from scipy.linalg import expm, solve_discrete_are

import flat_control as fc
from benchmarks.flawed.observer import Observer, Outlook
from benchmarks.nmpc import Nmpc, Problem, stage_times

Steer = Callable[[float, Outlook], Sequence[float]]
"""From the time at which a command will act and the robot then, to the twist to ask for."""

POSE, TWIST, DRIVEN, DRIVEN_RATE = slice(0, 3), slice(3, 5), slice(5, 7), slice(7, 9)
INTEGRAL_RATE = 0.2  # of the rate
# Nav2's defaults for regulated pure pursuit, in m, parts of the cruising speed, m and m/s.
REGULATED_RADIUS, SLOWEST_IN_BENDS, APPROACH, SLOWEST_APPROACH = 0.9, 0.5, 0.6, 0.05


def observed(steer: Steer, known: Robot, sensor_noise: float) -> Callable[..., Sequence[float]]:
    observer = Observer(known, sensor_noise)

    def step(t: float, reading: Sequence[float], age: float = 0.0) -> Sequence[float]:
        outlook = observer.outlook(t, reading, age)
        return observer.send(np.divide(steer(t + known.delay, outlook), outlook.gains))

    return step


def perfect(reference: fc.Reference, lag: float) -> np.ndarray:
    """A row a tick: the pose, its twist, what drives that through the lag, and the rate of that."""
    poses = reference.at(np.arange(0, reference.duration + 5, TICK))
    east, north, turn = np.gradient(poses, TICK, axis=0).T
    twists = np.column_stack([np.hypot(east, north), turn])
    driven = twists + lag * np.gradient(twists, TICK, axis=0)
    return np.hstack([poses, twists, driven, np.gradient(driven, TICK, axis=0)])


def _row(table: np.ndarray, t: float) -> np.ndarray:
    return table[min(round(t / TICK), len(table) - 1)]


def _held(table: np.ndarray, t: float) -> np.ndarray:
    """The feedforward for the sample from t on: that of its middle."""
    return (_row(table, t + T / 2 - TICK / 2) + _row(table, t + T / 2 + TICK / 2))[DRIVEN] / 2


def _seen_from(origin: Sequence[float], pose: Sequence[float]) -> tuple[float, float, float]:
    east, north = pose[0] - origin[0], pose[1] - origin[1]
    sin, cos = math.sin(origin[2]), math.cos(origin[2])
    return cos * east + sin * north, cos * north - sin * east, pose[2] - origin[2]


def kanayama(reference: fc.Reference, known: Robot, rate: float) -> Steer:
    """Kanayama et al. 1990, with a feedforward that undoes the lag."""
    table, per_metre = perfect(reference, known.lag), rate / known.cruise

    def steer(t: float, outlook: Outlook) -> Sequence[float]:
        target, (v, omega) = _row(table, t), _held(table, t)
        ahead, left, turned = _seen_from(outlook.pose, target)
        steering = target[TWIST][0] * (per_metre**2 * left + 2 * per_metre * math.sin(turned))
        return v * math.cos(turned) + rate * ahead, omega + steering

    return steer


def pure_pursuit(reference: fc.Reference, known: Robot, rate: float) -> Steer:
    """Macenski et al. 2023: it slows in bends and before the goal, and has no clock.

    Nor does it drive faster than the reference does at the same place, so it can brake in time.
    """
    poses = reference.at(np.arange(0, reference.duration, TICK / 5))
    end = poses[-1, :2] @ (1, 1j) + np.exp(1j * poses[-1, 2]) * np.arange(1, 3000) / 1000
    points = np.append(poses[:, :2] @ (1, 1j), end)  # it looks on past the goal
    table = perfect(reference, known.lag)
    along = np.append(0, np.cumsum(np.abs(np.diff(points))))
    length, look_ahead, nearest = along[len(poses) - 1], 2**0.5 * known.cruise / rate, 0

    def steer(t: float, outlook: Outlook) -> Sequence[float]:
        nonlocal nearest
        x, y, yaw = outlook.pose
        stop = along.searchsorted(along[nearest] + look_ahead + 0.5)
        offsets = points[nearest:stop] - complex(x, y)
        passed = int(np.abs(offsets).argmin())
        nearest, offsets = nearest + passed, offsets[passed:]
        if (left_to_go := length - along[nearest]) <= 0:
            return 0.0, 0.0
        carrot = offsets[min((np.abs(offsets) < look_ahead).sum(), len(offsets) - 1)]
        curvature = 2 * (carrot * np.exp(-1j * yaw)).imag / abs(carrot) ** 2
        in_bend = max(1 / max(abs(curvature) * REGULATED_RADIUS, 1), SLOWEST_IN_BENDS)
        planned = _row(table, nearest * TICK / 5 + known.lag + T)[TWIST][0]
        speed = min(known.cruise * min(in_bend, left_to_go / APPROACH), planned)
        speed = max(speed, SLOWEST_APPROACH)
        speed /= max(abs(speed * curvature) / (known.top[1] * outlook.gains[1]), 1)
        return speed, speed * curvature

    return steer


def _weights(known: Robot, rate: float) -> tuple[float, np.ndarray]:
    """On the heading and on the commands. Without a lag, every pole is at -rate on a straight."""
    return 2**0.5 * known.cruise / rate, np.array([1 / rate, known.cruise / rate**2])


def lqi(reference: fc.Reference, known: Robot, rate: float) -> Steer:
    """Scheduled on the reference's twist, with the lag as states and integrals of the position."""
    table, integrals = perfect(reference, known.lag), np.zeros(2)

    def steer(t: float, outlook: Outlook) -> Sequence[float]:
        target = _row(table, t)
        speed, turn_rate = target[TWIST]
        gain = _lqi_gain(known, rate, max(round(speed * 20), 1) / 20, round(turn_rate * 5) / 5)
        error = np.array([*_seen_from(target, outlook.pose), *(outlook.twist - target[TWIST])])
        twist = _held(table, t) - gain @ np.append(error, integrals)
        reach = 2 * T * np.array(known.ramps or (math.inf, math.inf))
        within = np.abs(twist) < np.multiply(known.top, outlook.gains)
        integrals[:] += T * error[:2] * (within & (np.abs(twist - outlook.ramped) < reach))
        return twist

    return steer


@lru_cache(1000)
def _lqi_gain(known: Robot, rate: float, speed: float, turn_rate: float) -> np.ndarray:
    """The states are ahead, left, turned, the errors of the twist, and two integrals."""
    model, per_lag = np.zeros((9, 9)), 1 / max(known.lag, 1e-4)
    model[0, 1], model[1, 0], model[1, 2] = turn_rate, -turn_rate, speed
    model[[0, 2, 5, 6], [3, 4, 0, 1]] = 1
    model[[3, 4], [3, 4]], model[[3, 4], [7, 8]] = -per_lag, per_lag
    A, B = np.hsplit(expm(model * T)[:7], [7])
    heading, commands = _weights(known, rate)
    Q = np.diag([1, 1, heading, 0, 0, *[INTEGRAL_RATE * rate] * 2]) ** 2
    return lqr_gain(A, B, Q, np.diag(commands**2))


def lqr_gain(A: np.ndarray, B: np.ndarray, Q: np.ndarray, R: np.ndarray) -> np.ndarray:
    cost = solve_discrete_are(A, B, Q, R)
    return np.linalg.solve(R + B.T @ cost @ B, B.T @ cost @ A)


def nmpc(reference: fc.Reference, known: Robot, rate: float) -> Steer:
    """Its model has the lag, and both the limits and the ramps are constraints."""
    table, ticks = perfect(reference, known.lag), np.round(stage_times(T) / TICK).astype(int)
    states = [0, 1, 2, *[3, 4] * bool(known.lag), *[5, 6] * bool(known.ramps)]
    commands = DRIVEN_RATE if known.ramps else DRIVEN
    middles = (table[2:-1, commands] + table[3:, commands]) / 2
    targets, solver = np.hstack([table[:-3, states], middles]), _solver(known, rate)
    solver.forget()

    def steer(t: float, outlook: Outlook) -> Sequence[float]:
        state = np.array([*outlook.pose, *outlook.twist, *outlook.ramped])[states]
        command = solver.step(state, targets.take(round(t / TICK) + ticks, axis=0, mode="clip"))
        return outlook.ramped + T * command if known.ramps else command

    return steer


@lru_cache(1)
def _solver(known: Robot, rate: float) -> Nmpc:
    """With ramps, the commands are states too, and their rates are what it chooses."""
    heading, weights = _weights(known, rate)
    size = 3 + 2 * bool(known.lag) + 2 * bool(known.ramps)

    def rates(x: Any, u: Any) -> list[Any]:
        driven = x[-2:] if known.ramps else u
        twist = x[3:5] if known.lag else driven
        found = [twist[0] * casadi.cos(x[2]), twist[0] * casadi.sin(x[2]), twist[1]]
        found += [(driven - twist) / known.lag] if known.lag else []
        return [*found, u] if known.ramps else found

    def state_errors(x: Any, target: Any) -> list[Any]:
        error = x - target
        return [error[:2], heading * error[2], *([weights * error[-2:]] if known.ramps else [])]

    def command_errors(u: Any) -> list[Any]:
        return [weights * u * (T if known.ramps else 1)]

    top = np.multiply(known.top, known.gains)
    most = np.multiply(known.ramps, known.gains) if known.ramps else top
    largest = [*[math.inf] * (size - 2), *top] if known.ramps else None
    limits = {"command_min": -most, "command_max": most}
    return Nmpc(Problem(rates, state_errors, command_errors, limits, 0, largest), size, T)
