"""Machines with the flaws of real ones, routes for them and a peer, written apart from the package.

Only the Neato is fitted to a real robot; the others are plausible. A controller is any function
`step(t, state, age=...)` that returns commands.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import plants
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d

import flat_control as fc
from flat_control.reference.motion import Motion

T = 0.05  # of the robots
TICK = 0.01  # a robot's delay and its odometry's timing are whole ticks
WANDER_TIME = 2.0  # s for which a wandering gain stays alike
JUMP_PERIOD = 0.6  # s between two corrections of the localization
TRACK = 0.2  # m between the wheels, where they have flaws of their own


class Lap(NamedTuple):
    """`states` are the true ones at `times`. `readings` has rows of a stamp and what was read."""

    times: np.ndarray
    states: np.ndarray
    commands: np.ndarray
    readings: np.ndarray

    def save(self, path, states, commands):
        """As a log for `fit`, with as many of the states as are named."""
        rows = [(t, *x[: len(states)], *[""] * len(commands)) for t, *x in self.readings.tolist()]
        sent = zip(self.times.tolist(), self.commands.tolist(), strict=True)
        rows += [(t, *[""] * len(states), *command) for t, command in sent]
        rows.sort(key=lambda row: row[0])
        lines = [",".join(map(str, row)) for row in [("t", *states, *commands), *rows]]
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path


@dataclass(frozen=True)
class Robot:
    """A command is delayed, clipped, ramped, lagged and scaled, in that order. Pairs are v, ω."""

    cruise: float
    delay: float = 0.0
    lag: float = 0.0
    gains: tuple = (1.0, 1.0)
    odometry_period: float = T
    odometry_late: float = 0.0
    noise: float = 0.0  # m and rad
    top: tuple = (1.5, 2.0)
    ramps: tuple | None = None
    jump: float = 0.0  # m rms; the heading jumps by a quarter of that in rad
    wander: tuple = (0.0, 0.0)
    dead_band: float = 0.0  # a wheel that is asked for less stands
    unequal: float = 0.0  # the right wheel is this much faster than the left

    @property
    def limits(self):
        """As the controller's keywords: what an owner reads off the data sheet."""
        limits = {"command_min": [-top for top in self.top], "command_max": list(self.top)}
        return limits | ({"command_rate": list(self.ramps)} if self.ramps else {})

    def lap(self, step, duration, seed=0, start=(0.0, 0.0, 0.0)):
        random = np.random.default_rng(seed)
        count = round(duration / T) * round(T / TICK) + 1
        errors, gains = self._reading_errors(random, count), self._wandering_gains(random, count)
        late, period = round(self.odometry_late / TICK), round(self.odometry_period / TICK)
        in_flight = deque([(0.0, 0.0)] * round(self.delay / TICK))
        pose, ramped, twist = np.array(start, float), (0.0, 0.0), (0.0, 0.0)
        readings, poses, commands = [], [], []
        for tick in range(count):
            if tick % period == 0:
                readings.append((tick * TICK, *(pose + errors[tick]).tolist()))
            if tick % round(T / TICK) == 0:
                stamp, *reading = readings[max(tick - late, 0) // period]
                commands.append(tuple(step(tick * TICK, reading, age=tick * TICK - stamp)))
                poses.append(pose)
            in_flight.append(commands[-1])
            ramped = self._ramped(ramped, in_flight.popleft())
            twist, mean = lagged(twist, self._at_the_wheels(*ramped), self.lag, TICK)
            pose = plants.drive(pose, (mean[0] * gains[tick][0], mean[1] * gains[tick][1]), TICK)
        return Lap(T * np.arange(len(poses)), *map(np.array, (poses, commands, readings)))

    def _reading_errors(self, random, count):
        held = round(JUMP_PERIOD / TICK)
        offsets = random.normal(0, self.jump / 2, (count // held + 1, 3)) * (1, 1, 0.35)
        return random.normal(0, self.noise, (count, 3)) + np.repeat(offsets, held, axis=0)[:count]

    def _wandering_gains(self, random, count):
        kept = math.exp(-TICK / WANDER_TIME)
        shocks = random.normal(0, math.sqrt(1 - kept**2), (count, 2))
        wander = [random.normal(size=2)]
        for shock in shocks[1:]:
            wander.append(kept * wander[-1] + shock)
        return (self.gains * (1 + np.array(wander) * self.wander)).tolist()

    def _ramped(self, before, command):
        ramps = self.ramps or (math.inf, math.inf)
        return [
            min(max(wanted, -top, was - ramp * TICK), top, was + ramp * TICK)
            for wanted, was, top, ramp in zip(command, before, self.top, ramps, strict=True)
        ]

    def _at_the_wheels(self, v, omega):
        left, right = (
            0.0 if abs(wheel) < self.dead_band else wheel * (1 + side * self.unequal / 2)
            for side, wheel in ((-1, v - omega * TRACK / 2), (1, v + omega * TRACK / 2))
        )
        return (left + right) / 2, (right - left) / TRACK


def lagged(before, command, lag, dt):
    """A first-order lag's output after `dt`, and its mean until then."""
    kept = math.exp(-dt / lag) if lag else 0.0
    gaps = [(wanted, was - wanted) for was, wanted in zip(before, command, strict=True)]
    return [c + gap * kept for c, gap in gaps], [c + gap * (1 - kept) * lag / dt for c, gap in gaps]


_AMR = {"odometry_late": 0.05, "noise": 0.002, "ramps": (0.8, 2.0)}
_HOBBY = {"odometry_late": 0.05, "noise": 0.002, "dead_band": 0.04, "unequal": 0.04}
ROBOTS = {
    "neato": Robot(0.2, 0.32, 0.06, (1.0, 0.98), odometry_period=0.2, noise=0.001, top=(0.3, 1.0)),
    "amr": Robot(0.8, 0.08, 0.25, (0.98, 0.97), **_AMR),
    "amcl": Robot(0.8, 0.08, 0.25, (0.98, 0.97), jump=0.019, **_AMR),
    "skid": Robot(
        0.8, 0.06, 0.15, (0.95, 0.65), odometry_period=0.02, noise=0.003, wander=(0.02, 0.06)
    ),
    "hobby": Robot(0.3, 0.1, 0.2, (0.85, 0.85), odometry_period=0.1, top=(0.6, 2.0), **_HOBBY),
}


def _figure_eight():
    angle = np.linspace(0, math.tau, 4001)
    return 2 * np.sin(angle) + 1j * np.sin(2 * angle)


def _warehouse():
    """Aisles of 4 m and 2 m, with right angles rounded over about 1 m."""
    steps = np.repeat([1, 1j, -1, 1j, 1], [800, 400, 800, 400, 800]) * 0.005
    for _ in range(2):
        steps = uniform_filter1d(steps.real, 140) + 1j * uniform_filter1d(steps.imag, 140)
    return np.append(0, np.cumsum(steps))


def _slalom():
    """0.8 m from side to side, and 3 m from one wave to the next."""
    x = np.linspace(0, 9, 4001)
    return x + 0.4j * (1 - np.cos(math.tau * x / 3))


ROUTES = {"figure_eight": _figure_eight, "warehouse": _warehouse, "slalom": _slalom}


def route(name, robot):
    """A timed reference from rest at pose (0, 0, 0) to rest, within what `robot` can do."""
    points = ROUTES[name]()
    distance = np.append(0, np.cumsum(np.abs(np.diff(points))))
    yaw = np.unwrap(np.angle(np.gradient(points, distance, edge_order=2)))
    points, yaw = points * np.exp(-1j * yaw[0]), yaw - yaw[0]
    bend = np.gradient(yaw, distance)
    acceleration, turn_acceleration = 0.5 * np.array(robot.ramps or (robot.cruise, 4.0))
    speed = np.minimum(robot.cruise, 0.7 * robot.top[1] * robot.gains[1] / (np.abs(bend) + 1e-9))
    speed = np.minimum(
        speed, (turn_acceleration / (np.abs(np.gradient(bend, distance)) + 1e-9)) ** 0.5
    )
    speed[[0, -1]] = 0.0
    gain = 2 * acceleration * distance
    squares = np.minimum(
        np.minimum.accumulate(speed**2 - gain) + gain,
        np.minimum.accumulate((speed**2 + gain)[::-1])[::-1] - gain,
    )
    speed = np.sqrt(np.maximum(squares, 0.0))
    reached = np.append(0, np.cumsum(2 * np.diff(distance) / (speed[:-1] + speed[1:])))
    times = np.arange(0, reached[-1] + 0.4, TICK)
    # A mean over 0.4 s takes the corners off the speed.
    speed = uniform_filter1d(np.interp(times - 0.2, reached, speed), 40, mode="constant")
    covered = cumulative_trapezoid(speed, times, initial=0)
    poses = CubicSpline(distance, np.column_stack([points.real, points.imag, yaw]))(covered)
    return fc.Reference(Motion(float(times[-1]), CubicSpline(times, poses)), name, poses=True)


class Score(NamedTuple):
    rms: float  # m from where the reference is at the same time
    end_distance: float
    end_angle: float
    top_speed: float  # of the robot itself


def score(lap, reference):
    """The rms is over the reference's duration, and the end is the lap's."""
    errors = lap.states - reference.at(lap.times)
    distances = np.hypot(errors[:, 0], errors[:, 1])
    return Score(
        rms=math.sqrt(np.mean(distances[lap.times <= reference.duration] ** 2)),
        end_distance=distances[-1],
        end_angle=abs(math.remainder(errors[-1, 2], math.tau)),
        top_speed=np.hypot(*np.diff(lap.states[:, :2], axis=0).T).max() / T,
    )


def kanayama(reference, rate, cruise, known=None):
    """Kanayama's law, with its poles at -rate at the cruising speed.

    It compares a reading with the reference at the reading's stamp. If the Robot is `known`, the
    feedforward leads by its delay and lag, and the commands are divided by its gains.
    """
    lead, gains = (known.delay + known.lag, known.gains) if known else (0.0, (1.0, 1.0))
    times = np.arange(0, reference.duration + 1, TICK)
    poses = reference.at(times)
    east, north, turn = (reference.at(times + lead + T) - reference.at(times + lead)).T
    targets, twists = poses.tolist(), (np.column_stack([np.hypot(east, north), turn]) / T).tolist()

    def step(t, pose, age=0.0):
        x, y, yaw = targets[min(round((t - age) / TICK), len(times) - 1)]
        v, omega = twists[min(round(t / TICK), len(times) - 1)]
        sin, cos, east, north = math.sin(pose[2]), math.cos(pose[2]), x - pose[0], y - pose[1]
        ahead, left, turned = cos * east + sin * north, cos * north - sin * east, yaw - pose[2]
        omega += v * ((rate / cruise) ** 2 * left + 2 * rate / cruise * math.sin(turned))
        return (v * math.cos(turned) + rate * ahead) / gains[0], omega / gains[1]

    return step


KANAYAMA_RATES = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0)


def tuned_kanayama(robot, reference, *, calibrated, seed=0):
    """The Score of Kanayama's law at the best of KANAYAMA_RATES."""
    known = robot if calibrated else None
    steps = (kanayama(reference, rate, robot.cruise, known) for rate in KANAYAMA_RATES)
    return min(score(robot.lap(step, reference.duration, seed), reference) for step in steps)


class _Flying:
    """Commands arrive after `delay`, a whole number of ticks, and act through a lag."""

    period, tick = 0.02, 0.01

    def lap(self, step, duration, start, seed=0):
        random = np.random.default_rng(seed)
        state, acting = np.array(start, float), self.before(start)
        in_flight = deque([acting] * round(self.delay / self.tick))
        times = self.period * np.arange(round(duration / self.period) + 1)
        states, commands, readings = [], [], []
        for t in times.tolist():
            states.append(state)
            readings.append((t, *self.read(state, random)))
            commands.append(tuple(step(t, readings[-1][1:], age=0.0)))
            for _ in range(round(self.period / self.tick)):
                in_flight.append(commands[-1])
                acting, mean = lagged(acting, in_flight.popleft(), self.lag, self.tick)
                state = plants.fly(state, mean, self.tick, self.rates)
        return Lap(times, *map(np.array, (states, commands, readings)))


@dataclass(frozen=True)
class Helicopter(_Flying):
    """Triples are travel, elevation and pitch. Encoders give its angles; its rates are noisy."""

    lag: float = 0.12
    delay: float = 0.01
    factors: tuple = (1.1, 0.88, 1.15, 0.85, 1.12, 0.8)  # on the coefficients a1 to b3
    viscous: tuple = (0.274, 0.054, 0.048)
    dry: tuple = (0.002, 0.002, 0.004)  # rad/s²
    counts: tuple = (8192, 4096, 4096)
    rate_noise: float = 0.002

    STATES = ("travel", "elevation", "pitch", "travel_rate", "elevation_rate", "pitch_rate")
    COMMANDS = ("front", "back")

    @property
    def coefficients(self):
        usual = plants.A1, plants.A2, plants.A3, plants.B1, plants.B2, plants.B3
        return [value * factor for value, factor in zip(usual, self.factors, strict=True)]

    @property
    def at_rest(self):
        a1, a2, *_ = self.coefficients
        return 0.0, math.atan(-a2 / a1), 0.0, 0.0, 0.0, 0.0

    def before(self, start):
        """The thrusts that hold it where it starts."""
        a1, a2, _, _, b2, _ = self.coefficients
        return [-(a1 * math.sin(start[1]) + a2 * math.cos(start[1])) / b2 / 2] * 2

    def read(self, state, random):
        steps = math.tau / np.array(self.counts)
        rates = state[3:] + random.normal(0, self.rate_noise, 3)
        return *(np.round(state[:3] / steps) * steps).tolist(), *rates.tolist()

    def rates(self, state, thrusts):
        a1, a2, a3, b1, b2, b3 = self.coefficients
        _, elevation, pitch, *rates = state.tolist()
        total, difference = thrusts[0] + thrusts[1], thrusts[0] - thrusts[1]
        driven = (
            b1 * math.cos(elevation) * math.sin(pitch) * total,
            a1 * math.sin(elevation) + a2 * math.cos(elevation) + b2 * math.cos(pitch) * total,
            a3 * math.cos(elevation) * math.sin(pitch) + b3 * difference,
        )
        axes = zip(driven, rates, self.viscous, self.dry, strict=True)
        return np.array([*rates, *(a - c * w - dry * math.tanh(w / 0.01) for a, w, c, dry in axes)])


@dataclass(frozen=True)
class Quadrotor(_Flying):
    """That of examples/quadrotor.yaml, with linear drag and motors that lag."""

    lag: float = 0.072
    delay: float = 0.0
    drag: float = 0.02  # 1/s
    noise: float = 0.0005  # on every state

    STATES = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "p", "q", "r")
    COMMANDS = ("thrust", "torque_x", "torque_y", "torque_z")

    def before(self, start):
        return [9.81, 0.0, 0.0, 0.0]

    def read(self, state, random):
        return (state + random.normal(0, self.noise, 12)).tolist()

    def rates(self, state, command):
        _, _, _, roll, pitch, yaw, vx, vy, vz, p, q, r = state.tolist()
        (sr, cr), (sp, cp), (sy, cy) = ((math.sin(a), math.cos(a)) for a in (roll, pitch, yaw))
        thrust, torque_x, torque_y, torque_z = command
        jx, jy, jz, turn = 0.01, 0.012, 0.02, q * sr + r * cr
        return np.array(
            [
                *(vx, vy, vz, p + turn * sp / cp, q * cr - r * sr, turn / cp),
                thrust * (cr * sp * cy + sr * sy) - self.drag * vx,
                thrust * (cr * sp * sy - sr * cy) - self.drag * vy,
                thrust * cr * cp - 9.81 - self.drag * vz,
                ((jy - jz) * q * r + torque_x) / jx,
                ((jz - jx) * p * r + torque_y) / jy,
                ((jx - jy) * p * q + torque_z) / jz,
            ]
        )


def take_off_and_turn(helicopter, turn_time):
    """From its rest to level in 5 s, and then once round."""
    rows = [[helicopter.at_rest[1], 0.0], [0.0, 0.0], [0.0, math.tau]]
    return fc.Reference.from_waypoints([0.0, 5.0, 5.0 + turn_time], rows)


def flying_eights():
    """For the quadrotor: from a hover into figure-eights at up to 2 m/s, and back to a hover."""

    def at(t):
        size = plants.smooth_step(t / 5) * plants.smooth_step((20 - t) / 5)
        return np.column_stack([size * np.sin(1.4 * t), size * np.sin(2.8 * t) / 2, 0 * t, 0 * t])

    return fc.Reference(Motion(20.0, at), "flying eights")
