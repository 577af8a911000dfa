"""Cancels what can be cancelled in a formula, with an effort that has a bound.

`sympy.simplify` has none. Here a formula is a fraction of polynomials in its symbols, sines,
cosines and other calls, and the only further rule is sin² + cos² = 1.
"""

from contextlib import suppress
from functools import cache
from typing import Any

import sympy
from sympy import Expr, cos, sin
from sympy.polys.fields import field
from sympy.polys.polyerrors import BasePolynomialError

from flat_control.synthesis.graph import size_of

# Beyond these, a greatest common divisor can take seconds.
MAX_TERMS = 120
MAX_POWER = 6

Fraction = Any  # an element of sympy's field of fractions


class _TooLarge(Exception):
    pass


def tidy(formula: Expr) -> Expr:
    """The shortest form found; at worst the formula itself."""
    forms = [formula]
    plain = formula.replace(sympy.tan, lambda angle: sin(angle) / cos(angle))
    plain = plain.replace(_is_of_a_short_sum, lambda call: sympy.expand_trig(call, deep=False))
    for without_squares_of in (cos, sin):
        with suppress(_TooLarge, BasePolynomialError, ZeroDivisionError):
            forms.append(_cancelled(plain, without_squares_of))
    return min(forms, key=size_of)


def _is_of_a_short_sum(part: Expr) -> bool:
    """Such as sin(a - b). Expanding sin(50*a) would take long and help nothing."""
    if not isinstance(part, sin | cos) or not part.args[0].is_Add:
        return False
    terms = part.args[0].args
    return len(terms) <= 3 and all(abs(term.as_coeff_Mul()[0]) == 1 for term in terms)


def _cancelled(formula: Expr, without_squares_of: type) -> Expr:
    leaves = _leaves(formula)
    if not leaves:
        return formula
    angles = sorted({leaf.args[0] for leaf in leaves if isinstance(leaf, sin | cos)}, key=str)
    leaves |= {function(angle) for angle in angles for function in (sin, cos)}
    # Division by sin² + cos² - 1 removes the square of whichever of the two comes first.
    ordered = sorted(leaves, key=lambda leaf: (leaf.func != without_squares_of, str(leaf)))
    fractions, *generators = field([sympy.Dummy() for _ in ordered], sympy.QQ)
    known = dict(zip(ordered, generators, strict=True))
    circles = [(known[sin(angle)] ** 2 + known[cos(angle)] ** 2 - 1).numer for angle in angles]

    def reduced(fraction: Fraction) -> Fraction:
        if len(fraction.numer) + len(fraction.denom) > MAX_TERMS:
            raise _TooLarge
        if not circles:
            return fraction
        return fractions(fraction.numer.rem(circles)) / fractions(fraction.denom.rem(circles))

    @cache
    def converted(part: Expr) -> Fraction:
        if part in known:
            return known[part]
        if part.is_Rational:
            return fractions(part)
        if part.is_Pow:
            base, power = _root_and_power(part)
            operands = [converted(base) if power > 0 else 1 / converted(base)] * abs(power)
        else:
            operands = [converted(operand) for operand in part.args]
        result = operands[0]
        for operand in operands[1:]:
            result = reduced(result + operand if part.is_Add else result * operand)
        return result

    fraction = converted(formula)
    factored = sympy.factor(fraction.numer.as_expr()) / sympy.factor(fraction.denom.as_expr())
    return factored.xreplace(dict(zip(fractions.symbols, ordered, strict=True)))


def _leaves(formula: Expr) -> set[Expr]:
    """What the polynomials are in."""
    if formula.is_Rational:
        return set()
    if formula.is_Add or formula.is_Mul:
        return set().union(*map(_leaves, formula.args))
    if formula.is_Pow and (base := _root_and_power(formula)[0]) != formula:
        return _leaves(base)
    return {formula}


def _root_and_power(power: Expr) -> tuple[Expr, int]:
    """x^(3/2) is the third power of sqrt(x)."""
    if power.exp.is_Rational and abs(power.exp.p) <= MAX_POWER:
        return power.base ** sympy.Rational(1, power.exp.q), int(power.exp.p)
    return power, 1
