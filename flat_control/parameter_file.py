"""A ROS parameter file, read as ROS reads it."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import yaml

from flat_control.errors import SettingsError
from flat_control.files import read_text
from flat_control.options import NODE_NAME, split_parameters


def read_parameter_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    """What a ROS parameter file gives the controller node, under ROS's dotted names."""
    text = read_text(path, SettingsError, max_bytes=1_000_000)
    try:
        # ROS refuses aliases too, and they can make a small file huge.
        if any(isinstance(token, yaml.AliasToken) for token in yaml.scan(text)):
            raise SettingsError("ROS does not read YAML aliases")
        values = _controller_section(dict(_leaves(yaml.safe_load(text), "")))
        split_parameters(values)
    except (yaml.YAMLError, ValueError, RecursionError, SettingsError) as cause:
        raise SettingsError(f"{path}: {cause}") from None
    return values


def _leaves(tree: Any, name: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(tree, dict):
        yield name, _as_ros_reads(tree)
        return
    for key, branch in tree.items():
        yield from _leaves(branch, f"{name}.{key}")


def _as_ros_reads(value: Any) -> Any:
    """ROS takes 1e-3 for a number, where PyYAML wants 1.0e-3."""
    if isinstance(value, list):
        return [_as_ros_reads(item) for item in value]
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _controller_section(leaves: Mapping[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    namespaces = set()
    for key, value in leaves.items():
        node, found, name = key.partition(".ros__parameters.")
        *namespace, node_name = node.replace(".", "/").strip("/").split("/")
        if found and node_name in (NODE_NAME, "*", "**"):
            values[name] = value
            namespaces.add("/".join(part for part in namespace if "*" not in part))
    if len(namespaces - {""}) > 1:
        raise SettingsError(f"holds several controllers, in {', '.join(sorted(namespaces - {''}))}")
    if not values:
        raise SettingsError(f"holds no ros__parameters for '{NODE_NAME}' or '/**'")
    return values
