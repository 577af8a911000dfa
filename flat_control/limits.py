"""Limits on the commands and on their rates."""

import math
from collections.abc import Sequence
from itertools import repeat
from operator import mul

from flat_control.errors import SettingsError
from flat_control.settings import Settings, for_each_command


class Limits:
    """One entry for each command, infinite where none is given.

    `as_inputs` gives them as the model feels them, after `command_gain`.
    """

    def __init__(
        self, commands: Sequence[str], settings: Settings, *, as_inputs: bool = False
    ) -> None:
        gains = for_each_command(settings, "command_gain", commands)
        self.gains = gains if as_inputs else (1.0,) * len(commands)

        def entries(name: str, default: float) -> tuple[float, ...]:
            given = getattr(settings, name)
            if given is not None and len(given) != len(commands):
                raise SettingsError(
                    f"{name} needs one number for each of {', '.join(commands)}, not {len(given)}"
                )
            return tuple(map(mul, given or (default,) * len(commands), self.gains))

        self.low = entries("command_min", -math.inf)
        self.high = entries("command_max", math.inf)
        self.rate = entries("command_rate", math.inf)
        self.lateral_acceleration = settings.lateral_acceleration or math.inf  # of a vehicle
        # Whether a command in force that lies outside them returns at its rate, and not at once.
        self.closing_in = False
        self._has_rate = min(self.rate) < math.inf
        self._ranges = list(zip(range(len(commands)), self.low, self.high, strict=True))
        for name, low, high in zip(commands, self.low, self.high, strict=True):
            if low > high or low == math.inf or high == -math.inf:
                raise SettingsError(
                    f"command_min and command_max leave no value for {name}: {low:g} to {high:g}"
                )

    def apply(self, wanted: Sequence[float], last: Sequence[float], dt: float) -> tuple[float, ...]:
        """The nearest command to `wanted` that may follow `last` after `dt` seconds."""
        if self._has_rate:
            wanted = self._within_rates(wanted, last, dt)
        for index, low, high in self._ranges:
            if not low <= wanted[index] <= high:
                return self._within_bounds(wanted, last, dt)
        return tuple(wanted)

    def _within_bounds(
        self, wanted: Sequence[float], last: Sequence[float], dt: float
    ) -> tuple[float, ...]:
        bounded = tuple(map(min, map(max, wanted, self.low), self.high))
        return self._within_rates(bounded, last, dt) if self.closing_in else bounded

    def _within_rates(
        self, wanted: Sequence[float], last: Sequence[float], dt: float
    ) -> tuple[float, ...]:
        return tuple(map(_within_rate, wanted, last, self.rate, repeat(dt)))


def _within_rate(value: float, was: float, rate: float, dt: float) -> float:
    most = rate * dt  # NaN for no limit and no time, which bounds nothing
    return was + most if value > was + most else was - most if value < was - most else value
