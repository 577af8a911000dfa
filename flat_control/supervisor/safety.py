"""The last word on every command: its limits, and what to send when there is none to trust."""

import math
import sys
from collections.abc import Sequence

import numpy as np

from flat_control.errors import ControlError, SettingsError
from flat_control.law.law import Law
from flat_control.machines.kinds import machine_of
from flat_control.machines.plant import Plant
from flat_control.options import NodeOptions
from flat_control.settings import Settings
from flat_control.tuning import sample_time

Command = tuple[float, ...]


class Safeguard:
    """Holds commands to the limits from the moment that these are set."""

    def __init__(self, law: Law, settings: Settings, options: NodeOptions) -> None:
        count, largest = len(law.commands), sys.float_info.max
        lows = settings.command_min or [-largest] * count
        highs = settings.command_max or [largest] * count
        self._bounds = [
            (max(a, -largest), min(b, largest)) for a, b in zip(lows, highs, strict=True)
        ]
        machine = machine_of(law, settings.parameters)
        self._fixed = options.safe_command or machine.rest_command([0.0] * count)
        if self._fixed is None:
            self._at_rest = _command_at_rest(law, settings)
        elif len(self._fixed) != count:
            raise SettingsError(
                f"safe_command needs a number for each of {', '.join(law.commands)}"
            )
        elif not self._allows(self._fixed):
            raise SettingsError(
                f"safe_command {list(self._fixed)} must be finite and "
                "between command_min and command_max"
            )

    def limit(self, command: Command) -> Command:
        if self._allows(command):
            return command
        if not all(map(math.isfinite, command)):
            raise ControlError(f"the law gave {command}")
        pairs = zip(command, self._bounds, strict=True)
        return tuple(min(max(value, low), high) for value, (low, high) in pairs)

    def safe_command(self, needed: Sequence[float]) -> Command:
        """What holds the machine at rest, but no more of it than the reference `needed` just now.

        So a helicopter in flight keeps its hover thrust, and one on the ground stays there.
        """
        if self._fixed is not None:
            return self._fixed
        size = self._at_rest @ self._at_rest
        share = np.clip(self._at_rest @ needed / size, 0.0, 1.0) if size else 0.0
        return self.limit(tuple((share * self._at_rest).tolist()))

    def _allows(self, command: Command) -> bool:
        for value, (low, high) in zip(command, self._bounds):  # noqa: B905, SIM110 (once a step)
            if not low <= value <= high:
                return False
        return True


def _command_at_rest(law: Law, settings: Settings) -> np.ndarray:
    """The operating point's command if that point is an equilibrium; else it would drive away."""
    plant = Plant(law, sample_time(settings), settings.parameters)
    state, command = plant.operating_state, plant.operating_command
    drift = np.subtract(plant.advance(state, command, sample_time(settings)), state)
    at_rest = np.abs(drift).max() < 1e-3 * sample_time(settings)
    return np.array(command) if at_rest else np.zeros(len(command))
