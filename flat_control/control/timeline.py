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
"""When a command arrives, the command, and the level that the lag has reached by then."""


class Timeline:
    """A command arrives after the delay. The lag's level follows it, and the model's input is that
    level times the gain. Before the oldest entry, that entry is taken to have acted.
    """

    def __init__(self, plant: Plant, settings: Settings) -> None:
        self._plant = plant
        self.delay = settings.input_delay
        self.lags = for_each_command(settings, "input_lag", plant.law.commands)
        self.gains = for_each_command(settings, "command_gain", plant.law.commands)
        self._lagging = any(self.lags)
        self._ideal = not self._lagging and set(self.gains) == {1.0}
        self._negligible = 1e-6 * plant.sample_time
        length = round(2 * (self.delay + LONGEST_AGE) / plant.sample_time) + 8
        self._entries: deque[Entry] = deque(maxlen=length)

    def restart(self, command: Sequence[float]) -> None:
        """As if `command` had always been in force."""
        self._entries.clear()
        self._entries.append((-math.inf, command, command))

    def take_over(self, previous: "Timeline", shift: float) -> None:
        """Its time is ours plus `shift`."""
        later = self.delay - previous.delay - shift
        self._entries.clear()
        self._entries.extend((t + later, command, level) for t, command, level in previous._entries)

    def add(self, t: float, command: Sequence[float]) -> None:
        """`command` is sent at `t`."""
        self._entries.append((t + self.delay, command, self.level(t) if self._lagging else command))

    def level(self, t: float) -> Sequence[float]:
        """Of the lag, when a command that is sent at `t` arrives."""
        since, command, level = self._entries[-1]
        elapsed = max(t + self.delay - since, 0.0)
        return [
            goal + (was - goal) * math.exp(-elapsed / lag) if lag else goal
            for goal, was, lag in zip(command, level, self.lags, strict=True)
        ]

    def predict(
        self, state: Vector, start: float, end: float, drift: Sequence[float] | None = None
    ) -> Vector:
        """Moves the state from `start` to `end`. `drift` is what the model misses in a second."""
        plant = self._plant
        for inputs, dt in self.pieces(start, end):
            state = plant.advance(state, inputs, dt)
            if drift:
                state = plant.geometry.plus(state, [rate * dt for rate in drift])
        return state

    def pieces(self, start: float, end: float) -> list[tuple[Sequence[float], float]]:
        """The model's inputs from `start` to `end`: for each command, their mean and how long."""
        pieces, until, negligible = [], end, self._negligible
        oldest = self._entries[0]
        for entry in reversed(self._entries):
            first = entry[0] <= start + negligible or entry is oldest
            if first or entry[0] < end - negligible:
                since = max(entry[0], start) if entry is not oldest else start
                if abs(dt := until - since) > negligible:
                    pieces.append((entry[1] if self._ideal else self._mean(entry, since, dt), dt))
                until = since
            if first:
                break
        pieces.reverse()
        return pieces

    def _mean(self, entry: Entry, start: float, dt: float) -> Sequence[float]:
        since, command, level = entry
        if self._lagging:
            elapsed = max(start - since, 0.0)
            command = [
                goal + (was - goal) * math.exp(-elapsed / lag) * mean_decay(abs(dt), lag)
                if lag
                else goal
                for goal, was, lag in zip(command, level, self.lags, strict=True)
            ]
        return list(map(mul, command, self.gains))


def mean_decay(span: float, lag: float) -> float:
    """The mean of exp(-t/lag) over the first `span` seconds."""
    return -math.expm1(-span / lag) * lag / span if lag else 0.0
