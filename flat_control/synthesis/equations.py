"""Solves a set of equations for chosen unknowns, in triangular order.

The parameterization, the linearizing feedback and the tracking law are all of this kind: the
equations hold more unknowns than they determine, such as future inputs, but the wanted ones do not
depend on the others. Those others are frozen at the operating point.
"""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_bipartite_matching
from sympy import Expr, S, Symbol
from sympy.utilities.iterables import strongly_connected_components

from flat_control.synthesis.closed_form import ClosedForm, NoClosedForm, Solution, agrees
from flat_control.synthesis.graph import Implicit
from flat_control.synthesis.point import Undefined
from flat_control.synthesis.span import Span
from flat_control.synthesis.system import System


@dataclass(frozen=True)
class Block:
    """Equations, by their descriptions, that must be solved together for `unknowns`."""

    residuals: dict[str, Expr]
    unknowns: list[Symbol]


@dataclass(frozen=True)
class Solved:
    values: list[Expr]
    blocks: list[Block]


class Undetermined(Exception):
    """The equations leave a wanted unknown open."""


def solve(
    system: System,
    residuals: Mapping[str, Expr],
    unknowns: Sequence[Symbol],
    wanted: Sequence[Expr],
) -> Solved:
    """`wanted` in terms of everything but `unknowns`. Each residual is zero at both points."""
    needed = _needed(system, residuals, set(unknowns), wanted)
    blocks = _triangular(system, needed, set(unknowns))
    pending = [*wanted, *(r for block in reversed(blocks) for r in block.residuals.values())]
    for block in blocks:
        size = len(block.unknowns)
        solution = _solve_block(system, pending[-size:], block.unknowns)
        pending = system.graph.substitute(pending[:-size], solution)
    return Solved(pending, blocks)


def _needed(
    system: System, residuals: Mapping[str, Expr], unknowns: set[Symbol], wanted: Sequence[Expr]
) -> dict[str, Expr]:
    span = Span(system.generic, unknowns.__contains__)
    for label, residual in residuals.items():
        span.add(system.generic.differential(residual), label)
    labels: set[Hashable] = set()
    for unknown in set().union(*map(system.graph.variables, wanted)) & unknowns:
        sources = span.sources(system.generic.differential(unknown))
        if sources is None:
            raise Undetermined
        labels |= sources
    return {label: residual for label, residual in residuals.items() if label in labels}


def _triangular(system: System, residuals: dict[str, Expr], unknowns: set[Symbol]) -> list[Block]:
    span = Span(system.operating, unknowns.__contains__)
    for label, residual in residuals.items():
        if span.add(system.operating.differential(residual)) is None:
            raise system.singular(f"there, the equation for {label} cannot be solved")
    solvable = list(span.rows)
    labels = list(residuals)
    uses = np.array(
        [[u in system.generic.differential(r) for u in solvable] for r in residuals.values()]
    )
    row_of = maximum_bipartite_matching(csr_matrix(uses), perm_type="row").tolist()
    edges = [(u, other) for u, row in enumerate(row_of) for other in np.flatnonzero(uses[row])]
    blocks = []
    for group in strongly_connected_components((range(len(solvable)), edges)):
        frozen = {}
        for row in sorted(row_of[u] for u in group):
            used = {solvable[u] for u in np.flatnonzero(uses[row])}
            frozen[labels[row]] = _freeze(system, residuals[labels[row]], unknowns - used)
        blocks.append(Block(frozen, [solvable[u] for u in sorted(group)]))
    return blocks


def _freeze(system: System, residual: Expr, others: set[Symbol]) -> Expr:
    """Removes the unknowns that cancel out of a residual or that nothing wanted depends on."""
    graph = system.graph
    present = graph.variables(residual) & others
    acting = system.generic.differential(residual)
    idle = {unknown: S.Zero for unknown in present if unknown not in acting}
    if idle:
        (simpler,) = graph.substitute([residual], idle)
        if agrees(system, simpler, residual):
            residual = simpler
    return graph.substitute([residual], {u: system.operating_values[u] for u in present})[0]


def _solve_block(system: System, residuals: list[Expr], unknowns: list[Symbol]) -> Solution:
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
    system: System, residuals: list[Expr], unknowns: list[Symbol], index: int, unknown: Symbol
) -> Solution:
    graph = system.graph
    value = -residuals[index].xreplace({unknown: S.Zero}) / residuals[index].diff(unknown)
    others = graph.substitute(
        residuals[:index] + residuals[index + 1 :], {unknown: graph.share(value)}
    )
    solution = _solve_block(system, others, [u for u in unknowns if u != unknown])
    return solution | {unknown: graph.share(graph.substitute([value], solution)[0])}


def _solve_pair(
    system: System, residuals: list[Expr], unknowns: list[Symbol], index: int, length: Symbol
) -> Solution:
    """A pair such as a thrust and its direction: one equation is affine in the first of them.

    Its factor must vary with the second unknown, or not at all. Dividing by any other factor would
    add a singularity that the pair does not have.
    """
    graph = system.graph
    (direction,) = (u for u in unknowns if u != length)
    factor = ClosedForm(system, [length]).affine_parts(residuals[index])[length]
    if not (graph.is_constant(factor) or direction in graph.variables(factor)):
        raise NoClosedForm
    size, nearby = system.operating.value(factor), system.generic.value(factor)
    if abs(nearby - size) > 0.1 * abs(size):
        raise NoClosedForm
    first = ClosedForm(system, [length]).isolate(residuals[index])
    second = ClosedForm(system, [direction]).isolate(
        graph.substitute([residuals[1 - index]], first)[0]
    )
    return second | {length: graph.substitute([first[length]], second)[0]}


def _newton(system: System, residuals: list[Expr], unknowns: list[Symbol]) -> Solution:
    graph = system.graph
    roots = {unknown: graph.new_symbol() for unknown in unknowns}
    for unknown, root in roots.items():
        system.introduce(root, unknown)
    residuals = graph.substitute(residuals, roots)
    columns = [graph.derivatives(residuals, root) for root in roots.values()]
    guess = [system.operating_values[unknown] for unknown in unknowns]
    implicit = Implicit(list(roots.values()), guess, residuals, list(zip(*columns, strict=True)))
    graph.implicit |= dict.fromkeys(roots.values(), implicit)
    return dict(roots)
