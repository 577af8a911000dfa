"""Shared subexpressions. Each intermediate result gets a symbol, so shifts do not swell."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import sympy
from sympy import Add, Expr, Mul, S, Symbol


class Implicit(NamedTuple):
    """Unknowns that have no closed form: a zero of `residuals`, found at run time."""

    unknowns: Sequence[Symbol]
    guess: Sequence[Expr]
    residuals: Sequence[Expr]
    jacobian: Sequence[Sequence[Expr]]


def size_of(expression: Expr) -> int:
    """Its number of leaves."""
    return sum(map(size_of, expression.args)) or 1


def _slope(expression: Expr, slopes: Mapping[Symbol, Expr]) -> Expr:
    """The chain rule. sympy's `diff` is many times slower, since it asks what is zero."""
    if not expression.args:
        return slopes.get(expression, S.Zero)
    terms, operands = [], expression.args
    for index, operand in enumerate(operands):
        inner = _slope(operand, slopes)
        if inner is S.Zero or expression.is_Add:
            terms.append(inner)
        elif expression.is_Mul:
            terms.append(Mul(inner, *operands[:index], *operands[index + 1 :]))
        else:
            terms.append(inner * outer_slope(expression, index))
    return Add(*terms)


def outer_slope(call: Expr, index: int) -> Expr:
    """The partial derivative of a power or a function by one of its operands."""
    if not call.is_Pow:
        return call.fdiff(index + 1)
    base, exponent = call.args
    return call * sympy.log(base) if index else exponent * base ** (exponent - 1)


class Graph:
    """A node is a symbol with a short definition in terms of variables and earlier nodes."""

    def __init__(self, constants: Iterable[Symbol]) -> None:
        self.constants = set(constants)
        self.definitions: dict[Symbol, Expr] = {}
        self.implicit: dict[Symbol, Implicit] = {}
        self.pivots: set[Symbol] = set()
        self.age: dict[Symbol, int] = {}
        self._nodes: dict[tuple[Expr, bool], Symbol] = {}
        self._operands: dict[Symbol, frozenset[Symbol]] = {}
        self._variables: dict[Symbol, frozenset[Symbol]] = {}

    def is_constant(self, expression: Expr) -> bool:
        return expression.free_symbols <= self.constants

    def split_constant(self, product: Expr) -> tuple[Expr, Expr]:
        """The constant factor of a product, and the rest."""
        constant, rest = sympy.sift(Mul.make_args(product), self.is_constant, binary=True)
        return Mul(*constant), Mul(*rest)

    def new_symbol(self) -> Symbol:
        node = Symbol(f"_{len(self.age) + 1}")
        self.age[node] = len(self.age)
        return node

    def share(self, expression: Expr) -> Expr:
        """The same value as a constant, or as a constant times one symbol."""
        constant, rest = self.split_constant(self._flatten(expression))
        return constant * (rest if rest.is_Atom else self._node(rest))

    def pivot(self, divisor: Expr) -> Expr:
        """Like `share`, and notes that the law is singular where this is zero."""
        constant, rest = self.split_constant(self.share(divisor))
        return constant if rest is S.One else constant * self._node(rest, is_pivot=True)

    def variables(self, expression: Expr) -> frozenset[Symbol]:
        """The symbols that it depends on in the end, constants apart."""
        symbols = expression.free_symbols - self.constants
        return frozenset().union(*(self._variables.get(s, {s}) for s in symbols))

    def nodes_of(self, expressions: Iterable[Expr], stop: Collection[Symbol] = ()) -> list[Symbol]:
        """The nodes needed to compute the expressions, each after its operands."""
        found: set[Symbol] = set()
        pending = [s for expression in expressions for s in expression.free_symbols]
        while pending:
            node = pending.pop()
            if node in self.definitions and node not in found and node not in stop:
                found.add(node)
                pending += self._operands[node]
        return sorted(found, key=self.age.__getitem__)

    def substitute(self, expressions: Sequence[Expr], values: Mapping[Symbol, Expr]) -> list[Expr]:
        """Replace variables or nodes, however deep they lie."""
        replaced = dict(values)
        for node in self.nodes_of(expressions, stop=values):
            if not replaced.keys().isdisjoint(self._operands[node]):
                redefine = self.pivot if node in self.pivots else self.share
                replaced[node] = redefine(self.definitions[node].xreplace(replaced))
        return [expression.xreplace(replaced) for expression in expressions]

    def derivatives(self, expressions: Sequence[Expr], variable: Symbol) -> list[Expr]:
        return self.derivatives_along(expressions, {variable: S.One})

    def derivatives_along(
        self, expressions: Sequence[Expr], direction: Mapping[Symbol, Expr]
    ) -> list[Expr]:
        """How fast they change while each variable changes as fast as `direction` says."""
        slopes = dict(direction)

        def chain_rule(expression: Expr) -> Expr:
            return self.share(_slope(expression, slopes))

        for node in self.nodes_of(expressions):
            if not self._variables[node].isdisjoint(direction):
                slopes[node] = chain_rule(self.definitions[node])
        return [chain_rule(expression) for expression in expressions]

    def written_out(
        self, expression: Expr, limit: int, names: Mapping[Symbol, Expr] | None = None
    ) -> Expr | None:
        """Without nodes, but for those in `names`; None if that is larger than `limit`."""
        written = dict(names or {})
        for node in self.nodes_of([expression], stop=written):
            written[node] = self.definitions[node].xreplace(written)
            if size_of(written[node]) > limit:
                return None
        result = expression.xreplace(written)
        implicit = not result.free_symbols.isdisjoint(self.implicit)
        return None if implicit or size_of(result) > limit else result

    def _flatten(self, expression: Expr) -> Expr:
        """A sum of products of whole powers of symbols; everything else becomes a node."""
        if expression.is_Atom or self.is_constant(expression):
            return expression
        if expression.is_Add:
            return Add(*map(self._flatten, expression.args))
        if expression.is_Mul:
            factors = expression.args
            return Mul(*(self.share(f) if f.is_Add else self._flatten(f) for f in factors))
        operands = [self.share(operand) for operand in expression.args]
        if isinstance(expression, sympy.cot):
            return self.share(sympy.cos(*operands)) / self.share(sympy.sin(*operands))
        rebuilt = expression.func(*operands)
        if expression.is_Pow and expression.exp.is_Integer:
            return rebuilt
        constant, rest = self.split_constant(rebuilt)
        return constant * (rest if rest.is_Atom else self._node(rest))

    def _node(self, definition: Expr, *, is_pivot: bool = False) -> Symbol:
        key = (definition, is_pivot)
        if key not in self._nodes:
            node = self._nodes[key] = self.new_symbol()
            self.definitions[node] = definition
            self._operands[node] = frozenset(definition.free_symbols - self.constants)
            self._variables[node] = self.variables(definition)
            if is_pivot:
                self.pivots.add(node)
        return self._nodes[key]
