"""Keeps η's ring buffer and z in step with the clock, and guesses them where nothing is known."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from flat_control.control.eta import Eta
from flat_control.machines.gauge import Row
from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant
from flat_control.planning.plan import Plan


class History:
    """Each step is `step_to`, then `prepare` if η is to be asked, then `sent`.

    A `tick` counts the clock's samples, and k the plan's. They differ once a reference has waited.
    """

    def __init__(self, eta: Eta, plant: Plant, plan: Plan) -> None:
        self._eta, self._plant, self._plan = eta, plant, plan
        self._zeta, self._dynamics = plant.function("zeta"), plant.function("dynamics")
        self._inputs_ahead = plant.law.look_ahead + max(plant.law.R) + 1
        self._tick: int | None = None

    def forget(self) -> None:
        self._tick = None

    def step_to(self, tick: int, k: int, state: Vector) -> None:
        """A repeated sample leaves the buffer as it is; after a gap it starts afresh."""
        if self._tick == tick - 1:
            self._eta.shift()
        elif self._tick != tick:
            self._eta.fill(self._guessed_past(k, state))
            self._eta.z = ()
        self._tick = tick

    def prepare(self, k: int, state: Vector, row: Row) -> None:
        """Without a z, take the one that the feedforward would give: η then begins with that."""
        if self._eta.z or not self._plant.law.memory_size:
            return
        ahead = state
        future: list[float] = []
        for sample in range(k, k + self._inputs_ahead):
            inputs = self._plant.inputs(ahead, self._plan.model_sample(sample).command)
            future += inputs
            (ahead,) = self._dynamics(ahead, inputs)
        self._eta.z = self._eta.z_for(state, future, row.window)

    def sent(self, state: Vector, command: Sequence[float], row: Row) -> None:
        self._eta.sent(state, command, row.window)

    def _guessed_past(self, k: int, state: Vector) -> list[list[float]]:
        """Assume that the present error has been there all along."""
        planned = self._plan.model_sample(k)
        (zeta,) = self._zeta(state, self._plant.inputs(state, planned.command))
        offset = np.subtract(zeta, self._zeta(planned.state, planned.inputs)[0])
        past = np.reshape(planned.past, (self._plant.law.look_back, len(offset)))
        return (past + offset).tolist()


class RewoundHistory(History):
    """For a plan whose frame moves with each sample: the commands sent are driven backward.

    From measured headings, η would take their noise or a jump in localization for a turn rate, and
    keep it up.
    """

    def __init__(self, eta: Eta, plant: Plant, plan: Plan) -> None:
        super().__init__(eta, plant, plan)
        self._commands: deque[Sequence[float]] = deque(maxlen=plant.law.look_back)
        self._newest: Sequence[float] = ()

    def step_to(self, tick: int, k: int, state: Vector) -> None:
        if self._tick == tick - 1:
            self._commands.appendleft(self._newest)
            if self._plant.law.memory_size:
                self._eta.shift()
        elif self._tick != tick:
            earlier = range(k - 1, k - 1 - self._plant.law.look_back, -1)
            self._commands.extend(self._plan.model_sample(sample).command for sample in earlier)
            self._eta.z = ()
        self._tick = tick

    def prepare(self, k: int, state: Vector, row: Row) -> None:
        plant, earlier, zetas = self._plant, state, []
        for command in self._commands:
            earlier = plant.advance(earlier, command, -plant.sample_time)
            zetas.append(self._zeta(earlier, plant.inputs(earlier, command))[0])
        self._eta.fill(zetas)
        super().prepare(k, state, row)

    def sent(self, state: Vector, command: Sequence[float], row: Row) -> None:
        self._newest = command
        if self._eta.z:
            super().sent(state, command, row)
