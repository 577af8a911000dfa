"""A log cut into short stretches, and the model's motion through all of them side by side.

Over a whole log a model's small faults add up, and an unstable one runs away. So each stretch
starts afresh, from a state of its own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flat_control.fit.motion_log import Array, FitError, MotionLog
from flat_control.fit.unknowns import Unknowns
from flat_control.law.law import Law
from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant
from flat_control.reference.motion import wrapped

STEPS = 50  # of the model, in a stretch
# These bound the time that a fit takes, whatever the log's length.
MOST_READINGS, MOST_STRETCHES = 60, 300
FEWEST_READINGS, FEWEST_STRETCHES = 4, 3
CREEP = 0.05  # of a joint's usual rate: dry friction fades out below this
STANDING = 0.05  # a stretch with less than this part of the liveliest ones' motion teaches nothing


class Trial(NamedTuple):
    """Values for the unknowns, and the state in which each stretch starts: (states, stretches)."""

    values: Array
    starts: Array


class Stretches:
    """`readings` has the shape (states, stretches, readings), with NaN where there is none."""

    def __init__(
        self, log: MotionLog, law: Law, sample_time: float, unknowns: Unknowns, horizon: float
    ) -> None:
        self._log, self._law, self._unknowns = log, law, unknowns
        self._angles = [index for index, name in enumerate(law.states) if name in law.angles]
        plant = Plant(law, sample_time, unknowns.model_parameters(unknowns.start))
        # A discrete model keeps its sample time; a continuous one takes any step.
        samples = math.ceil(horizon / STEPS / sample_time)
        self._step = horizon / STEPS if plant.continuous else samples * sample_time
        self._model_step = self._step if plant.continuous else sample_time
        self._steps = max(math.ceil(horizon / self._step - 1e-9), 2)

        rows = self._chosen_rows(horizon)
        self.times = log.state_times[rows[:, :1]] + self._elapsed(rows)
        self.readings = np.where(rows >= 0, log.states.T[:, rows], np.nan)
        self.known = np.isfinite(self.readings)
        self._position = [law.states.index(name) for name in plant.machine.position]
        self.motion = _typical(self.pooled(self._travel(self.readings) ** 2))
        self._rates = [law.states.index(rate) for rate in law.rates.values()]
        positions = [law.states.index(position) for position in law.rates]
        self._creep = CREEP * self.motion[positions, None] / horizon
        self._grid = self.times[:, :1] + self._step * np.arange(self._steps + 1)
        self.first_guess = self._interpolated(self.times[:, 0], plant.operating_state)

    def misses(self, trials: Sequence[Trial]) -> Array:
        """For each trial, the model's motion less the readings; zero where there is no reading."""
        sharing: dict[bytes, list[int]] = {}
        for index, trial in enumerate(trials):
            sharing.setdefault(trial.values[self._unknowns.parameters].tobytes(), []).append(index)
        misses = np.empty((len(trials), *self.readings.shape))
        with np.errstate(all="ignore"):
            for group in sharing.values():
                misses[group] = self._motions([trials[index] for index in group]) - self.readings
            misses[:, self._angles] = wrapped(misses[:, self._angles])
        return np.where(self.known, misses, 0.0)

    def pooled(self, values: Array) -> Array:
        """With their mean for the axes of a map, whose directions mean nothing."""
        values = values.copy()
        if self._position:
            values[self._position] = values[self._position].mean(axis=0)
        return values

    def _motions(self, trials: Sequence[Trial]) -> Array:
        """Of trials that have the same parameters, and so the same plant."""
        parameters = self._unknowns.model_parameters(trials[0].values)
        plant = Plant(self._law, self._model_step, parameters, arrays=True)
        distinct = {trial.values.tobytes(): trial.values for trial in trials}
        acting = {key: self._acting(values) for key, values in distinct.items()}
        commands = np.concatenate([acting[trial.values.tobytes()] for trial in trials], axis=1)
        states = [np.concatenate([trial.starts for trial in trials], axis=1)]
        frictions = np.array([trial.values[self._unknowns.frictions] for trial in trials]).T
        braking = np.repeat(frictions, len(self.times), axis=1) * self._step / 2
        for step in range(self._steps):
            moved = plant.advance(
                self._rubbed(states[-1], braking), commands[:, :, step], self._step
            )
            states.append(self._rubbed(moved, braking))
        shape = len(self._law.states), len(trials), len(self.times), self._steps + 1
        return self._at_readings(np.stack(states, axis=-1).reshape(shape)).swapaxes(0, 1)

    def _rubbed(self, states: Vector, braking: Array) -> Array:
        """After dry friction took up to `braking` off each joint's rate."""
        states = np.array(states)
        states[self._rates] -= braking * np.tanh(states[self._rates] / (self._creep + braking))
        return states

    def _at_readings(self, motions: Array) -> Array:
        """From the grid to the readings' times, by a parabola through the three nearest points."""
        position = (self.times - self.times[:, :1]) / self._step
        nearest = np.clip(np.rint(position).astype(int), 1, self._steps - 1)
        part, stretch = position - nearest, np.arange(len(self.times))[:, None]
        before, at, after = (motions[..., stretch, nearest + shift] for shift in (-1, 0, 1))
        return at + part * (after - before) / 2 + part**2 * ((after - at) - (at - before)) / 2

    def _acting(self, values: Array) -> Array:
        """What the drive makes of the commands, as means: (commands, stretches, steps)."""
        unknowns, log = self._unknowns, self._log
        sent = self._grid - values[unknowns.delay]
        drives = zip(log.commands.T, values[unknowns.lags], values[unknowns.gains], strict=True)
        totals = [
            gain * _lagged_integral(log.command_times, commands, lag, sent)
            for commands, lag, gain in drives
        ]
        return np.diff(totals, axis=2) / self._step

    def _chosen_rows(self, horizon: float) -> Array:
        """Each stretch's rows of the log, filled up with -1."""
        log = self._log
        rows = _cut(log.state_times, log.command_times[0], log.command_times[-1] + horizon, horizon)
        if len(rows) < FEWEST_STRETCHES:
            raise FitError(
                f"{log.source}: too short; a fit needs at least {FEWEST_STRETCHES * horizon:.3g} s "
                "in which there are both states and commands"
            )
        travel = self._travel(np.where(rows >= 0, log.states.T[:, rows], np.nan))
        liveliness = (travel / np.maximum(travel.max(axis=1, keepdims=True), 1e-300)).max(axis=0)
        rows = rows[liveliness > STANDING * np.quantile(liveliness, 0.9)]
        if len(rows) < FEWEST_STRETCHES:
            raise FitError(
                f"{log.source}: the machine hardly moves; record it on the reference `calibration`"
            )
        sent = log.commands[np.searchsorted(log.command_times, log.state_times[rows], "right") - 1]
        sent = np.where(rows[..., None] >= 0, sent, sent[:, :1])
        excitation = (sent.std(axis=1) / (log.commands.std(axis=0) + 1e-300)).sum(axis=1)
        return rows[np.sort(np.argsort(-excitation, kind="stable")[:MOST_STRETCHES])]

    def _elapsed(self, rows: Array) -> Array:
        times = self._log.state_times
        return np.where(rows >= 0, times[rows] - times[rows[:, :1]], 0.0)

    def _travel(self, readings: Array) -> Array:
        """How far each state gets from its first reading in each stretch."""
        first = np.isfinite(readings).argmax(axis=2)[..., None]
        moved = readings - np.take_along_axis(readings, first, axis=2)
        moved[self._angles] = wrapped(moved[self._angles])
        return np.nan_to_num(np.abs(moved)).max(axis=2)

    def _interpolated(self, times: Array, otherwise: Sequence[float]) -> Array:
        states = np.repeat(np.array(otherwise, float)[:, None], len(times), axis=1)
        for index, column in enumerate(self._log.states.T):
            if (known := np.isfinite(column)).any():
                read = np.unwrap(column[known]) if index in self._angles else column[known]
                states[index] = np.interp(times, self._log.state_times[known], read)
        return states


def _cut(times: Array, start: float, end: float, horizon: float) -> Array:
    stretches = []
    first = int(np.searchsorted(times, start))
    while first < len(times) and times[first] + horizon <= end:
        stop = int(np.searchsorted(times, times[first] + horizon, "right"))
        if stop - first >= FEWEST_READINGS and times[stop - 1] - times[first] > horizon / 2:
            spread = np.linspace(first, stop - 1, min(stop - first, MOST_READINGS))
            stretches.append(np.rint(spread).astype(int))
        first = stop
    rows = np.full((len(stretches), max(map(len, stretches), default=0)), -1)
    for row, stretch in zip(rows, stretches, strict=True):
        row[: len(stretch)] = stretch
    return rows


def _typical(squared_travel: Array) -> Array:
    """Each state's usual motion in a stretch; 1 for one that is not read or never moves."""
    motion = np.sqrt(np.mean(squared_travel, axis=1))
    return np.where(motion > 0, motion, 1.0)


def _lagged_integral(times: Array, commands: Array, lag: float, until: Array) -> Array:
    """The integral of a lag's output up to each of `until`, but for a constant.

    Each command holds until the next, and the first has held for ever. A lag's output is its input
    less `lag` times its own slope, which gives the integral exactly.
    """
    changes = commands - commands[0]  # keeps the sums small
    totals = np.append(0.0, np.cumsum(changes[:-1] * np.diff(times)))
    last = np.maximum(np.searchsorted(times, until, "right") - 1, 0)
    since = np.maximum(until - times[last], 0.0)
    integral = totals[last] + changes[last] * since
    if lag > 0:
        gap = _lag_outputs(times, changes, lag)[last] - changes[last]
        integral -= lag * (changes[last] + gap * np.exp(-since / lag))
    return integral + commands[0] * (until - until[:, :1])


def _lag_outputs(times: Array, commands: Array, lag: float) -> Array:
    """At each of `times`, from zero. Each pass doubles how many commands it looks back."""
    kept = np.append(0.0, np.exp(-np.diff(times) / lag))
    outputs = (1 - kept) * np.append(0.0, commands[:-1])
    reach = 1
    while kept.max() > 1e-14:
        outputs[reach:] += kept[reach:] * outputs[:-reach]
        kept[reach:] = kept[reach:] * kept[:-reach]
        reach *= 2
    return outputs
