"""What the launch files of all machines have in common."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from launch.action import Action
from launch.actions import OpaqueFunction
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.logging import launch_config
from launch_ros.parameter_descriptions import ParameterValue

from flat_control.errors import FlatControlError
from flat_control.options import NODE_NAME
from flat_control.parameter_file import node_parameters
from flat_control.ros.arguments import SIMULATOR_NAME
from flat_control.ros.launch_parts import (
    NAMESPACED_TF,
    ends_launch,
    full_namespace,
    is_on,
    node,
    process,
    switch,
    text,
    users_parameters,
)


class _Topics(NamedTuple):
    state: str
    commands: tuple[str, ...]  # the parameters choose among them
    reference: str


_VEHICLE = _Topics("odom", ("cmd_vel",), f"{NODE_NAME}/path")
_CAR = _VEHICLE._replace(commands=("cmd_vel", "drive"))
_JOINTS = _Topics("joint_states", ("commands",), f"{NODE_NAME}/joint_trajectory")
# A machine needs a row here, MODEL.yaml and MODEL_sim.yaml in config/, and its two launch files.
_TOPICS = {"mobile_robot": _VEHICLE, "car": _CAR, "omni_robot": _VEHICLE, "helicopter": _JOINTS}
# rosbag2 queues 10 messages, so a stall of 0.2 s would leave a gap, at which a replay ends.
_JOURNAL_QOS = {"reliability": "reliable", "durability": "volatile", "history": "keep_all"}


def describe_launch(launch_file: str, model: str, *, simulated: bool) -> LaunchDescription:
    """The controller with the parameter files beside `launch_file`, and perhaps the simulator."""
    config = Path(launch_file).resolve().parents[1] / "config"
    topics = _TOPICS[model]

    return LaunchDescription(
        [
            text("reference", "A reference file, a bag or a built-in name."),
            text("params", "A parameter file whose values replace the shipped ones."),
            text("namespace", "For several machines side by side."),
            text("state_topic", "Where the machine publishes its state.", topics.state),
            text("command_topic", f"Where it takes its commands, if not {topics.commands[0]}."),
            text("bag", "The folder to record into; named after the time if not given."),
            switch("record", "Record a bag that `flat-control replay` repeats exactly."),
            switch("namespaced_tf", "Take /tf and /tf_static from the namespace, as Nav2 does."),
            switch("rviz", "Open RViz."),
            switch("use_sim_time", "Take the time from /clock."),
            OpaqueFunction(function=_processes, args=(config, model, simulated)),
        ]
    )


def _processes(context: LaunchContext, config: Path, model: str, simulated: bool) -> list[Action]:
    given, topics = context.launch_configurations, _TOPICS[model]
    clock = [{"use_sim_time": True}] if is_on(context, "use_sim_time") else []
    files = [config / f"{model}.yaml"]
    if simulated:
        files.append(config / f"{model}_sim.yaml")
    files += users_parameters(context, simulated=simulated)
    tf = NAMESPACED_TF if is_on(context, "namespaced_tf") else []
    remappings = [(topics.state, given["state_topic"]), *tf]
    if given["command_topic"]:
        remappings += [(name, given["command_topic"]) for name in topics.commands]

    def ours(executable: str, name: str, parameters: list[Any]) -> Action:
        return node(
            context,
            "flat_control",
            executable,
            name=name,
            namespace=given["namespace"],
            parameters=parameters,
            remappings=remappings,
            output="screen",
            on_exit=ends_launch(f"the {executable}"),
        )

    reference = []
    if given["reference"]:
        reference.append({"reference": ParameterValue(given["reference"], value_type=str)})
    processes = [ours("controller", NODE_NAME, [*files, *clock, *reference])]
    if simulated:
        processes.append(ours("simulator", SIMULATOR_NAME, [*files, *clock]))
    if simulated and _takes_sim_time(context, files[-1]):
        processes.append(ours("sim_clock", "flat_clock", [{"use_sim_time": False}]))
    if is_on(context, "record"):
        processes.append(_recorder(context, topics))
    if is_on(context, "rviz"):
        rviz = node(
            context,
            "rviz2",
            "rviz2",
            namespace=given["namespace"],
            arguments=["-d", str(config / "flat_control.rviz")],
            parameters=clock,
            remappings=[("odom", given["state_topic"]), *tf],
        )
        processes.append(rviz)
    return processes


def _takes_sim_time(context: LaunchContext, last_file: Path) -> bool:
    in_file = node_parameters(last_file, NODE_NAME, full_namespace(context)).get("use_sim_time")
    return is_on(context, "use_sim_time") or in_file is True


def _recorder(context: LaunchContext, topics: _Topics) -> Action:
    given = context.launch_configurations

    def absolute(name: str) -> str:
        return Path(full_namespace(context), name).as_posix()

    journal = absolute(f"{NODE_NAME}/journal")
    commands = [given["command_topic"]] if given["command_topic"] else topics.commands
    others = (given["state_topic"], *commands, topics.reference, "/diagnostics")
    qos_file = Path(launch_config.log_dir, "recorder_qos.yaml")
    qos_file.write_text(yaml.safe_dump({journal: _JOURNAL_QOS}))
    command = ["ros2", "bag", "record", "--qos-profile-overrides-path", str(qos_file)]
    if given["bag"]:
        folder = os.path.expanduser(given["bag"])
        if os.path.exists(folder):
            raise FlatControlError(f"{folder} exists already; name a new folder for the bag")
        command += ["--output", folder]
    if os.environ.get("ROS_DISTRO") not in ("humble", "iron"):  # they take bare names only
        command.append("--topics")
    command += [journal, *map(absolute, others)]
    # Better to stop before the machine has moved than to lose the run that was to be kept.
    return process(
        context, "recorder", command, output="screen", on_exit=ends_launch("the recorder")
    )
