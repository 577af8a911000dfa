"""Solves a few equations for as many unknowns: in closed form if that is quick, else by Newton."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import product

from sympy import Expr, S, Symbol

from flat_control.synthesis.closed_form import ClosedForm, NoClosedForm, Solution
from flat_control.synthesis.graph import Implicit
from flat_control.synthesis.point import Undefined
from flat_control.synthesis.system import System

Guesses = Mapping[Symbol, Expr]  # the unknowns, each with a value on the wanted branch


def solve_block(system: System, residuals: list[Expr], unknowns: Guesses) -> Solution:
    if len(unknowns) == 1:
        with suppress(NoClosedForm, Undefined):
            return ClosedForm(system, unknowns).isolate(residuals[0])
        return _newton(system, residuals, unknowns)
    for index, unknown in product(range(len(residuals)), unknowns):
        if _is_plain_term(system, unknown, residuals[index]):
            return _eliminate(system, residuals, unknowns, index, unknown)
    with suppress(NoClosedForm, Undefined):
        return ClosedForm(system, unknowns).cramer(residuals)
    for index, unknown in product(range(2), unknowns) if len(unknowns) == 2 else ():
        with suppress(NoClosedForm, Undefined):
            return _solve_pair(system, residuals, unknowns, index, unknown)
    return _newton(system, residuals, unknowns)


def _is_plain_term(system: System, unknown: Symbol, residual: Expr) -> bool:
    """Whether the unknown enters with a fixed number as its factor, and in no other way."""
    factor = residual.diff(unknown)
    nested = system.graph.variables(sum(residual.free_symbols - {unknown}, S.Zero))
    return factor.is_number and factor != 0 and unknown not in nested


def _eliminate(
    system: System, residuals: list[Expr], unknowns: Guesses, index: int, unknown: Symbol
) -> Solution:
    graph = system.graph
    value = -residuals[index].xreplace({unknown: S.Zero}) / residuals[index].diff(unknown)
    others = graph.substitute(
        residuals[:index] + residuals[index + 1 :], {unknown: graph.share(value)}
    )
    solution = solve_block(system, others, {u: g for u, g in unknowns.items() if u != unknown})
    return solution | {unknown: graph.share(graph.substitute([value], solution)[0])}


def _solve_pair(
    system: System, residuals: list[Expr], unknowns: Guesses, index: int, length: Symbol
) -> Solution:
    """A pair such as a thrust and its direction: one equation is affine in the first of them.

    Its factor must vary with the second unknown, or not at all. Dividing by any other factor would
    add a singularity that the pair does not have.
    """
    graph = system.graph
    (direction,) = (u for u in unknowns if u != length)
    factor = ClosedForm(system, {length: unknowns[length]}).affine_parts(residuals[index])[length]
    if not (graph.is_constant(factor) or direction in graph.variables(factor)):
        raise NoClosedForm
    size, nearby = system.operating.value(factor), system.generic.value(factor)
    if abs(nearby - size) > 0.1 * abs(size):
        raise NoClosedForm
    first = ClosedForm(system, {length: unknowns[length]}).isolate(residuals[index])
    second = ClosedForm(system, {direction: unknowns[direction]}).isolate(
        graph.substitute([residuals[1 - index]], first)[0]
    )
    return second | {length: graph.substitute([first[length]], second)[0]}


def _newton(system: System, residuals: list[Expr], unknowns: Guesses) -> Solution:
    graph = system.graph
    roots = {unknown: graph.new_symbol() for unknown in unknowns}
    for unknown, root in roots.items():
        system.introduce(root, unknown)
    residuals = graph.substitute(residuals, roots)
    columns = [graph.derivatives(residuals, root) for root in roots.values()]
    guess = list(unknowns.values())
    implicit = Implicit(list(roots.values()), guess, residuals, list(zip(*columns, strict=True)))
    graph.implicit |= dict.fromkeys(roots.values(), implicit)
    return dict(roots)
