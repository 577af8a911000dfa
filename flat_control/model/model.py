"""A discrete-time model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from flat_control.law.expression import Name

T = sympy.Symbol("T")
Equations = Mapping[str, sympy.Expr]


def symbol(name: str, shift: int = 0) -> sympy.Symbol:
    return sympy.Symbol(str(Name(name, shift)))


@dataclass(frozen=True, repr=False)
class Model:
    """What `load_model` reads from a model file, checked and in sympy's terms."""

    name: str
    source: str
    kind: str | None  # what the file says it is
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    parameters: Mapping[str, float]
    dynamics: Equations
    derivatives: Equations | None
    zeta: Equations
    flat_output: Equations  # empty if it is to be found
    commands: Equations
    plant: Equations | None
    operating_point: Mapping[Name, sympy.Expr]
    angles: frozenset[str]
    defaults: Mapping[str, Any]
    look_back: int
    look_ahead: int
    has_rounded_numbers: bool

    def __repr__(self) -> str:
        return f"<Model {self.name}: {len(self.states)} states, {len(self.inputs)} inputs>"
