"""Writes expressions of the graph as a program of a law file."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy
from sympy import Add, Expr, Mul, S, Symbol

from flat_control.model.symbolic import function_name
from flat_control.synthesis.graph import Graph, Implicit

MAX_INLINED_LENGTH = 70
_SUM, _PRODUCT, _ATOM = range(3)


def emit(
    graph: Graph,
    arguments: Mapping[str, Sequence[Symbol]],
    results: Mapping[str, Sequence[Expr]],
    *,
    with_pivots: bool = False,
) -> dict[str, Any]:
    """`with_pivots` adds a last group of results: what the program divides by."""
    finals = [expression for group in results.values() for expression in group]
    schedule = _Schedule(graph, finals).steps
    pivots = [step for step in schedule if isinstance(step, Symbol) and step in graph.pivots]
    writer = _Writer(graph)
    steps = writer.steps(schedule, finals)
    groups = {**results, **({"pivots": pivots} if with_pivots else {})}
    texts = {name: [writer.text(e) for e in group] for name, group in groups.items()}
    return {
        "arguments": {name: [s.name for s in group] for name, group in arguments.items()},
        "steps": writer.constant_steps + steps,
        "results": texts,
    }


def _equations(implicit: Implicit) -> list[Expr]:
    return [*implicit.residuals, *(entry for row in implicit.jacobian for entry in row)]


def _body(graph: Graph, implicit: Implicit) -> list[Symbol]:
    """The nodes that change from one Newton step to the next."""
    nodes = graph.nodes_of(_equations(implicit))
    return [node for node in nodes if not graph.variables(node).isdisjoint(implicit.unknowns)]


def _fixed_operands(graph: Graph, implicit: Implicit) -> list[Symbol]:
    body = _body(graph, implicit)
    used = Add(*_equations(implicit), *map(graph.definitions.get, body), evaluate=False)
    return sorted(used.free_symbols - {*body, *implicit.unknowns}, key=str)


class _Schedule:
    """Nodes and Newton iterations, each after all that it needs."""

    def __init__(self, graph: Graph, finals: Sequence[Expr]) -> None:
        self._graph = graph
        self._done: set[Symbol] = set()
        self.steps: list[Symbol | Implicit] = []
        self._compute(finals)

    def _compute(self, expressions: Sequence[Expr]) -> None:
        for node in self._graph.nodes_of(expressions, stop=self._done):
            self._solve_roots(self._graph.definitions[node])
            if node not in self._done:
                self._done.add(node)
                self.steps.append(node)
        for expression in expressions:
            self._solve_roots(expression)

    def _solve_roots(self, expression: Expr) -> None:
        for root in sorted(expression.free_symbols & self._graph.implicit.keys(), key=str):
            if root not in self._done:
                implicit = self._graph.implicit[root]
                self._compute(_fixed_operands(self._graph, implicit))
                self._done.update(implicit.unknowns)
                self.steps.append(implicit)


class _Writer:
    """Gives each constant factor a step of its own, and writes a node used once in its place."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._written: dict[Expr, tuple[str, int]] = {}
        self._count = 0
        self.constant_steps: list[str] = []

    def steps(self, schedule: Sequence[Symbol | Implicit], finals: Iterable[Expr]) -> list[Any]:
        uses = self._uses(schedule, finals)
        steps: list[Any] = []
        for step in schedule:
            if isinstance(step, Implicit):
                steps.append(self._newton(step))
                continue
            text, binding = self._write(self._graph.definitions[step])
            if uses[step] == 1 and len(text) <= MAX_INLINED_LENGTH:
                self._written[step] = text, binding
            else:
                steps.append(f"{self._name(step)} = {text}")
        return steps

    def text(self, expression: Expr, binding: int = _SUM) -> str:
        text, own = self._write(expression)
        return text if own >= binding else f"({text})"

    def _uses(self, schedule: Sequence[Symbol | Implicit], finals: Iterable[Expr]) -> Counter[Expr]:
        uses = Counter(self._graph.pivots)
        expressions = list(finals)
        for step in schedule:
            if isinstance(step, Implicit):
                uses.update(2 * _fixed_operands(self._graph, step))
            else:
                expressions.append(self._graph.definitions[step])
        for expression in expressions:
            for part in sympy.preorder_traversal(expression):
                uses[part.base if part.is_Pow and part.exp in (2, -2) else part] += 1
        return uses

    def _name(self, expression: Expr) -> str:
        self._count += 1
        self._written[expression] = f"_{self._count}", _ATOM
        return f"_{self._count}"

    def _newton(self, implicit: Implicit) -> dict[str, Any]:
        return {
            "unknowns": [self._name(unknown) for unknown in implicit.unknowns],
            "guess": [self.text(value) for value in implicit.guess],
            "steps": self.steps(_body(self._graph, implicit), _equations(implicit)),
            "residuals": [self.text(residual) for residual in implicit.residuals],
            "jacobian": [[self.text(entry) for entry in row] for row in implicit.jacobian],
        }

    def _write(self, expression: Expr) -> tuple[str, int]:
        if expression in self._written:
            return self._written[expression]
        if expression.is_Symbol:
            return expression.name, _ATOM
        if expression.is_Rational or expression.is_NumberSymbol:
            text = repr(float(expression)).removesuffix(".0")
            return text, _PRODUCT if text[0] == "-" else _ATOM
        text, binding = self._compound(expression)
        if self._graph.is_constant(expression):
            self.constant_steps.append(f"{self._name(expression)} = {text}")
            return self._written[expression]
        return text, binding

    def _compound(self, expression: Expr) -> tuple[str, int]:
        if expression.is_Add:
            terms = sorted(expression.args, key=lambda term: term.could_extract_minus_sign())
            return self.text(terms[0]) + "".join(map(self._next_term, terms[1:])), _SUM
        if expression.is_Mul or (expression.is_Pow and expression.exp in (-2, -1, 2)):
            return self._product(expression), _PRODUCT
        if expression.is_Pow and expression.exp == S.Half:
            return f"sqrt({self.text(expression.base)})", _ATOM
        if expression.is_Pow:
            return "^".join(self.text(operand, _ATOM) for operand in expression.args), _PRODUCT
        if isinstance(expression, sympy.cot):
            return f"1/tan({self.text(expression.args[0])})", _PRODUCT
        return f"{function_name(expression)}({', '.join(map(self.text, expression.args))})", _ATOM

    def _next_term(self, term: Expr) -> str:
        if term.could_extract_minus_sign():
            return f" - {self.text(-term, _PRODUCT)}"
        return f" + {self.text(term, _PRODUCT)}"

    def _product(self, product: Expr) -> str:
        factors = Mul.make_args(product)
        if not self._graph.is_constant(product):
            constant, rest = self._graph.split_constant(product)
            factors = (constant, *Mul.make_args(rest))
        sign = ""
        above: list[str] = []
        below: list[str] = []
        for index, factor in enumerate(factors):
            hoisted = index == 0 and not self._graph.is_constant(product)
            if factor.is_Pow and factor.exp in (-2, -1, 2) and not hoisted:
                side = above if factor.exp > 0 else below
                side += [self.text(factor.base, _ATOM)] * abs(int(factor.exp))
            elif factor is S.NegativeOne:
                sign = "-"
            elif factor is not S.One:
                above.append(self.text(factor, _ATOM if above or sign else _PRODUCT))
        return "/".join([sign + ("*".join(above) or "1"), *below])
