"""The arithmetic of model files and law files, parsed into a tree. No text is ever evaluated."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from flat_control.errors import suggestion

MAX_LENGTH = 20_000
MAX_DEPTH = 40
MAX_OPERANDS = 500

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d][^\W²³]*)|(?P<sign>\*\*|\S)"
)
_TYPOGRAPHY = {"**": "^", "−": "-", "–": "-", "·": "*", "⋅": "*", "×": "*"}
_SUPERSCRIPTS = {"²": "2", "³": "3"}


class Number(NamedTuple):
    text: str


class Name(NamedTuple):
    name: str
    shift: int = 0

    def __str__(self) -> str:
        return f"{self.name}[{self.shift}]" if self.shift else self.name


class Apply(NamedTuple):
    """A function, or one of: `+` and `*` (any number of operands), `^`, `-` (negate), `/` (1/x)."""

    operator: str
    operands: tuple["Tree", ...]


Tree = Number | Name | Apply


class ExpressionError(ValueError):
    """The caller adds the file and the place."""


def parse(text: str, functions: Mapping[str, int]) -> Tree:
    """The tree of `text`, which may call `functions` (name: number of arguments)."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"longer than the limit of {MAX_LENGTH:,} characters")
    return _Parser(text, functions).whole()


def names_in(tree: Tree) -> Iterator[Name]:
    if isinstance(tree, Name):
        yield tree
    elif isinstance(tree, Apply):
        for operand in tree.operands:
            yield from names_in(operand)


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        word, column = match.group(), match.start() + 1
        if word in _SUPERSCRIPTS:
            yield _Token("sign", "^", column)
            yield _Token("number", _SUPERSCRIPTS[word], column)
        else:
            yield _Token(str(match.lastgroup), _TYPOGRAPHY.get(word, word), column)
    yield _Token("end", "", len(text) + 1)


class _Parser:
    """Recursive descent with Python's precedence."""

    def __init__(self, text: str, functions: Mapping[str, int]) -> None:
        self._tokens = _tokens(text)
        self._next = next(self._tokens)
        self._functions = functions
        self._depth = 0

    def whole(self) -> Tree:
        tree = self._sum()
        if self._next.kind != "end":
            raise self._unexpected("an operator such as + or *")
        return tree

    def _take(self) -> _Token:
        token, self._next = self._next, next(self._tokens, self._next)
        return token

    def _accept(self, sign: str) -> bool:
        return self._next.text == sign and bool(self._take())

    def _expect(self, sign: str) -> None:
        if not self._accept(sign):
            raise self._unexpected(f"'{sign}'")

    def _unexpected(self, wanted: str) -> ExpressionError:
        found = "the end" if self._next.kind == "end" else repr(self._next.text[:20])
        return ExpressionError(
            f"expected {wanted} but found {found} at character {self._next.column}; "
            "only arithmetic is allowed"
        )

    def _sum(self) -> Tree:
        return self._chain("+", "-")

    def _chain(self, direct: str, inverse: str) -> Tree:
        operand = (lambda: self._chain("*", "/")) if direct == "+" else self._factor
        operands = [operand()]
        while self._next.text in (direct, inverse):
            inverted = self._take().text == inverse
            operands.append(Apply(inverse, (operand(),)) if inverted else operand())
            if len(operands) > MAX_OPERANDS:
                raise ExpressionError(f"more than the limit of {MAX_OPERANDS} operands in a row")
        return Apply(direct, tuple(operands)) if len(operands) > 1 else operands[0]

    def _factor(self) -> Tree:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise ExpressionError(f"nested deeper than the limit of {MAX_DEPTH} levels")
        if self._accept("-"):
            tree: Tree = Apply("-", (self._factor(),))
        elif self._accept("+"):
            tree = self._factor()
        else:
            tree = self._atom()
            if self._accept("^"):
                tree = Apply("^", (tree, self._factor()))
        self._depth -= 1
        return tree

    def _atom(self) -> Tree:
        if self._next.kind == "number":
            return _number(self._take().text)
        if self._next.kind == "name":
            name = self._take().text
            if self._accept("("):
                return self._call(name)
            return Name(name, self._shift() if self._accept("[") else 0)
        if not self._accept("("):
            raise self._unexpected("a number, a name or '('")
        tree = self._sum()
        self._expect(")")
        return tree

    def _call(self, name: str) -> Tree:
        if name not in self._functions:
            raise ExpressionError(f"unknown function '{name}'; {suggestion(name, self._functions)}")
        operands = [self._sum()]
        while self._accept(","):
            operands.append(self._sum())
        self._expect(")")
        if len(operands) != self._functions[name]:
            raise ExpressionError(
                f"{name} takes {self._functions[name]} argument(s), not {len(operands)}"
            )
        return Apply(name, tuple(operands))

    def _shift(self) -> int:
        backward = self._accept("-")
        if not backward:
            self._accept("+")
        if not re.fullmatch("[0-9]{1,3}", self._next.text):
            raise self._unexpected("a small whole number as the shift")
        shift = int(self._take().text)
        self._expect("]")
        return -shift if backward else shift


def _number(text: str) -> Number:
    exponent = text.lower().partition("e")[2] or "0"
    if len(text) > 100 or abs(int(exponent)) > 300 or not math.isfinite(float(text)):
        raise ExpressionError(f"the number {text[:20]} is past the limits of 100 digits and 1e±300")
    return Number(text)
