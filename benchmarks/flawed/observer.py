"""What the robot's peers know of the drive, put to use: a Kalman filter and a Smith predictor."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flawed_plants import TICK, Robot, T, lagged

# What the model may miss in a second: m, m, rad, and parts of the two gains.
PROCESS_NOISE = np.array([0.003, 0.003, 0.003, 0.01, 0.02])
GAIN_DOUBT = 0.05
GAIN_RANGE = 0.5, 1.5


class Outlook(NamedTuple):
    """The robot at the time when a command that is sent now begins to act."""

    pose: tuple[float, float, float]
    twist: tuple[float, float]
    ramped: tuple[float, float]  # the twist that it is heading for
    gains: tuple[float, float]


class Observer:
    """It estimates the pose, and factors on the gains of the `known` drive.

    Each step is `outlook`, then `send`. The larger the `sensor_noise`, the more it smooths.
    """

    def __init__(self, known: Robot, sensor_noise: float) -> None:
        self._known, self._sensor = known, sensor_noise**2 * np.eye(3)
        self._ramped = self._twist = [0.0, 0.0]
        # Where the known drive alone would take the robot, at each tick.
        self._reckoned = [(0.0, 0.0, 0.0)] * (round(known.delay / TICK) + 1)
        self._tick: int | None = None
        self._estimate = np.array([0.0, 0.0, 0.0, 1.0, 1.0])
        self._covariance = np.diag([sensor_noise**2] * 3 + [GAIN_DOUBT**2] * 2)

    def outlook(self, t: float, reading: Sequence[float], age: float) -> Outlook:
        tick = round((t - age) / TICK)
        if self._tick is None:
            self._estimate[:3] = reading
        elif tick > self._tick:
            self._correct(self._tick, tick, reading)
        self._tick = tick
        gains = self._estimate[3:] * self._known.gains
        pose = self._estimate[:3] + self._moved(tick, len(self._reckoned) - 1)
        parts = pose, gains * self._twist, gains * self._ramped, gains
        return Outlook(*(tuple(part.tolist()) for part in parts))

    def send(self, command: Sequence[float]) -> tuple[float, ...]:
        """The command, within the limits."""
        known, (x, y, yaw) = self._known, self._reckoned[-1]
        ramps, (speed_gain, turn_gain) = known.ramps or (math.inf, math.inf), known.gains
        command = [
            min(max(float(wanted), was - ramp * T, -top), was + ramp * T, top)
            for wanted, was, ramp, top in zip(command, self._ramped, ramps, known.top, strict=True)
        ]
        for _ in range(round(T / TICK)):
            if self._ramped != command:
                self._ramped = [
                    min(max(wanted, was - ramp * TICK), was + ramp * TICK)
                    for wanted, was, ramp in zip(command, self._ramped, ramps, strict=True)
                ]
            self._twist, (v, omega) = lagged(self._twist, self._ramped, known.lag, TICK)
            ahead, turn = TICK * speed_gain * v, TICK * turn_gain * omega
            x, y = x + ahead * math.cos(yaw + turn / 2), y + ahead * math.sin(yaw + turn / 2)
            yaw += turn
            self._reckoned.append((x, y, yaw))
        return tuple(command)

    def _moved(self, since: int, until: int) -> np.ndarray:
        (x0, y0, yaw0), (x1, y1, yaw1) = self._reckoned[since], self._reckoned[until]
        _, _, yaw, speed_factor, turn_factor = self._estimate.tolist()
        angle = yaw - yaw0 + (turn_factor - 1) * (yaw1 - yaw0) / 2
        chord = speed_factor * complex(x1 - x0, y1 - y0) * complex(math.cos(angle), math.sin(angle))
        return np.array([chord.real, chord.imag, turn_factor * (yaw1 - yaw0)])

    def _correct(self, since: int, until: int, reading: Sequence[float]) -> None:
        estimate, moved = self._estimate, self._moved(since, until)
        slopes = np.eye(5)
        slopes[:2, 2] = -moved[1], moved[0]
        slopes[:2, 3], slopes[2, 4] = moved[:2] / estimate[3], moved[2] / estimate[4]
        covariance = slopes @ self._covariance @ slopes.T
        covariance += np.diag(PROCESS_NOISE**2 * (until - since) * TICK)
        gain = covariance[:, :3] @ np.linalg.inv(covariance[:3, :3] + self._sensor)
        estimate[:3] += moved
        estimate += gain @ (reading - estimate[:3])
        estimate[3:] = np.clip(estimate[3:], *GAIN_RANGE)
        covariance -= gain @ covariance[:3]
        self._covariance = (covariance + covariance.T) / 2
