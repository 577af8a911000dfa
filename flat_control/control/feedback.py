"""The two modes: η alone, and η blended with the regular law."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from operator import add, itemgetter, mul, sub

from flat_control.control.eta import Eta
from flat_control.control.history import History, RewoundHistory
from flat_control.law.lambdify import ARITHMETIC_FAULTS
from flat_control.limits import Limits
from flat_control.machines.gauge import Row
from flat_control.machines.geometry import Cartesian, Vector
from flat_control.machines.plant import Plant
from flat_control.planning.plan import Plan

# A pivot that has fallen to this part of its value on the reference counts as zero.
ZERO_PIVOT = 1e-6
# In `auto`, η fades in while its weakest pivot grows between these parts of that value.
WEAK_PIVOT, SOUND_PIVOT = 0.125, 0.25
# After a deep fall, η stays out for this part of 1/bandwidth before it begins to return.
LONGEST_ABSENCE = 0.5


class Feedback(ABC):
    """Each step is `locate`, then `command`, then `sent`. `weight` is η's share of the command."""

    def __init__(self, plant: Plant, plan: Plan, limits: Limits, max_error: float) -> None:
        law = plant.law
        self._plan = plan
        self._eta = Eta(plant, plan.coefficients)
        history = RewoundHistory if plan.own_frames else History
        is_static = not (law.look_back or law.memory_size)
        self._history = None if is_static else history(self._eta, plant, plan)
        self.has_memory = not is_static
        self._flat_output = plant.function("flat_output")
        program = law.programs["flat_output"]
        looks_ahead = program.reads(program.arguments["future"])
        self._inputs_ahead = law.look_ahead + max(law.R) + 1 if looks_ahead else 0
        # Where the flat output is some of the states, picking them is much quicker than a call.
        states, outputs = list(program.arguments["state"]), program.results["outputs"]
        places = [states.index(output) for output in outputs if output in states]
        picked = len(places) == len(outputs) > 1 and not program.steps
        self._outputs: Callable[[Vector], Vector] | None = itemgetter(*places) if picked else None
        self.gauge = plant.machine.gauge(plant, limits, plan.bandwidth, max_error)
        self.weight = 1.0
        self.row = plan.row(0)
        self._k = 0
        self._model_state: Vector = self.row.state
        self.locate(0, 0, self.row.state)
        self.forget()

    def forget(self) -> None:
        if self._history:
            self._history.forget()

    @abstractmethod
    def locate(self, tick: int, k: int, state: Vector) -> float:
        """Takes the state at the plan's sample k, and returns its distance from the reference."""

    @abstractmethod
    def command(self) -> Sequence[float]: ...

    def leave_out_eta(self) -> None:
        """For this step, whose command will not be η's own: it would fight the difference."""
        self.row = self.row._replace(trust=0.0)

    def slow_to(self, row: Row, state: Vector) -> None:
        """Steer about this row. η looks ahead at the plan's own pace, so it gives way."""
        self.row = row._replace(trust=0.0)
        self.gauge.locate(state, self.row)
        self.gauge.measure(self._outputs or self._computed_outputs)

    def sent(self, command: Sequence[float]) -> None:
        if self._history:
            model_command = list(map(sub, command, self.row.command_defect))
            self._history.sent(self._model_state, model_command, self.row)

    def _computed_outputs(self, state: Vector) -> Vector:
        future: list[float] = []
        if self._inputs_ahead:
            for sample in range(self._k, self._k + self._inputs_ahead):
                future += self._plan.model_sample(sample).inputs
        return self._flat_output(state, self._eta.past, future)[0]


class ExactFeedback(Feedback):
    """The paper's η on the discrete model, and nothing else."""

    def __init__(self, plant: Plant, plan: Plan, limits: Limits, max_error: float) -> None:
        self._angles = Cartesian(plant.law)
        super().__init__(plant, plan, limits, max_error)

    def locate(self, tick: int, k: int, state: Vector) -> float:
        self._k, self.row = k, self._plan.row(k)
        self.gauge.locate(state, self.row)
        if math.dist(state, self.row.state) >= math.pi:
            state = self._angles.unwrapped(state, self.row.state)
        self._model_state = state
        if self._history:
            self._history.step_to(tick, k, state)
        return self.gauge.measure(self._outputs or self._computed_outputs)

    def command(self) -> Sequence[float]:
        if self._history:
            self._history.prepare(self._k, self._model_state, self.row)
        command, pivots = self._eta.command(self._model_state, self.row.window)
        if pivots and not min(map(abs, map(mul, pivots, self.row.per_pivot))) > ZERO_PIVOT:
            raise ZeroDivisionError("a divisor in η is zero")
        return command


class BlendedFeedback(Feedback):
    """η as far as it can be trusted, and the regular law for the rest.

    η gets the state less the discrete model's defect, and that defect's commands are added.
    """

    def __init__(self, plant: Plant, plan: Plan, limits: Limits, max_error: float) -> None:
        super().__init__(plant, plan, limits, max_error)
        self._rise = plan.bandwidth * plant.sample_time
        self._ceiling = math.inf

    def locate(self, tick: int, k: int, state: Vector) -> float:
        self._k = k
        self.row = row = self._plan.row(k)
        self._model_state = self.gauge.locate(state, row)
        if self._history:
            self._history.step_to(tick, k, self._model_state)
        return self.gauge.measure(self._outputs or self._computed_outputs)

    def command(self) -> Sequence[float]:
        row, gauge = self.row, self.gauge
        trust = row.trust
        if gauge.deviation > gauge.reach:
            trust *= gauge.approach()
        by_eta, health = self._ask_eta(row) if trust else ((), -1.0)

        # η gives way at once but returns slowly, so noise cannot make the two laws chatter.
        ceiling = self._ceiling + self._rise
        if health >= 1 and trust >= 1 and ceiling >= 1:
            self.weight = self._ceiling = 1.0
            return by_eta
        weight = min(health, trust, ceiling)
        self._ceiling = weight if weight > -LONGEST_ABSENCE else -LONGEST_ABSENCE
        regular = gauge.regular(self._regulate)
        if weight <= 0:
            self.weight = 0.0
            self._eta.give_way()
            return regular
        self.weight = weight
        return [r + weight * (e - r) for e, r in zip(by_eta, regular, strict=True)]

    def _ask_eta(self, row: Row) -> tuple[Sequence[float], float]:
        """Its command, and its health: 1 or more with sound pivots, 0 or less with weak ones."""
        try:
            if self._history:
                self._history.prepare(self._k, self._model_state, row)
            command, pivots = self._eta.command(self._model_state, row.window)
        except ARITHMETIC_FAULTS:
            return (), -1.0
        weakest = min(map(mul, pivots, row.per_pivot)) if pivots else 1.0
        if not math.isfinite(weakest + sum(command)):
            return (), -1.0
        health = (weakest - WEAK_PIVOT) / (SOUND_PIVOT - WEAK_PIVOT)
        return list(map(add, command, row.command_defect)), health

    def _regulate(self, offset: Vector, excess: Sequence[float]) -> list[float]:
        """The regular law, about a reference whose flat output is moved by `excess`."""
        if not excess:
            return self._plan.correction(self._k, offset)
        moved = (self._plan.per_output(self._k) @ excess).tolist()
        correction = self._plan.correction(self._k, list(map(sub, offset, moved)))
        return list(map(add, correction, moved[len(offset) :]))
