"""The rank conditions of the paper: submersivity, the extension by ζ, flatness and R."""

from collections.abc import Hashable
from typing import cast

from sympy import Symbol

from flat_control.synthesis.point import Covector
from flat_control.synthesis.span import Span
from flat_control.synthesis.system import NotFlat, System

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
    span, in_inputs = Span(system.generic), Span(system.generic, system.future.__contains__)
    hidden = [*system.states, *system.inputs]
    needed: set[Hashable] = set()
    for order in range(system.max_shift + 1):
        differentials = [_differential(system, output, order) for output in outputs]
        for output in outputs:
            if span.add(differentials[output], label=(output, order)) is None:
                raise system.error(
                    f"the output is not flat: {system.outputs[output]}"
                    f"{f'[{order}]' if order else ''} is fixed by other values of the output, "
                    "so it cannot follow a reference of its own",
                    NotFlat,
                )
        for variable in list(hidden):
            if (sources := span.sources(system.generic.differential(variable))) is not None:
                needed |= sources
                hidden.remove(variable)
        if not hidden:
            shifts = cast(set[Shift], needed)
            return tuple(max((i for j, i in shifts if j == k), default=0) for k in outputs)
        # Once the inputs can set every component at will, later shifts tell nothing of the state.
        are_free = [in_inputs.add(differential) is not None for differential in differentials]
        if all(are_free) and not (system.model.look_back or system.model.look_ahead):
            break
    raise system.error(
        f"the output ({', '.join(system.outputs)}) is not flat: however long it is known, it does "
        f"not determine {', '.join(map(str, hidden))}",
        NotFlat,
    )


def _differential(system: System, output: int, order: int) -> Covector:
    return system.generic.differential(system.difference(output, order))
