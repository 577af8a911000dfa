"""One configuration from the node's parameter file and what is given beside it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from flat_control.bags import is_bag
from flat_control.files import FilePath
from flat_control.options import (
    NodeOptions,
    override,
    split_parameters,
)
from flat_control.parameter_file import read_parameter_file
from flat_control.settings import Declared, setting

INPUTS = ("model", "law", "reference", "reference_topic")
# To give the one sets aside the file's value of the other.
_DISPLACES = {"model": "law", "law": "model", "reference": "reference_topic"}


@dataclass(frozen=True)
class Topics(Declared):
    """Which topics of the bag to use, where it has several of a kind."""

    state_topic: str | None = setting(
        None, "text", "The topic with the states, or with a node's journal."
    )
    command_topic: str | None = setting(None, "text", "The topic with the recorded commands.")


def configure(
    params: FilePath | None, given: Mapping[str, Any]
) -> tuple[NodeOptions, dict[str, Any]]:
    """The node's options and the controller's keywords. `given` wins over the file `params`."""
    options, settings = split_parameters(read_parameter_file(params) if params else {})
    given = {
        name: os.fspath(value) if isinstance(value, os.PathLike) else value
        for name, value in given.items()
        if value is not None
    }
    given_options, given_settings = split_parameters(given)
    changes: dict[str, Any] = {_DISPLACES[name]: None for name in given if name in _DISPLACES}
    changes |= {name: getattr(given_options, name) for name in given if name not in given_settings}
    return replace(options, **changes), override(settings, given_settings)


def follows_own_topic(options: NodeOptions) -> bool:
    """Whether `reference_topic` is one of the bag being replayed, and not of another."""
    return bool(options.reference_topic) and not (options.reference and is_bag(options.reference))
