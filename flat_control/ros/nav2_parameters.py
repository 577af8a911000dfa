"""What Nav2's parameter file means for the controller, and what must change in it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from flat_control.errors import SettingsError
from flat_control.files import read_text, yaml_fault
from flat_control.parameter_file import MAX_BYTES, SECTION

# Nav2 gives up on a tree whose action servers are not there, and ours first derives its law.
_START_UP_MILLISECONDS = 60_000


class Nav2Parameters:
    def __init__(self, path: Path) -> None:
        self._path, text = path, read_text(path, SettingsError, MAX_BYTES)
        try:
            self._nodes = yaml.safe_load(text)
        except yaml.YAMLError as cause:
            raise SettingsError(yaml_fault(cause, text, str(path))) from None
        if not self._of("bt_navigator"):
            raise SettingsError(f"{path} is not Nav2's parameter file: it lacks bt_navigator")

    def write_with_tree(self, tree: Path, copy: Path) -> Path:
        self._of("bt_navigator").update(
            default_nav_to_pose_bt_xml=str(tree), wait_for_service_timeout=_START_UP_MILLISECONDS
        )
        copy.write_text(yaml.safe_dump(self._nodes), "utf-8")
        return copy

    def for_controller(self, axes: Sequence[int], distribution: str) -> dict[str, Any]:
        """The velocity smoother comes after the controller, and would cut whatever goes beyond it.

        `axes` says which of the smoother's x, y and yaw each command is.
        """
        smoother = self._of("velocity_smoother")
        by_default = distribution not in ("humble", "iron", "jazzy")
        values: dict[str, Any] = {"stamped": smoother.get("enable_stamped_cmd_vel", by_default)}
        for name, sources, sign in (
            ("command_min", ["min_velocity"], -1),
            ("command_max", ["max_velocity"], 1),
            ("command_rate", ["max_accel", "max_decel"], 1),
        ):
            lists = [self._sizes(source) for source in sources if source in smoother]
            if lists and axes:
                values[name] = [sign * min(sizes[axis] for sizes in lists) for axis in axes]
        return values

    def _sizes(self, name: str) -> list[float]:
        """Of x, y and yaw, which is the last of three numbers or of six."""
        try:
            x, y, *_, yaw = self._of("velocity_smoother")[name]
            return [abs(float(value)) for value in (x, y, yaw)]
        except (TypeError, ValueError):
            raise SettingsError(
                f"{self._path}: velocity_smoother's {name} must be a list of numbers"
            ) from None

    def _of(self, node: str) -> dict[str, Any]:
        section = self._nodes
        for key in (node, SECTION):
            section = section.get(key) if isinstance(section, dict) else None
        return section if isinstance(section, dict) else {}
