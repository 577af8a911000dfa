"""All that lies between a command and the model's input: delay, lag, gain and limits.

To the rest of the controller the drive is a machine that obeys exactly, `lead_time` later. A lag
cannot be undone altogether, since that takes commands that ring and that amplify noise without
bound. So the commands overdrive it until only a short lag is left, the same for all of them, and
that rest is treated like the delay: the state is predicted through it, and the reference is read so
much ahead.
"""

import math
from collections.abc import Sequence
from operator import mul, truediv

from flat_control.control.estimator import Estimator
from flat_control.control.learner import Learner
from flat_control.control.odometer import Odometer
from flat_control.control.timeline import Timeline, mean_decay
from flat_control.limits import Limits
from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant
from flat_control.settings import Settings
from flat_control.tuning import response_rate

SPEED_UP = 2.0  # the longest lag is made this many times shorter
SETTLED = 1e-6  # a lag this close to its goal has arrived, so that a stop ends in exact zeros


class Drive:
    """Each step is `predict`, then `send`. Inputs are commands as the model takes them.

    `command` is the last one sent. `given` are the inputs that it stands for: those that were
    wanted, unless a limit bound, which `saturated` tells. `input_limits` are the limits as the
    model feels them, for planning. `lead_time` may change in `send`, as a vehicle learns.
    """

    def __init__(self, plant: Plant, settings: Settings) -> None:
        law, T = plant.law, plant.sample_time
        self._plant = plant
        self._limits = Limits(law.commands, settings)
        self.input_limits = Limits(law.commands, settings, as_inputs=True)
        auto = settings.mode == "auto"
        rolls = auto and plant.machine.stands_by_itself
        self._timeline = timeline = (Odometer if rolls else Timeline)(plant, settings)
        self._rest_of_lag = _rest_of_lag(timeline.lags, T)
        self._overdrive = [_overdrive(lag, self._rest_of_lag, T) for lag in timeline.lags]
        self._negligible = 1e-6 * T

        # Overdrive amplifies noise, so the state of any machine with a lag is filtered.
        filtered = auto and (plant.machine.filters_state or any(timeline.lags))
        self._estimates = filtered or settings.integral
        self._estimator = Estimator(
            plant, response_rate(law, settings), integral=settings.integral, filtered=filtered
        )
        learns = rolls and settings.learn_drive
        self._learner = Learner(plant.machine.twist, timeline) if learns else None
        self._lesson: list[float] = []
        self._declared_gains = timeline.gains
        self._adopt(timeline.delay, *timeline.gains)
        self.drift = self._estimator.drift  # with `integral`, what the model misses in a second
        self.command: tuple[float, ...]
        self.given: Sequence[float]
        self.saturated: bool

    @property
    def learned_share(self) -> float:
        """The first command's gain as a part of the declared one, if it was learned to be less."""
        return min(self._timeline.gains[0] / self._declared_gains[0], 1.0)

    def steady_command(self, inputs: Sequence[float]) -> tuple[float, ...]:
        """The command that holds these inputs."""
        return tuple(map(truediv, inputs, self._timeline.gains))

    def restart(self, command: Sequence[float]) -> None:
        """Forget the past, and take `command` to have been in force for long."""
        self.command, self.saturated = tuple(map(float, command)), False
        self.given = list(map(mul, self.command, self._timeline.gains))
        self._timeline.restart(self.command)
        self.forget()

    def forget(self) -> None:
        """Take the next measured state as it is."""
        self._estimator.forget()
        if self._learner:
            self._learner.forget()

    def held(self) -> None:
        """Something holds the machine. That is no drift, nor was its beginning."""
        self._estimator.unlearn()
        self.forget()

    def change_limits(self, settings: Settings) -> None:
        """A command in force that lies outside the new ones comes back within `command_rate`."""
        self._limits = Limits(self._plant.law.commands, settings)
        self._limits.closing_in = True
        self.input_limits = Limits(self._plant.law.commands, settings, as_inputs=True)

    def take_over(self, previous: "Drive", shift: float) -> None:
        """Go on with its commands in flight, and what it learned. Its time is ours plus `shift`."""
        self.restart(previous.command)
        self.given, self._limits.closing_in = previous.given, True
        self._timeline.take_over(previous._timeline, shift)
        self._estimator.take_over(previous._estimator)
        if self._learner and previous._learner:
            self._learner.take_over(previous._learner)
            self._adopt(*self._learner.values())

    def predict(self, t: float, state: Vector, age: float) -> Vector:
        """The state at `t + lead_time`, from one that was measured at `t - age`."""
        timeline, estimator = self._timeline, self._estimator
        if self._learner and t - age >= self._learner.due:
            self._learner.learn(t - age, state, estimator.noise)
            self._lesson = self._learner.values()
        if self._estimates:
            state = estimator.update(t - age, state, timeline)
        if abs(age + timeline.delay) > self._negligible:
            state = timeline.predict(state, t - age, t + timeline.delay, estimator.drift)
        if rest := self._rest_of_lag:
            # What is stored in the lag moves the machine this far, whatever is sent from now on.
            stored = list(map(mul, timeline.level(t), timeline.gains))
            state = self._plant.advance(state, stored, rest)
            if estimator.drift:
                state = self._plant.geometry.plus(state, [rate * rest for rate in estimator.drift])
        return state

    def send(self, t: float, wanted: Sequence[float], dt: float) -> tuple[float, ...]:
        """The command for the `wanted` inputs, within the limits; it has had `dt` to change."""
        if self._direct:
            self.given = command = self._limits.apply(wanted, self.command, dt)
            self.saturated = command != tuple(wanted)
        else:
            command = self._inverted(t, wanted, dt)
        self.command = command
        self._timeline.add(t, command)
        if self._lesson:  # only now, so that a step works with one set of values
            self._adopt(*self._lesson)
            self._lesson = []
        return command

    def _adopt(self, delay: float, *gains: float) -> None:
        self._timeline.delay, self._timeline.gains = delay, gains
        self.lead_time = delay + self._rest_of_lag
        # Up to this age a state needs no prediction; negative if every state does.
        self.fresh = -1.0 if self._estimates or self.lead_time else self._negligible
        self._direct = not self._rest_of_lag and set(gains) == {1.0}

    def _inverted(self, t: float, wanted: Sequence[float], dt: float) -> tuple[float, ...]:
        timeline = self._timeline
        free = tuple(map(_overdriven, wanted, timeline.gains, timeline.level(t), self._overdrive))
        command = self._limits.apply(free, self.command, dt)
        self.given, self.saturated = wanted, command != free
        if self.saturated:
            cut = zip(wanted, command, free, self._overdrive, timeline.gains, strict=True)
            self.given = [u + gain * (c - f) / overdrive for u, c, f, overdrive, gain in cut]
        return command


def _overdriven(wanted: float, gain: float, level: float, overdrive: float) -> float:
    goal = wanted / gain
    return goal if -SETTLED < goal - level < SETTLED else level + overdrive * (goal - level)


def _rest_of_lag(lags: Sequence[float], T: float) -> float:
    """The lag that is left. None can do better than to reach its goal within one sample."""
    return max(max(lag / SPEED_UP, T - _reach(lag, T) * T) for lag in lags)


def _overdrive(lag: float, rest: float, T: float) -> float:
    """The factor on the step from the lag's level to its goal.

    With it, the input falls short of a new goal by as much in all as after a delay of `rest`.
    """
    return T / (rest + _reach(lag, T) * T) / _rise(lag, T)


def _rise(lag: float, T: float) -> float:
    """The part of the way to a command that the lag goes in one sample."""
    return -math.expm1(-T / lag) if lag else 1.0


def _reach(lag: float, T: float) -> float:
    """How much of that rise is there on average in the sample: a half for a long lag, up to 1."""
    return (1 - mean_decay(T, lag)) / _rise(lag, T)
