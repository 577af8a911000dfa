"""Tests that show that no search for a flat output can succeed.

Like every rank here, they are read at a random point to 60 digits.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations, islice

from sympy import Expr

from flat_control.synthesis.flow import Flow
from flat_control.synthesis.point import Covector, Point, Real, Undefined, precise
from flat_control.synthesis.search.deadline import Deadline, OutOfTime
from flat_control.synthesis.search.directions import input_directions
from flat_control.synthesis.span import Span
from flat_control.synthesis.system import System

MAX_NEWTON_STEPS = 30
CONVERGED = precise.mpf("1e-55")


def why_not_flat(system: System, deadline: Deadline) -> str | None:
    """A sentence, if there is a proof."""
    with suppress(Undefined, OutOfTime):
        if isinstance(system, Flow):
            return _continuous(system, deadline)
        if not _ForwardFlatness(system, deadline).holds():
            return (
                "the model is not forward-flat, by the test of Kolar, Diwold and Schöberl: no "
                "function of the state and of present and future inputs is a flat output. One that "
                "looks back at `zeta` may be"
            )
    return None


def _continuous(flow: Flow, deadline: Deadline) -> str | None:
    """With one input, a model is flat only if static feedback makes it linear (Charlet, Lévine and
    Marino). So all but the last of g, [f, g], … must be closed under the Lie bracket.
    """
    point, n = flow.generic, len(flow.states)
    span, fields = Span(point), []
    for directions in islice(input_directions(flow), n):
        deadline.check()
        for direction in directions:
            if span.add(_vector(flow, direction.along)) is not None:
                fields.append(direction.along)
        if len(fields) == n:
            break
    if len(fields) < n:
        return f"the model is not flat, since its inputs steer only {len(fields)} of {n} dimensions"
    if len(flow.inputs) > 1:
        return None
    span = Span(point)
    span.add_all(_vector(flow, field) for field in fields[:-1])
    brackets = [
        point.combine(
            [
                (1, _slope(flow, second, _vector(flow, first))),
                (-1, _slope(flow, first, _vector(flow, second))),
            ]
        )
        for first, second in combinations(fields[:-1], 2)
    ]
    # Where the input enters nonlinearly, the fields depend on it, and its own direction counts too.
    brackets += [_slope(flow, f, {u: precise.one}) for f in fields[:-1] for u in flow.future]
    if any(map(span.remainder, brackets)):
        return (
            "the model is not flat: with one input that takes linearization by static feedback, "
            "but the distribution of g, [f, g], … is not involutive"
        )
    return None


def _vector(system: System, field: Sequence[Expr]) -> Covector:
    values = zip(system.states, map(system.generic.value, field), strict=True)
    return {state: value for state, value in values if value}


def _slope(system: System, field: Sequence[Expr], along: Covector) -> Covector:
    point = system.generic
    return point.combine(
        (slope * along.get(variable, 0), {state: precise.one})
        for state, entry in zip(system.states, field, strict=True)
        for variable, slope in point.differential(entry).items()
    )


class _ForwardFlatness:
    """The sequence of distributions of arXiv 1909.02868, by their annihilators.

    P_0 holds every dx. At a state, P_(k+1) is spanned by each λ for which λ·df lies in P_k, at any
    (x, u) that leads to that state. The model is forward-flat if and only if P_k ends as zero.
    """

    def __init__(self, system: System, deadline: Deadline) -> None:
        self._system, self._deadline = system, deadline
        self._variables = [*system.states, *system.inputs]
        self._dynamics = list(system.model.dynamics.values())
        self._sizes = [len(system.states)]

    def holds(self) -> bool:
        state = [self._system.generic.value(f) for f in self._dynamics]
        while self._sizes[-1]:
            self._sizes.append(len(self._annihilator(len(self._sizes), state)))
            if self._sizes[-1] >= self._sizes[-2]:
                return False
        return True

    def _annihilator(self, level: int, state: list[Real]) -> list[Covector]:
        system = self._system
        if not level:
            return [{x: precise.one} for x in system.states]
        whole = self._sizes[level] if level < len(self._sizes) else len(system.states)
        found, size = Span(system.generic), -1
        # Random predecessors are added until one brings nothing new.
        while size < len(found.rows) < whole:
            size, point = len(found.rows), self._predecessor(state)
            span = Span(point)
            span.add_all(self._annihilator(level - 1, list(map(point.value, system.states))))
            for x, f in zip(system.states, self._dynamics, strict=True):
                weights = span.weights(point.differential(f))
                if weights is None:
                    span.add(point.differential(f), label=x)
                else:
                    found.add(weights | {x: -precise.one})
        return list(found.rows.values())

    def _predecessor(self, state: list[Real]) -> Point:
        """A random (x, u) that leads to the state, by Newton steps of least norm."""
        system = self._system
        constants = {constant: system.generic.value(constant) for constant in system.constants}
        values = precise.matrix([system.nudged(variable, 1e-2) for variable in self._variables])
        for _ in range(MAX_NEWTON_STEPS):
            self._deadline.check()
            there = constants | dict(zip(self._variables, values, strict=True))
            point = Point(system.graph, there, system.generic.tolerance)
            unrounded = Point(system.graph, there, 0.0)
            misses = precise.matrix(list(map(unrounded.value, self._dynamics))) - precise.matrix(
                state
            )
            if precise.norm(misses) <= CONVERGED * precise.norm(precise.matrix(state)):
                return point
            rows = map(point.differential, self._dynamics)
            slopes = precise.matrix([[row.get(v, 0) for v in self._variables] for row in rows])
            try:
                values -= slopes.T * precise.lu_solve(slopes * slopes.T, misses)
            except (ZeroDivisionError, TypeError):  # how mpmath reports a singular matrix
                break
        raise Undefined
