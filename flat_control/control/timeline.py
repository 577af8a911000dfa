"""The commands that were sent, and what the drive's delay, lag and gain make of them."""

import math
from collections import deque
from collections.abc import Sequence
from operator import mul

from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant
from flat_control.settings import Settings, for_each_command

LONGEST_AGE = 2.0  # seconds of commands kept beyond those in flight

Entry = tuple[float, Sequence[float], Sequence[float]]
"""When a command was sent, the command, and the level that the lag had reached by then."""


class Timeline:
    """The lag's level follows the commands. The model's input is that level, `delay` later and
    times the gain. Before the oldest entry, that entry is taken to have been in force.
    """

    def __init__(self, plant: Plant, settings: Settings) -> None:
        self._plant = plant
        self.delay = settings.input_delay
        self.lags = for_each_command(settings, "input_lag", plant.law.commands)
        self.gains = for_each_command(settings, "command_gain", plant.law.commands)
        self._lagging = any(self.lags)
        self._negligible = 1e-6 * plant.sample_time
        length = round(2 * (self.delay + LONGEST_AGE) / plant.sample_time) + 8
        self._entries: deque[Entry] = deque(maxlen=length)

    def restart(self, command: Sequence[float]) -> None:
        """As if `command` had always been in force."""
        self._entries.clear()
        self._entries.append((-math.inf, command, command))

    def take_over(self, previous: "Timeline", shift: float) -> None:
        """Its time is ours plus `shift`."""
        self._entries.clear()
        self._entries.extend((t - shift, command, level) for t, command, level in previous._entries)

    def add(self, t: float, command: Sequence[float]) -> None:
        self._entries.append((t, command, self.level(t) if self._lagging else command))

    def level(self, t: float) -> Sequence[float]:
        """Of the lag, after the last command."""
        return self._mean(self._entries[-1], t, 0.0)

    def inputs_at(self, time: float) -> list[float]:
        """What the model gets then."""
        sent = time - self.delay
        entry = next((e for e in reversed(self._entries) if e[0] <= sent), self._entries[0])
        return list(map(mul, self._mean(entry, sent, 0.0), self.gains))

    def predict(
        self, state: Vector, start: float, end: float, drift: Sequence[float] | None = None
    ) -> Vector:
        """Moves the state from `start` to `end`. `drift` is what the model misses in a second."""
        plant = self._plant
        for entry, since, dt in self._pieces(start - self.delay, end - self.delay):
            inputs = list(map(mul, self._mean(entry, since, dt), self.gains))
            state = plant.advance(state, inputs, dt)
            if drift:
                state = plant.geometry.plus(state, [rate * dt for rate in drift])
        return state

    def levels_between(self, start: float, end: float) -> tuple[Sequence[float], ...]:
        """The lag's level at `start`, its mean, and its level at `end`."""
        pieces = self._pieces(start, end)
        parts = [[dt * level for level in self._mean(e, since, dt)] for e, since, dt in pieces]
        mean = [sum(column) / (end - start) for column in zip(*parts, strict=True)]
        return self._mean(pieces[0][0], start, 0.0), mean, self._mean(pieces[-1][0], end, 0.0)

    def _pieces(self, start: float, end: float) -> list[tuple[Entry, float, float]]:
        """The entries in force from `start` to `end`, each with since when and for how long."""
        pieces, until, negligible = [], end, self._negligible
        oldest = self._entries[0]
        for entry in reversed(self._entries):
            first = entry[0] <= start + negligible or entry is oldest
            if first or entry[0] < end - negligible:
                since = start if first else entry[0]
                if abs(dt := until - since) > negligible:
                    pieces.append((entry, since, dt))
                until = since
            if first:
                break
        pieces.reverse()
        return pieces

    def _mean(self, entry: Entry, start: float, dt: float) -> Sequence[float]:
        since, command, level = entry
        if not self._lagging:
            return command
        elapsed = max(start - since, 0.0)
        return [
            goal + (was - goal) * math.exp(-elapsed / lag) * mean_decay(abs(dt), lag)
            if lag
            else goal
            for goal, was, lag in zip(command, level, self.lags, strict=True)
        ]


def mean_decay(span: float, lag: float) -> float:
    """The mean of exp(-t/lag) over the first `span` seconds."""
    if not lag:
        return 0.0
    return -math.expm1(-span / lag) * lag / span if span else 1.0
