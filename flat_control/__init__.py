"""Flatness-based tracking control of discrete-time systems."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from flat_control.errors import FlatControlError

if TYPE_CHECKING:
    from flat_control.control.controller import Controller
    from flat_control.law.law import load_law
    from flat_control.model.load import load_model
    from flat_control.reference.reference import Reference
    from flat_control.replay.replay import check_replay
    from flat_control.simulation.from_keywords import simulate
    from flat_control.synthesis.derivation import synthesize

__all__ = [
    "Controller",
    "FlatControlError",
    "Reference",
    "check_replay",
    "load_law",
    "load_model",
    "simulate",
    "synthesize",
]

# Imported on first use: a machine that runs from a law file needs no sympy.
_MODULES = {
    "Controller": "control.controller",
    "Reference": "reference.reference",
    "check_replay": "replay.replay",
    "load_law": "law.law",
    "load_model": "model.load",
    "simulate": "simulation.from_keywords",
    "synthesize": "synthesis.derivation",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
