"""The node's own parameters, beside the controller's settings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flat_control.errors import SettingsError, suggestion
from flat_control.settings import Declared, Settings, setting

NODE_NAME = "flat_controller"
MODEL_PARAMETER = "parameters."
# These shape topics, timers and estimators, and so change only while the node is unconfigured.
FIXED = (
    *("model", "law", "stamped", "joints", "thrust_coefficients", "use_sim_time", "sample_time"),
    *("trigger", "state_type", "command_topics", "rate_bandwidth", "reference_durability"),
    "ackermann",
)
_SECONDS: dict[str, Any] = {"unit": "s", "low": 1e-3, "high": 1e5}


@dataclass(frozen=True)
class MachineOptions(Declared):
    """What the controller and the simulator must agree on."""

    model: str | None = setting(None, "text", "A built-in model's name, or a model file.")
    law: str | None = setting(None, "text", "Instead of model: a law file.")
    stamped: bool = setting(True, "flag", "cmd_vel carries TwistStamped; false for Twist.")
    ackermann: bool = setting(
        False, "flag", "A car's commands leave on drive, as AckermannDriveStamped."
    )
    joints: tuple[str, ...] | None = setting(
        None, "texts", "The joint name of each state that is not a rate, if the names differ."
    )
    thrust_coefficients: tuple[float, ...] | None = setting(
        None,
        "numbers",
        "k forward and in reverse, in thrust = k*U^2: commands then travel as voltages U.",
        unit="N/V^2",
        low=1e-12,
        high=1e12,
    )
    use_sim_time: bool = setting(False, "flag", "Take the time from /clock.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.thrust_coefficients is not None and len(self.thrust_coefficients) != 2:
            raise SettingsError("thrust_coefficients needs two numbers: forward and reverse")

    def to_wire(self, command: Sequence[float]) -> Sequence[float]:
        """The numbers that stand for a command on its topic."""
        if self.thrust_coefficients is None:
            return command
        k = self.thrust_coefficients
        return [math.copysign(abs(f) ** 0.5 / k[f < 0] ** 0.5, f) for f in command]

    def from_wire(self, values: Sequence[float]) -> Sequence[float]:
        if self.thrust_coefficients is None:
            return values
        return [self.thrust_coefficients[volts < 0] * volts * abs(volts) for volts in values]


@dataclass(frozen=True)
class NodeOptions(MachineOptions):
    """The controller node's parameters that are not keywords of `Controller`."""

    reference: str | None = setting(None, "text", "A reference file, a bag or a built-in name.")
    reference_topic: str | None = setting(None, "text", "The topic to follow, if that is a bag.")
    autostart: bool = setting(True, "flag", "Configure and activate at start-up.")
    trigger: str = setting(
        "timer",
        "text",
        "timer: a step every sample_time. state: a step for each state message.",
        choices=("timer", "state"),
    )
    state_type: str | None = setting(
        None,
        "text",
        "The message type on odom, for a wheeled model; Odometry if not given.",
        choices=("Odometry", "PoseStamped", "PoseWithCovarianceStamped"),
    )
    command_topics: tuple[str, ...] | None = setting(
        None, "texts", "Also publish each command as a std_msgs/Float64, on these topics."
    )
    reference_durability: str = setting(
        "volatile",
        "text",
        "transient_local also takes a reference that was latched before the node started, and "
        "hears only publishers that latch.",
        choices=("volatile", "transient_local"),
    )
    state_timeout: float | None = setting(
        None,
        "number",
        "An older state is stale. If not given: 0.5 s, or 3 sample times if that is longer.",
        **_SECONDS,
    )
    transform_timeout: float = setting(
        1.0, "number", "An older transform to the path's frame is a dropout.", **_SECONDS
    )
    resume_timeout: float = setting(
        5.0, "number", "A dropout that lasts longer becomes a fault.", unit="s", low=0.0, high=1e9
    )
    safe_command: tuple[float, ...] | None = setting(
        None, "numbers", "Sent when tracking stops. If not given: zero, or what holds it at rest."
    )
    use_stamps: bool = setting(
        True, "flag", "Take a state's age from its stamp; false counts from its arrival."
    )
    rate_bandwidth: float = setting(
        30.0,
        "number",
        "How fast the estimate of a missing joint velocity follows.",
        unit="rad/s",
        low=0.1,
        high=1e5,
    )


def split_parameters(values: Mapping[str, Any]) -> tuple[NodeOptions, dict[str, Any]]:
    """ROS parameters as the node's options and the controller's keywords."""
    own, theirs = NodeOptions.declarations(), Settings.declarations()
    options: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    for name, value in values.items():
        if not is_given(value):
            continue
        if name.startswith(MODEL_PARAMETER):
            settings.setdefault("parameters", {})[name.removeprefix(MODEL_PARAMETER)] = value
        elif name in own:
            options[name] = value
        elif name in theirs:
            settings[name] = theirs[name].check(name, value)
        else:
            raise SettingsError(f"unknown parameter '{name}'; {suggestion(name, own | theirs)}")
    return NodeOptions(**options), settings


def join_parameters(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The controller's keywords under their names as ROS parameters."""
    values = dict(settings)
    of_model = values.pop("parameters", None) or {}
    return values | {MODEL_PARAMETER + name: value for name, value in of_model.items()}


def override(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`values` after `changes`, in which poles displace a bandwidth and the other way round."""
    merged = dict(values)
    for name, rival in (("poles", "bandwidth"), ("bandwidth", "poles")):
        if is_given(changes.get(name)):
            merged.pop(rival, None)
    merged |= changes
    if values.get("parameters") and changes.get("parameters"):
        merged["parameters"] = {**values["parameters"], **changes["parameters"]}
    return merged


def is_given(value: Any) -> bool:
    """ROS tools cannot unset a parameter, so an empty text or list stands for that."""
    return value is not None and not (isinstance(value, str | list | tuple) and not value)
