"""Gathers all that the controller needs of a model into one law."""

from collections.abc import Iterable, Sequence
from typing import Any

from sympy import Expr, Symbol, atan, tan

from flat_control.model.model import Model, T, symbol
from flat_control.synthesis.emit import emit
from flat_control.synthesis.equations import Undetermined, solve
from flat_control.synthesis.orders import Orders
from flat_control.synthesis.recognition import kind_of, vehicle_rates
from flat_control.synthesis.structure import Shift
from flat_control.synthesis.system import System
from flat_control.synthesis.tracking import nearby_symbols, output_symbols


def assemble_law(
    system: System,
    A: Orders,
    R: Orders,
    memory: Sequence[Shift],
    parameterization: Sequence[Expr],
    eta: Sequence[Expr],
) -> dict[str, Any]:
    """The document of a law file."""
    programs = model_programs(system) | _flat_programs(system, R, memory, parameterization, eta)
    return described(system, A, R, len(memory), programs)


def described(
    system: System, A: Sequence[int], R: Sequence[int], memory_size: int, programs: dict[str, Any]
) -> dict[str, Any]:
    """The document that holds these programs."""
    model = system.model
    same_as_state = {symbol(name) for name in model.angles}
    angles = model.angles | {
        name for name, phi in model.flat_output.items() if phi in same_as_state
    }
    return {
        "name": model.name,
        "states": list(model.states),
        "inputs": list(model.inputs),
        "commands": list(model.commands),
        "flat_output": system.outputs,
        "zeta": list(model.zeta),
        "angles": sorted(angles),
        "rates": _rates(model),
        "kind": kind_of(system),
        "euler": model.derivatives is not None,
        "parameters": dict(model.parameters),
        "defaults": dict(model.defaults),
        "R": list(R),
        "orders": list(A),
        "look_back": model.look_back,
        "look_ahead": model.look_ahead,
        "memory_size": memory_size,
        "programs": programs,
    }


def future_inputs(system: System, R: Orders) -> list[Symbol]:
    """The inputs that the flat output and its shifts up to R can depend on."""
    return [u for u, shift in system.future.items() if shift <= system.model.look_ahead + max(R)]


def _flat_programs(
    system: System,
    R: Orders,
    memory: Sequence[Shift],
    parameterization: Sequence[Expr],
    eta: Sequence[Expr],
) -> dict[str, Any]:
    graph, n, m = system.graph, len(system.states), len(system.inputs)
    references, errors = output_symbols(system, R, "ref"), output_symbols(system, R, "error")
    reference = {"reference": list(references.values())}
    measured = {"state": system.states, "past": system.past}
    trajectory = {**measured, "future": future_inputs(system, R)}
    inputs = dict(zip(system.inputs, map(graph.share, eta[:m]), strict=True))
    commands = graph.substitute(list(map(graph.share, system.model.commands.values())), inputs)
    operating = {**trajectory, "reference": [system.difference(*shift) for shift in references]}
    return {
        "tracking": emit(
            graph,
            {**measured, "memory": [errors[z] for z in memory], **reference},
            {"commands": commands, "memory": eta[m:]},
            with_pivots=True,
        ),
        "parameterization": emit(
            graph,
            {
                "reference": list(output_symbols(system, R, "y").values()),
                "state": nearby_symbols(system),
            },
            {"state": parameterization[:n], "inputs": parameterization[n:]},
            with_pivots=True,
        ),
        "first_memory": emit(
            graph,
            trajectory | reference,
            {"memory": [system.difference(*z) - references[z] for z in memory]},
        ),
        "flat_output": emit(
            graph, trajectory, {"outputs": [system.difference(j, 0) for j in range(m)]}
        ),
        "operating_point": emit(
            graph,
            {},
            {name: graph.substitute(v, system.operating_values) for name, v in operating.items()},
        ),
    }


def model_programs(system: System) -> dict[str, Any]:
    """Those that do not depend on the flat output."""
    model, graph, kind = system.model, system.graph, kind_of(system)

    def shared(expressions: Iterable[Expr]) -> list[Expr]:
        return list(map(graph.share, expressions))

    given = [Symbol(f"_command_{name}") for name in model.commands]
    inputs = _inputs_from_commands(system, given)
    with_inputs = {"state": system.states, "inputs": system.inputs}
    with_commands = {"state": system.states, "commands": given}
    programs = {
        "dynamics": emit(graph, with_inputs, {"state": list(map(system.shift, system.states))}),
        "zeta": emit(graph, with_inputs, {"zeta": shared(model.zeta.values())}),
        "commands": emit(graph, with_inputs, {"commands": shared(model.commands.values())}),
        "inputs": emit(graph, with_commands, {"inputs": inputs}),
    }
    if model.plant:
        rates, held = model.plant, dict(zip(map(symbol, model.commands), given, strict=True))
    elif model.derivatives:
        rates, held = model.derivatives, dict(zip(system.inputs, shared(inputs), strict=True))
    elif kind != "joints":
        rates, held = dict(zip(model.states, vehicle_rates(system, kind, given), strict=True)), {}
    else:
        return programs
    plant = graph.substitute(shared(rates.values()), held)
    return programs | {"plant": emit(graph, with_commands, {"state": plant})}


def _inputs_from_commands(system: System, given: Sequence[Symbol]) -> list[Expr]:
    """The inverse of `commands`: predictions must use what was really sent."""
    residuals = {}
    for (name, expression), command in zip(system.model.commands.items(), given, strict=True):
        system.introduce(command, expression)
        residual = system.graph.share(expression) - command
        if isinstance(expression, atan):
            # A steering angle. Cleared of its fraction, it can be inverted at standstill too.
            above, below = expression.args[0].as_numer_denom()
            residual = system.graph.share(above - below * tan(command))
        residuals[f"the command {name}"] = residual
    try:
        return solve(system, residuals, system.inputs, system.inputs).values
    except Undetermined:
        raise system.error("commands: with the state, they must determine every input") from None


def _rates(model: Model) -> dict[str, str]:
    """For each state whose time derivative is itself a state, that state."""
    slopes = model.derivatives or {
        name: (f - symbol(name)) / T for name, f in model.dynamics.items()
    }
    states = set(map(symbol, model.states))
    return {name: s.name for name, s in slopes.items() if s in states and s.name != name}
