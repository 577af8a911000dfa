"""Values and differentials at one point, to 60 digits: what decides every rank."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import mpmath
from sympy import Expr, Symbol

from flat_control.law.functions import LAW_FUNCTIONS
from flat_control.model.symbolic import function_name
from flat_control.synthesis.graph import Graph, outer_slope

precise = mpmath.MPContext()
precise.dps = 60

Real = Any  # precise.mpf
Covector = dict[Hashable, Real]  # without its zero entries

_LARGEST = precise.mpf("1e300")
_ROUNDING = precise.mpf("1e-50")
_FUNCTIONS: dict[str, Callable[..., Real]] = {
    **{name: getattr(precise, name, None) for name in (*LAW_FUNCTIONS, "cot")},  # type: ignore[misc]
    "abs": abs,
    "dsinc": lambda x: (precise.cos(x) - precise.sinc(x)) / x if x else x,
    "remainder": lambda x, period: x - period * precise.nint(x / period),
}


class Undefined(ArithmeticError):
    """An expression has no finite real value at a point."""


class Point:
    """A sum that cancels to less than `tolerance` of its largest term counts as zero."""

    def __init__(self, graph: Graph, values: Mapping[Symbol, Real], tolerance: float) -> None:
        self._graph = graph
        self._values: dict[Expr, Real] = dict(values)
        self._differentials: dict[Expr, Covector] = {}
        self.tolerance = precise.mpf(tolerance)

    def assign(self, variable: Symbol, value: Real) -> None:
        self._values[variable] = value

    def value(self, expression: Expr) -> Real:
        for node in self._graph.nodes_of([expression], stop=self._values):
            self._values[node] = self._value(self._graph.definitions[node])
        return self._value(expression)

    def differential(self, expression: Expr) -> Covector:
        self.value(expression)
        for node in self._graph.nodes_of([expression], stop=self._differentials):
            self._differentials[node] = self._differential(self._graph.definitions[node])
        return self._differential(expression)

    def add(self, terms: list[Real]) -> Real:
        total = precise.fsum(terms)
        return total if abs(total) > self.tolerance * max(map(abs, terms)) else precise.zero

    def combine(self, terms: Iterable[tuple[Real, Covector]]) -> Covector:
        """The linear combination of covectors with the given weights."""
        entries: dict[Hashable, list[Real]] = {}
        for weight, covector in terms:
            for key, entry in covector.items() if weight else ():
                entries.setdefault(key, []).append(weight * entry)
        sums = {key: self.add(parts) if parts[1:] else parts[0] for key, parts in entries.items()}
        negligible = self.tolerance / 100 * max(map(abs, sums.values()), default=0)
        return {key: total for key, total in sums.items() if abs(total) > negligible}

    def _value(self, expression: Expr) -> Real:
        if expression not in self._values:
            try:
                value = self._apply(expression, [self._value(a) for a in expression.args])
            except ZeroDivisionError:
                raise Undefined from None
            if not isinstance(value, precise.mpf) or not abs(value) < _LARGEST:
                raise Undefined
            self._values[expression] = value
        return self._values[expression]

    def _apply(self, expression: Expr, operands: list[Real]) -> Real:
        if expression.is_Rational:
            return precise.mpf(expression.p) / expression.q
        if expression.is_NumberSymbol:
            return precise.mpf(str(expression.evalf(precise.dps + 5)))
        if expression.is_Add:
            return self.add(operands)
        if expression.is_Mul:
            return precise.fprod(operands)
        if expression.is_Pow:
            return operands[0] ** operands[1]
        if not expression.is_Function:
            raise Undefined
        value = _FUNCTIONS[function_name(expression)](*operands)
        # cos(pi/2) is zero, though pi is rounded.
        return value if abs(value) > _ROUNDING * min(1, abs(operands[0])) else precise.zero

    def _differential(self, expression: Expr) -> Covector:
        if expression not in self._differentials:
            if expression.is_Symbol and expression not in self._graph.constants:
                return {expression: precise.one}
            parts = [self._differential(operand) for operand in expression.args]
            self._differentials[expression] = self.combine(
                (self._partial(expression, index), part) for index, part in enumerate(parts) if part
            )
        return self._differentials[expression]

    def _partial(self, expression: Expr, index: int) -> Real:
        if expression.is_Add:
            return precise.one
        if not expression.is_Mul:
            return self._value(outer_slope(expression, index))
        return precise.fprod(self._value(f) for i, f in enumerate(expression.args) if i != index)
