"""What the launch files of both machines have in common."""

from pathlib import Path
from typing import Any

import yaml
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch.logging import launch_config
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from flat_control.options import NODE_NAME

# The state, the command and the reference.
_TOPICS = {
    "mobile_robot": ("odom", "cmd_vel", f"{NODE_NAME}/path"),
    "helicopter": ("joint_states", "commands", f"{NODE_NAME}/joint_trajectory"),
}
_SWITCH: dict[str, Any] = {"default_value": "false", "choices": ["true", "false"]}
# rosbag2 queues 10 messages, so a stall of 0.2 s would leave a gap, at which a replay ends.
_JOURNAL_QOS = {"reliability": "reliable", "durability": "volatile", "history": "keep_all"}


def describe_launch(launch_file: str, model: str, *, simulated: bool) -> LaunchDescription:
    """The controller with the parameter files beside `launch_file`, and perhaps the simulator."""
    config = Path(launch_file).resolve().parents[1] / "config"
    state, command, _ = _TOPICS[model]
    texts = {
        "reference": ("", "A reference file, a bag or a built-in name."),
        "params": ("", "A parameter file whose values replace the shipped ones."),
        "namespace": ("", "For several machines side by side."),
        "state_topic": (state, "Where the machine publishes its state."),
        "command_topic": (command, "Where the machine takes its commands."),
        "bag": ("", "The folder to record into; named after the time if not given."),
    }
    switches = {
        "record": "Record a bag that `flat-control replay` repeats exactly.",
        "rviz": "Open RViz.",
        "use_sim_time": "Take the time from /clock.",
    }
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(n, default_value=v, description=d)
                for n, (v, d) in texts.items()
            ),
            *(DeclareLaunchArgument(n, description=d, **_SWITCH) for n, d in switches.items()),
            OpaqueFunction(
                function=lambda context: _processes(
                    context.launch_configurations, config, model, simulated
                )
            ),
        ]
    )


def _processes(given: dict[str, str], config: Path, model: str, simulated: bool) -> list[Any]:
    state, command, _ = _TOPICS[model]
    clock = [{"use_sim_time": True}] if given["use_sim_time"] == "true" else []
    parameters: list[Any] = [config / f"{model}.yaml"]
    if simulated:
        parameters.append(config / f"{model}_sim.yaml")
    if given["params"]:
        # launch_ros would only warn of a missing file, and run the machine with other settings.
        parameters.append(Path(given["params"]).expanduser().resolve(strict=True))

    def node(executable: str, name: str, **values: Any) -> Node:
        return Node(
            package="flat_control",
            executable=executable,
            name=name,
            namespace=given["namespace"],
            parameters=[*parameters, *clock, *([values] if values else [])],
            remappings=[(state, given["state_topic"]), (command, given["command_topic"])],
            output="screen",
            on_exit=Shutdown(reason=f"the {executable} ended"),
        )

    reference = {"reference": ParameterValue(given["reference"], value_type=str)}
    processes: list[Any] = [
        node("controller", NODE_NAME, **(reference if given["reference"] else {}))
    ]
    if simulated:
        processes.append(node("simulator", "flat_simulator"))
    if given["record"] == "true":
        processes.append(_recorder(given, model))
    if given["rviz"] == "true":
        view = ["-d", str(config / "flat_control.rviz")]
        shown = [("odom", given["state_topic"])]
        processes.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=given["namespace"],
                arguments=view,
                parameters=clock,
                remappings=shown,
            )
        )
    return processes


def _recorder(given: dict[str, str], model: str) -> ExecuteProcess:
    def absolute(name: str) -> str:
        return str(Path("/", given["namespace"], name))

    journal = absolute(f"{NODE_NAME}/journal")
    others = (given["state_topic"], given["command_topic"], _TOPICS[model][2], "/diagnostics")
    qos_file = Path(launch_config.log_dir, "recorder_qos.yaml")
    qos_file.write_text(yaml.safe_dump({journal: _JOURNAL_QOS}))
    folder = ["--output", given["bag"]] if given["bag"] else []
    return ExecuteProcess(
        name="recorder",
        cmd=[
            *("ros2", "bag", "record", *folder, "--qos-profile-overrides-path", str(qos_file)),
            *("--topics", journal, *map(absolute, others)),
        ],
        output="screen",
        # Better to stop before the machine has moved than to lose the run that was to be kept.
        on_exit=Shutdown(reason="the recorder ended"),
    )
