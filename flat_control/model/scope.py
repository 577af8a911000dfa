"""The names that an expression in a model file may use."""

from collections.abc import Collection, Iterable

import sympy

from flat_control.errors import suggestion
from flat_control.law.expression import Apply, ExpressionError, Name, Number, Tree, parse
from flat_control.law.functions import MODEL_FUNCTIONS
from flat_control.model.document import Entry
from flat_control.model.model import symbol
from flat_control.model.symbolic import to_sympy

MAX_SHIFT = 8
MAX_NODES = 20_000
# A decimal with this many digits was printed by a program, and so is rounded, not exact.
ROUNDED_DIGITS = 12
_DECIDE_RANKS = ("definitions", "dynamics", "derivatives", "zeta", "flat_output")


class Scope:
    def __init__(self) -> None:
        self.names: dict[str, sympy.Expr] = {"pi": sympy.pi, "π": sympy.pi}
        self.shifts_seen = {0}
        self.has_rounded_numbers = False
        self._sizes: dict[str, int] = {}

    def add_symbols(self, names: Iterable[str]) -> None:
        self.names.update({name: symbol(name) for name in names})

    def number(self, entry: Entry) -> float:
        value = self.expression(entry)
        if not value.is_number:
            raise entry.error("must be a number")
        return float(value)

    def expression(
        self, entry: Entry, ahead: Collection[str] = (), back: Collection[str] = ()
    ) -> sympy.Expr:
        """Only the names in `ahead` and `back` may carry a positive and a negative shift."""

        def resolve(name: Name) -> sympy.Expr:
            _check_use(name, self.names, ahead, back)
            self.shifts_seen.add(name.shift)
            return symbol(*name) if name.shift else self.names[name.name]

        try:
            tree = parse(entry.text(), MODEL_FUNCTIONS)
            size = self._measure(tree)
            if entry.keys[0] in _DECIDE_RANKS:
                self.has_rounded_numbers |= _has_rounded_number(tree)
            if size > MAX_NODES:
                raise ExpressionError(f"written out, it passes the limit of {MAX_NODES:,} terms")
            if entry.keys[0] == "definitions":
                self._sizes[entry.keys[1]] = size
            return to_sympy(tree, resolve)
        except ExpressionError as cause:
            raise entry.error(str(cause)) from None
        except RecursionError:
            raise entry.error("written out, it is nested too deeply") from None

    @staticmethod
    def variable(
        text: str, present: Collection[str], ahead: Collection[str], back: Collection[str]
    ) -> Name:
        name = parse(text, {})
        if not isinstance(name, Name):
            raise ExpressionError("expected a name")
        _check_use(name, [*present, *(back if name.shift else ())], ahead, back)
        return name

    def _measure(self, tree: Tree) -> int:
        """The size of the tree with its definitions written out."""
        if isinstance(tree, Apply):
            return 1 + sum(map(self._measure, tree.operands))
        return 1 if isinstance(tree, Number) else self._sizes.get(tree.name, 1)


def _has_rounded_number(tree: Tree) -> bool:
    if isinstance(tree, Number):
        digits = tree.text.lower().partition("e")[0].replace(".", "").strip("0")
        return len(digits) >= ROUNDED_DIGITS
    return isinstance(tree, Apply) and any(map(_has_rounded_number, tree.operands))


def _check_use(
    name: Name, known: Collection[str], ahead: Collection[str], back: Collection[str]
) -> None:
    if name.name not in known:
        raise ExpressionError(f"unknown name '{name.name}'; {suggestion(name.name, known)}")
    if name.shift and name.name not in (ahead if name.shift > 0 else back):
        raise ExpressionError(
            f"'{name}' is not allowed: only the flat output may look ahead, at an input, "
            "or back, at an entry of `zeta`"
        )
    if abs(name.shift) > MAX_SHIFT:
        raise ExpressionError(f"'{name}' is past the limit of {MAX_SHIFT} shifts")
