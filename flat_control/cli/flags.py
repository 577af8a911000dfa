"""Flags made from declared settings: `sample_time` becomes `--sample-time`."""

import argparse
import re
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

from flat_control.errors import SettingsError
from flat_control.settings import Declaration, Declared

_LISTS = {"numbers": "X", "texts": "NAME", "poles": "Z", "named numbers": "NAME=X"}


def add_flags(
    parser: argparse.ArgumentParser,
    title: str,
    declared: type[Declared],
    only: Sequence[str] = (),
) -> None:
    group = parser.add_argument_group(title)
    defaults = {entry.name: entry.default for entry in fields(declared)}
    for name in only or defaults:
        declaration = declared.declarations()[name]
        text = _help(declaration, defaults[name])
        group.add_argument(_flag(name), help=text, **_shape(declaration))


def given_values(args: argparse.Namespace, declared: type[Declared]) -> dict[str, Any]:
    """The settings of `declared` that the command line gives, by name."""
    return {
        name: _value(_flag(name), declaration, getattr(args, name))
        for name, declaration in declared.declarations().items()
        if getattr(args, name, None) is not None
    }


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _help(declaration: Declaration, default: Any) -> str:
    text = declaration.description
    if declaration.unit:
        text += f" In {declaration.unit}."
    if default:
        default = " ".join(map(str, default)) if isinstance(default, tuple) else default
        text += f" Default: {default}."
    return text.replace("%", "%%")


def _shape(declaration: Declaration) -> dict[str, Any]:
    if declaration.kind == "flag":
        return {"action": argparse.BooleanOptionalAction}
    if declaration.kind in _LISTS:
        return {"nargs": "+", "action": "extend", "metavar": _LISTS[declaration.kind]}
    if declaration.kind == "number":
        return {"type": float, "metavar": "X"}
    return {"choices": declaration.choices} if declaration.choices else {"metavar": "TEXT"}


def _value(flag: str, declaration: Declaration, given: Any) -> Any:
    """Lists may be typed as `1 2`, `1,2` or, as for ROS, `[1, 2]`."""
    if declaration.kind not in _LISTS:
        return given
    text = " ".join(given)
    if declaration.kind == "texts":  # a unit in brackets belongs to the name before it
        return re.findall(r"[^][,\s]+(?: ?\[[^][,]*\])?", text)
    if declaration.kind == "numbers":
        return _numbers(flag, text, float)
    if declaration.kind == "named numbers":
        return dict(_named_number(flag, item) for item in _items(text))
    poles = _numbers(flag, text, complex)
    groups = [_numbers(flag, group, complex) for group in re.findall(r"\[([^][]*)\]", text)]
    return groups if len(groups) > 1 and sum(map(len, groups)) == len(poles) else poles


def _items(text: str) -> list[str]:
    return re.findall(r"[^][,\s]+", text)


def _numbers(flag: str, text: str, number: Callable[[str], Any]) -> list[Any]:
    try:
        return [number(item) for item in _items(text)]
    except ValueError:
        raise SettingsError(f"{flag} takes numbers, not '{text}'") from None


def _named_number(flag: str, item: str) -> tuple[str, float]:
    name, _, value = item.partition("=")
    try:
        return name, float(value)
    except ValueError:
        raise SettingsError(f"{flag} takes NAME=NUMBER, not '{item}'") from None
