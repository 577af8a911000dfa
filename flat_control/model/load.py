"""Reads and checks a model file."""

import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import sympy

from flat_control.errors import ModelError, SettingsError, suggestion
from flat_control.files import read_text
from flat_control.law.expression import NAME, ExpressionError, Name
from flat_control.law.law import KINDS
from flat_control.model.document import Entry, parse_document
from flat_control.model.model import Model, T, symbol
from flat_control.model.scope import Scope
from flat_control.settings import Settings

BUILT_IN = Path(__file__).parent.parent / "models"
MAX_BYTES = 200_000
MAX_NAMES = {"states": 30, "inputs": 10}
MAX_ENTRIES = 200

_REQUIRED = ("states", "inputs")
_OPTIONAL = (
    *("name", "kind", "dynamics", "derivatives", "flat_output", "parameters", "definitions"),
    *("zeta", "operating_point", "angles", "commands", "plant", "defaults"),
)
_DEFAULTS = ("sample_time", "bandwidth", "max_error")


def load_model(name_or_path: str | os.PathLike[str]) -> Model:
    """A built-in model (`mobile_robot`, `car`, `omni_robot`, `helicopter`), or a YAML file's."""
    built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.yaml"))}
    source = os.fspath(name_or_path)
    path = built_in.get(source, source)
    if NAME.fullmatch(source) and not os.path.exists(path):
        raise ModelError(
            f"{source}: no such file or built-in model; {suggestion(source, built_in)}"
        )
    return _Reader(parse_document(read_text(path, ModelError, MAX_BYTES), source)).model()


class _Reader:
    def __init__(self, root: Entry) -> None:
        self._root = root
        self._sections = root.mapping()
        for key, entry in self._sections.items():
            if key not in _REQUIRED + _OPTIONAL:
                raise entry.error(f"unknown key; {suggestion(key, _REQUIRED + _OPTIONAL)}")
        for key in _REQUIRED:
            if key not in self._sections:
                raise root.error(f"`{key}` is missing")
        if ("dynamics" in self._sections) == ("derivatives" in self._sections):
            raise root.error("give either `dynamics` (the next state) or `derivatives`, not both")
        self._scope = Scope()
        self._declared: dict[str, str] = {}

    def model(self) -> Model:
        scope = self._scope
        parameters = {name: scope.number(e) for name, e in self._declare("parameters").items()}
        scope.add_symbols(("T", *parameters))
        constants = set(scope.names)
        states, inputs = self._declare_list("states"), self._declare_list("inputs")
        scope.add_symbols((*states, *inputs))
        for name, entry in self._declare("definitions").items():
            scope.names[name] = scope.expression(entry)

        derivatives = self._for_each_state("derivatives", states)
        dynamics = self._for_each_state("dynamics", states) or {
            name: symbol(name) + T * rate for name, rate in (derivatives or {}).items()
        }
        zeta = self._expressions(self._declare("zeta"))
        commands = self._commands(inputs)
        flat_output = self._flat_output(inputs, zeta)
        return Model(
            name=self._name(),
            source=self._root.source,
            kind=self._kind(),
            states=states,
            inputs=inputs,
            parameters=parameters,
            dynamics=dynamics,
            derivatives=derivatives,
            zeta=zeta,
            flat_output=flat_output,
            commands=commands,
            look_back=-min(scope.shifts_seen),
            look_ahead=max(scope.shifts_seen),
            operating_point=self._operating_point(states, inputs, zeta, constants),
            plant=self._plant(states, commands, constants),
            angles=self._angles((*states, *inputs, *zeta, *flat_output)),
            defaults=self._defaults(),
            has_rounded_numbers=scope.has_rounded_numbers,
        )

    def _name(self) -> str:
        if "name" not in self._sections:
            return Path(self._root.source).stem
        name = self._sections["name"].text()
        if len(name) > 100 or not name.isprintable():
            raise self._sections["name"].error("must be one line of at most 100 characters")
        return name

    def _kind(self) -> str | None:
        if "kind" not in self._sections:
            return None
        kind = self._sections["kind"].text()
        if kind not in KINDS:
            raise self._sections["kind"].error(f"unknown kind; {suggestion(kind, KINDS)}")
        return kind

    def _mapping(self, key: str) -> dict[str, Entry]:
        entries = self._sections[key].mapping() if key in self._sections else {}
        if len(entries) > MAX_ENTRIES:
            raise self._sections[key].error(f"more than the limit of {MAX_ENTRIES} entries")
        return entries

    def _expressions(self, entries: Mapping[str, Entry]) -> dict[str, sympy.Expr]:
        return {name: self._scope.expression(entry) for name, entry in entries.items()}

    def _declare(self, key: str) -> dict[str, Entry]:
        entries = self._mapping(key)
        for name, entry in entries.items():
            self._claim(name, entry, key)
        return entries

    def _declare_list(self, key: str) -> tuple[str, ...]:
        entries = self._sections[key].items()
        if not 1 <= len(entries) <= MAX_NAMES[key]:
            raise self._sections[key].error(f"needs from 1 to the limit of {MAX_NAMES[key]} names")
        for entry in entries:
            self._claim(entry.text(), entry, key)
        return tuple(entry.text() for entry in entries)

    def _claim(self, name: str, entry: Entry, key: str) -> None:
        _check_name(name, entry, is_signal=key in ("states", "inputs"))
        if name in self._declared:
            raise entry.error(f"'{name}' is already declared under `{self._declared[name]}`")
        self._declared[name] = key

    def _for_each_state(self, key: str, states: tuple[str, ...]) -> dict[str, sympy.Expr] | None:
        if key not in self._sections:
            return None
        entries = self._mapping(key)
        for name, entry in entries.items():
            if name not in states:
                raise entry.error(f"'{name}' is not a state; {suggestion(name, states)}")
        if missing := [name for name in states if name not in entries]:
            raise self._sections[key].error(f"the equation for {', '.join(missing)} is missing")
        return self._expressions({name: entries[name] for name in states})

    def _commands(self, inputs: tuple[str, ...]) -> dict[str, sympy.Expr]:
        entries = self._mapping("commands")
        for name, entry in entries.items():
            _check_name(name, entry, is_signal=True)
            if self._declared.get(name, "inputs") != "inputs":
                raise entry.error(f"'{name}' is already declared under `{self._declared[name]}`")
        return self._expressions(entries) or {name: symbol(name) for name in inputs}

    def _flat_output(
        self, inputs: tuple[str, ...], zeta: Mapping[str, sympy.Expr]
    ) -> dict[str, sympy.Expr]:
        if len(zeta) > len(inputs):
            raise self._sections["zeta"].error(f"has more entries than the {len(inputs)} input(s)")
        if "flat_output" not in self._sections:
            return {}
        section = self._sections["flat_output"]
        entries = {e.text(): e for e in section.items()} if section.is_list else section.mapping()
        if len(entries) > len(inputs):
            raise section.error(
                f"a flat output has one component for each input: {len(inputs)}, not {len(entries)}"
            )
        for name, entry in entries.items():
            _check_name(name, entry, is_signal=True)
        self._scope.names.update(zeta)
        return {
            name: self._scope.expression(entry, ahead=inputs, back=zeta)
            for name, entry in entries.items()
        }

    def _operating_point(
        self,
        states: tuple[str, ...],
        inputs: tuple[str, ...],
        zeta: Collection[str],
        constants: set[str],
    ) -> dict[Name, sympy.Expr]:
        point = {}
        for key, entry in self._mapping("operating_point").items():
            try:
                name = self._scope.variable(key, (*states, *inputs), ahead=inputs, back=zeta)
            except ExpressionError as cause:
                raise entry.error(str(cause)) from None
            point[name] = self._restricted(entry, constants, "numbers, parameters and T")
        return point

    def _plant(
        self, states: tuple[str, ...], commands: Collection[str], constants: set[str]
    ) -> dict[str, sympy.Expr] | None:
        self._scope.add_symbols(commands)
        for entry in self._mapping("plant").values():
            self._restricted(entry, {*constants, *states, *commands}, "states and commands")
        return self._for_each_state("plant", states)

    def _restricted(self, entry: Entry, allowed: set[str], description: str) -> sympy.Expr:
        value = self._scope.expression(entry)
        if others := sorted({free.name for free in value.free_symbols} - allowed):
            raise entry.error(f"may use {description}, but not {', '.join(others)}")
        return value

    def _angles(self, known: Iterable[str]) -> frozenset[str]:
        entries = self._sections["angles"].items() if "angles" in self._sections else []
        for entry in entries:
            if entry.text() not in known:
                raise entry.error(
                    f"unknown name '{entry.text()}'; {suggestion(entry.text(), known)}"
                )
        return frozenset(entry.text() for entry in entries)

    def _defaults(self) -> dict[str, Any]:
        defaults = {}
        for name, entry in self._mapping("defaults").items():
            if name not in _DEFAULTS:
                raise entry.error(f"unknown default; {suggestion(name, _DEFAULTS)}")
            try:
                defaults[name] = Settings.declarations()[name].check(name, Scope().number(entry))
            except SettingsError as cause:
                raise entry.error(str(cause)) from None
        return defaults


def _check_name(name: str, entry: Entry, *, is_signal: bool) -> None:
    if not (name.isidentifier() and NAME.fullmatch(name)) or name[0] == "_" or len(name) > 60:
        raise entry.error(
            f"{name[:60]!r} is not a name: use up to 60 letters, digits and _, a letter first"
        )
    if name == "T" or (name == "t" and is_signal):
        meaning = "the sample time" if name == "T" else "the time column of references and logs"
        raise entry.error(f"'{name}' is {meaning}; choose another name")
