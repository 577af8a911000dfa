"""Arguments and processes for launch files that fail safely.

A missing program is noticed while the list of processes is made, and so before any has started.
A process that fails ends the launch with status 1, and none outlives the launch.
"""

import shutil
import signal
import subprocess
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_packages_with_prefixes
from launch.action import Action
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch.launch_context import LaunchContext
from launch_ros.actions import Node

from flat_control.errors import FlatControlError
from flat_control.ros.arguments import check_parameter_file

OnExit = Callable[[ProcessExited, LaunchContext], list[Action]]

NAMESPACED_TF = [("/tf", "tf"), ("/tf_static", "tf_static")]
# Until our program is ready for it. A Python that is still starting would print a traceback.
_HOLD_CTRL_C = "env --block-signal=INT"
_SPELLINGS = {"true": True, "false": False, "1": True, "0": False}


def text(name: str, description: str, default: str = "") -> DeclareLaunchArgument:
    return DeclareLaunchArgument(name, default_value=default, description=description)


def switch(name: str, description: str) -> DeclareLaunchArgument:
    return DeclareLaunchArgument(name, default_value="false", description=description)


def is_on(context: LaunchContext, name: str) -> bool:
    """Any spelling that launch's own conditions take, for a parent launch file may pass `True`."""
    value = context.launch_configurations[name]
    if value.lower() not in _SPELLINGS:
        raise FlatControlError(f"{name} must be true or false, not '{value}'")
    return _SPELLINGS[value.lower()]


def full_namespace(context: LaunchContext) -> str:
    """The argument `namespace`, below the one that a parent launch file may have pushed."""
    given = context.launch_configurations
    return Path("/", given.get("ros_namespace", ""), given.get("namespace", "")).as_posix()


def users_parameters(context: LaunchContext, *, simulated: bool = False) -> list[Path]:
    """The argument `params`, if given. Of a missing file, launch_ros would only warn."""
    if not context.launch_configurations["params"]:
        return []
    path = Path(context.launch_configurations["params"]).expanduser().resolve()
    check_parameter_file(path, full_namespace(context), simulated=simulated)
    return [path]


def package_prefix(package: str) -> Path:
    prefixes = get_packages_with_prefixes()
    if package not in prefixes:
        raise FlatControlError(f"the package {package} is not installed, or not sourced")
    return Path(prefixes[package])


def node(context: LaunchContext, package: str, executable: str, **details: Any) -> Node:
    """`details` are those of launch_ros's Node."""
    if not shutil.which(executable, path=package_prefix(package) / "lib" / package):
        raise FlatControlError(f"the package {package} has no program '{executable}'")
    prefix = _tether(context)
    if prefix and package == "flat_control" and _can_hold_ctrl_c():
        prefix += f" {_HOLD_CTRL_C}"
    return Node(
        package=package, executable=executable, exec_name=executable, prefix=prefix, **details
    )


def process(
    context: LaunchContext, name: str, command: Sequence[str], **details: Any
) -> ExecuteProcess:
    if not shutil.which(command[0]):
        raise FlatControlError(f"`{command[0]}` is not on the PATH")
    if command[0] == "ros2":
        package_prefix(f"ros2{command[1]}")  # each verb is a package
    return ExecuteProcess(name=name, cmd=list(command), prefix=_tether(context), **details)


def ends_launch(what: str) -> OnExit:
    """For `on_exit` of a process that the others cannot do without."""
    return followed_by(what, Shutdown(reason=f"{what} ended"))


def followed_by(what: str, *actions: Action) -> OnExit:
    """For `on_exit`: the actions if the process succeeded, and else the launch's failure."""

    def on_exit(event: ProcessExited, context: LaunchContext) -> list[Action]:
        if context.is_shutdown:
            return []
        if event.returncode == 0:
            return list(actions)
        if event.returncode == -signal.SIGINT:
            return [Shutdown(reason=f"{what} was interrupted")]

        def fail(_: LaunchContext) -> None:
            # Only an exception gives `ros2 launch` a status other than 0.
            raise FlatControlError(f"{what} failed with status {event.returncode}")

        return [OpaqueFunction(function=fail)]

    return on_exit


@cache
def _can_hold_ctrl_c() -> bool:
    return subprocess.run([*_HOLD_CTRL_C.split(), "true"], capture_output=True).returncode == 0


def _tether(context: LaunchContext) -> str | None:
    """Has Linux end a process when the launch is gone.

    Launch itself leaves its processes running after SIGTERM, after SIGKILL, and after an error
    further down in a launch file that includes ours. A user's own prefix, as for a debugger, wins.
    """
    if context.launch_configurations.get("launch-prefix") or not shutil.which("setpriv"):
        return None
    return "setpriv --pdeathsig TERM"
