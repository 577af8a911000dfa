"""The commands that were sent, each with the time from which it acts."""

from collections import deque
from collections.abc import Iterable, Sequence

from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant

LONGEST_AGE = 2.0  # seconds of commands kept beyond those in flight


class Timeline:
    """Before the oldest entry, that entry is taken to have acted."""

    def __init__(
        self, plant: Plant, delay: float, entries: Iterable[tuple[float, Sequence[float]]]
    ) -> None:
        self._plant = plant
        self._negligible = 1e-6 * plant.sample_time
        length = round(2 * (delay + LONGEST_AGE) / plant.sample_time) + 8
        self.entries = deque(entries, maxlen=length)

    def predict(
        self, state: Vector, start: float, end: float, drift: Sequence[float] | None
    ) -> Vector:
        """Moves the state from `start` to `end`. `drift` is what the model misses in a second."""
        pieces = []
        for since, command in reversed(self.entries):
            if since < end - self._negligible or since <= start + self._negligible:
                pieces.append((max(since, start), command))
            if since <= start + self._negligible:
                break
        else:
            pieces.append((start, self.entries[0][1]))
        pieces.reverse()
        ends = [since for since, _ in pieces[1:]] + [end]
        for (since, command), until in zip(pieces, ends, strict=True):
            if abs(dt := until - since) > self._negligible:
                state = self._plant.advance(state, command, dt)
                if drift:
                    state = self._plant.geometry.plus(state, [rate * dt for rate in drift])
        return state
