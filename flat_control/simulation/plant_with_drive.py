"""A simulated machine: the model's plant behind a drive with delay, lag and gain."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul

from flat_control.control.timeline import mean_decay
from flat_control.machines.plant import Plant
from flat_control.settings import Declared, Settings, for_each_command, setting

LAG_STEPS = 4  # in each of the plant's samples, so that it feels a lag as a curve


@dataclass(frozen=True)
class PlantDrive(Declared):
    """The simulated machine's true drive, of which the controller is not told."""

    plant_delay: float | None = setting(
        None, "number", "The plant's true input_delay.", unit="s", low=0.0, high=60.0
    )
    plant_lag: tuple[float, ...] | None = setting(
        None,
        "numbers",
        "The plant's true input_lag.",
        unit="s",
        low=0.0,
        high=60.0,
        one_for_all=True,
    )
    plant_gain: tuple[float, ...] | None = setting(
        None, "numbers", "The plant's true command_gain.", low=-1e6, high=1e6, one_for_all=True
    )


class SimulatedMachine:
    """It starts in `state` with `command` long in force. What `drive` leaves open is as `told`."""

    def __init__(
        self,
        plant: Plant,
        state: Sequence[float],
        command: Sequence[float],
        drive: PlantDrive,
        told: Settings,
    ) -> None:
        def for_each(own: str, otherwise: str) -> tuple[float, ...]:
            group, name = (drive, own) if getattr(drive, own) else (told, otherwise)
            return for_each_command(group, name, plant.law.commands)

        self._plant = plant
        self._delay = told.input_delay if drive.plant_delay is None else drive.plant_delay
        self._lags = for_each("plant_lag", "input_lag")
        self._gains = for_each("plant_gain", "command_gain")
        self._negligible = 1e-9 * plant.sample_time
        self.state = state
        self._time = 0.0
        self._arrived = self._level = command
        self._in_flight: deque[tuple[float, Sequence[float]]] = deque()

    @property
    def inputs(self) -> list[float]:
        """What the drive delivers now."""
        return list(map(mul, self._level, self._gains))

    def settle(self, command: Sequence[float]) -> None:
        """As if `command` had long been in force."""
        self._arrived = self._level = command
        self._in_flight.clear()

    def send(self, command: Sequence[float]) -> None:
        self._in_flight.append((self._time + self._delay, command))

    def advance(self, seconds: float) -> None:
        left = seconds
        self._time += seconds
        while self._in_flight and self._in_flight[0][0] < self._time - self._negligible:
            arrival, command = self._in_flight.popleft()
            if (span := left - (self._time - arrival)) > self._negligible + 4 * math.ulp(arrival):
                self._hold(span)
                left -= span
            self._arrived = command
        self._hold(left)

    def _hold(self, seconds: float) -> None:
        plant, steps = self._plant, 1
        if any(self._lags) and plant.continuous:  # a discrete model takes one input a sample
            steps = math.ceil(LAG_STEPS * seconds / plant.sample_time)
        for _ in range(steps):
            dt, means, levels = seconds / steps, [], []
            for goal, level, lag in zip(self._arrived, self._level, self._lags, strict=True):
                means.append(goal + (level - goal) * mean_decay(dt, lag))
                levels.append(goal + (level - goal) * math.exp(-dt / lag) if lag else goal)
            self.state = plant.advance(self.state, list(map(mul, means, self._gains)), dt)
            self._level = levels
