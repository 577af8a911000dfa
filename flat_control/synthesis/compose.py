"""Joins programs of a law file into one, by writing each call out in place."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any

Document = dict[str, Any]  # a program as a law file holds it
Statement = str | dict[str, Any]  # an assignment, or a Newton iteration

# A name with its shift. Neither the exponent of a number nor a function is one.
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?:\[-?[0-9]+\])?(?![\w(])")


class Composition:
    """Values are passed by their names in the joined program."""

    def __init__(self) -> None:
        self._steps: list[Statement] = []
        self._numbers = count(1)

    def value(self, text: str) -> str:
        """A name for the value of an expression."""
        if _NAME.fullmatch(text):
            return text
        name = self._new_name()
        self._steps.append(f"{name} = {text}")
        return name

    def call(
        self, program: Document, constants: Mapping[str, str] | None = None, **groups: Sequence[str]
    ) -> dict[str, list[str]]:
        """The groups of results. `constants` gives values for some of the program's constants."""
        names = dict(constants or {})
        for group, formal in program["arguments"].items():
            names.update(zip(formal, groups[group], strict=True))
        for step in program["steps"]:
            names |= {name: self._new_name() for name in _defined(step, with_local=True)}
            self._steps.append(_renamed(step, names))
        return {
            group: [self.value(text) for text in _renamed(texts, names)]
            for group, texts in program["results"].items()
        }

    def program(
        self, arguments: Mapping[str, Sequence[str]], results: Mapping[str, Sequence[str]]
    ) -> Document:
        """Without the steps that no result needs."""
        needed, steps = _names(list(results.values())), []
        for step in reversed(self._steps):
            if not needed.isdisjoint(_defined(step)):
                steps.append(step)
                needed |= _names(step)
        return {
            "arguments": {group: list(names) for group, names in arguments.items()},
            "steps": steps[::-1],
            "results": {group: list(names) for group, names in results.items()},
        }

    def _new_name(self) -> str:
        return f"_{next(self._numbers)}"


def _defined(step: Statement, *, with_local: bool = False) -> list[str]:
    if isinstance(step, str):
        return [step.partition("=")[0].strip()]
    local = [name for inner in step["steps"] for name in _defined(inner)] if with_local else []
    return [*step["unknowns"], *local]


def _names(part: Any) -> set[str]:
    if isinstance(part, str):
        return set(_NAME.findall(part))
    inner: Iterable[Any] = part.values() if isinstance(part, dict) else part
    return set().union(*map(_names, inner))


def _renamed(part: Any, names: Mapping[str, str]) -> Any:
    if isinstance(part, str):
        return _NAME.sub(lambda match: names.get(match[0], match[0]), part)
    if isinstance(part, dict):
        return {key: _renamed(inner, names) for key, inner in part.items()}
    return [_renamed(inner, names) for inner in part]
