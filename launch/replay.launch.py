"""A bag played into the live controller node, on the bag's time, so that no hardware moves.

Only the node's inputs are played, so the recorded commands never leave the bag. Those inputs, the
clock and all that the node publishes are below /replay, where no driver listens.
"""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, TimerAction
from launch.logging import launch_config

from flat_control.configuration import INPUTS, configure
from flat_control.options import NODE_NAME
from flat_control.parameter_file import read_parameter_file
from flat_control.ros.arguments import write_parameters
from flat_control.ros.launch_parts import ends_launch, followed_by, node, process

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


def parameter_file(arguments: dict[str, str]) -> Path:
    """Written anew, since `params` may be for a node in any namespace."""
    given = {name: arguments[name] or None for name in ("model", "reference", "reference_topic")}
    if given["reference_topic"] and not given["reference"]:
        given["reference"] = str(Path(arguments["bag"]).expanduser())
    params = arguments["params"] and Path(arguments["params"]).expanduser()
    options, _ = configure(params, given)
    values = read_parameter_file(params) if params else {}
    values |= {name: getattr(options, name) or "" for name in INPUTS}
    # command_topics may be absolute, and would then reach the hardware.
    values |= {"command_topics": "", "use_sim_time": True, "autostart": True}
    return write_parameters(Path(launch_config.log_dir, "replay_parameters.yaml"), values)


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
    controller = node(
        context,
        "flat_control",
        "controller",
        namespace=NAMESPACE,
        parameters=[parameter_file(arguments)],
        remappings=[
            *((name, NAMESPACE + topic) for name, topic in inputs.items()),
            ("/diagnostics", f"{NAMESPACE}/diagnostics"),
        ],
        output="screen",
        on_exit=ends_launch("the controller"),
    )
    play = [
        *("ros2", "bag", "play", str(bag), "--clock", "1000", "--rate", arguments["rate"]),
        # Not --delay: the clock would run ahead, jump back, and run on while the bag is read.
        *("--start-paused", "--disable-keyboard-controls"),
        *("--topics", *played),
        *("--remap", f"__ns:={NAMESPACE}", *(f"{t}:={NAMESPACE}{t}" for t in played)),
    ]
    player = process(context, "player", play, output="screen", on_exit=ends_launch("the player"))
    resume = [
        *("ros2", "service", "call"),
        *(f"{NAMESPACE}/rosbag2_player/resume", "rosbag2_interfaces/srv/Resume"),
    ]
    resuming = process(context, "resume", resume, on_exit=followed_by("resuming the player"))
    later = TimerAction(period=DISCOVERY_SECONDS, actions=[resuming])
    # The node's first diagnostics come when it has derived its law and read its reference.
    listen = [
        *("ros2", "topic", "echo", "--no-daemon", "--once"),
        *(f"{NAMESPACE}/diagnostics", "diagnostic_msgs/msg/DiagnosticArray"),
    ]
    when_ready = followed_by("waiting for the controller", player, later)
    return [controller, process(context, "until_ready", listen, on_exit=when_ready)]


def generate_launch_description() -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=processes)])
