"""The feedback of `mode: auto` for a wheeled machine."""

import math
from collections import deque
from collections.abc import Sequence

from flat_control.control.blending import BlendingTracker
from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant
from flat_control.planning.plan import Plan
from flat_control.planning.regulator import steering_speed

# η is singular at ω = 0, where a large correction would take it. So it fades in between these
# errors, in metres.
FAR_OFF, NEARBY = 0.08, 0.03


class WheeledTracker(BlendingTracker):
    """Works in the frame of the reference pose, so that it is the same anywhere in the world.

    The past comes from driving the sent commands backward. From measured headings, η would take
    their noise or a jump in localization for a turn rate, and keep it up.
    """

    def __init__(self, plant: Plant, plan: Plan) -> None:
        super().__init__(plant, plan)
        self._reach_of_eta, self._lever = NEARBY, 1.0
        self._state = (0.0, 0.0, 0.0)
        self._twists: deque[Sequence[float]] = deque(maxlen=plant.law.look_back)

    def locate(self, k: int, state: Vector) -> float:
        self._row = self._table.at(k)
        self._state = pose = self._plant.geometry.minus(state, self._row[2])
        # The distance over which a heading error is corrected.
        self._lever = (
            steering_speed(self._plan.feedforward.commands.item(0, k)) / self._plan.bandwidth
        )
        distance = math.hypot(pose[0], pose[1])
        self.deviation = math.hypot(distance, pose[2] * self._lever)
        follows = self._k == k - 1
        if follows:
            self._twists.appendleft(self._last_twist)
        elif self._k != k:
            earlier = range(k - 1, k - 1 - self._plant.law.look_back, -1)
            self._twists.extend(
                self._plan.feedforward.commands.take(earlier, 1, mode="clip").T.tolist()
            )
        self._past = past = []
        for twist in self._twists:
            pose = self._plant.advance(pose, twist, -self._plant.sample_time)
            past += self._zeta(pose, self._plant.inputs(pose, twist))[0]
        if self._k != k:
            self._memory = (follows and self._next_memory) or self._start_memory(k)
        self._k = k
        return distance

    @property
    def error(self) -> Vector:
        return self._state

    def sent(self, command: Sequence[float]) -> None:
        self._last_twist = command
        if self._next_memory:
            self._store(self._state, command)

    def _model_state(self) -> Vector:
        return self._state

    def _approach(self, window: list[float]) -> float:
        return max((FAR_OFF - self.deviation) / (FAR_OFF - NEARBY), 0.0)

    def _regular(self, k: int) -> Sequence[float]:
        """Large errors are cut to where the linear law holds: the robot then closes in steadily."""
        ahead, left, turned = self.error
        sideways = 1.5 * self._lever
        along = sideways + 0.1
        error = (min(max(ahead, -along), along), min(max(left, -sideways), sideways), turned)
        speed, turn_rate = self._regulate(k, error)
        return speed * math.cos(turned), turn_rate
