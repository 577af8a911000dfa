"""Settings as a person would write them."""

from collections.abc import Mapping
from typing import Any

from flat_control.settings import Declared


def settings_in_words(given: Declared) -> dict[str, str]:
    settings = {}
    for name, declaration in given.declarations().items():
        if (value := getattr(given, name)) not in (None, {}):
            if declaration.one_for_all and len(value) == 1:
                value = value[0]
            settings[name] = f"{_plain(value)} {declaration.unit}".strip()
    return settings


def _plain(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_plain(item)}" for name, item in value.items())
    if isinstance(value, tuple):
        return f"[{', '.join(map(_plain, value))}]"
    if isinstance(value, float | complex):
        return f"{value if value.imag else value.real:g}"
    return str(value).lower()
