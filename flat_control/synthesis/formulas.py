"""Turns expressions of the graph into short formulas, and compares them at random points."""

import random
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from sympy import Expr, S

from flat_control.synthesis.point import Point, Real, Undefined, precise
from flat_control.synthesis.system import System
from flat_control.synthesis.tidy import tidy

MAX_LEAVES = 5_000  # as in a model file, a formula must be of a size that sympy can walk through
POINTS = 8
# Far enough to leave any neighbourhood in which a wrong formula may hold, and near enough to stay
# on the operating point's branch: of a value's own size, or in its unit where it is zero.
SPREAD = 0.3

Matrix = list[list[Expr]]


class Formulas:
    """For one system. A formula is a plain sympy expression, such as a model holds."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._graph = system.graph

    @cached_property
    def points(self) -> list[Point]:
        """Around the operating point, with other parameters too."""
        return list(self.scattered(POINTS))

    def scattered(self, count: int, *, same_constants: bool = False) -> Iterator[Point]:
        system, chance = self._system, random.Random(0)

        def near(value: Real, spread: float) -> Real:
            return value + (value or 1) * precise.mpf(chance.uniform(-spread, spread))

        for _ in range(count):
            values = {c: near(system.operating.value(c), SPREAD / 10) for c in system.constants}
            values |= {c: system.generic.value(c) for c in system.constants if same_constants}
            values |= {v: near(system.operating.value(v), SPREAD) for v in system.operating_values}
            yield Point(self._graph, values, system.generic.tolerance)

    def are_equal(self, candidate: Expr, expected: Expr) -> bool:
        """At each point where `expected` has a value."""
        for point in (self._system.operating, self._system.generic, *self.points):
            with suppress(Undefined):
                wanted = point.value(expected)
                try:
                    if point.add([point.value(candidate), -wanted]):
                        return False
                except Undefined:
                    return False
        return True

    def of(self, expression: Expr) -> Expr | None:
        """Without the variables that cancel out of it. None if it is too long, or not explicit."""
        graph, system = self._graph, self._system
        idle = graph.variables(expression) - system.generic.differential(expression).keys()
        for variable in sorted(idle, key=str):
            for value in (S.Zero, system.operating_values[variable]):
                (simpler,) = graph.substitute([expression], {variable: value})
                if self.are_equal(simpler, expression):
                    expression = simpler
                    break
        return self.written(expression)

    def written(self, expression: Expr) -> Expr | None:
        formula = self._graph.written_out(expression, MAX_LEAVES)
        return None if formula is None else tidy(formula)

    def solve_linear(self, matrix: Matrix, right: Matrix) -> Matrix:
        """Gauss-Jordan elimination, with pivots that are not zero at the operating point."""
        value, size = self._system.operating.value, len(matrix)
        rows = [[*row, *more] for row, more in zip(matrix, right, strict=True)]
        for column in range(size):
            best = max(range(column, size), key=lambda index: abs(value(rows[index][column])))
            if not value(rows[best][column]):
                raise Undefined
            rows[column], rows[best] = rows[best], rows[column]
            rows[column] = pivot = [tidy(entry / rows[column][column]) for entry in rows[column]]
            for row in rows:
                if row is not pivot and (factor := row[column]) != 0:
                    row[:] = [tidy(a - factor * b) for a, b in zip(row, pivot, strict=True)]
        return [row[size:] for row in rows]
