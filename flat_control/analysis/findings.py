"""What there is to say about a derivation, as formulas small enough to read."""

from dataclasses import dataclass
from itertools import count

import sympy
from sympy import Expr, Mul, Symbol

from flat_control.errors import SynthesisError
from flat_control.law.expression import Name
from flat_control.law.program import Newton
from flat_control.model.model import T, symbol
from flat_control.synthesis.closed_form import MAX_CRAMER, determinant
from flat_control.synthesis.coordinates import TIE
from flat_control.synthesis.derivation import Derivation
from flat_control.synthesis.equations import Block
from flat_control.synthesis.graph import Graph
from flat_control.synthesis.recognition import kind_it_could_be, kind_of
from flat_control.synthesis.structure import Shift
from flat_control.synthesis.system import System
from flat_control.synthesis.tracking import linearizing_feedback, output_symbols

READABLE = 30  # operations
SIMPLIFIABLE = 70  # leaves


@dataclass(frozen=True)
class Formula:
    """`value` is None where it would be too long to read."""

    name: Symbol
    value: Expr | None
    arguments: list[Symbol]


@dataclass(frozen=True)
class Pivot:
    new_input: Symbol
    output: Symbol
    replaces: str


@dataclass(frozen=True)
class ExplainedStep:
    shifts: list[Formula]
    K: tuple[int, ...]
    pivots: list[Pivot]


@dataclass(frozen=True)
class Singularity:
    """`zero` vanishes there; if that is too long, the equations lose rank in the unknowns."""

    zero: Expr | None
    equations: tuple[str, ...] = ()
    unknowns: tuple[str, ...] = ()


class Findings:
    def __init__(self, derivation: Derivation) -> None:
        procedure = derivation.procedure
        self._system = system = procedure.system
        self._graph = system.graph
        self.derivation = derivation
        self.law = law = procedure.law  # in the coordinates in which it was derived
        self.model = system.model
        # Where Newton's method stands in for an inverse, the first outputs only serve that.
        self.ties = len(law.outputs) - len(derivation.law.outputs)
        own = System(derivation.model)
        self.machine, self.could_be = kind_of(own), kind_it_could_be(own)
        self.added_zeta = procedure.added_zeta
        self.least = procedure.least[self.ties :]
        self.new_inputs = self._fresh_names("v", len(derivation.law.outputs))
        self.memory = dict(
            zip(self._fresh_names("z", law.memory_size), procedure.memory, strict=True)
        )
        self.steps = [
            ExplainedStep(
                [self._formula(self._output(s), system.output_shift(*s)) for s in step.shifts],
                tuple(order for _, order in step.shifts),
                [
                    Pivot(symbol(self.new_inputs[shift[0]]), self._output(shift), str(replaced))
                    for shift, replaced in step.pivots.items()
                ],
            )
            for step in procedure.steps
            if not self.ties
        ]
        tracking = derivation.law.programs["tracking"]
        past: tuple[Name, ...] = tracking.arguments["past"]
        self.stored_zeta = [symbol(*name) for name in past if tracking.reads([name])]
        self.newton_sizes = [len(s.unknowns) for s in tracking.steps if isinstance(s, Newton)]
        self.kind = (
            "dynamic" if self.memory else "static" if law.orders == law.R else "quasi-static"
        )
        self.feedback = [] if self.ties else self._feedback(procedure.memory)
        change, shifts = derivation.change, self._state_shifts()
        found = [s for block in procedure.blocks for s in _singularities(system, block, shifts)]
        if change:
            found += [
                s for block in change.blocks for s in _singularities(change.system, block, {})
            ]
        self.singularities = list(dict.fromkeys(found))

    def _output(self, shift: Shift) -> Symbol:
        return symbol(self.law.outputs[shift[0]], shift[1])

    def _fresh_names(self, letter: str, size: int) -> list[str]:
        model = self.model
        taken = {*model.states, *model.inputs, *model.parameters, *model.zeta, *model.flat_output}
        numbered = ([f"{letter * n}{i + 1}" for i in range(size)] for n in count(1))
        return next(names for names in numbered if taken.isdisjoint(names))

    def _formula(
        self, name: Symbol, value: Expr, shown: dict[Symbol, Symbol] | None = None
    ) -> Formula:
        written, arguments = _written_out(self._graph, value), self._arguments(value)
        if written is not None:
            forms = (sympy.factor(written), sympy.collect(sympy.expand_mul(written), T))
            written = min(forms, key=sympy.count_ops)
            arguments &= written.free_symbols
        is_readable = written is not None and sympy.count_ops(written) <= READABLE
        return Formula(
            name,
            written.xreplace(shown or {}) if written is not None and is_readable else None,
            sorted((argument.xreplace(shown or {}) for argument in arguments), key=str),
        )

    def _arguments(self, value: Expr) -> set[Symbol]:
        """The variables behind a value, seen through any Newton iterations."""
        implicit, pending = self._graph.implicit, [value]
        found: set[Symbol] = set()
        while pending:
            for variable in self._graph.variables(pending.pop()) - found:
                found.add(variable)
                pending += implicit[variable].residuals if variable in implicit else ()
        return found - implicit.keys()

    def _feedback(self, memory: list[Shift]) -> list[Formula]:
        law, system = self.law, self._system
        names = {shift: symbol(name) for name, shift in self.memory.items()}
        shown = {
            given: names.get((j, i), symbol(self.new_inputs[j], i - law.orders[j]))
            for (j, i), given in output_symbols(system, law.R, "new").items()
        }
        try:
            values = linearizing_feedback(system, law.orders, law.R, memory).values
        except SynthesisError:
            return []
        return [
            self._formula(u, value, shown) for u, value in zip(system.inputs, values, strict=True)
        ]

    def _state_shifts(self) -> dict[Symbol, Expr]:
        names: dict[Symbol, Expr] = {}
        values = list(self._system.states)
        for order in range(1, max(self.law.R)):
            values = [self._system.shift(value) for value in values]
            for state, value in zip(self.law.states, values, strict=True):
                constant, node = self._graph.split_constant(value)
                if node in self._graph.definitions:
                    names.setdefault(node, symbol(state, order) / constant)
        return names


def _written_out(graph: Graph, value: Expr, names: dict[Symbol, Expr] | None = None) -> Expr | None:
    """None unless it is small enough for sympy to simplify in a moment."""
    written = graph.written_out(value, SIMPLIFIABLE, names)
    powers = () if written is None else written.atoms(sympy.Pow)
    exponents = [p.exp for p in powers if p.exp.is_Rational and p.base != T]
    return None if any(abs(exponent.p) > 4 for exponent in exponents) else written


def _singularities(system: System, block: Block, shifts: dict[Symbol, Expr]) -> list[Singularity]:
    """The factors of the block's Jacobian determinant, in shifts of states and inputs."""
    graph, residuals, forms = system.graph, list(block.residuals.values()), []
    if len(residuals) <= MAX_CRAMER:
        value = determinant([graph.derivatives(residuals, u) for u in block.unknowns])
        written = (_written_out(graph, value, names) for names in (shifts, {}))
        forms = [sympy.factor(sympy.trigsimp(sympy.factor(w))) for w in written if w is not None]
    if not forms:
        unknowns = tuple(u.name for u in block.unknowns if not u.name.startswith("_"))
        equations = tuple(label.replace(TIE, "") for label in block.residuals)
        return [Singularity(None, equations, unknowns)]
    factors = (f.as_base_exp()[0] for f in Mul.make_args(min(forms, key=sympy.count_ops)))
    return [Singularity(f) for f in factors if not graph.is_constant(f)]
