"""A law that was derived in other coordinates, as a law of the user's own states and inputs."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from flat_control.law.lambdify import ARITHMETIC_FAULTS, lambdify
from flat_control.law.poles import coefficient_name
from flat_control.law.program import Program
from flat_control.synthesis.assemble import described, future_inputs, model_programs
from flat_control.synthesis.compose import Composition, Document
from flat_control.synthesis.coordinates import Coordinates
from flat_control.synthesis.emit import emit
from flat_control.synthesis.equations import Block, solve
from flat_control.synthesis.formulas import Formulas
from flat_control.synthesis.point import Undefined
from flat_control.synthesis.system import System
from flat_control.synthesis.tracking import nearby_symbols

CHECKED_POINTS = 20
TOLERANCE = 1e-7  # of how far a variable ranges over those points


class ChangeBack:
    """`system` is the user's. `inner` is the document of the law in the new coordinates."""

    def __init__(self, system: System, coordinates: Coordinates, inner: Mapping[str, Any]) -> None:
        self.system, self.coordinates, self._inner = system, coordinates, inner
        self._programs = inner["programs"]
        self._own = model_programs(system)
        # The ties come first among the inner outputs, and their references are zero.
        ties = len(coordinates.tied)
        self._R, self._orders = inner["R"][ties:], inner["orders"][ties:]
        self._zeros = sum(inner["R"][:ties]) + ties
        self._coefficients = {
            coefficient_name(ties + j, i): coefficient_name(j, i)
            for j, order in enumerate(self._orders)
            for i in range(order)
        }
        self._states, self._inputs = _names(system.states), _names(system.inputs)
        self._reference = self._programs["tracking"]["arguments"]["reference"][self._zeros :]
        self._future = _names(future_inputs(system, tuple(self._R)))

        graph, nearby = system.graph, nearby_symbols(system)
        new_states, new_inputs = coordinates.states, coordinates.inputs
        self._new_state = emit(
            graph, {"state": system.states}, {"state": list(map(graph.share, new_states.values()))}
        )
        self._new_inputs = emit(
            graph,
            {"state": system.states, "inputs": system.inputs},
            {"inputs": list(map(graph.share, [*new_inputs.values(), *coordinates.tied]))},
        )
        guesses = dict(zip(system.states, nearby, strict=True))
        for state, guess in guesses.items():
            system.introduce(guess, system.operating_values[state])
        states, state_blocks = self._inverse(new_states, system.states, guesses)
        self._old_state = emit(
            graph,
            {"state": list(new_states), "nearby": nearby},
            {"state": states},
            with_pivots=True,
        )
        inputs, input_blocks = self._inverse(new_inputs, system.inputs, {})
        self.blocks = [*state_blocks, *input_blocks]  # what gives the old variables back
        self._old_inputs = emit(
            graph,
            {"state": system.states, "inputs": list(new_inputs)},
            {"inputs": inputs},
            with_pivots=True,
        )

    def document(self) -> dict[str, Any]:
        self._check_inverses()
        system = self.system
        outputs = [system.difference(j, 0) for j in range(len(system.outputs))]
        trajectory = {"state": system.states, "past": [], "future": list(map(Symbol, self._future))}
        programs = self._own | {
            "tracking": self._tracking(),
            "parameterization": self._parameterization(),
            "first_memory": self._first_memory(),
            "dynamics": self._dynamics(),
            "flat_output": emit(system.graph, trajectory, {"outputs": outputs}),
            "operating_point": self._operating_point(),
        }
        return described(system, self._orders, self._R, self._inner["memory_size"], programs)

    def _inverse(
        self, new: Mapping[Symbol, Expr], old: list[Symbol], guesses: Mapping[Symbol, Expr]
    ) -> tuple[list[Expr], list[Block]]:
        system, residuals = self.system, {}
        for variable, definition in new.items():
            if variable != definition:
                system.introduce(variable, definition)
                residuals[variable.name] = system.graph.share(definition) - variable
        if not residuals:
            return old, []
        solved = solve(system, residuals, [v for v in old if v not in new], old, guesses)
        return solved.values, solved.blocks

    def _call_inner(
        self, joined: Composition, name: str, near: Sequence[str], **groups: Sequence[str]
    ) -> dict[str, list[str]]:
        """`near` is a state of the user's, at which the search for tied variables starts."""
        guesses = dict(zip(_names(nearby_symbols(self.system)), near, strict=True))
        constants = guesses | self._coefficients
        reference = [joined.value("0")] * self._zeros + self._reference
        return joined.call(self._programs[name], constants, reference=reference, past=[], **groups)

    def _to_old_inputs(
        self, joined: Composition, state: Sequence[str], inner_inputs: Sequence[str]
    ) -> dict[str, list[str]]:
        return joined.call(self._old_inputs, state=state, inputs=inner_inputs[: len(self._inputs)])

    def _tracking(self) -> Document:
        joined, state = Composition(), self._states
        memory = self._programs["tracking"]["arguments"]["memory"]
        new_state = joined.call(self._new_state, state=state)["state"]
        eta = self._call_inner(joined, "tracking", state, state=new_state, memory=memory)
        old = self._to_old_inputs(joined, state, eta["commands"])
        commands = joined.call(self._own["commands"], state=state, inputs=old["inputs"])
        return joined.program(
            {"state": state, "past": [], "memory": memory, "reference": self._reference},
            commands | {"memory": eta["memory"], "pivots": eta["pivots"] + old["pivots"]},
        )

    def _parameterization(self) -> Document:
        joined, nearby = Composition(), _names(nearby_symbols(self.system))
        new_nearby = joined.call(self._new_state, state=nearby)["state"]
        new = self._call_inner(joined, "parameterization", nearby, state=new_nearby)
        state = joined.call(self._old_state, state=new["state"], nearby=nearby)
        inputs = self._to_old_inputs(joined, state["state"], new["inputs"])
        return joined.program(
            {"reference": self._reference, "state": nearby},
            state | inputs | {"pivots": new["pivots"] + state["pivots"] + inputs["pivots"]},
        )

    def _step(self, joined: Composition, state: list[str], inputs: Sequence[str]) -> list[str]:
        """Euler's step in the new coordinates."""
        new_state = joined.call(self._new_state, state=state)["state"]
        new_inputs = joined.call(self._new_inputs, state=state, inputs=inputs)["inputs"]
        following = self._call_inner(joined, "dynamics", state, state=new_state, inputs=new_inputs)
        return joined.call(self._old_state, state=following["state"], nearby=state)["state"]

    def _dynamics(self) -> Document:
        joined = Composition()
        following = self._step(joined, self._states, self._inputs)
        return joined.program({"state": self._states, "inputs": self._inputs}, {"state": following})

    def _first_memory(self) -> Document:
        joined, state, future = Composition(), self._states, []
        for start in range(0, len(self._future), len(self._inputs)):
            inputs = self._future[start : start + len(self._inputs)]
            future += joined.call(self._new_inputs, state=state, inputs=inputs)["inputs"]
            state = self._step(joined, state, inputs)
        new_state = joined.call(self._new_state, state=self._states)["state"]
        return joined.program(
            {
                "state": self._states,
                "past": [],
                "future": self._future,
                "reference": self._reference,
            },
            self._call_inner(joined, "first_memory", self._states, state=new_state, future=future),
        )

    def _operating_point(self) -> Document:
        joined, system = Composition(), self.system
        groups = {"state": system.states, "past": [], "future": list(map(Symbol, self._future))}
        values = {
            name: [system.operating_values[v] for v in group] for name, group in groups.items()
        }
        own = joined.call(emit(system.graph, {}, values))
        reference = self._call_inner(joined, "operating_point", own["state"])["reference"]
        return joined.program({}, own | {"reference": reference[self._zeros :]})

    def _check_inverses(self) -> None:
        """At random points, the old variables that the programs find must give back the new."""
        system = self.system
        constants = {c.name: float(system.operating.value(c)) for c in system.constants}
        to_state, to_inputs, from_state, from_inputs = (
            lambdify(Program.parse(program, constants), constants)
            for program in (self._new_state, self._new_inputs, self._old_state, self._old_inputs)
        )
        usual = [float(system.operating.value(state)) for state in system.states]
        m, given, returned = len(system.inputs), [], []
        for point in Formulas(system).scattered(CHECKED_POINTS):
            state = [float(point.value(x)) for x in system.states]
            inputs = [float(point.value(u)) for u in system.inputs]
            # Where a program has no result, a step raises. Only a wrong result would go unnoticed.
            with suppress(Undefined, *ARITHMETIC_FAULTS):
                new_state, new_inputs = to_state(state)[0], to_inputs(state, inputs)[0][:m]
                state_again = to_state(from_state(new_state, usual)[0])[0]
                inputs_again = to_inputs(state, from_inputs(state, new_inputs)[0])[0][:m]
                given.append([*new_state, *new_inputs])
                returned.append([*state_again, *inputs_again])
        if len(given) < 2 or not np.all(
            np.abs(np.subtract(returned, given)) <= TOLERANCE * np.ptp(given, axis=0)
        ):
            raise system.error("the change of coordinates could not be inverted at random points")


def _names(symbols: Iterable[Symbol]) -> list[str]:
    return [symbol.name for symbol in symbols]
