"""A tracking law and its file: versioned JSON that holds names and arithmetic, nothing else."""

import json
import os
from collections.abc import Mapping
from typing import Any

from flat_control.errors import LawFileError, SettingsError
from flat_control.files import read_text, write_text
from flat_control.law.expression import NAME, ExpressionError
from flat_control.law.poles import coefficient_name
from flat_control.law.program import Program
from flat_control.settings import Settings

FORMAT = "flat_control law"
VERSION = 2
MAX_BYTES = 10_000_000
MAX_ORDER = 60
# A vehicle's states are its pose, x, y and yaw. Each kind has this many commands.
_VEHICLE_COMMANDS = {"differential_drive": 2, "car": 2, "omnidirectional": 3}
KINDS = ("joints", *_VEHICLE_COMMANDS)


class Law:
    """What `synthesize` derives from a model. T, the poles and the parameters stay open.

    `R` holds the highest shift of each flat output that the inputs depend on, and `orders` the
    order of its error dynamics. `kind` is one of KINDS.
    """

    def __init__(self, document: Mapping[str, Any], source: str = "law") -> None:
        self._document = document
        try:
            self._read_names()
            self._read_programs()
        except (ExpressionError, SettingsError) as cause:
            raise LawFileError(f"{source}: {cause}") from None

    def __repr__(self) -> str:
        return f"<Law of {self.name}: R={self.R}, orders={self.orders}>"

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(path, self.to_json(), LawFileError)

    def to_json(self) -> str:
        document = {"format": FORMAT, "version": VERSION, **self._document}
        return json.dumps(document, indent=1, ensure_ascii=False) + "\n"

    @classmethod
    def from_json(cls, text: str, source: str) -> "Law":
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as cause:
            raise LawFileError(f"{source}: not a law file, since it is not JSON: {cause}") from None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise LawFileError(f"{source}: not a law file; `flat-control synthesize` writes one")
        if document.get("version") == 1:
            document = _from_version_1(document)
        if document.get("version") != VERSION:
            raise LawFileError(
                f"{source}: format version {document.get('version')!r} is unknown to this release, "
                f"which reads up to version {VERSION}; upgrade flat_control or synthesize it again"
            )
        return cls(document, source)

    def _read_names(self) -> None:
        self.name: str = self._entry("name", str)
        self.states = self._names("states")
        self.inputs = self._names("inputs")
        self.commands = self._names("commands")
        self.outputs = self._names("flat_output")
        self.angles = frozenset(self._names("angles", may_be_empty=True))
        self.zeta = self._names("zeta", may_be_empty=True)
        self.kind: str = self._entry("kind", str)
        self.wheeled = self.kind == "differential_drive"
        self.euler: bool = self._entry("euler", bool)
        self.rates: dict[str, str] = self._entry("rates", dict)
        self.defaults: dict[str, Any] = self._entry("defaults", dict)
        self.parameters = dict(
            Settings(parameters=self._entry("parameters", dict)).parameters or {}
        )
        self.R, self.orders = self._orders("R"), self._orders("orders")
        self.look_back, self.look_ahead = self._count("look_back"), self._count("look_ahead")
        self.memory_size = self._count("memory_size")
        Settings.check_names(self.defaults)
        Settings(**self.defaults)
        if not all(name in self.states for pair in self.rates.items() for name in pair):
            raise ExpressionError("'rates' names something that is not a state")
        if not all(NAME.fullmatch(name) and name != "T" for name in self.parameters):
            raise ExpressionError("'parameters' holds something that is not a free name")
        if self.kind not in KINDS:
            raise ExpressionError(f"'kind' must be one of {', '.join(KINDS)}")
        commands = _VEHICLE_COMMANDS.get(self.kind)
        if commands and (len(self.states), len(self.commands)) != (3, commands):
            raise ExpressionError(f"the kind {self.kind} has 3 states and {commands} commands")
        if commands:
            self.angles |= {self.states[2]}

    def _read_programs(self) -> None:
        documents = self._entry("programs", dict)
        coefficients = [coefficient_name(j, i) for j, a in enumerate(self.orders) for i in range(a)]
        self.programs: dict[str, Program] = {}
        for name, (arguments, results) in self._signatures().items():
            if name == "plant" and name not in documents:
                continue
            constants = ["T", *self.parameters, *(coefficients if name == "tracking" else ())]
            try:
                program = Program.parse(documents.get(name), constants)
                self.programs[name] = Program(
                    self._ordered(program.arguments, arguments),
                    program.steps,
                    self._ordered(program.results, results),
                )
            except ExpressionError as cause:
                raise ExpressionError(f"program '{name}': {cause}") from None

    @staticmethod
    def _signatures() -> dict[str, tuple[list[str], list[str]]]:
        return {
            "tracking": (
                ["state", "past", "memory", "reference"],
                ["commands", "memory", "pivots"],
            ),
            "parameterization": (["reference", "state"], ["state", "inputs", "pivots"]),
            "first_memory": (["state", "past", "future", "reference"], ["memory"]),
            "flat_output": (["state", "past", "future"], ["outputs"]),
            "dynamics": (["state", "inputs"], ["state"]),
            "zeta": (["state", "inputs"], ["zeta"]),
            "commands": (["state", "inputs"], ["commands"]),
            "inputs": (["state", "commands"], ["inputs"]),
            "plant": (["state", "commands"], ["state"]),
            "operating_point": ([], ["state", "past", "future", "reference"]),
        }

    def _ordered(self, groups: Mapping[str, Any], expected: list[str]) -> dict[str, Any]:
        """The groups in the order of the signature, since JSON tools may sort keys."""
        sizes = {
            "state": len(self.states),
            "inputs": len(self.inputs),
            "commands": len(self.commands),
            "outputs": len(self.outputs),
            "zeta": len(self.zeta),
            "past": len(self.zeta) * self.look_back,
            "future": len(self.inputs) * (self.look_ahead + max(self.R) + 1),
            "memory": self.memory_size,
            "reference": sum(self.R) + len(self.R),
        }
        if set(groups) != set(expected):
            raise ExpressionError(f"expected the groups {expected}, not {list(groups)}")
        for name, group in groups.items():
            if len(group) != sizes.get(name, len(group)):
                raise ExpressionError(f"'{name}' needs {sizes[name]} entries, not {len(group)}")
        return {name: groups[name] for name in expected}

    def _entry(self, key: str, kind: type) -> Any:
        if type(self._document.get(key)) is not kind:
            raise ExpressionError(f"'{key}' is missing or not of type {kind.__name__}")
        return self._document[key]

    def _names(self, key: str, *, may_be_empty: bool = False) -> tuple[str, ...]:
        names = self._entry(key, list)
        valid = all(isinstance(name, str) and NAME.fullmatch(name) for name in names)
        if not valid or not (names or may_be_empty):
            raise ExpressionError(f"'{key}' must be a list of names")
        return tuple(names)

    def _count(self, key: str) -> int:
        if not 0 <= self._entry(key, int) <= MAX_ORDER * len(self.inputs):
            raise ExpressionError(f"'{key}' is out of range")
        return self._document[key]

    def _orders(self, key: str) -> tuple[int, ...]:
        orders = self._entry(key, list)
        valid = all(type(order) is int and 0 <= order <= MAX_ORDER for order in orders)
        if not valid or len(orders) != len(self.outputs):
            raise ExpressionError(f"'{key}' must hold one small whole number for each flat output")
        return tuple(orders)


def _from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    """It knew one kind of vehicle, and said `wheeled`."""
    wheeled = document.pop("wheeled", None)
    kind = "differential_drive" if wheeled is True else "joints" if wheeled is False else None
    return document | {"version": 2, "kind": kind}


def load_law(path: str | os.PathLike[str]) -> Law:
    """Read a file that `Law.save` wrote. It needs no sympy and can run nothing but arithmetic."""
    return Law.from_json(read_text(path, LawFileError, MAX_BYTES), str(path))
