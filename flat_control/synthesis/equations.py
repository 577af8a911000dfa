"""Solves a set of equations for chosen unknowns, in triangular order.

The parameterization, the linearizing feedback and the tracking law are all of this kind: the
equations hold more unknowns than they determine, such as future inputs, but the wanted ones do not
depend on the others. Those others are frozen at the operating point.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_bipartite_matching
from sympy import Expr, S, Symbol
from sympy.utilities.iterables import strongly_connected_components

from flat_control.synthesis.blocks import Guesses, solve_block
from flat_control.synthesis.closed_form import agrees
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
    guesses: Guesses | None = None,
) -> Solved:
    """`wanted` in terms of everything but `unknowns`. Each residual is zero at both points.

    `guesses` pick the branches; by default the operating point does.
    """
    usual = {**system.operating_values, **(guesses or {})}
    needed = _needed(system, residuals, set(unknowns), wanted)
    blocks = _triangular(system, needed, set(unknowns))
    pending = [*wanted, *(r for block in reversed(blocks) for r in block.residuals.values())]
    for block in blocks:
        size = len(block.unknowns)
        solution = solve_block(system, pending[-size:], {u: usual[u] for u in block.unknowns})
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
    usual = {u: system.operating_values.get(u, S.Zero) for u in present}
    return graph.substitute([residual], usual)[0]
