"""A straight-line program: named arguments, one assignment after another, and results."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from flat_control.law.expression import ExpressionError, Name, Tree, names_in, parse
from flat_control.law.functions import LAW_FUNCTIONS


class Assignment(NamedTuple):
    name: Name
    value: Tree


class Newton(NamedTuple):
    """Defines `unknowns` as a zero of `residuals`. The names of `steps` are local to it."""

    unknowns: tuple[Name, ...]
    guess: tuple[Tree, ...]
    steps: tuple[Assignment, ...]
    residuals: tuple[Tree, ...]
    jacobian: tuple[tuple[Tree, ...], ...]


@dataclass(frozen=True, eq=False)
class Program:
    """Arguments and results come in named groups, each a sequence of numbers."""

    arguments: Mapping[str, tuple[Name, ...]]
    steps: tuple[Assignment | Newton, ...]
    results: Mapping[str, tuple[Tree, ...]]

    @property
    def iterates(self) -> bool:
        return any(isinstance(step, Newton) for step in self.steps)

    def reads(self, names: Iterable[Name]) -> bool:
        """Whether any of `names` is used."""
        trees = [tree for group in self.results.values() for tree in group]
        for step in self.steps:
            if isinstance(step, Newton):
                trees += [*step.guess, *step.residuals, *(inner.value for inner in step.steps)]
                trees += [entry for row in step.jacobian for entry in row]
            else:
                trees.append(step.value)
        return not set(names).isdisjoint(name for tree in trees for name in names_in(tree))

    @classmethod
    def parse(cls, data: Any, constants: Collection[str]) -> "Program":
        """From its form in a law file. Raises ExpressionError unless every name is defined once."""
        scope = _Scope(map(Name, constants))
        arguments = {
            group: scope.declare_all(names)
            for group, names in _part(data, "arguments", dict).items()
        }
        steps = tuple(
            scope.newton(step) if isinstance(step, dict) else scope.assignment(step)
            for step in _part(data, "steps", list)
        )
        results = {
            group: scope.trees(texts) for group, texts in _part(data, "results", dict).items()
        }
        return cls(arguments, steps, results)


def _part(data: Any, key: str, kind: type) -> Any:
    if not isinstance(data, dict) or not isinstance(data.get(key), kind):
        raise ExpressionError(f"'{key}' is missing or not a {kind.__name__}")
    return data[key]


def _texts(value: Any) -> list[str]:
    if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
        raise ExpressionError(f"expected a list of texts, not {str(value)[:40]!r}")
    return value


class _Scope:
    def __init__(self, names: Iterable[Name]) -> None:
        self._names = set(names)

    def declare_all(self, texts: Any) -> tuple[Name, ...]:
        return tuple(map(self._declare, _texts(texts)))

    def trees(self, texts: Any) -> tuple[Tree, ...]:
        return tuple(map(self._tree, _texts(texts)))

    def assignment(self, text: Any) -> Assignment:
        name, _, value = _texts([text])[0].partition("=")
        tree = self._tree(value)
        return Assignment(self._declare(name), tree)

    def newton(self, data: dict[str, Any]) -> Newton:
        guess = self.trees(data.get("guess"))
        unknowns = self.declare_all(data.get("unknowns"))
        inner = _Scope(self._names)
        steps = tuple(map(inner.assignment, _part(data, "steps", list)))
        residuals = inner.trees(data.get("residuals"))
        jacobian = tuple(map(inner.trees, _part(data, "jacobian", list)))
        sizes = {len(part) for part in (unknowns, guess, residuals, jacobian, *jacobian)}
        if len(sizes) != 1 or not unknowns:
            raise ExpressionError("the parts of a Newton iteration differ in size")
        return Newton(unknowns, guess, steps, residuals, jacobian)

    def _declare(self, text: str) -> Name:
        name = parse(text, {})
        if not isinstance(name, Name) or name in self._names:
            raise ExpressionError(f"{text.strip()[:40]!r} is not a new name")
        self._names.add(name)
        return name

    def _tree(self, text: str) -> Tree:
        try:
            tree = parse(text, LAW_FUNCTIONS)
            for name in names_in(tree):
                if name not in self._names:
                    raise ExpressionError(f"'{name}' is not defined")
        except ExpressionError as cause:
            raise ExpressionError(f"in {text.strip()[:60]!r}: {cause}") from None
        return tree
