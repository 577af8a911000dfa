"""Each setting, declared once, for the Python keyword, the ROS parameter and the flag."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Number, Real
from typing import Any, Literal

import numpy as np

from flat_control.errors import SettingsError, suggestion

Kind = Literal["number", "numbers", "flag", "text", "texts", "poles", "named numbers"]


@dataclass(frozen=True)
class Declaration:
    """What a setting may hold. The bounds apply to each number in it."""

    kind: Kind
    description: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    one_for_all: bool = False  # a single number may stand for a list of numbers

    def check(self, name: str, value: Any) -> Any:
        """`value` in its canonical form: floats, and tuples in place of lists."""
        if self.kind == "number":
            return self._number(name, value, finite=True)
        if self.kind == "numbers":
            value = [value] if self.one_for_all and isinstance(value, Real) else value
            return tuple(self._number(name, item, finite=False) for item in _items(name, value))
        if self.kind == "texts":
            if isinstance(value, str):  # in a ROS list, the y of `[x, y]` would be a boolean
                value = [item.strip() for item in value.split(",")]
            return tuple(self._text(name, item) for item in _items(name, value))
        if self.kind == "text":
            return self._text(name, value)
        if self.kind == "poles":
            return tuple(_poles(name, item) for item in _items(name, value))
        if self.kind == "flag":
            if not isinstance(value, bool | np.bool_):
                raise SettingsError(f"{name} must be true or false, not {value!r}")
            return bool(value)
        if not isinstance(value, Mapping):
            raise SettingsError(f"{name} must map names to numbers, not {value!r}")
        return {key: self._number(f"{name}.{key}", v, finite=True) for key, v in value.items()}

    def _number(self, name: str, value: Any, *, finite: bool) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise SettingsError(f"{name} must be a number, not {value!r}")
        number = float(value)
        if math.isnan(number) or (finite and math.isinf(number)):
            raise SettingsError(f"{name} must be a finite number, not {number}")
        if not self.low <= number <= self.high:
            bounds = f"{self.low:g} and {self.high:g} {self.unit}".strip()
            raise SettingsError(f"{name} must be between {bounds}, not {number:g}")
        return number

    def _text(self, name: str, value: Any) -> str:
        if not isinstance(value, str):
            raise SettingsError(f"{name} must be text, not {value!r}")
        if self.choices and value not in self.choices:
            raise SettingsError(f"{name} must be one of {', '.join(self.choices)}, not {value!r}")
        return value


def _items(name: str, value: Any) -> list[Any]:
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise SettingsError(f"{name} must be a list, not {value!r}")
    return list(value)


def _poles(name: str, value: Any) -> complex | tuple[complex, ...]:
    """One pole, or the poles of one flat output."""
    if isinstance(value, Number):
        return _stable_pole(name, value)
    return tuple(_stable_pole(name, pole) for pole in _items(name, value))


def _stable_pole(name: str, pole: Any) -> complex:
    if isinstance(pole, bool) or not isinstance(pole, Number):
        raise SettingsError(f"{name} must hold numbers, not {pole!r}")
    value = complex(pole)  # type: ignore[call-overload]
    if not abs(value) < 1:
        raise SettingsError(f"{name}: {pole} is unstable; z-plane poles need a magnitude below 1")
    return value


def setting(default: Any, kind: Kind, description: str, **details: Any) -> Any:
    """A field of a `Declared` dataclass; `details` are those of `Declaration`."""
    return field(default=default, metadata={"is": Declaration(kind, description, **details)})


@dataclass(frozen=True)
class Declared:
    """A frozen group of settings that checks itself. None stands for "not given"."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            checked = (
                entry.default if value is None else entry.metadata["is"].check(entry.name, value)
            )
            object.__setattr__(self, entry.name, checked)

    @classmethod
    def declarations(cls) -> dict[str, Declaration]:
        return {entry.name: entry.metadata["is"] for entry in fields(cls)}

    @classmethod
    def check_names(cls, names: Iterable[str]) -> None:
        known = cls.declarations()
        for name in names:
            if name not in known:
                raise SettingsError(f"unknown setting '{name}'; {suggestion(name, known)}")


@dataclass(frozen=True)
class Settings(Declared):
    """The keywords of `Controller`. One that is not given comes from the model's `defaults`."""

    sample_time: float | None = setting(
        None, "number", "Time between two commands, T.", unit="s", low=1e-6, high=3600.0
    )
    bandwidth: float | None = setting(
        None,
        "number",
        "Puts every pole of the error dynamics at exp(-bandwidth*T).",
        unit="rad/s",
        low=1e-6,
        high=1e6,
    )
    poles: tuple[Any, ...] | None = setting(
        None,
        "poles",
        "Instead of bandwidth: z-plane poles, a list for each flat output or all in one list.",
    )
    mode: str = setting(
        "auto",
        "text",
        "exact: the flatness-based law alone. auto: also safe where that law is singular.",
        choices=("auto", "exact"),
    )
    command_min: tuple[float, ...] | None = setting(None, "numbers", "Least value of each command.")
    command_max: tuple[float, ...] | None = setting(
        None, "numbers", "Greatest value of each command."
    )
    command_rate: tuple[float, ...] | None = setting(
        None, "numbers", "Greatest change of each command in a second.", low=1e-9
    )
    input_delay: float = setting(
        0.0, "number", "Time from a command to its effect.", unit="s", low=0.0, high=60.0
    )
    input_lag: tuple[float, ...] = setting(
        (0.0,),
        "numbers",
        "The drive's first-order time constant: one number, or one for each command.",
        unit="s",
        low=0.0,
        high=60.0,
        one_for_all=True,
    )
    command_gain: tuple[float, ...] = setting(
        (1.0,),
        "numbers",
        "What the machine makes of a command, as a factor: one number, or one for each command.",
        low=1e-6,
        high=1e6,
        one_for_all=True,
    )
    learn_drive: bool = setting(
        True,
        "flag",
        "In auto, a vehicle learns while it drives what delay and gains it really has.",
    )
    integral: bool = setting(False, "flag", "Remove steady offsets caused by model error.")
    speed: float | None = setting(
        None, "number", "Cruising speed on a path without times.", unit="m/s", low=1e-3, high=1e3
    )
    lateral_acceleration: float | None = setting(
        None,
        "number",
        "Greatest acceleration of a vehicle across its path.",
        unit="m/s^2",
        low=1e-3,
    )
    max_rounding: float = setting(
        0.3,
        "number",
        "How far a car may leave its path, to round a bend that is too tight or to turn round.",
        unit="m",
        low=0.01,
        high=1e3,
    )
    timing: str | None = setting(
        None,
        "text",
        "strict: the reference keeps its clock. flexible: it waits for the machine, and slows "
        "where limits bind. If not given: flexible for a path without times.",
        choices=("strict", "flexible"),
    )
    time_scale: float = setting(
        1.0, "number", "A factor on the reference's pace.", low=1e-3, high=1e3
    )
    patience: float = setting(
        10.0,
        "number",
        "A flexible reference gives up after this long without progress.",
        unit="s",
        low=1e-3,
        high=1e9,
    )
    goal_tolerance: tuple[float, ...] = setting(
        (0.05, 0.05),
        "numbers",
        "The distance in m and the angle in rad within which the machine has arrived.",
        low=1e-9,
        one_for_all=True,
    )
    columns: tuple[str, ...] | None = setting(
        None, "texts", "Names for the columns of a reference table without a header; - skips one."
    )
    max_error: float | None = setting(
        None,
        "number",
        "Refuse to command beyond this distance from the reference, in the flat output's units.",
        low=1e-9,
    )
    parameters: Mapping[str, float] | None = setting(
        None, "named numbers", "Values for the model's parameters, in place of its defaults."
    )


def for_each_command(group: Declared, name: str, commands: Sequence[str]) -> tuple[float, ...]:
    """The setting `name`, of which one number may stand for all."""
    values = getattr(group, name)
    if len(values) not in (1, len(commands)):
        raise SettingsError(
            f"{name} needs one number, or one for each of {', '.join(commands)}, not {len(values)}"
        )
    return values * (len(commands) // len(values))
