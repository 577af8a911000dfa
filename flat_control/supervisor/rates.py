"""Velocities for joints that report only positions."""

import math
from collections.abc import Sequence

from flat_control.control.timeline import Timeline
from flat_control.law.law import Law
from flat_control.machines.plant import Plant
from flat_control.settings import Settings
from flat_control.tuning import sample_time

# The estimate starts at rest and is trusted after this many of its time constants.
_SETTLING = 4.0


class RateObserver:
    """A critically damped g-h-k filter for each joint, on top of the model's own acceleration.

    The model spares it the lag of a differentiator, and its third state takes up what the model
    gets wrong, such as an arm that lies on its stop.
    """

    def __init__(
        self,
        law: Law,
        settings: Settings,
        slots: Sequence[tuple[int, int | None]],
        bandwidth: float,
    ) -> None:
        self._sample_time = sample_time(settings)
        self._plant = Plant(law, sample_time(settings), settings.parameters)
        self._timeline = Timeline(self._plant, settings)
        self._bandwidth = bandwidth
        self._pairs = [(position, rate) for position, rate in slots if rate is not None]
        self._angles = {index for index, name in enumerate(law.states) if name in law.angles}
        self._size = len(law.states)
        self.reset()

    def reset(self) -> None:
        self._estimate: list[float] = []
        self._surplus = [0.0] * self._size
        self._command: Sequence[float] | None = None
        self._time = 0.0
        self._watched = 0.0

    def resume(self, state: Sequence[float]) -> None:
        """Go on from a state whose velocities were measured."""
        self.reset()
        self._estimate, self._watched = list(state), math.inf

    def complete(
        self, state: Sequence[float], elapsed: float, command: Sequence[float] | None
    ) -> list[float] | None:
        """`state` with estimates in place of NaN velocities, or None while they settle."""
        if not self._estimate:
            self._estimate = [0.0 if math.isnan(value) else value for value in state]
            return None
        if elapsed > 0:
            self._update(state, elapsed, command)
        if self._watched * self._bandwidth < _SETTLING:
            return None
        return [e if math.isnan(x) else x for x, e in zip(state, self._estimate, strict=True)]

    def _update(self, state: Sequence[float], dt: float, command: Sequence[float] | None) -> None:
        old, new = self._estimate, list(state)
        modelled = self._accelerations(command, dt)
        pole = math.exp(-self._bandwidth * dt)
        for position, rate in self._pairs:
            acceleration = modelled[rate] + self._surplus[rate]
            miss = state[position] - (old[position] + dt * (old[rate] + dt * acceleration / 2))
            if position in self._angles:
                miss = math.remainder(miss, math.tau)
            new[position] -= pole**3 * miss
            if math.isnan(state[rate]):
                correction = 1.5 * (1 - pole) ** 2 * (1 + pole) * miss / dt
                new[rate] = old[rate] + dt * acceleration + correction
            self._surplus[rate] += (1 - pole) ** 3 * miss / dt**2
        self._estimate = new
        self._watched += dt

    def _accelerations(self, command: Sequence[float] | None, dt: float) -> list[float]:
        """By the model; zero until there is a command, for nothing says what drives the machine."""
        if command is None:
            return [0.0] * self._size
        if self._command is None:
            self._surplus = [0.0] * self._size
            self._timeline.restart(command)
        elif command != self._command:
            self._timeline.add(self._time, command)
        inputs = self._timeline.inputs_at(self._time + dt / 2)
        self._command, self._time = command, self._time + dt
        before, step = self._estimate, self._sample_time
        after = self._plant.advance(before, inputs, step)
        return [(b - a) / step for a, b in zip(before, after, strict=True)]
