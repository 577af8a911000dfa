"""A bag played into the live controller node, on the bag's time, so that no hardware moves.

Only the node's inputs are played, so the recorded commands never leave the bag. Those inputs, the
clock and all that the node publishes are below /replay, where no driver listens.
"""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.events.process import ProcessExited
from launch_ros.actions import Node

from flat_control.configuration import configure
from flat_control.options import NODE_NAME, join_parameters

NAMESPACE = "/replay"
# Fast DDS repeats a missed announcement after 3 s. Missed states would delay the whole reference.
DISCOVERY_SECONDS = 4.0
ARGUMENTS = {
    "bag": (None, "A rosbag2 folder, or a .mcap or .db3 file."),
    "params": ("", "The node's parameter file."),
    "model": ("", "A built-in model or a model file, unless `params` names one."),
    "reference": ("", "A reference file, a built-in name, or a bag."),
    "reference_topic": ("", "The recorded topic to repeat: of `reference`, or else of `bag`."),
    "state_topic": ("", "The bag's topic with the states, if not /odom or /joint_states."),
    "plan_topic": ("", "The bag's Path or JointTrajectory topic, if not the node's own."),
    "rate": ("1.0", "How many times faster than real time to play."),
}


def node_parameters(arguments: dict[str, str]) -> dict[str, Any]:
    """The file is read here, since ROS would not apply it to a node in another namespace."""
    given = {name: arguments[name] or None for name in ("model", "reference", "reference_topic")}
    if given["reference_topic"] and not given["reference"]:
        given["reference"] = arguments["bag"]
    options, settings = configure(arguments["params"], given)
    # command_topics may be absolute, and would then reach the hardware.
    options = replace(options, command_topics=None, use_sim_time=True, autostart=True)
    values = asdict(options) | join_parameters(settings)
    return {name: value for name, value in values.items() if value is not None}


def recorded_inputs(arguments: dict[str, str]) -> dict[str, str]:
    """The bag's topic for each of the node's."""
    states, plans = arguments["state_topic"], arguments["plan_topic"]
    topics = {name: states or name for name in ("odom", "joint_states")}
    topics |= {f"~/{name}": plans or f"{NODE_NAME}/{name}" for name in ("path", "joint_trajectory")}
    topics |= {name: name for name in ("/tf", "/tf_static", "/clock")}
    return {name: "/" + topic.strip("/") for name, topic in topics.items()}


def processes(context: LaunchContext) -> list[Action]:
    arguments = context.launch_configurations
    bag = Path(arguments["bag"]).expanduser().resolve(strict=True)
    inputs = recorded_inputs(arguments)
    played = sorted(set(inputs.values()))
    controller = Node(
        package="flat_control",
        executable="controller",
        namespace=NAMESPACE,
        parameters=[node_parameters(arguments)],
        remappings=[
            *((name, NAMESPACE + topic) for name, topic in inputs.items()),
            ("/diagnostics", f"{NAMESPACE}/diagnostics"),
        ],
        output="screen",
        on_exit=Shutdown(reason="the controller ended"),
    )
    player = ExecuteProcess(
        name="player",
        cmd=[
            *("ros2", "bag", "play", str(bag), "--clock", "1000", "--rate", arguments["rate"]),
            # Not --delay: the clock would run ahead, jump back, and run on while the bag is read.
            *("--start-paused", "--disable-keyboard-controls"),
            *("--topics", *played),
            *("--remap", f"__ns:={NAMESPACE}", *(f"{t}:={NAMESPACE}{t}" for t in played)),
        ],
        output="screen",
        on_exit=Shutdown(reason="the bag ended"),
    )
    resume = ExecuteProcess(
        name="resume",
        cmd=[
            *("ros2", "service", "call"),
            *(f"{NAMESPACE}/rosbag2_player/resume", "rosbag2_interfaces/srv/Resume"),
        ],
    )

    def play(event: ProcessExited, context: LaunchContext) -> list[Action]:
        later = TimerAction(period=DISCOVERY_SECONDS, actions=[resume])
        return [] if context.is_shutdown else [player, later]

    # The node's first diagnostics come when it has derived its law and read its reference.
    until_ready = ExecuteProcess(
        name="until_ready",
        cmd=[
            *("ros2", "topic", "echo", "--no-daemon", "--once"),
            *(f"{NAMESPACE}/diagnostics", "diagnostic_msgs/msg/DiagnosticArray"),
        ],
        on_exit=play,
    )
    return [controller, until_ready]


def generate_launch_description() -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=processes)])
