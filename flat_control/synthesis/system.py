"""The model on the paper's manifold of (ζ[-q..-1], x, u, u[1], …), with its shift operator."""

import random

import numpy as np
from sympy import Add, Expr, S, Symbol

from flat_control.errors import SynthesisError
from flat_control.law.expression import Name
from flat_control.model.model import Model, T, symbol
from flat_control.synthesis.graph import Graph
from flat_control.synthesis.point import Point, Real, precise

SAMPLE_TIMES = (5e-2, 5e-3, 5e-4, 5e-5)
EXACT_TOLERANCE = 1e-35
ROUNDED_TOLERANCE = 1e-11


class Singular(SynthesisError):
    """Another operating point may do."""


class NotFlat(SynthesisError):
    """Another output may do, or for a continuous model other coordinates."""


def refusal(
    model: Model, cause: str, kind: type[SynthesisError] = SynthesisError
) -> SynthesisError:
    return kind(f"{model.source}: {cause}")


class System:
    """Ranks are read at `generic`, a random point close to `operating`, the operating point.

    In place of the shifts δ^i φ of the flat output it forms the differences Δ^i φ, Δ = δ - 1. They
    span the same, and their linear parts cancel here, not in floating point at run time.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.constants = [T, *map(symbol, model.parameters)]
        self.graph = Graph(self.constants)
        self.states = [symbol(name) for name in model.states]
        self.inputs = [symbol(name) for name in model.inputs]
        self.outputs = list(model.flat_output)
        # No flat output needs more shifts than there are variables for it to reveal.
        spread = model.look_back + model.look_ahead + 1
        self.max_shift = len(self.states) + len(self.inputs) * spread
        self.past = [
            symbol(name, -age) for age in range(1, model.look_back + 1) for name in model.zeta
        ]
        self.future = {
            symbol(name, shift): shift
            for shift in range(model.look_ahead + self.max_shift + 2)
            for name in model.inputs
        }
        self._next = self._next_values()
        self._shifted = {old: self.graph.share(new) for old, new in self._next.items()}
        self._differences = [[self._linear_form(phi)] for phi in model.flat_output.values()]
        self.operating_values = self._operating_values()
        self._random = random.Random(0)
        self.operating = self._operating_point()
        slopes = self._slopes(self.operating, [*self.states, *self.inputs])
        leverage = np.abs(slopes).max(axis=0, initial=1.0).tolist()
        self._leverage = dict(zip((*model.states, *model.inputs), leverage, strict=True))
        self.generic = self._generic_point()

    def error(self, cause: str, kind: type[SynthesisError] = SynthesisError) -> SynthesisError:
        return refusal(self.model, cause, kind)

    def singular(self, cause: str) -> SynthesisError:
        return self.error(
            f"the operating point is singular: {cause}. Under `operating_point`, give states and "
            "inputs at which the machine really works, such as its hover thrust or cruising speed",
            Singular,
        )

    def shift(self, expression: Expr) -> Expr:
        """δ: the same quantity one sample later."""
        return self.onward([expression])[0]

    def onward(self, expressions: list[Expr]) -> list[Expr]:
        """The same quantities one sample later."""
        return self.graph.substitute(expressions, self._shifted)

    def difference(self, output: int, order: int) -> Expr:
        """Δ^order of a component of the flat output."""
        known = self._differences[output]
        while len(known) <= order:
            known.append(self._difference(known[-1]))
        return known[order]

    def output_shift(self, output: int, order: int) -> Expr:
        """δ^order of a component of the flat output."""
        expression = self.difference(output, 0)
        for _ in range(order):
            expression = self.shift(expression)
        return expression

    def introduce(self, variable: Symbol, value: Expr) -> None:
        """A new variable, which at both points equals `value`."""
        for point in (self.operating, self.generic):
            point.assign(variable, point.value(value))

    def noise(self, size: float) -> float:
        """Seeded, so that a model always gives the same law."""
        return self._random.choice((-1, 1)) * self._random.uniform(size / 2, size)

    def nudged(self, variable: Symbol, size: float) -> Real:
        """Near the operating value: of the same sign, and moving no state by more than `size`."""
        value = self.operating.value(variable)
        change = self.noise(size) / self._leverage.get(variable.name.partition("[")[0], 1)
        return value + (
            change if not value or abs(change) < abs(value) / 2 else value * self.noise(0.5)
        )

    def _next_values(self) -> dict[Symbol, Expr]:
        model = self.model
        values = {symbol(name): self._linear_form(f) for name, f in model.dynamics.items()}
        for name, g in model.zeta.items():
            values[symbol(name, -1)] = self._linear_form(g)
            values |= {symbol(name, -k - 1): symbol(name, -k) for k in range(1, model.look_back)}
        future = list(self.future)
        return values | dict(zip(future, future[len(self.inputs) :], strict=False))

    def _terms(self, expression: Expr) -> dict[Expr, Expr]:
        """Constant coefficients by what they multiply."""
        terms: dict[Expr, Expr] = {}
        for term in Add.make_args(expression):
            constant, rest = self.graph.split_constant(term)
            for key, weight in self._terms(rest).items() if rest.is_Add else [(rest, S.One)]:
                terms[key] = terms.get(key, S.Zero) + constant * weight
        return terms

    def _linear_form(self, expression: Expr) -> Expr:
        """Constants times variables, plus one node for all that is not linear."""
        terms = self._terms(expression)
        linear = Add(*(weight * key for key, weight in terms.items() if key.is_Atom))
        rest = Add(*(weight * key for key, weight in terms.items() if not key.is_Atom))
        return linear + self.graph.share(rest)

    def _difference(self, form: Expr) -> Expr:
        parts = [
            weight * ((self._next[key] if key in self._next else self.shift(key)) - key)
            for key, weight in self._terms(form).items()
        ]
        return Add(*(weight * key for key, weight in self._terms(Add(*parts)).items()))

    def _operating_values(self) -> dict[Symbol, Expr]:
        model, given = self.model, self.model.operating_point
        values = {symbol(name): given.get(Name(name), S.Zero) for name in model.states}
        for shift in range(max(self.future.values()) + 1):
            for name in model.inputs:
                present = given.get(Name(name), S.Zero)
                values[symbol(name, shift)] = given.get(Name(name, shift), present)
        for age in range(1, model.look_back + 1):
            for name, g in model.zeta.items():
                values[symbol(name, -age)] = given.get(Name(name, -age), g.xreplace(values))
        return values

    def _point(self, constants: dict[str, Real]) -> Point:
        tolerance = ROUNDED_TOLERANCE if self.model.has_rounded_numbers else EXACT_TOLERANCE
        return Point(self.graph, {symbol(name): v for name, v in constants.items()}, tolerance)

    def _operating_point(self) -> Point:
        """At the model's own sample time, or else at one that is short beside its dynamics."""
        model, points = self.model, []
        for sample_time in (
            [model.defaults["sample_time"]] if "sample_time" in model.defaults else SAMPLE_TIMES
        ):
            numbers = {"T": sample_time, **model.parameters}
            point = self._point({name: precise.mpf(repr(value)) for name, value in numbers.items()})
            for variable, value in self.operating_values.items():
                point.assign(variable, point.value(value))
            points.append(point)
            if np.abs(np.linalg.eigvals(self._slopes(point, self.states))).max() < 2:
                return point
        return points[0]

    def _slopes(self, point: Point, variables: list[Symbol]) -> np.ndarray:
        """Of the next state."""
        rows = [point.differential(self._shifted[state]) for state in self.states]
        return np.array([[float(row.get(variable, 0)) for variable in variables] for row in rows])

    def _generic_point(self) -> Point:
        # Parameters move too, since the law must hold for other values than the defaults.
        values = {
            name: self.operating.value(symbol(name)) for name in ("T", *self.model.parameters)
        }
        point = self._point({name: v + (v or 1) * self.noise(1e-4) for name, v in values.items()})
        for variable in self.operating_values:
            point.assign(variable, self.nudged(variable, 1e-2))
        return point
