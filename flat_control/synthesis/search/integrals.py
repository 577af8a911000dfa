"""Candidates for a flat output that the inputs reach late: first integrals of their directions.

A sum of terms from a dictionary is one if its weights solve linear equations. Numbers at random
points show which terms it takes; the weights are then worked out in the parameters.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations, islice, permutations, product

import numpy as np
from scipy.linalg import qr
from sympy import Add, Expr, Rational, S, Symbol, cos, log, sin, tan

from flat_control.synthesis.formulas import Formulas
from flat_control.synthesis.point import Point, Undefined
from flat_control.synthesis.search.deadline import Deadline
from flat_control.synthesis.search.directions import Direction, input_directions
from flat_control.synthesis.span import Span
from flat_control.synthesis.system import System

MAX_DICTIONARY = 120
MAX_TERMS = 8  # in one integral
SPARE_POINTS = 10
# In doubles: a column within this of the others' span is in it, and a weight below this is none.
DEPENDENT, NEGLIGIBLE = 1e-10, 1e-6


def angles_of(system: System) -> list[Symbol]:
    """The states of which the equations take a sine, cosine or tangent."""
    calls = set().union(*(f.atoms(sin, cos, tan) for f in system.model.dynamics.values()))
    return [state for state in system.states if any(call.has(state) for call in calls)]


def dictionaries(system: System) -> list[list[Expr]]:
    """Ever larger ones. Momenta are linear, energies hold squares, and yields are ratios."""
    states = system.states
    waves = [wave(angle) for angle in angles_of(system) for wave in (sin, cos)]
    single = [*states, *(state**2 for state in states), *waves]
    positive = [state for state in states if system.operating.value(state) > 0]
    mixed = [
        *(a * b for a, b in combinations(states, 2)),
        *map(log, positive),
        *(a / b for a, b in permutations(states, 2) if b in positive),
        *(1 / state for state in positive),
        *(state * wave for state, wave in product(states, waves)),
    ]
    return [states, single[:MAX_DICTIONARY], [*single, *mixed][:MAX_DICTIONARY]]


class Integrals:
    def __init__(self, system: System, terms: Sequence[Expr], deadline: Deadline) -> None:
        self._system, self._terms, self._deadline = system, terms, deadline
        self._formulas = Formulas(system)
        self._points = list(
            self._formulas.scattered(len(terms) + SPARE_POINTS, same_constants=True)
        )
        self._equations: list[tuple[Direction, Point]] = []
        self._rows: list[np.ndarray] = []
        self._sizes: list[np.ndarray] = []  # what the entries would be if nothing cancelled

    def independent(self) -> list[Expr]:
        """Those that the inputs reach last, then those that add to them and their derivatives."""
        system, levels = self._system, []
        for directions in islice(input_directions(system), len(system.states) - 1):
            self._add_equations(directions)
            if not (supports := list(self._supports())):
                break
            levels.append((len(self._rows), supports))
        found: list[Expr] = []
        latest: list[Expr] = []
        span = Span(system.operating)
        for rows, supports in reversed(levels):
            latest = system.onward(latest)
            for derivative in latest:
                span.add(system.operating.differential(derivative))
            for support in sorted(supports, key=len):
                if len(found) == len(system.inputs):
                    return found
                self._deadline.check()
                with suppress(Undefined):
                    integral = self._integral(support, rows)
                    if span.add(system.operating.differential(integral)) is not None:
                        found.append(integral)
                        latest.append(system.graph.share(integral))
        return found

    def _slopes(self, direction: Direction, terms: Sequence[Expr]) -> list[list[Expr]]:
        """For each term, what each state adds to its slope along the direction."""
        states = self._system.states
        there = dict(zip(states, direction.at, strict=True))
        return [
            [
                term.diff(state).xreplace(there) * along
                for state, along in zip(states, direction.along, strict=True)
                if term.has(state)
            ]
            for term in terms
        ]

    def _add_equations(self, directions: list[Direction]) -> None:
        for direction in directions:
            slopes = self._slopes(direction, self._terms)
            for point in self._points:
                self._deadline.check()
                with suppress(Undefined):
                    parts = [[float(point.value(part)) for part in slope] for slope in slopes]
                    sizes = np.array([sum(map(abs, slope)) for slope in parts])
                    if sizes.any():
                        self._equations.append((direction, point))
                        self._rows.append(np.array(list(map(sum, parts))) / sizes.max())
                        self._sizes.append(sizes / sizes.max())

    def _matrix(self, rows: int) -> np.ndarray:
        scale = np.linalg.norm(self._sizes[:rows], axis=0)
        return np.array(self._rows[:rows]) / np.where(scale > 0, scale, 1.0)

    def _supports(self) -> Iterator[list[int]]:
        """Sets of terms of which some sum is an integral."""
        if not self._rows:
            return
        matrix = self._matrix(len(self._rows))
        basis: list[int] = []
        for index, column in enumerate(matrix.T):
            weights = np.linalg.lstsq(matrix[:, basis], column, rcond=None)[0]
            if np.linalg.norm(matrix[:, basis] @ weights - column) > DEPENDENT:
                basis.append(index)
            elif (used := np.abs(weights) > NEGLIGIBLE).sum() < MAX_TERMS:
                yield [*np.array(basis, dtype=int)[used], index]

    def _integral(self, support: list[int], rows: int) -> Expr:
        """With the weight 1 on its first term, so that it has the unit of that."""
        first, *others = terms = [self._terms[index] for index in support]
        if not others:
            return first
        best_rows = qr(self._matrix(rows)[:, support[1:]].T, pivoting=True, mode="r")[1]
        chosen = [self._equations[int(row)] for row in best_rows[: len(others)]]
        equations = [self._exact(direction, point, terms) for direction, point in chosen]
        weights = self._formulas.solve_linear(
            [equation[1:] for equation in equations], [[-equation[0]] for equation in equations]
        )
        return first + Add(*(w * term for (w,), term in zip(weights, others, strict=True)))

    def _exact(self, direction: Direction, point: Point, terms: list[Expr]) -> list[Expr]:
        """The slopes of the terms as formulas in the parameters, at plain numbers nearby."""
        system = self._system
        there = {v: Rational(f"{float(point.value(v)):.3g}") for v in system.operating_values}
        slopes = [Add(*parts, S.Zero) for parts in self._slopes(direction, terms)]
        formulas = [self._formulas.written(s) for s in system.graph.substitute(slopes, there)]
        if None in formulas:
            raise Undefined
        return formulas
