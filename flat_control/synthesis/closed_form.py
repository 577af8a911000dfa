"""Solves for an unknown by peeling the expression around it, one node at a time.

Every rule is bounded, so this never hangs as `sympy.solve` can. Each candidate is checked at the
operating point and beside it, which also picks the branch.
"""

from collections.abc import Iterable, Mapping, Sequence

import sympy
from sympy import Add, Expr, Function, S, Symbol, pi

from flat_control.model.symbolic import atan2, remainder
from flat_control.synthesis.graph import size_of
from flat_control.synthesis.point import Undefined
from flat_control.synthesis.system import System

MAX_TERMS = 30
MAX_EXPANSIONS = 100
MAX_CRAMER = 3

Polynomial = dict[Expr, Expr]  # coefficients without the unknowns, by what they multiply
Solution = dict[Symbol, Expr]

# Functions with a bounded range, such as atan, are left to Newton's method: it notices a value that
# cannot be reached, where the inverse function would answer all the same.
_INVERSES = {
    sympy.exp: sympy.log,
    sympy.log: sympy.exp,
    sympy.sinh: sympy.asinh,
    sympy.asinh: sympy.sinh,
    sympy.tanh: sympy.atanh,
    sympy.atanh: sympy.tanh,
}


class NoClosedForm(Exception):
    pass


def agrees(system: System, candidate: Expr, expected: Expr) -> bool:
    """Whether two expressions are equal at both points."""
    try:
        pairs = [
            (p.value(candidate), p.value(expected)) for p in (system.operating, system.generic)
        ]
    except Undefined:
        return False
    scale = max(abs(b) for _, b in pairs)
    return all(abs(a - b) <= 1e-7 * scale for a, b in pairs)


class ClosedForm:
    def __init__(self, system: System, unknowns: Mapping[Symbol, Expr]) -> None:
        """`unknowns` gives for each a value on the wanted branch."""
        self._system = system
        self._graph = system.graph
        self._unknowns = unknowns
        self._expansions = 0

    def isolate(self, residual: Expr) -> Solution:
        """The values at residual = 0 of the one unknown, and of each node peeled on the way."""
        solution: Solution = {}
        while solution.keys().isdisjoint(self._unknowns):
            polynomial = self._expand(residual, until_single=True)
            (inner,) = self._live(polynomial)
            try:
                solution[inner] = self._invert(polynomial, inner)
                residual = self._graph.definitions.get(inner, inner) - solution[inner]
            except NoClosedForm:
                if inner in self._unknowns:
                    raise
                residual = self._inline(polynomial, inner)
        return solution

    def affine_parts(self, residual: Expr) -> Polynomial:
        """The coefficient of each unknown, and under the key 1 the rest."""
        polynomial = self._expand(residual, until_single=False)
        if not set(polynomial) <= {S.One, *self._unknowns}:
            raise NoClosedForm
        return polynomial

    def cramer(self, residuals: Sequence[Expr]) -> Solution:
        """Cramer's rule divides by the determinant alone, so it adds no singularity of its own."""
        if len(residuals) > MAX_CRAMER:
            raise NoClosedForm
        rows = [self.affine_parts(residual) for residual in residuals]
        matrix = [[row.get(unknown, S.Zero) for unknown in self._unknowns] for row in rows]
        right = [-row.get(S.One, S.Zero) for row in rows]
        divisor = self._graph.pivot(determinant(matrix))
        solution = {}
        for index, unknown in enumerate(self._unknowns):
            swapped = [[*r[:index], b, *r[index + 1 :]] for r, b in zip(matrix, right, strict=True)]
            solution[unknown] = self._pick([determinant(swapped) / divisor], unknown)
        return solution

    def _is_live(self, expression: Expr) -> bool:
        return not self._graph.variables(expression).isdisjoint(self._unknowns)

    def _live(self, polynomial: Polynomial) -> set[Symbol]:
        return {s for term in polynomial for s in term.free_symbols if self._is_live(s)}

    def _expand(self, residual: Expr, *, until_single: bool) -> Polynomial:
        """Writes out the newest nodes until only unknowns, or only one symbol, remain live."""
        while True:
            polynomial = self._collect(residual)
            live = self._live(polynomial)
            nodes = live & self._graph.definitions.keys()
            if not live or (not until_single and any(term.atoms(Function) for term in polynomial)):
                raise NoClosedForm
            if not nodes or (until_single and len(live) == 1):
                return polynomial
            residual = self._inline(polynomial, max(nodes, key=self._graph.age.__getitem__))

    def _inline(self, polynomial: Polynomial, node: Symbol) -> Expr:
        self._expansions += 1
        if self._expansions > MAX_EXPANSIONS:
            raise NoClosedForm
        residual = _sum(polynomial).xreplace({node: self._graph.definitions[node]})
        if size_of(residual) > 10 * MAX_TERMS:
            raise NoClosedForm
        return residual

    def _collect(self, expression: Expr) -> Polynomial:
        terms = {key: self._graph.share(c) for key, c in self._distribute(expression).items()}
        return {key: c for key, c in terms.items() if self._system.generic.value(c)}

    def _distribute(self, expression: Expr) -> Polynomial:
        if not self._is_live(expression):
            return {S.One: expression}
        if expression.is_Add:
            return _gather(
                item for term in expression.args for item in self._distribute(term).items()
            )
        if expression.is_Pow and expression.base.is_Add and expression.exp in (2, 3):
            factors = [expression.base] * int(expression.exp)
        elif expression.is_Mul:
            factors = expression.args
        else:
            return {expression: S.One}
        product: Polynomial = {S.One: S.One}
        for terms in map(self._distribute, factors):
            product = _gather((a * b, c * d) for a, c in product.items() for b, d in terms.items())
        return product

    def _invert(self, polynomial: Polynomial, inner: Symbol, may_clear: bool = True) -> Expr:
        """The value of `inner`, the only live symbol, at which the polynomial is zero."""
        terms = {key: c for key, c in polynomial.items() if key is not S.One}
        rest = polynomial.get(S.One, S.Zero)
        if len(terms) == 1 and not (key := next(iter(terms))).is_Mul:
            value = self._pick([-rest / self._graph.pivot(terms[key])], key)
            return value if key == inner else self._descend(*self._undo(key, value), inner)
        if set(terms) == {inner, inner**2}:
            return self._quadratic(terms[inner**2], terms[inner], rest, inner)
        sines = [key for key in terms if isinstance(key, sympy.sin)]
        if sines and set(terms) == {sines[0], cosine := sympy.cos(angle := sines[0].args[0])}:
            return self._descend(
                angle, self._phase(terms[sines[0]], terms[cosine], rest, angle), inner
            )
        if not may_clear or not terms:
            raise NoClosedForm
        fraction = _sum(polynomial).replace(sympy.tan, lambda a: sympy.sin(a) / sympy.cos(a))
        numerator = sympy.together(fraction).as_numer_denom()[0]
        return self._invert(self._collect(numerator), inner, may_clear=False)

    def _descend(self, operand: Expr, value: Expr, inner: Symbol) -> Expr:
        return self._invert(self._collect(operand - value), inner)

    def _undo(self, call: Expr, value: Expr) -> tuple[Expr, Expr]:
        """The live operand of a function or power, and what makes the call equal `value`."""
        live = [operand for operand in call.args if self._is_live(operand)]
        if len(live) != 1:
            raise NoClosedForm
        operand, share = live[0], self._graph.share
        if call.is_Pow and operand == call.exp:
            candidates = [sympy.log(value) / sympy.log(call.base)]
        elif call.is_Pow and call.exp == -1:
            candidates = [1 / self._graph.pivot(value)]
        elif call.is_Pow and call.exp.is_Integer:
            roots = [share(side) ** (1 / call.exp) for side in (value, -value)]
            candidates = [sign * root for root in roots for sign in (1, -1)]
        elif call.is_Pow:
            candidates = [sympy.exp(share(sympy.log(value)) / call.exp)]
        elif call.func in _INVERSES:
            candidates = [_INVERSES[call.func](value)]
        elif call.func == sympy.tan:
            return operand, self._pick_turn([sympy.atan(value)], pi, operand)
        elif call.func in (sympy.sin, sympy.cos):
            arc = sympy.asin(value) if call.func == sympy.sin else sympy.acos(value)
            mirrored = pi - arc if call.func == sympy.sin else -arc
            return operand, self._pick_turn([arc, mirrored], 2 * pi, operand)
        else:
            raise NoClosedForm
        return operand, self._pick(candidates, operand)

    def _quadratic(self, a: Expr, b: Expr, c: Expr, inner: Symbol) -> Expr:
        """Of a root's two formulas, the one in which b and the square root do not cancel."""
        side = 1 if self._system.operating.value(b) >= 0 else -1
        total = -(b + side * sympy.sqrt(self._graph.share(b**2 - 4 * a * c))) / 2
        return self._pick([c / self._graph.pivot(total), total / self._graph.pivot(a)], inner)

    def _phase(self, a: Expr, b: Expr, c: Expr, angle: Expr) -> Expr:
        """The angle at which a·sin + b·cos + c is zero."""
        pivot, value = self._graph.pivot, self._system.operating.value
        if c == 0 and abs(value(a)) >= abs(value(b)):
            return self._pick_turn([sympy.atan(-b / pivot(a))], pi, angle)
        if c == 0:
            return self._pick_turn([pi / 2 + sympy.atan(a / pivot(b))], pi, angle)
        arc = sympy.asin(-c / pivot(sympy.sqrt(a**2 + b**2)))
        return self._pick_turn([arc - atan2(b, a), pi - arc - atan2(b, a)], 2 * pi, angle)

    def _pick_turn(self, candidates: Sequence[Expr], period: Expr, angle: Expr) -> Expr:
        """Takes the turn that is nearest to where the guess would bring the angle."""
        (usual,) = map(self._graph.share, self._graph.substitute([angle], self._unknowns))
        return self._pick([usual + remainder(c - usual, period) for c in candidates], angle)

    def _pick(self, candidates: Iterable[Expr], expected: Expr) -> Expr:
        for candidate in map(self._graph.share, candidates):
            if agrees(self._system, candidate, expected):
                return candidate
        raise NoClosedForm


def determinant(matrix: Sequence[Sequence[Expr]]) -> Expr:
    """By cofactors, with nothing multiplied out."""
    if len(matrix) == 1:
        return matrix[0][0]
    minors = ([[*row[:j], *row[j + 1 :]] for row in matrix[1:]] for j in range(len(matrix)))
    return Add(*((-1) ** j * matrix[0][j] * determinant(minor) for j, minor in enumerate(minors)))


def _sum(polynomial: Polynomial) -> Expr:
    return Add(*(key * coefficient for key, coefficient in polynomial.items()))


def _gather(terms: Iterable[tuple[Expr, Expr]]) -> Polynomial:
    polynomial: Polynomial = {}
    for key, coefficient in terms:
        polynomial[key] = polynomial.get(key, S.Zero) + coefficient
    if len(polynomial) > MAX_TERMS:
        raise NoClosedForm
    return polynomial
