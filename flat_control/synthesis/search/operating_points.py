"""Operating points for a model whose own is singular: regular equilibria, or else steady motion."""

import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from sympy import Expr, Rational, S, Symbol

from flat_control.law.expression import Name
from flat_control.law.lambdify import ARITHMETIC_FAULTS, lambdify
from flat_control.law.program import Program
from flat_control.model.model import Model, T, symbol
from flat_control.synthesis.emit import emit
from flat_control.synthesis.equations import Undetermined, solve
from flat_control.synthesis.formulas import Formulas
from flat_control.synthesis.graph import Graph
from flat_control.synthesis.point import Point, Undefined, precise
from flat_control.synthesis.search.deadline import Deadline
from flat_control.synthesis.search.linearization import Linearization, changes
from flat_control.synthesis.span import Span
from flat_control.synthesis.system import ROUNDED_TOLERANCE, SAMPLE_TIMES, Singular, System

RANDOM_STARTS = 20
MAX_EQUILIBRIA = 3
MAX_NEWTON_STEPS = 60
MAX_HALVINGS = 20
# An equilibrium is reached when Newton's method would move no variable by more than this part.
CONVERGED = 1e-9
PLAIN_VALUES = (S.Half, S.One)  # a half first, since a share or a duty ratio ends at 1

Values = dict[Symbol, Expr]


class _Equilibrium(NamedTuple):
    values: Values
    computed: list[Symbol]  # the variables that follow from the others


def operating_points(model: Model, deadline: Deadline) -> Iterator[Model]:
    """The model with other values for what its `operating_point` does not name."""
    if model.operating_point and is_at_rest(model):
        return  # the user has said all there is to say
    search = _Search(model)
    found = []
    for equilibrium in islice(search.equilibria(deadline), MAX_EQUILIBRIA):
        found.append(equilibrium)
        yield _in_parameters(_at(model, equilibrium.values), equilibrium.computed)
    if not (found or model.operating_point):
        # A vehicle on wheels has no regular equilibrium. It works where it drives.
        for variable in (*search.inputs, *search.states):
            if search.is_regular({variable: S.One}):
                yield _at(model, {variable: S.One})


def is_at_rest(model: Model) -> bool:
    """Whether its operating point is an equilibrium."""
    with suppress(Undefined):
        return not any(map(System(model).operating.value, changes(model)))
    return False


def _at(model: Model, values: Mapping[Symbol, Expr]) -> Model:
    found = {Name(variable.name): value for variable, value in values.items() if value != 0}
    return replace(model, operating_point=found | dict(model.operating_point))


class _Search:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.states, self.inputs = list(map(symbol, model.states)), list(map(symbol, model.inputs))
        self._variables = [*self.states, *self.inputs]
        self._numbers = {
            "T": model.defaults.get("sample_time", SAMPLE_TIMES[0]),
            **model.parameters,
        }
        self._graph = graph = Graph([T, *map(symbol, model.parameters)])
        self._given = {
            symbol(*name): value for name, value in model.operating_point.items() if not name.shift
        }
        shared = list(map(graph.share, changes(model)))
        slopes = [s for variable in self._variables for s in graph.derivatives(shared, variable)]
        program = emit(graph, {"point": self._variables}, {"changes": shared, "slopes": slopes})
        self._evaluate = lambdify(Program.parse(program, self._numbers), self._numbers)

    def equilibria(self, deadline: Deadline) -> Iterator[_Equilibrium]:
        """Regular ones. Textbooks count most things as positive, so others come last."""
        found: list[_Equilibrium] = []
        others: list[_Equilibrium] = []
        for start in self.starts():
            deadline.check()
            equilibrium = self.plainest_equilibrium(start)
            if equilibrium is None or equilibrium in found:
                continue
            found.append(equilibrium)
            if any(v.is_negative for x, v in equilibrium.values.items() if x not in self._given):
                others.append(equilibrium)
            else:
                yield equilibrium
        yield from others

    def starts(self) -> Iterator[np.ndarray]:
        """Plain ones first. Then the parameters hint at the sizes that matter."""
        n, size = len(self.states), len(self._variables)
        yield np.r_[np.zeros(n), np.ones(size - n)]
        yield np.linspace(0.9, 0.3, size)
        yield np.linspace(0.3, 0.9, size)
        chance = random.Random(0)
        sizes = [1.0, *(abs(value) for value in self._model.parameters.values() if value)]
        for _ in range(RANDOM_STARTS):
            yield np.array([chance.choice(sizes) * chance.uniform(0.5, 1) for _ in range(size)])

    def plainest_equilibrium(self, start: np.ndarray) -> _Equilibrium | None:
        """A regular one, in which one variable after another is given the plainest value."""
        fixed = dict(self._given)
        point = self._equilibrium(start, fixed)
        if point is None:
            return None
        for index, variable in enumerate(self._variables):
            if variable in fixed:
                continue
            is_free = self._is_free(index, point, fixed)
            plain = [*PLAIN_VALUES, Rational(f"{point[index]:.2g}")] if is_free else []
            for value in (S.Zero, *plain):
                trial = fixed | {variable: value}
                moved = self._equilibrium(point, trial)
                # A change of sign may make a pump suck, or a rope push.
                if moved is None or (moved * point < 0).any():
                    continue
                if not is_free or self.is_regular(self._values(moved, trial)):
                    point, fixed = moved, trial
                    break
        values = self._values(point, fixed)
        computed = [variable for variable in self._variables if variable not in fixed]
        return _Equilibrium(values, computed) if self.is_regular(values) else None

    def is_regular(self, values: Values) -> bool:
        model = self._model
        outputs = list(model.flat_output.values())
        try:
            linear = Linearization(model, self._point(values))
            if len(outputs) != len(model.inputs) or model.look_back or model.look_ahead:
                return linear.is_controllable
            return linear.is_controllable and linear.zero_dynamics(outputs) is not None
        except Undefined:
            return False

    def _point(self, values: Values) -> Point:
        numbers = {symbol(name): precise.mpf(repr(v)) for name, v in self._numbers.items()}
        point = Point(self._graph, numbers, ROUNDED_TOLERANCE)
        for variable in self._variables:
            point.assign(variable, point.value(values.get(variable, S.Zero)))
        return point

    def _values(self, point: np.ndarray, fixed: Values) -> Values:
        numbers = (Rational(f"{value:.14g}") for value in point)
        return dict(zip(self._variables, numbers, strict=True)) | fixed

    def _changes(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With their slopes by the variables. NaN outside the domain of the equations."""
        n, size = len(self.states), len(self._variables)
        try:
            values, slopes = self._evaluate(point.tolist())
        except ARITHMETIC_FAULTS:
            return np.full(n, np.nan), np.full((n, size), np.nan)
        return np.array(values), np.reshape(slopes, (size, n)).T

    def _open(self, fixed: Values) -> np.ndarray:
        return np.array([variable not in fixed for variable in self._variables])

    def _is_free(self, index: int, point: np.ndarray, fixed: Values) -> bool:
        """Whether there are equilibria nearby with other values of this variable."""
        exact = self._point(self._values(point, fixed))
        span = Span(exact, lambda variable: variable not in fixed)
        with suppress(Undefined):
            for change in changes(self._model):
                span.add(exact.differential(change))
        return bool(span.remainder({self._variables[index]: precise.one}))

    def _equilibrium(self, start: np.ndarray, fixed: Values) -> np.ndarray | None:
        is_open, point = self._open(fixed), start.copy()
        with suppress(Undefined, ValueError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            exact = self._point(fixed)
            point[~is_open] = [float(exact.value(v)) for v in self._variables if v in fixed]
            for _ in range(MAX_NEWTON_STEPS if is_open.any() else 0):
                if (closer := self._newton_step(point, is_open)) is None:
                    break
                point = closer
            return self._polished(point, is_open)
        return None

    def _newton_step(self, point: np.ndarray, is_open: np.ndarray) -> np.ndarray | None:
        """The shortest one, halved until it helps. None if nothing helps."""
        values, slopes = self._changes(point)
        if not (values.any() and np.isfinite(slopes).all()):
            return None
        # Each equation in its own scale, so that its unit does not matter.
        weights = 1 / (np.linalg.norm(slopes, axis=1) + 1e-300)
        step = np.zeros_like(point)
        step[is_open] = np.linalg.lstsq(
            weights[:, None] * slopes[:, is_open], weights * values, rcond=1e-12
        )[0]
        miss = np.linalg.norm(weights * values)
        for halvings in range(MAX_HALVINGS):
            closer = point - step / 2**halvings
            if np.linalg.norm(weights * self._changes(closer)[0]) < (1 - 1e-9) * miss:
                return closer
        return None

    def _polished(self, point: np.ndarray, is_open: np.ndarray) -> np.ndarray | None:
        """With zeros for what is only rounding; None unless it is an equilibrium."""
        for cleaned in (np.where(is_open & (np.abs(point) < 1e-7), 0.0, point), point):
            values, slopes = self._changes(cleaned)
            if np.all(np.abs(values) <= CONVERGED * np.abs(slopes) @ np.abs(cleaned)):
                return cleaned
        return None


def _in_parameters(model: Model, computed: list[Symbol]) -> Model:
    """With formulas for the computed values, so that m*g is the hover thrust of any mass."""
    with suppress(Singular, Undefined, Undetermined):
        system = System(model)
        graph, values = system.graph, system.operating_values
        others = {variable: value for variable, value in values.items() if variable not in computed}
        residuals, zeros = {}, {}
        for name, change in zip(model.states, changes(model), strict=True):
            # The solver needs equations that hold beside the equilibrium too.
            rest, change = graph.new_symbol(), graph.share(change.xreplace(others))
            system.introduce(rest, change)
            residuals[name], zeros[rest] = change - rest, S.Zero
        solved = solve(system, residuals, computed, computed).values if computed else []
        found = {}
        for variable, value in zip(computed, graph.substitute(solved, zeros), strict=True):
            formula = Formulas(system).written(value)
            if formula is not None:
                exact, number = map(system.operating.value, (formula, variable))
                if abs(exact - number) <= 1e-6 * abs(number):
                    found[Name(variable.name)] = formula
        return replace(model, operating_point={**model.operating_point, **found})
    return model
