"""The feedback of `mode: exact`."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import accumulate, chain, pairwise
from operator import add, itemgetter, mul, sub

import numpy as np

from flat_control.machines.geometry import Cartesian, Vector
from flat_control.machines.plant import Plant
from flat_control.planning.plan import Plan

# A pivot that has fallen to this part of its value on the reference counts as zero.
ZERO_PIVOT = 1e-6


class _Table:
    """Several arrays of shape (size, samples), stored so that one sample is read in one go."""

    def __init__(self, *arrays: np.ndarray) -> None:
        edges = list(accumulate((len(array) for array in arrays), initial=0))
        self._rows = np.empty((arrays[0].shape[1], edges[-1]))
        np.concatenate(arrays, out=self._rows.T)
        self._split = itemgetter(*(slice(*pair) for pair in pairwise(edges)))

    def at(self, k: int) -> tuple[list[float], ...]:
        return self._split(self._rows[k].tolist())


class ExactTracker:
    """The paper's η, with its ring buffer of past ζ and its controller state z.

    Each step is `locate`, then `command`, then `sent`.
    """

    def __init__(self, plant: Plant, plan: Plan) -> None:
        law, feedforward = plant.law, plan.feedforward
        self._plant, self._plan = plant, plan
        self._eta = plant.function("tracking", plan.coefficients)
        self._flat_output = plant.function("flat_output")
        self._first_memory = plant.function("first_memory")
        self._zeta, self._dynamics = plant.function("zeta"), plant.function("dynamics")
        self._angles = [2] if law.wheeled else Cartesian(law).angles
        self._wheeled = law.wheeled
        self._stores = bool(law.look_back or law.memory_size)
        self._reach = law.look_ahead + max(law.R) + 1
        self._looks_at_inputs = law.programs["flat_output"].reads(
            law.programs["flat_output"].arguments["future"]
        )
        self._first_of_output = list(accumulate((r + 1 for r in law.R[:-1]), initial=0))
        with np.errstate(all="ignore"):
            self._table = _Table(
                feedforward.windows,
                feedforward.windows[self._first_of_output],
                feedforward.states,
                1 / plan.pivots,
                *self._more_columns(),
            )
        self._ring: deque[Sequence[float]] = deque(maxlen=law.look_back)
        self._past: Sequence[float] = ()
        self._future: Sequence[float] = ()
        self._memory: Sequence[float] = ()
        self._next_memory: Sequence[float] | None = None
        self._newest_zeta: Sequence[float] = ()
        self._k: int | None = None
        self.weight = 1.0
        self.deviation = 0.0  # the size of the whole error, a robot's heading included
        self._row = self._table.at(0)
        self._outputs: Vector = self._row[1]
        self._state: Vector = self._row[2]

    def _more_columns(self) -> list[np.ndarray]:
        return []

    def forget(self) -> None:
        self._k = None

    def locate(self, k: int, state: Vector) -> float:
        """Takes the state at sample k, and returns its distance from the reference."""
        self._row = row = self._table.at(k)
        if math.dist(state, row[2]) >= math.pi:
            state = self._unwrapped(state, row[2])
        self._state = state
        if self._stores:
            self._recall(k)
        if self._wheeled:
            return math.dist(state[:2], row[2][:2])
        if self._looks_at_inputs:
            self._future = self._planned_inputs(k)
        (self._outputs,) = self._flat_output(state, self._past, self._future)
        self.deviation = math.dist(self._outputs, row[1])
        return self.deviation

    @property
    def error(self) -> Vector:
        if self._wheeled:
            return self._plant.geometry.minus(self._state, self._row[2])
        return list(map(sub, self._outputs, self._row[1]))

    def _unwrapped(self, state: Vector, target: Vector) -> Vector:
        state = list(state)
        for index in self._angles:
            state[index] -= math.tau * round((state[index] - target[index]) / math.tau)
        return state

    def command(self, k: int) -> Sequence[float]:
        window, _, _, per_pivot = self._row
        self._wanted, self._next_memory, pivots = self._eta(
            self._state, self._past, self._memory, window
        )
        if pivots and not min(map(abs, map(mul, pivots, per_pivot))) > ZERO_PIVOT:
            raise ZeroDivisionError("a divisor in η is zero")
        return self._wanted

    def sent(self, command: Sequence[float]) -> None:
        """What really went out enters the ring buffer and the controller state."""
        if self._stores:
            self._store(self._state, command)

    def _store(self, state: Vector, command: Vector) -> None:
        inputs = self._plant.inputs(state, command)
        (self._newest_zeta,) = self._zeta(state, inputs)
        if self._next_memory and max(map(abs, map(sub, command, self._wanted))) > 1e-12:
            wanted = self._plant.inputs(state, self._wanted)
            real, assumed = (
                self._first_memory(state, self._past, [*u] * self._reach, self._row[0])[0]
                for u in (inputs, wanted)
            )
            self._next_memory = list(map(add, self._next_memory, map(sub, real, assumed)))

    def _recall(self, k: int) -> None:
        """Steps the buffer on. A repeated sample leaves it; after a gap it starts afresh."""
        if self._k == k - 1 or self._k == k == len(self._plan.times) - 1:
            self._ring.appendleft(self._newest_zeta)
            self._past = list(chain.from_iterable(self._ring))
            self._memory = self._next_memory or self._start_memory(k)
        elif self._k != k:
            self._start_ring(k)
            self._memory = self._start_memory(k)
        self._k = k

    def _model_state(self) -> Vector:
        return self._state

    def _start_ring(self, k: int) -> None:
        """With no past yet, assume that the present error has been there all along."""
        feedforward, state = self._plan.feedforward, self._model_state()
        inputs = self._plant.inputs(state, feedforward.model_commands[:, k].tolist())
        on_reference = (
            part[:, k].tolist() for part in (feedforward.model_states, feedforward.model_inputs)
        )
        offset = np.subtract(self._zeta(state, inputs)[0], self._zeta(*on_reference)[0])
        past = feedforward.past[:, k].reshape(self._plant.law.look_back, len(offset)) + offset
        self._ring.extend(past.tolist())
        self._past = past.ravel().tolist()

    def _start_memory(self, k: int) -> Sequence[float]:
        """The z that the feedforward commands would give from here: η then begins with them."""
        if not self._plant.law.memory_size:
            return ()
        state = self._model_state()
        future: list[float] = []
        for command in self._upcoming(self._plan.feedforward.model_commands, k).tolist():
            future += (inputs := self._plant.inputs(state, command))
            (state,) = self._dynamics(state, inputs)
        return self._first_memory(self._model_state(), self._past, future, self._row[0])[0]

    def _planned_inputs(self, k: int) -> list[float]:
        return self._upcoming(self._plan.feedforward.model_inputs, k).ravel().tolist()

    def _upcoming(self, array: np.ndarray, k: int) -> np.ndarray:
        return array.take(range(k, k + self._reach), axis=1, mode="clip").T
