"""The last word on every command: its limits, and what to send when there is none to trust."""

import math
import sys
from collections.abc import Sequence

import numpy as np

from flat_control.control.controller import Controller
from flat_control.errors import ControlError, SettingsError, with_unit
from flat_control.law.law import Law
from flat_control.limits import Limits
from flat_control.machines.kinds import machine_of
from flat_control.machines.plant import Plant
from flat_control.messages.fields import SECOND
from flat_control.options import NodeOptions
from flat_control.settings import Settings, for_each_command
from flat_control.tuning import sample_time

Command = tuple[float, ...]


# A vehicle that is told to stand hears so for this long. After that its topic is left to others,
# such as a joystick behind a multiplexer.
QUIET_AFTER = 1.0  # seconds
CHECKED_SAMPLES = 5000


class Safeguard:
    """Holds commands to the limits from the moment that these are set.

    The machine is ours while `engaged`: from the first command until its release.
    """

    def __init__(self, law: Law, settings: Settings, options: NodeOptions) -> None:
        self._law = law
        self.sent: Command | None = None  # the last command
        self.engaged = False
        self.quiet_after = QUIET_AFTER
        self._standing_since: int | None = None
        self._needed: Sequence[float] = [0.0] * len(law.commands)
        self.configure(settings, options)

    def configure(self, settings: Settings, options: NodeOptions) -> None:
        """If it raises, nothing has changed."""
        law, largest = self._law, sys.float_info.max
        limits, machine = Limits(law.commands, settings), machine_of(law, settings.parameters)
        bounds = [
            (max(low, -largest), min(high, largest))
            for low, high in zip(limits.low, limits.high, strict=True)
        ]
        fixed = options.safe_command or machine.rest_command([0.0] * len(law.commands))
        if fixed and len(fixed) != len(law.commands):
            raise SettingsError(
                f"safe_command needs a number for each of {', '.join(law.commands)}"
            )
        if fixed and not _allows(bounds, fixed):
            raise SettingsError(
                f"safe_command {list(fixed)} must be finite and between command_min and command_max"
            )
        self._at_rest = np.array(fixed) if fixed else _command_at_rest(law, settings)
        self._gains = np.array(for_each_command(settings, "command_gain", law.commands))
        self._bounds, self._rates = bounds, limits.rate
        self._machine, self._fixed = machine, options.safe_command

    def limit(self, command: Command) -> Command:
        """A command that was outside new bounds may come back at its `command_rate`."""
        if _allows(self._bounds, command):
            return command
        if not all(map(math.isfinite, command)):
            raise ControlError(f"the law gave {command}")
        parts = zip(command, self._clipped(command), self.sent or command, self._rates, strict=True)
        return tuple(
            value if rate < math.inf and min(was, bound) < value < max(was, bound) else bound
            for value, bound, was, rate in parts
        )

    def remember_need(self, controller: Controller, t: float) -> None:
        """What the reference asked for at `t`, when tracking broke off."""
        next_sample = t + (0.5 - 1e-6) * sample_time(controller.settings)
        # NaN stands at the end of a reference where the model is singular at rest.
        self._needed = np.nan_to_num(controller.schedule.inputs_at(next_sample)).tolist()

    def safe_command(self) -> Command | None:
        """What holds the machine at rest, but no more of it than the reference needed last.

        So a helicopter in flight keeps its hover thrust, and one on the ground stays there.
        """
        if not self.engaged:
            return None
        if fixed := self._fixed or self._machine.rest_command(self.sent or self._needed):
            return self._clipped(fixed)
        size = self._at_rest @ self._at_rest
        share = np.clip(self._at_rest @ self._needed / size, 0.0, 1.0) if size else 0.0
        return self._clipped((share * self._at_rest / self._gains).tolist())

    def unless_quiet(self, now: int, command: Command, *, idle: bool) -> Command | None:
        """None for a vehicle that has been `idle`, and told to stand, for long enough."""
        if not (idle and self._machine.stands_by_itself) or any(self._machine.twist(command)):
            self._standing_since = None
            return command
        if self._standing_since is None or now < self._standing_since:
            self._standing_since = now
        return command if now - self._standing_since <= self.quiet_after * SECOND else None

    def speak_up(self) -> None:
        self._standing_since = None

    def _clipped(self, command: Sequence[float]) -> Command:
        pairs = zip(command, self._bounds, strict=True)
        return tuple(min(max(value, low), high) for value, (low, high) in pairs)


def check_room(controller: Controller, t: float, settings: Settings) -> None:
    """Refuses bounds that the reference would break after time `t`, without waiting for a plan.

    A flexible reference slows down for them, and needs room only for its rest at the end.
    """
    old, commands = controller.settings, controller.law.commands
    if (settings.command_min, settings.command_max) == (old.command_min, old.command_max):
        return
    limits, flexible = Limits(commands, settings, as_inputs=True), controller.tracker.waits
    inputs = controller.schedule.samples(
        CHECKED_SAMPLES, 2 * controller.duration if flexible else t
    )[2]
    for name, values, low, high in zip(commands, inputs.T, limits.low, limits.high, strict=True):
        least, most = np.fmin.reduce(values), np.fmax.reduce(values)
        if least < low - 1e-6 or most > high + 1e-6:
            unit = controller.machine.unit(name)
            advice = "replace it or call stop" + (
                "" if flexible else ", or set timing to flexible,"
            )
            raise SettingsError(
                f"the reference in use needs {name} from {least:.3g} to {with_unit(most, unit)}; "
                f"{advice} before setting tighter limits"
            )


def _allows(bounds: Sequence[tuple[float, float]], command: Sequence[float]) -> bool:
    for value, (low, high) in zip(command, bounds):  # noqa: B905, SIM110 (once a step)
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
