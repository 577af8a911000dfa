"""The values that a fit looks for, as one vector."""

import numpy as np

from flat_control.fit.motion_log import Array
from flat_control.law.law import Law
from flat_control.machines.kinds import machine_of
from flat_control.settings import Settings

# A value counts as determined if its uncertainty is within these.
TIME_TOLERANCE = 0.01  # of a stretch's length: 20 ms for the robot
TIME_SHARE = 0.2  # of the delay and the lag together, where that is more
SHARE = 0.1  # of a gain or a parameter


class Unknowns:
    """The delay, each command's lag, the model's parameters, each command's gain, and the dry
    friction of each joint. No controller uses that last, but it would pass for viscous friction.

    Where the log cannot tell two apart, the earlier one is fitted and the later one left alone.
    `start` holds the values that the settings give.
    """

    def __init__(self, law: Law, settings: Settings, horizon: float) -> None:
        machine = machine_of(law, settings.parameters)
        self._given = dict(machine.parameters)
        # A vehicle's are lengths, which a tape measures better and which its messages rely on.
        parameters = {} if machine.routes else self._given
        commands = len(law.commands)
        self.delay = 0
        self.lags = slice(1, 1 + commands)
        self.times = slice(0, self.lags.stop)
        self.parameters = slice(self.lags.stop, self.lags.stop + len(parameters))
        self.gains = slice(self.parameters.stop, self.parameters.stop + commands)
        self.frictions = slice(self.gains.stop, self.gains.stop + len(law.rates))
        self.parameter_names = tuple(parameters)
        self.names = (
            "input_delay",
            *(f"input_lag of {name}" for name in law.commands),
            *(f"parameters.{name}" for name in parameters),
            *(f"command_gain of {name}" for name in law.commands),
            *(f"dry friction of {name}" for name in law.rates),
        )
        self.start = np.zeros(len(self.names))
        self.start[self.delay] = settings.input_delay
        self.start[self.lags] = settings.input_lag
        self.start[self.parameters] = list(parameters.values())
        self.start[self.gains] = settings.command_gain
        self.least = np.full(len(self.names), -np.inf)
        self.least[self.times] = self.least[self.frictions] = 0.0
        # How large each may plausibly be.
        self.size = np.where(self.start == 0, 1.0, np.abs(self.start))
        self.size[self.times] = horizon / 4
        self.shortest_time = TIME_TOLERANCE * horizon

    def model_parameters(self, values: Array) -> dict[str, float]:
        fitted = zip(self.parameter_names, values[self.parameters].tolist(), strict=True)
        return self._given | dict(fitted)

    def widen_to(self, values: Array) -> bool:
        """Makes `values` plausible, and tells whether any was not."""
        change = np.abs(values - self.start)
        beyond = bool((change > self.size).any())
        self.size = np.where(change > self.size, 2 * change, self.size)
        return beyond

    def tolerance(self, values: Array) -> Array:
        """The greatest uncertainty with which each of `values` is still of use."""
        tolerance = SHARE * np.maximum(np.abs(values), np.abs(self.start))
        response_time = values[self.delay] + np.median(values[self.lags])
        tolerance[self.times] = max(TIME_SHARE * response_time, self.shortest_time)
        return tolerance
