"""Message classes by name, so that a package is needed only by the features that use it."""

from importlib import import_module
from typing import Any

from flat_control.errors import SettingsError


def message_class(name: str) -> Any:
    """`name` is as in nav_msgs/msg/Odometry."""
    package, folder, kind = name.split("/")
    try:
        return getattr(import_module(f"{package}.{folder}"), kind)
    except ImportError:
        raise SettingsError(f"{name} needs the ROS package {package}, which is missing") from None
