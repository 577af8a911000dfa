"""The rank conditions of the paper: submersivity, the extension by ζ, flatness and R."""

from collections.abc import Hashable
from typing import cast

from sympy import Expr, Symbol

from flat_control.synthesis.point import Covector
from flat_control.synthesis.span import Span
from flat_control.synthesis.system import System

Shift = tuple[int, int]  # a component of the flat output, and how often it is shifted


def completed_zeta(system: System) -> list[Symbol]:
    """The states and inputs that, with the model's own `zeta`, make (x, u) → (f, g) invertible."""
    model, differential = system.model, system.generic.differential
    span = Span(system.generic)
    for name, f in model.dynamics.items():
        if span.add(differential(f), label=name) is None:
            others = sorted(map(str, span.sources(differential(f)) or ()))
            tie = f"follows from the next {', '.join(others)}" if others else "is a constant"
            raise system.error(
                f"the system is not submersive: the next {name} {tie}, so no input can steer it "
                "on its own. Remove that state or correct its equation"
            )
    for name, g in model.zeta.items():
        if span.add(differential(g)) is None:
            raise system.error(
                f"zeta: {name} follows from the next state and the other entries of zeta, so its "
                "past holds nothing new. Write the flat output with the state in its place"
            )
    candidates = (*system.states, *system.inputs)
    return [variable for variable in candidates if span.add(differential(variable)) is not None]


def flat_orders(system: System) -> tuple[int, ...]:
    """R: how many shifts of each component it takes to determine the state and the inputs."""
    outputs = range(len(system.outputs))
    span = Span(system.generic)
    hidden = [*system.states, *system.inputs]
    needed: set[Hashable] = set()
    for order in range(system.max_shift + 1):
        for output in outputs:
            if span.add(_differential(system, output, order), label=(output, order)) is None:
                raise system.error(
                    f"the output is not flat: {system.outputs[output]}"
                    f"{f'[{order}]' if order else ''} is fixed by other values of the output, "
                    "so it cannot follow a reference of its own"
                )
        for variable in list(hidden):
            if (sources := span.sources(system.generic.differential(variable))) is not None:
                needed |= sources
                hidden.remove(variable)
        if not hidden:
            shifts = cast(set[Shift], needed)
            return tuple(max((i for j, i in shifts if j == k), default=0) for k in outputs)
    raise system.error(_not_flat(system, hidden))


def _differential(system: System, output: int, order: int) -> Covector:
    return system.generic.differential(system.difference(output, order))


def _not_flat(system: System, hidden: list[Expr]) -> str:
    message = (
        f"the output ({', '.join(system.outputs)}) is not flat: with all its shifts up to "
        f"{system.max_shift} it does not determine {', '.join(map(str, hidden))}."
    )
    if system.model.derivatives:
        message += (
            " Euler's method can destroy the flatness of a continuous model: choose coordinates in "
            "which the flat output is among the states, and then discretize."
        )
    if 0 in system.model.parameters.values():
        message += " A law must hold for any value of a parameter, also of one whose default is 0."
    return message
