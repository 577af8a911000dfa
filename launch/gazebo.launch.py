"""Gazebo Harmonic, the ros_gz bridge and the controller, on simulation time."""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.parameter_descriptions import ParameterValue

from flat_control.ros.launch_parts import (
    ends_launch,
    followed_by,
    is_on,
    node,
    process,
    switch,
    text,
    users_parameters,
)

SHARE = Path(__file__).resolve().parents[1]
DEFAULT_REFERENCES = {
    "mobile_robot": "eight",
    "car": "three_point_turn",
    "omni_robot": "orbit",
    "helicopter": "take_off_and_turn",
}
SIMULATION_TIME = {"use_sim_time": True}
# SDF 1.8 spawns every joint at zero, so the helicopter's arm must first sink to its stop.
SETTLING_SECONDS = 3


def find_reference(name: str) -> str:
    """The shipped file of that name. Anything else is for the controller to open or refuse."""
    shipped = {path.stem: str(path) for path in (SHARE / "gazebo" / "references").glob("*.csv")}
    return shipped.get(name, name)


def after_settling(context: LaunchContext, controller: Action) -> Action:
    """Start the controller once the bridged clock shows that the machine has come to rest."""
    command = [
        *("ros2", "topic", "echo", "/clock", "rosgraph_msgs/msg/Clock"),
        *("--no-daemon", "--once", "--filter", f"m.clock.sec >= {SETTLING_SECONDS}"),
    ]
    return process(context, "settle", command, on_exit=followed_by("reading /clock", controller))


def processes(context: LaunchContext) -> list[Action]:
    arguments = context.launch_configurations
    model = arguments["model"]
    reference = find_reference(arguments["reference"] or DEFAULT_REFERENCES[model])

    # Not through ros_gz_sim's launch file: its shell splits paths at spaces and swallows signals.
    server_only = ["-s"] if is_on(context, "headless") else []
    world = SHARE / "gazebo" / "worlds" / f"{model}.sdf"
    gazebo = process(
        context,
        "gazebo",
        ["gz", "sim", "-r", *server_only, str(world)],
        output="screen",
        on_exit=ends_launch("Gazebo"),
    )
    bridge = node(
        context,
        "ros_gz_bridge",
        "parameter_bridge",
        parameters=[{"config_file": str(SHARE / "gazebo" / "bridge" / f"{model}.yaml")}],
        on_exit=ends_launch("the bridge"),
    )
    controller = node(
        context,
        "flat_control",
        "controller",
        name="flat_controller",
        parameters=[
            SHARE / "config" / f"gazebo_{model}.yaml",
            *users_parameters(context),
            SIMULATION_TIME,
            {"reference": ParameterValue(reference, value_type=str)},
        ],
        output="screen",
        # Gazebo's systems have no timeout: they would keep the last command for ever.
        on_exit=ends_launch("the controller"),
    )
    started = [gazebo, bridge, after_settling(context, controller)]
    if is_on(context, "rviz"):
        view = ["-d", str(SHARE / "config" / "flat_control.rviz")]
        started.append(
            node(context, "rviz2", "rviz2", arguments=view, parameters=[SIMULATION_TIME])
        )
    return started


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "model",
                default_value="mobile_robot",
                choices=list(DEFAULT_REFERENCES),
                description="The machine.",
            ),
            text("reference", "A file, or the name of one in gazebo/references."),
            text("params", "A parameter file whose values replace the shipped ones."),
            switch("headless", "Run without Gazebo's window."),
            switch("rviz", "Open RViz."),
            OpaqueFunction(function=processes),
        ]
    )
