"""A vehicle's timeline, which predicts over any time at the same cost.

What commands do to a vehicle does not depend on where it is. So they are driven once, from any
pose, and a prediction lays a part of that track down at the pose from which it starts.
"""

import math
from collections import deque
from collections.abc import Sequence
from operator import mul

from flat_control.control.timeline import Timeline
from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant
from flat_control.settings import Settings

Spot = tuple[float, Sequence[float], Vector]
"""A time of sending, with the lag's level and the pose on the track by then."""
_NOWHERE: Spot = (-math.inf, (), ())


class Odometer(Timeline):
    """A step asks for the same few spots several times, so the last ones are kept."""

    def __init__(self, plant: Plant, settings: Settings) -> None:
        super().__init__(plant, settings)
        self._advance = plant.advance
        self._poses: deque[Vector] = deque(maxlen=self._entries.maxlen)  # one for each entry
        self._older = self._newer = _NOWHERE

    def restart(self, command: Sequence[float]) -> None:
        super().restart(command)
        self._poses.clear()
        self._poses.append((0.0, 0.0, 0.0))
        self._forget_spots()

    def take_over(self, previous: Timeline, shift: float) -> None:
        """Without a track to go on with, the last command is taken to have been in force."""
        if isinstance(previous, Odometer):
            super().take_over(previous, shift)
            self._poses.clear()
            self._poses.extend(previous._poses)
            self._forget_spots()

    def add(self, t: float, command: Sequence[float]) -> None:
        _, level, pose = self._spot(t)
        if len(self._entries) == 1:  # dated to now, so that no change of gain acts over ages
            self._entries[0], self._poses[0] = (t, *self._entries[0][1:]), pose
        self._entries.append((t, command, level if self._lagging else command))
        self._poses.append(pose)
        if self._newer[0] > t + self._negligible or self._older[0] > t + self._negligible:
            self._forget_spots()  # they assumed that the last command would go on

    def level(self, t: float) -> Sequence[float]:
        return self._spot(t)[1]

    def predict(
        self, state: Vector, start: float, end: float, drift: Sequence[float] | None = None
    ) -> Vector:
        if drift:
            # As the plan has it, each sample's drift comes after its motion.
            early, plus = (
                max(end - start - self._plant.sample_time, 0.0) / 2,
                self._plant.geometry.plus,
            )
            state = self.predict(plus(state, [rate * early for rate in drift]), start, end)
            return plus(state, [rate * (end - start - early) for rate in drift])
        x0, y0, yaw0 = self._spot(start - self.delay)[2]
        x1, y1, yaw1 = self._spot(end - self.delay)[2]
        x, y, yaw = state
        sin, cos, east, north = math.sin(yaw - yaw0), math.cos(yaw - yaw0), x1 - x0, y1 - y0
        return x + cos * east - sin * north, y + sin * east + cos * north, yaw + (yaw1 - yaw0)

    def _spot(self, t: float) -> Spot:
        negligible = self._negligible
        if -negligible < t - self._newer[0] < negligible:
            return self._newer
        if -negligible < t - self._older[0] < negligible:
            return self._older
        place = self._place(t)
        entry, pose = self._entries[place], self._poses[place]
        level, mean = self._follow(entry, t)
        if not -negligible < t - entry[0] < negligible:
            pose = self._advance(pose, list(map(mul, mean, self.gains)), t - entry[0])
        self._older, self._newer = self._newer, (t, level, pose)
        return self._newer

    def _forget_spots(self) -> None:
        self._older = self._newer = _NOWHERE
