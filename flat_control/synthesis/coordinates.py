"""Coordinates in which Euler's method leaves a continuous flat output flat.

The new states are each output with its derivatives as far as no input appears in them, completed by
old states. The new inputs are derivatives of new states. Euler's method then turns each chain of
integrators into a chain of differences, and no input reaches an output earlier than it should.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count

from sympy import Expr, Symbol

from flat_control.law.expression import Name
from flat_control.model.model import Model, T, symbol
from flat_control.synthesis.equations import Undetermined, solve
from flat_control.synthesis.flow import Flow
from flat_control.synthesis.formulas import Formulas
from flat_control.synthesis.orders import steadiest
from flat_control.synthesis.point import Undefined
from flat_control.synthesis.span import Span
from flat_control.synthesis.system import Singular
from flat_control.synthesis.tracking import nearby_symbols

TIE = "_tie_"  # before the name of a new variable: the error in its definition


@dataclass(frozen=True)
class Coordinates:
    """`states` and `inputs` give each new variable in the old ones, and `model` is in the new.

    Where `model` needs an old variable for which there is no closed form, the old variables in
    `tied` are further inputs of it. Each comes with a further output: the error in the definition
    of a new variable. With zero as the reference of those, the law solves for them as it solves for
    any input.
    """

    states: dict[Symbol, Expr]
    inputs: dict[Symbol, Expr]
    tied: list[Symbol]
    model: Model


def flat_coordinates(flow: Flow) -> Iterator[Coordinates]:
    """One for each way to complete the new states, the most promising first."""
    chains = _Chains(flow)
    for kept in chains.completions():
        yield _Change(chains, kept).coordinates()


class _Chains:
    """Each output with its derivatives, up to the first in which an input appears."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.formulas = Formulas(flow)
        self.model = flow.model
        self.lengths = [
            next(order for order in count() if self._has_input(flow.difference(output, order)))
            for output in range(len(flow.outputs))
        ]
        self.links = {
            (output, order): self.formula(flow.difference(output, order))
            for output, length in enumerate(self.lengths)
            for order in range(length + 1)
        }
        self.input_free = [link for (j, i), link in self.links.items() if i < self.lengths[j]]

    def formula(self, expression: Expr) -> Expr:
        formula = self.formulas.of(expression)
        if formula is None:
            raise self.flow.error("the derivatives of the flat output are too long to write out")
        return formula

    def completions(self) -> Iterator[list[Symbol]]:
        """Old states that complete the chains, and leave out those that are easy to solve for."""
        flow = self.flow
        span = Span(flow.operating)
        if not span.add_all(map(flow.operating.differential, self.input_free)):
            raise flow.singular("there, the flat output and its rates are not independent")
        return self._completions(span, sorted(flow.states, key=self._ease))

    def _completions(self, span: Span, candidates: Sequence[Symbol]) -> Iterator[list[Symbol]]:
        missing = len(self.flow.states) - len(span.rows)
        if not missing:
            yield []
            return
        for index, state in enumerate(candidates[: len(candidates) - missing + 1]):
            larger = span.copy()
            if larger.add(self.flow.operating.differential(state)) is not None:
                for others in self._completions(larger, candidates[index + 1 :]):
                    yield [state, *others]

    def _ease(self, state: Symbol) -> int:
        """0 if the chains are not affine in the state, 2 if its factors are even constant."""
        slopes = self.flow.graph.derivatives(self.input_free, state)
        varying = set().union(*map(self.flow.generic.differential, slopes))
        return 0 if state in varying else 1 if varying else 2

    def _has_input(self, expression: Expr) -> bool:
        return not self.flow.generic.differential(expression).keys().isdisjoint(self.flow.inputs)


class _Change:
    def __init__(self, chains: _Chains, kept: list[Symbol]) -> None:
        self._flow = flow = chains.flow
        self._formulas = chains.formulas
        model = flow.model
        self._taken = {"T", *model.states, *model.inputs, *model.parameters}
        self._states: dict[Symbol, Expr] = {}
        self._inputs: dict[Symbol, Expr] = {}
        self._rates: dict[Symbol, Expr] = {}  # of the new states, in the old variables
        self._outputs = dict(model.flat_output)

        for (output, order), link in chains.links.items():
            if order < chains.lengths[output]:
                state = self._name(link, flow.outputs[output], order)
                self._states[state], self._rates[state] = link, chains.links[output, order + 1]
        for state in sorted(kept, key=flow.states.index):
            self._states[state], self._rates[state] = state, chains.formula(flow.rates[state])

        tops = steadiest(flow, list(enumerate(chains.lengths)))
        candidates = [(chains.links[j, i], flow.outputs[j], i) for j, i in tops]
        candidates += [
            (self._rates[state], state.name, 1) for state in self._states if state in kept
        ]
        candidates += [(old, old.name, 0) for old in flow.inputs]
        span = Span(flow.operating, flow.inputs.__contains__)
        for formula, stem, order in candidates:
            if span.add(flow.operating.differential(formula)) is not None:
                self._inputs[self._name(formula, stem, order)] = formula
        self._new = self._states | self._inputs
        self._dropped = [old for old in (*flow.states, *flow.inputs) if old not in self._new]

    def coordinates(self) -> Coordinates:
        flow, model = self._flow, self._flow.model
        rates = {state.name: self._rewritten(rate) for state, rate in self._rates.items()}
        outputs = {name: self._rewritten(output) for name, output in self._outputs.items()}
        needed = set().union(*(f.free_symbols for f in (*rates.values(), *outputs.values())))
        tied = [] if needed.isdisjoint(self._dropped) else self._dropped
        ties = {f"{TIE}{new}": old - new for new, old in self._new.items() if tied and old != new}

        point = {new: old.xreplace(flow.operating_values) for new, old in self._new.items()}
        point |= {old: flow.operating_values[old] for old in tied}
        # Newton's method starts at these parameters, which later become the measured state.
        nearby = {
            x: near for x, near in zip(flow.states, nearby_symbols(flow), strict=True) if x in tied
        }
        guesses = {near.name: float(flow.operating.value(x)) for x, near in nearby.items()}
        inputs = tuple(variable.name for variable in (*self._inputs, *tied))
        changed = replace(
            model,
            kind="joints",
            states=tuple(rates),
            inputs=inputs,
            parameters={**model.parameters, **guesses},
            derivatives=rates,
            dynamics={name: symbol(name) + T * rate for name, rate in rates.items()},
            zeta={},
            flat_output=ties | outputs,
            commands={name: symbol(name) for name in inputs},
            plant=None,
            operating_point={Name(v.name): value for v, value in (point | nearby).items()},
            angles=frozenset(),
        )
        return Coordinates(self._states, self._inputs, tied, changed)

    def _name(self, formula: Expr, stem: str, order: int) -> Symbol:
        """An old variable keeps its name."""
        if formula in (*self._flow.states, *self._flow.inputs):
            return formula
        name = f"{stem}_d{order}" if order else stem
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return symbol(name)

    def _rewritten(self, formula: Expr) -> Expr:
        """In the new variables if that has a closed form, else as it is."""
        for new, old in self._new.items():
            if self._formulas.are_equal(old, formula):
                return new
        if formula.free_symbols.isdisjoint(self._dropped):
            return formula
        with suppress(Singular, Undefined, Undetermined):
            rewritten = self._solved(formula)
            if rewritten is not None and self._formulas.are_equal(
                rewritten.xreplace(self._new), formula
            ):
                return rewritten
        return formula

    def _solved(self, formula: Expr) -> Expr | None:
        """The formula depends on few of the new variables, so it takes few old ones to set those.

        All other old variables stay at the operating point, which keeps the equations short.
        """
        flow = self._flow
        span = Span(flow.generic)
        for new, old in self._new.items():
            span.add(flow.generic.differential(old), label=new)
        sources = span.sources(flow.generic.differential(formula)) or set()
        equations = {new: old for new, old in self._new.items() if new in sources and new != old}

        span = Span(flow.operating, lambda variable: variable not in sources)
        if not span.add_all(map(flow.operating.differential, equations.values())):
            return None
        moving = {*sources, *span.rows}
        frozen = {old: value for old, value in flow.operating_values.items() if old not in moving}

        residuals, names = {}, {}
        for new, old in equations.items():
            given, value = flow.graph.new_symbol(), flow.graph.share(old.xreplace(frozen))
            flow.introduce(given, value)
            residuals[new.name], names[given] = value - given, new
        wanted = formula.xreplace(frozen)
        if residuals:
            (wanted,) = solve(flow, residuals, list(span.rows), [wanted]).values
        written = self._formulas.written(wanted)
        return None if written is None else written.xreplace(names)
