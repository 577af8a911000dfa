"""The equations of the parameterization F, the linearizing feedback and the tracking law η."""

from collections.abc import Sequence
from math import comb

from sympy import Add, Expr, Rational, S, Symbol

from flat_control.law.poles import coefficient_name
from flat_control.model.model import symbol
from flat_control.synthesis.equations import Solved, solve
from flat_control.synthesis.orders import Orders
from flat_control.synthesis.structure import Shift
from flat_control.synthesis.system import System


def all_shifts(R: Orders) -> list[Shift]:
    return [(output, order) for output, r in enumerate(R) for order in range(r + 1)]


def output_symbols(system: System, R: Orders, role: str) -> dict[Shift, Symbol]:
    """Symbols for the differences Δ^i of each component, in the order that programs take them."""
    return {(j, i): Symbol(f"_{role}{i}_{system.outputs[j]}") for j, i in all_shifts(R)}


def nearby_symbols(system: System) -> list[Symbol]:
    return [Symbol(f"_near_{state}") for state in system.states]


def label(system: System, shift: Shift) -> str:
    return symbol(system.outputs[shift[0]], shift[1]).name


def parameterization(system: System, R: Orders) -> Solved:
    """The states, then the inputs, from the differences of the flat output.

    Of several solutions it takes the one nearest to the state given as `nearby_symbols`.
    """
    guesses = dict(zip(system.states, nearby_symbols(system), strict=True))
    for state, guess in guesses.items():
        system.introduce(guess, system.operating_values[state])
    residuals = {}
    for shift, given in output_symbols(system, R, "y").items():
        system.introduce(given, system.difference(*shift))
        residuals[label(system, shift)] = system.difference(*shift) - given
    unknowns = [*system.past, *system.states, *system.future]
    return solve(system, residuals, unknowns, [*system.states, *system.inputs], guesses)


def linearizing_feedback(system: System, A: Orders, R: Orders, memory: Sequence[Shift]) -> Solved:
    """The inputs that give y[A] = v, from the state, z and v[0..R-A], the symbols of role `new`."""
    residuals = {}
    for (j, i), given in output_symbols(system, R, "new").items():
        if i >= A[j] or (j, i) in memory:
            value = system.output_shift(j, i) if i >= A[j] else system.difference(j, i)
            system.introduce(given, value)
            residuals[label(system, (j, i))] = value - given
    return solve(
        system, residuals, [*(system.past if memory else ()), *system.future], system.inputs
    )


def tracking_law(system: System, A: Orders, R: Orders, memory: Sequence[Shift]) -> Solved:
    """The inputs, then the next controller state, that make each error obey its recurrence.

    The recurrence is written in differences: Δ^A e + Σ a_i Δ^i e = 0. The controller state holds
    errors too, z minus its reference. A law with one needs no past ζ.
    """
    error = output_symbols(system, R, "error")
    residuals = {}
    for (j, i), reference in output_symbols(system, R, "ref").items():
        if i < A[j]:
            # Some error, so that no term of the law vanishes by accident.
            system.introduce(error[j, i], Rational(system.noise(1e-3)))
        else:
            gains = _coefficients(system, j, A[j])
            value = -Add(*(gain * error[j, i - A[j] + k] for k, gain in enumerate(gains)))
            system.introduce(error[j, i], value)
            residuals[f"the error recurrence of {label(system, (j, i))}"] = error[j, i] - value
        system.introduce(reference, system.difference(j, i) - error[j, i])
        residuals[label(system, (j, i))] = system.difference(j, i) - reference - error[j, i]
    unknowns = [
        *(system.past if memory else ()),
        *system.future,
        *(e for shift, e in error.items() if shift not in memory),
    ]
    next_memory = [error[j, i] + error[j, i + 1] for j, i in memory]
    guesses = dict.fromkeys(error.values(), S.Zero)
    return solve(system, residuals, unknowns, [*system.inputs, *next_memory], guesses)


def _coefficients(system: System, output: int, order: int) -> list[Expr]:
    """Constants of the law; ranks are judged with every pole near 0.9."""
    coefficients = [Symbol(coefficient_name(output, k)) for k in range(order)]
    for k, coefficient in enumerate(coefficients):
        if coefficient not in system.graph.constants:
            system.graph.constants.add(coefficient)
            system.introduce(coefficient, comb(order, k) * (S.One / (10 + output)) ** (order - k))
    return coefficients
