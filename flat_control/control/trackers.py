"""The feedback of one step: η alone, or η and the regular law in a blend."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import accumulate, chain, pairwise
from operator import add, itemgetter, mul, sub

import numpy as np

from flat_control.control.geometry import Vector
from flat_control.control.plan import Plan
from flat_control.control.plant import Plant
from flat_control.control.regulator import steering_speed
from flat_control.law.lambdify import ARITHMETIC_FAULTS

# A pivot, as a part of its value on the reference: `exact` gives up at the first, and `auto` fades
# from the regular law to η between the other two.
ZERO_PIVOT = 1e-6
WEAK_PIVOT, SOUND_PIVOT = 0.125, 0.25
# A wheeled machine's η is singular at ω = 0, where a large correction would take it. It fades in
# between these errors, in metres.
FAR_OFF, NEARBY = 0.08, 0.03


class _Table:
    """Several arrays of shape (size, samples), stored so that one sample is read in one go."""

    def __init__(self, *arrays: np.ndarray) -> None:
        self._rows = np.ascontiguousarray(np.vstack(arrays).T)
        edges = accumulate((len(array) for array in arrays), initial=0)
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
        self._zeta, self._commands = plant.function("zeta"), plant.function("commands")
        self._angles = [
            i for i, name in enumerate(law.states) if name in law.angles or (law.wheeled and i == 2)
        ]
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
        self.error: Sequence[float] = (0.0,) * len(law.outputs)

    def _more_columns(self) -> list[np.ndarray]:
        return []

    def forget(self) -> None:
        self._k = None

    def locate(self, k: int, state: Vector) -> float:
        """Takes the state at sample k, and returns its distance from the reference."""
        self._row = row = self._table.at(k)
        self._state = state = list(state)
        target = row[2]
        for index in self._angles:
            if not -math.pi < state[index] - target[index] < math.pi:
                state[index] -= math.tau * round((state[index] - target[index]) / math.tau)
        if self._stores:
            self._recall(k)
        if self._plant.law.wheeled:
            self.error = self._plant.geometry.minus(state, target)
            return math.hypot(self.error[0], self.error[1])
        if self._looks_at_inputs:
            self._future = self._planned_inputs(k)
        (outputs,) = self._flat_output(state, self._past, self._future)
        self.error = error = list(map(sub, outputs, row[1]))
        return math.hypot(*error)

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
        state, future = self._model_state(), []
        step = self._plant.function("dynamics")
        for command in self._upcoming(self._plan.feedforward.model_commands, k).tolist():
            future += (inputs := self._plant.inputs(state, command))
            (state,) = step(state, inputs)
        return self._first_memory(self._model_state(), self._past, future, self._row[0])[0]

    def _planned_inputs(self, k: int) -> list[float]:
        return self._upcoming(self._plan.feedforward.model_inputs, k).ravel().tolist()

    def _upcoming(self, array: np.ndarray, k: int) -> np.ndarray:
        return array.take(range(k, k + self._reach), axis=1, mode="clip").T


class BlendingTracker(ExactTracker):
    """η as far as it can be trusted, and the regular law for the rest.

    η is given the state less the defect of the discrete model, and that defect's commands are added.
    """

    def __init__(self, plant: Plant, plan: Plan) -> None:
        super().__init__(plant, plan)
        self._rise = plan.bandwidth * plant.sample_time
        self._level = math.inf
        self._excess: list[float] | None = None

    def _more_columns(self) -> list[np.ndarray]:
        feedforward = self._plan.feedforward
        return [
            feedforward.states - feedforward.model_states,
            feedforward.commands - feedforward.model_commands,
            self._plan.trust[None],
        ]

    def command(self, k: int) -> Sequence[float]:
        window, _, _, per_pivot, _, command_defect, (trust,) = self._row
        level, self._next_memory = -1.0, None
        if trust := trust * self._approach(k, window):
            try:
                self._wanted, self._next_memory, pivots = self._eta(
                    self._model_state(), self._past, self._memory, window
                )
                strength = min(map(mul, pivots, per_pivot), default=1.0)
                if math.isfinite(strength + sum(self._wanted)):
                    level = (strength - WEAK_PIVOT) / (SOUND_PIVOT - WEAK_PIVOT)
            except ARITHMETIC_FAULTS:
                pass
        # η gives way at once but returns slowly, so noise cannot make the two laws chatter.
        self._level = level = min(level, trust, self._level + self._rise)
        if level >= 1:
            self.weight = 1.0
            return list(map(add, self._wanted, command_defect))
        regular = self._regular(k)
        if level <= 0:
            self.weight, self._level, self._next_memory = 0.0, max(level, -0.5), None
            return regular
        self.weight = level
        eta = map(add, self._wanted, command_defect)
        return [r + level * (e - r) for e, r in zip(eta, regular, strict=True)]

    def sent(self, command: Sequence[float]) -> None:
        if self._stores:
            self._store(self._model_state(), list(map(sub, command, self._row[5])))

    def _approach(self, k: int, window: list[float]) -> float:
        """Makes a large error safe, and returns how far η can still be trusted.

        The reference is moved to within reach, so that the machine closes in at a steady pace.
        """
        reach, self._excess = self._plan.approach, None
        if max(map(abs, self.error)) > reach:
            self._excess = [e - min(max(e, -reach), reach) for e in self.error]
            for index, excess in zip(self._first_of_output, self._excess, strict=True):
                window[index] += excess
        return 1.0

    def _model_state(self) -> Vector:
        return list(map(sub, self._state, self._row[4]))

    def _regular(self, k: int) -> Sequence[float]:
        error = self._plant.geometry.minus(self._state, self._row[2])
        if not self._excess:
            return self._regulate(k, error)
        offsets = (self._plan.per_output[k // self._plan.regulator.stride] @ self._excess).tolist()
        return list(
            map(add, self._regulate(k, list(map(sub, error, offsets))), offsets[len(error) :])
        )

    def _regulate(self, k: int, error: Vector) -> list[float]:
        regulator = self._plan.regulator
        knot, past_knot = divmod(k, regulator.stride)
        correction = regulator.gains[knot] @ error
        if past_knot:
            correction += (
                (regulator.gains[knot + 1] @ error - correction) * past_knot / regulator.stride
            )
        return (self._plan.feedforward.commands[:, k] + correction).tolist()


class WheeledTracker(BlendingTracker):
    """Works in the frame of the reference pose, so that it is the same anywhere in the world.

    The past comes from driving the sent commands backward. From measured headings, η would take
    their noise or a jump in localization for a turn rate, and keep it up.
    """

    def __init__(self, plant: Plant, plan: Plan) -> None:
        super().__init__(plant, plan)
        self._twists: deque[Sequence[float]] = deque(maxlen=plant.law.look_back)

    def locate(self, k: int, state: Vector) -> float:
        self._row = self._table.at(k)
        self.error = self._state = pose = self._plant.geometry.minus(state, self._row[2])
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
        return math.hypot(self.error[0], self.error[1])

    def sent(self, command: Sequence[float]) -> None:
        self._last_twist = command
        if self._next_memory:
            self._store(self._state, command)

    def _model_state(self) -> Vector:
        return self._state

    def _lever(self, k: int) -> float:
        """The distance over which a heading error is corrected."""
        return float(steering_speed(self._plan.feedforward.commands[0, k])) / self._plan.bandwidth

    def _approach(self, k: int, window: list[float]) -> float:
        ahead, left, turned = self.error
        size = math.hypot(ahead, left, turned * self._lever(k))
        return min(max((FAR_OFF - size) / (FAR_OFF - NEARBY), 0.0), 1.0)

    def _regular(self, k: int) -> Sequence[float]:
        """Large errors are cut to where the linear law holds: the robot then closes in steadily."""
        ahead, left, turned = self.error
        sideways = 1.5 * self._lever(k)
        along = sideways + 0.1
        error = (min(max(ahead, -along), along), min(max(left, -sideways), sideways), turned)
        speed, turn_rate = self._regulate(k, error)
        return speed * math.cos(turned), turn_rate
