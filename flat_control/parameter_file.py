"""A ROS parameter file, read as ROS reads it."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from flat_control.errors import SettingsError
from flat_control.files import FilePath, read_text, yaml_fault
from flat_control.options import NODE_NAME, NodeOptions, split_parameters
from flat_control.settings import Settings

SECTION = "ros__parameters"
MAX_BYTES = 1_000_000


class _Parameter(NamedTuple):
    node: tuple[str, ...]  # namespaces and the node's name, perhaps with wildcards
    name: str
    value: Any
    line: int


def read_parameter_file(path: FilePath) -> dict[str, Any]:
    """What a file gives its one controller, in whichever namespace, under ROS's dotted names."""
    own = [entry for entry in _parameters(path) if entry.node[-1] in (NODE_NAME, "*", "**")]
    if not own:
        raise SettingsError(f"{path}: holds no {SECTION} for '{NODE_NAME}' or '/**'")
    namespaces = {"/".join(part for part in entry.node[:-1] if "*" not in part) for entry in own}
    if len(named := sorted(namespaces - {""})) > 1:
        raise SettingsError(f"{path}: holds several controllers, in {', '.join(named)}")
    values = {}
    for entry in {entry.name: entry for entry in own}.values():
        values[entry.name] = entry.value if _takes_text(entry.name) else _as_number(entry.value)
        try:
            split_parameters({entry.name: values[entry.name]})
        except (SettingsError, OverflowError) as cause:
            raise SettingsError(f"{path}, line {entry.line}: {cause}") from None
    return values


def node_parameters(path: FilePath, node: str, namespace: str = "") -> dict[str, Any]:
    """What a file sets for `node` in `namespace`, unchecked, in types that ROS can carry.

    Unlike in ROS, a section under the node's bare name counts in any namespace: a machine must not
    lose its limits by being given one.
    """
    full_name = "".join(f"/{part}" for part in (*namespace.split("/"), node) if part)
    return {
        entry.name: entry.value
        for entry in _parameters(path)
        if (entry.node == (node,) or _matches(entry.node, full_name))
        and entry.value not in (None, [])
    }


def _matches(pattern: tuple[str, ...], full_name: str) -> bool:
    wildcards = {"*": "/[^/]+", "**": "(/.+)?"}
    parts = (wildcards.get(part, f"/{re.escape(part)}") for part in pattern)
    return bool(re.fullmatch("".join(parts), full_name))


def _parameters(path: FilePath) -> list[_Parameter]:
    """All of them, in the file's order."""
    text = read_text(path, SettingsError, MAX_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    try:
        for token in yaml.scan(text):
            if isinstance(token, yaml.AliasToken):  # they can make a small file huge
                line = token.start_mark.line + 1
                raise SettingsError(f"{path}, line {line}: ROS does not read YAML aliases")
        root = yaml.compose(text, yaml.SafeLoader)
        leaves = _leaves(root, ()) if isinstance(root, yaml.MappingNode) else ()
        found = (_parameter(keys, node, path) for keys, node in leaves)
        return [parameter for parameter in found if parameter]
    except yaml.YAMLError as cause:
        raise SettingsError(yaml_fault(cause, text, str(path))) from None
    except RecursionError:
        raise SettingsError(f"{path}: nested too deeply") from None


def _leaves(tree: yaml.Node, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], yaml.Node]]:
    if isinstance(tree, yaml.MappingNode):
        for key, branch in tree.value:
            yield from _leaves(branch, (*keys, key.value if isinstance(key.value, str) else "?"))
    else:
        yield keys, tree


def _parameter(keys: tuple[str, ...], leaf: yaml.Node, path: FilePath) -> _Parameter | None:
    line = leaf.start_mark.line + 1
    place = f"{path}, line {line}"
    try:
        value = _value(leaf)
    except (ValueError, LookupError, AttributeError, OverflowError):  # PyYAML's, for a false tag
        raise SettingsError(f"{place}: the value of '{keys[-1]}' cannot be read") from None
    if SECTION in keys[1:-1]:
        split = keys.index(SECTION, 1)
        node = tuple(part for key in keys[:split] for part in key.split("/") if part)
        return _Parameter(node or ("",), ".".join(keys[split + 1 :]), value, line)
    if value is None:  # an empty section
        return None
    if keys[-1] == SECTION:
        raise SettingsError(f"{place}: expected lines of `name: value`, with a space after the ':'")
    raise SettingsError(
        f"{place}: '{keys[-1]}' is outside {SECTION}, where it would have no effect; "
        f"indent it under a node's name and `{SECTION}:`"
    )


def _value(node: yaml.Node) -> Any:
    if isinstance(node, yaml.SequenceNode):
        items = [_value(item) for item in node.value]
        mixed = {type(item) for item in items} == {int, float}  # a ROS array has one type
        return [float(item) for item in items] if mixed else items
    if node.tag.endswith(":timestamp"):  # ROS has no dates
        return node.value
    value = yaml.SafeLoader("").construct_object(node, deep=True)
    return value if getattr(node, "style", None) else _as_number(value)


def _takes_text(name: str) -> bool:
    declaration = (NodeOptions.declarations() | Settings.declarations()).get(name)
    return declaration is not None and declaration.kind in ("text", "texts")


def _as_number(value: Any) -> Any:
    """ROS takes 1e-3 for a number, where PyYAML wants 1.0e-3."""
    if isinstance(value, list):
        return [_as_number(item) for item in value]
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value
