"""A car and an omnidirectional base whose commands act late, written apart from the package."""

import cmath
import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from flawed_plants import TICK, Lap, T, lagged
from scipy.spatial import cKDTree

WHEELBASE, LOCK = 0.33, 0.42
RADIUS = WHEELBASE / math.tan(LOCK)
CAR_LIMITS = {"command_min": [-1, -LOCK], "command_max": [3, LOCK], "command_rate": [2, 3]}
OMNI_LIMITS = {"command_min": [-1, -1, -2], "command_max": [1, 1, 2], "command_rate": [1, 1, 3]}


@dataclass(frozen=True)
class _Vehicle:
    """A command is delayed, lagged and scaled, in that order."""

    lag: float = 0.05
    delay: float = 0.0
    gains: tuple | float = 1.0
    noise: float = 0.0  # m and rad

    def lap(self, step, duration, start=(0.0, 0.0, 0.0), seed=0):
        random = np.random.default_rng(seed)
        acting = [0.0] * len(self.COMMANDS)
        gains = np.broadcast_to(self.gains, len(acting)).tolist()
        in_flight = deque([acting] * round(self.delay / TICK))
        point, yaw = complex(*start[:2]), float(start[2])
        times = T * np.arange(round(duration / T) + 1)
        errors = random.normal(0, self.noise, (len(times), 3))
        poses, commands = [], []
        for t, error in zip(times.tolist(), errors, strict=True):
            poses.append((point.real, point.imag, yaw))
            commands.append(tuple(step(t, (poses[-1] + error).tolist())))
            for _ in range(round(T / TICK)):
                in_flight.append(commands[-1])
                acting, mean = lagged(acting, in_flight.popleft(), self.lag, TICK)
                velocity, turn_rate = self.motion(*map(math.prod, zip(mean, gains, strict=True)))
                point += TICK * velocity * cmath.exp(1j * (yaw + TICK * turn_rate / 2))
                yaw += TICK * turn_rate
        readings = np.column_stack([times, poses + errors])
        return Lap(times, np.array(poses), np.array(commands), readings)


@dataclass(frozen=True)
class Car(_Vehicle):
    wheelbase: float = WHEELBASE
    lock: float = LOCK

    COMMANDS = ("v", "steering")

    def motion(self, speed, steering):
        return speed, speed * math.tan(min(max(steering, -self.lock), self.lock)) / self.wheelbase


@dataclass(frozen=True)
class Omni(_Vehicle):
    COMMANDS = ("vx", "vy", "omega")

    def motion(self, ahead, left, turn_rate):
        return complex(ahead, left), turn_rate


def arcs(*pieces, start=(0.0, 0.0, 0.0), spacing=0.05):
    """Poses along pieces (length, curvature); a negative length is driven in reverse."""
    poses = [np.array([start], dtype=float)]
    for length, curvature in pieces:
        x, y, yaw = poses[-1][-1]
        along = np.linspace(0, length, math.ceil(abs(length) / spacing) + 1)[1:]
        turned = curvature * along
        points = x + 1j * y + along * np.sinc(turned / math.tau) * np.exp(1j * (yaw + turned / 2))
        poses.append(np.column_stack([points.real, points.imag, yaw + turned]))
    return np.vstack(poses)


def three_point_turn(radius=0.9, start=(0.0, 0.0, 0.0)):
    third = math.pi / 3 * radius
    return arcs((third, 1 / radius), (-third, -1 / radius), (third, 1 / radius), start=start)


def off_path(poses, path):
    """The distance of each pose from the polyline through `path`."""
    corners, points = path[:, 0] + 1j * path[:, 1], poses[:, 0] + 1j * poses[:, 1]
    along = np.r_[0, np.cumsum(np.abs(np.diff(corners)))]
    dense = np.interp(np.union1d(along, np.arange(0, along[-1], 0.02)), along, corners)
    nearest = cKDTree(np.column_stack([dense.real, dense.imag])).query(poses[:, :2], 4)[1]
    firsts = np.clip(np.hstack([nearest - 1, nearest]), 0, len(dense) - 2)
    sides, offsets = np.diff(dense)[firsts], points[:, None] - dense[firsts]
    parts = np.clip((offsets * sides.conj()).real / (np.abs(sides) ** 2 + 1e-30), 0, 1)
    return np.abs(offsets - parts * sides).min(axis=1)
