"""A node's parameter files and `-p` values, rewritten so that ROS loses nothing of them.

Left to itself, ROS passes over a section keyed `flat_controller:` once the node has a namespace,
refuses a whole file for one list such as [1, 2.0], and lets an early `speed: 1` win over a later
`speed: 0.2`, because their types differ.
"""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from flat_control.errors import SettingsError
from flat_control.files import FilePath
from flat_control.options import MODEL_PARAMETER, NODE_NAME, NodeOptions, is_given
from flat_control.parameter_file import SECTION, node_parameters
from flat_control.settings import Settings

SIMULATOR_NAME = "flat_simulator"
# A file that gives one of a pair sets aside what an earlier file gave for the other.
_RIVALS = {"model": "law", "law": "model", "poles": "bandwidth", "bandwidth": "poles"}
_NUMBER_LIST = re.compile(r"\[[\[\]\d\s,.eE+inf-]+\]")


class Arguments(NamedTuple):
    words: list[str]
    idle_files: list[str]  # those that set nothing for the node


def rewrite_arguments(words: Sequence[str], node: str, folder: Path) -> Arguments:
    """The command line of `node`, on which each parameter stands once, with its last value.

    The files' values are gathered in one file in `folder`.
    """
    name = _remapped(words, "__node|__name") or node
    namespace = _remapped(words, "__ns")
    from_files: dict[str, Any] = {}
    from_flags: dict[str, str] = {}
    kept, idle_files = [], []
    rest = iter(words)
    for word in rest:
        if word == "--params-file" and (file := next(rest, "")):
            values = node_parameters(file, name, namespace)
            if not values:
                idle_files.append(file)
            _set_aside(values, from_files)
            _set_aside(values, from_flags)
            from_files |= values
        elif word in ("-p", "--param") and (rule := next(rest, "")):
            match = re.fullmatch(rf"(?:{name}:)?([\w.]+):=(.*)", rule, re.DOTALL)
            if match is None:  # for another node, or for ROS to refuse
                kept += [word, rule]
                continue
            parameter, value = match.groups()
            _set_aside({parameter: value}, from_files)
            as_text = _NUMBER_LIST.fullmatch(value) and _takes_numbers(parameter)
            from_flags[parameter] = f'"{value}"' if as_text else value
        else:
            kept.append(word)
    kept.append("--ros-args")
    if from_files:
        kept += ["--params-file", str(write_parameters(folder / "all.yaml", from_files))]
    for parameter, value in from_flags.items():
        kept += ["-p", f"{parameter}:={value}"]
    return Arguments(kept, idle_files)


def _set_aside(later: Mapping[str, Any], earlier: dict[str, Any]) -> None:
    for name, value in later.items():
        earlier.pop(name, None)
        if name in _RIVALS and is_given(value):
            earlier.pop(_RIVALS[name], None)


def check_parameter_file(path: FilePath, namespace: str, *, simulated: bool = False) -> None:
    """Refuse a file that a launch would read in vain: the machine would run without its limits."""
    known = NodeOptions.declarations() | Settings.declarations()
    for name in node_parameters(path, NODE_NAME, namespace):
        if name in known or name.startswith(MODEL_PARAMETER):
            return
    if simulated and node_parameters(path, SIMULATOR_NAME, namespace):
        return
    full_name = Path("/", namespace, NODE_NAME).as_posix()
    raise SettingsError(
        f"{path} sets nothing for the node {full_name}; "
        f"put its parameters under `{NODE_NAME}:` and `{SECTION}:`"
    )


def write_parameters(path: Path, values: Mapping[str, Any]) -> Path:
    """A parameter file for whichever node reads it."""
    lines = [f"    {_spelt(name)}: {_spelt(value)}" for name, value in values.items()]
    body = "\n".join(lines) or "    {}"
    path.write_text(f"/**:\n  {SECTION}:\n{body}\n", "utf-8")
    return path


def numbers_in(text: str) -> Any:
    """The list that a text such as '[1, 2.0]' spells, or else the text.

    A ROS array has one type and one level. Any other list can only travel as text.
    """

    def as_numbers(item: Any) -> Any:
        if isinstance(item, list):
            return [as_numbers(each) for each in item]
        return float(item.replace(".inf", "inf"))

    try:
        if _NUMBER_LIST.fullmatch(text):
            return as_numbers(yaml.load(text, yaml.BaseLoader))
    except (yaml.YAMLError, ValueError, RecursionError):
        pass
    return text


def _takes_numbers(name: str) -> bool:
    """Other programs' parameters, such as the simulator's, are lists of numbers if they look it."""
    declaration = (NodeOptions.declarations() | Settings.declarations()).get(name)
    return declaration is None or declaration.kind in ("numbers", "poles")


def _remapped(words: Sequence[str], keys: str) -> str:
    """As in ROS, the first rule counts."""
    for word in words:
        if match := re.fullmatch(rf"(?:\w+:)?(?:{keys}):=(.*)", word):
            return match[1]
    return ""


def _spelt(value: Any) -> str:
    """Text is always quoted, or ROS would take the state `y` for true."""
    if isinstance(value, bool | int | float):
        return yaml.safe_dump(value).splitlines()[0]
    if isinstance(value, list | tuple):
        kinds = {type(item) for item in value}
        if len(kinds) == 1 and kinds <= {bool, int, float, str}:
            return f"[{', '.join(map(_spelt, value))}]"
    return json.dumps(str(value), ensure_ascii=False)
