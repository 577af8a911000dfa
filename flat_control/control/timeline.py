"""The commands that were sent, and what the drive's delay, lag and gain make of them."""

import math
from collections import deque
from collections.abc import Sequence
from operator import mul, sub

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
        self._lagging = [(index, lag) for index, lag in enumerate(self.lags) if lag]
        self._negligible = 1e-6 * plant.sample_time
        length = round(2 * (self.delay + LONGEST_AGE) / plant.sample_time) + 8
        self._entries: deque[Entry] = deque(maxlen=length)

    def restart(self, command: Sequence[float]) -> None:
        """As if `command` had always been in force."""
        self._entries.clear()
        self._entries.append((0.0, command, command))

    def take_over(self, previous: "Timeline", shift: float) -> None:
        """Its time is ours plus `shift`."""
        self._entries.clear()
        self._entries.extend(
            (t - shift, command, level if self._lagging else command)
            for t, command, level in previous._entries
        )

    def add(self, t: float, command: Sequence[float]) -> None:
        self._entries.append((t, command, self.level(t) if self._lagging else command))

    def level(self, t: float) -> Sequence[float]:
        """Of the lag, after the last command."""
        return self._follow(self._entries[-1], t)[0]

    def inputs_at(self, time: float) -> list[float]:
        """What the model gets then."""
        sent = time - self.delay
        level, _ = self._follow(self._entries[self._place(sent)], sent)
        return list(map(mul, level, self.gains))

    def predict(
        self, state: Vector, start: float, end: float, drift: Sequence[float] | None = None
    ) -> Vector:
        """Moves the state from `start` to `end`. `drift` is what the model misses in a second."""
        plant = self._plant
        for entry, since, until in self._pieces(start - self.delay, end - self.delay):
            _, mean = self._follow((since, entry[1], self._follow(entry, since)[0]), until)
            state = plant.advance(state, list(map(mul, mean, self.gains)), until - since)
            if drift:
                state = plant.geometry.plus(state, [rate * (until - since) for rate in drift])
        return state

    def levels_between(self, start: float, end: float) -> tuple[Sequence[float], ...]:
        """The lag's level at `start`, its mean, and its level at `end`."""
        entries, starts, ends = zip(*self._pieces(start, end), strict=True)
        first, last = self._follow(entries[0], start)[0], self._follow(entries[-1], end)[0]
        spans = list(map(sub, ends, starts))
        commands = zip(*[entry[1] for entry in entries], strict=True)
        # A lag's level is its command less the lag times the level's slope.
        mean = [
            (sum(map(mul, spans, sent)) - lag * (after - before)) / (end - start)
            for sent, lag, before, after in zip(commands, self.lags, first, last, strict=True)
        ]
        return first, mean, last

    def _place(self, t: float) -> int:
        """Of the entry in force at `t`, counted from the end."""
        entries, place, t = self._entries, -1, t + self._negligible
        oldest = -len(entries)
        while place > oldest and entries[place][0] > t:
            place -= 1
        return place

    def _pieces(self, start: float, end: float) -> list[tuple[Entry, float, float]]:
        """The entries in force from `start` to `end`, each with since and until when."""
        pieces, until, negligible = [], end, self._negligible
        oldest = self._entries[0]
        for entry in reversed(self._entries):
            first = entry[0] <= start + negligible or entry is oldest
            if first or entry[0] < end - negligible:
                since = start if first else entry[0]
                if abs(until - since) > negligible:
                    pieces.append((entry, since, until))
                until = since
            if first:
                break
        pieces.reverse()
        return pieces

    def _follow(self, entry: Entry, t: float) -> tuple[Sequence[float], Sequence[float]]:
        """The lag's level at `t`, and its mean from `entry` until then."""
        since, command, before = entry
        elapsed = t - since
        if not self._lagging or elapsed <= 0:
            return before, before
        levels, means = list(command), list(command)
        for index, lag in self._lagging:
            gap, ratio = before[index] - command[index], elapsed / lag
            closed = gap * math.expm1(-ratio)
            levels[index] += gap + closed
            means[index] -= closed / ratio
        return levels, means


def mean_decay(span: float, lag: float) -> float:
    """The mean of exp(-t/lag) over the first `span` seconds."""
    return -math.expm1(-span / lag) * lag / span if lag else 0.0
