"""Declared settings as ROS parameters."""

import math
from array import array
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from flat_control.errors import FlatControlError, SettingsError
from flat_control.options import MODEL_PARAMETER, is_given, override
from flat_control.ros.arguments import numbers_in
from flat_control.ros.internals import parameter_overrides
from flat_control.settings import Declaration, Declared

_MODEL_PARAMETER = Declaration("number", "A parameter of the model.")


class ParameterTable:
    """Keeps what the user gave apart from the defaults that are only shown.

    `apply` gets all given values after a change, and refuses it by raising FlatControlError.
    """

    def __init__(
        self, node: Node, groups: list[type[Declared]], apply: Callable[[dict[str, Any]], None]
    ) -> None:
        self._node, self._apply = node, apply
        self._known = {name: d for group in groups for name, d in group.declarations().items()}
        self._known.pop("parameters", None)  # a name of its own for each, once the model is known
        self._defaults = {k: v for g in groups for k, v in vars(g()).items() if k in self._known}
        self._showing = False
        self.given = self._start_values()
        self.show({})
        node.add_on_set_parameters_callback(self._on_set)

    def show(self, in_force: Mapping[str, Any]) -> None:
        """Make `ros2 param get` tell the truth about whatever was not given, or was undone."""
        values = self._defaults | self.given | dict(in_force)
        self._showing = True
        try:
            for name, value in values.items():
                self._declare(name, self._known.get(name, _MODEL_PARAMETER))
                if _plain(self._node.get_parameter(name).value) != (shown := _for_ros(value)):
                    self._node.set_parameters([Parameter(name, value=shown)])
        finally:
            self._showing = False

    def _start_values(self) -> dict[str, Any]:
        given = {}
        for name, value in parameter_overrides(self._node).items():
            if self._is_ours(name):
                given[name] = self._checked(name, value)
            elif near := get_close_matches(name, self._known, n=1, cutoff=0.85):
                raise SettingsError(f"unknown parameter '{name}'; did you mean '{near[0]}'?")
            elif not self._node.has_parameter(name):
                self._node.get_logger().warning(f"ignoring the unknown parameter '{name}'")
        return {name: value for name, value in given.items() if value is not None}

    def _is_ours(self, name: str) -> bool:
        return name in self._known or name.startswith(MODEL_PARAMETER)

    def _is_news(self, parameter: Parameter) -> bool:
        """`ros2 param load` sends back all that a dump showed, also the defaults."""
        name = parameter.name
        if not self._is_ours(name):
            return False
        if name in self.given or not self._node.has_parameter(name):
            return True
        return bool(_plain(parameter.value) != _plain(self._node.get_parameter(name).value))

    def _checked(self, name: str, value: Any) -> Any:
        declaration, value = self._known.get(name, _MODEL_PARAMETER), _plain(value)
        if isinstance(value, str) and declaration.kind in ("numbers", "poles"):
            value = numbers_in(value)
        return declaration.check(name, value) if is_given(value) else None

    def _declare(self, name: str, declaration: Declaration) -> None:
        if not self._node.has_parameter(name):
            self._node.declare_parameter(name, None, _describe(declaration), ignore_override=True)

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        if self._showing:
            return SetParametersResult(successful=True)
        try:
            changes = {
                p.name: self._checked(p.name, p.value) for p in parameters if self._is_news(p)
            }
            if any(parameter.type_ == Parameter.Type.NOT_SET for parameter in parameters):
                raise SettingsError("a parameter cannot be deleted; give it '' for its default")
            given = {k: v for k, v in override(self.given, changes).items() if v is not None}
            if given != self.given:
                self._apply(given)
        except FlatControlError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.given = given
        return SetParametersResult(successful=True)


def _describe(declaration: Declaration) -> ParameterDescriptor:
    unit = f" [{declaration.unit}]" if declaration.unit else ""
    choices = f"one of {', '.join(declaration.choices)}" if declaration.choices else ""
    descriptor = ParameterDescriptor(
        description=declaration.description + unit,
        additional_constraints=choices or declaration.kind,
        dynamic_typing=True,  # or 2 would be refused where 2.0 is meant
    )
    if declaration.kind == "number" and math.isfinite(declaration.low):
        high = min(declaration.high, 1e300)
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=declaration.low, to_value=high)
        ]
    return descriptor


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, array) else value


def _for_ros(value: Any) -> Any:
    """An empty text for "not given", which `ros2 param dump` and `load` can carry."""
    if not isinstance(value, tuple):
        return "" if value is None else value
    items = [item.real if isinstance(item, complex) else _for_ros(item) for item in value]
    return str(items) if any(isinstance(item, list) for item in items) else items
