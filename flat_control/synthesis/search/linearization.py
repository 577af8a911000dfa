"""The model linearized at one point: a quick sieve for operating points and for outputs."""

from collections.abc import Sequence
from functools import cached_property

from sympy import Expr

from flat_control.model.model import Model, symbol
from flat_control.synthesis.point import Point, Real, Undefined, precise
from flat_control.synthesis.span import Span

# Values of the Laplace variable. Any do, as long as they are not poles.
_PROBES = [precise.mpf(text) for text in ("0.3719", "1.9137", "7.3191")]
# A determinant this small beside the size of its rows is rounding, at 60 digits.
_ZERO = precise.mpf("1e-35")


def changes(model: Model) -> list[Expr]:
    """What is zero at an equilibrium: each state's rate, or its change in one sample."""
    if model.derivatives:
        return list(model.derivatives.values())
    return [following - symbol(name) for name, following in model.dynamics.items()]


class Linearization:
    """Raises Undefined if the model has no finite slopes at the point."""

    def __init__(self, model: Model, point: Point) -> None:
        self._point = point
        self._states = [symbol(name) for name in model.states]
        self._inputs = [symbol(name) for name in model.inputs]
        self._slopes = [point.differential(change) for change in changes(model)]
        self.is_at_rest = not any(map(point.value, changes(model)))
        self._responses: dict[Expr, list[list[Real]]] = {}

    @cached_property
    def is_controllable(self) -> bool:
        """Kalman's rank condition."""
        rows = list(zip(self._states, self._slopes, strict=True))
        pending = [{x: row[u] for x, row in rows if u in row} for u in self._inputs]
        span = Span(self._point)
        while pending:
            direction = pending.pop(0)
            if span.add(direction) is not None:
                pending.append(
                    self._point.combine(
                        (row.get(x, 0), {moved: size})
                        for moved, row in rows
                        for x, size in direction.items()
                    )
                )
        return len(span.rows) == len(self._states)

    def zero_dynamics(self, outputs: Sequence[Expr]) -> float | None:
        """How much the polynomial of the zeros varies; None if the outputs cannot be set at will.

        At an equilibrium, a flat output that is regular there has no zeros, so this is 0.
        """
        values = []
        for probe, (poles, _) in enumerate(self._transfers):
            try:
                value = _determinant([self._response(output)[probe] for output in outputs])
            except Undefined:
                return None
            if not value:
                return None
            values.append(value * poles)
        return float(max(abs(value / values[0] - 1) for value in values))

    @cached_property
    def _transfers(self) -> list[tuple[Real, Real]]:
        """At each probe s: det(sI - A), and the response of states and inputs to the inputs."""
        A, B = (
            precise.matrix([[row.get(variable, 0) for variable in group] for row in self._slopes])
            for group in (self._states, self._inputs)
        )
        transfers = []
        for probe in _PROBES:
            resolvent = probe * precise.eye(len(self._states)) - A
            response = (precise.inverse(resolvent) * B).tolist() + precise.eye(B.cols).tolist()
            transfers.append((precise.det(resolvent), precise.matrix(response)))
        return transfers

    def _response(self, output: Expr) -> list[list[Real]]:
        if output not in self._responses:
            slope = self._point.differential(output)
            row = precise.matrix([[slope.get(v, 0) for v in (*self._states, *self._inputs)]])
            self._responses[output] = [(row * each).tolist()[0] for _, each in self._transfers]
        return self._responses[output]


def _determinant(rows: list[list[Real]]) -> Real:
    """Exactly zero where the rows depend on each other."""
    sizes = [max(map(abs, row)) for row in rows]
    rows, product = [list(row) for row in rows], precise.one
    while rows:
        pivot_row, size = rows.pop(0), sizes.pop(0)
        column = max(range(len(pivot_row)), key=lambda index: abs(pivot_row[index]))
        pivot = pivot_row.pop(column)
        if abs(pivot) <= _ZERO * size:
            return precise.zero
        product *= pivot * (-1) ** column
        for row in rows:
            factor = row.pop(column) / pivot
            row[:] = [entry - factor * above for entry, above in zip(row, pivot_row, strict=True)]
    return product
