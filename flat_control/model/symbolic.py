"""From a parsed expression to sympy, node by node."""

import cmath
from collections.abc import Callable
from fractions import Fraction

import sympy

from flat_control.law.expression import ExpressionError, Name, Number, Tree
from flat_control.law.functions import MODEL_FUNCTIONS

MAX_EXPONENT = 100
MAX_BITS = 4096

# sympy's own abs, sign, sinc and atan2 assume complex arguments or rewrite themselves piecewise.


class sign(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


class absolute(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sign(self.args[0])


class dsinc(sympy.Function):
    """The derivative of sinc."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        (x,) = self.args
        return -sinc(x) - 2 * dsinc(x) / x


class sinc(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return dsinc(self.args[0])


class atan2(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        y, x = self.args
        return (x if argindex == 1 else -y) / (x**2 + y**2)


class remainder(sympy.Function):
    """The first argument, less the nearest whole multiple of the second."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.One if argindex == 1 else sympy.S.Zero


_REAL_VERSIONS = {"abs": absolute, "sign": sign, "sinc": sinc, "atan2": atan2}
_OPERATORS: dict[str, Callable[..., sympy.Expr]] = {
    **{name: getattr(sympy, name) for name in MODEL_FUNCTIONS if name != "abs"},
    "abs": sympy.Abs,
    "sinc": lambda x: sympy.sin(x) / x if x != 0 else sympy.S.One,
    "+": sympy.Add,
    "*": sympy.Mul,
    "^": sympy.Pow,
    "-": lambda x: -x,
    "/": lambda x: 1 / x,
}


def function_name(call: sympy.Expr) -> str:
    """The name under which a law calls this function."""
    return "abs" if isinstance(call, absolute | sympy.Abs) else type(call).__name__


def to_sympy(tree: Tree, resolve: Callable[[Name], sympy.Expr]) -> sympy.Expr:
    """Decimals become exact fractions, so that terms that should cancel do."""
    if isinstance(tree, Number):
        return sympy.Rational(*Fraction(tree.text).as_integer_ratio())
    if isinstance(tree, Name):
        return resolve(tree)
    operands = [to_sympy(operand, resolve) for operand in tree.operands]
    if tree.operator == "^":
        _check_exponent(operands[1])
    if tree.operator in _REAL_VERSIONS and not all(operand.is_number for operand in operands):
        return _REAL_VERSIONS[tree.operator](*operands)
    return _checked(_OPERATORS[tree.operator](*operands))


def _check_exponent(exponent: sympy.Expr) -> None:
    if any(abs(number) > MAX_EXPONENT for number in exponent.atoms(sympy.Rational)):
        raise ExpressionError(f"an exponent is past the limit of {MAX_EXPONENT}")


def _checked(value: sympy.Expr) -> sympy.Expr:
    for factor in sympy.Mul.make_args(value):
        if factor.is_Pow:
            _check_exponent(factor.exp)
        if factor.is_Rational and max(abs(factor.p), factor.q).bit_length() > MAX_BITS:
            raise ExpressionError("a number in it is too large")
        if factor.is_number and not _is_finite_and_real(factor):
            raise ExpressionError(
                "a part of it has no finite real value, like 1/0, sqrt(-1) or exp(1000)"
            )
    return value


def _is_finite_and_real(number: sympy.Expr) -> bool:
    try:
        value = complex(number)
    except (TypeError, OverflowError):
        return False
    return cmath.isfinite(value) and value.imag == 0
