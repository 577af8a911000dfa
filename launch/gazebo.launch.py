"""Gazebo Harmonic, the ros_gz bridge and the controller, on simulation time."""

import shutil
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

SHARE = Path(__file__).resolve().parents[1]
DEFAULT_REFERENCES = {"mobile_robot": "eight", "helicopter": "take_off_and_turn"}
SIMULATION_TIME = {"use_sim_time": True}
# SDF 1.8 spawns every joint at zero, so the helicopter's arm must first sink to its stop.
SETTLING_SECONDS = 3


def check_installed() -> None:
    """Before anything starts: launch leaves Gazebo running if the next process cannot be found."""
    if not shutil.which("gz"):
        raise FileNotFoundError("`gz` is not on the PATH: install ros_gz_sim (Gazebo Harmonic)")
    if "ros_gz_bridge" not in get_packages_with_prefixes():
        raise FileNotFoundError("the package ros_gz_bridge is not installed")


def find_reference(name: str) -> str:
    """The shipped file of that name. Anything else is for the controller to open or refuse."""
    shipped = {path.stem: str(path) for path in (SHARE / "gazebo" / "references").glob("*.csv")}
    return shipped.get(name, name)


def after_settling(controller: Node) -> ExecuteProcess:
    """Start the controller once the bridged clock shows that the machine has come to rest."""

    def start(event: ProcessExited, context: LaunchContext) -> list[Action]:
        if context.is_shutdown:
            return []
        return [controller] if event.returncode == 0 else [Shutdown(reason="no simulation clock")]

    return ExecuteProcess(
        name="settle",
        cmd=[
            *("ros2", "topic", "echo", "/clock", "rosgraph_msgs/msg/Clock"),
            *("--no-daemon", "--once", "--filter", f"m.clock.sec >= {SETTLING_SECONDS}"),
        ],
        on_exit=start,
    )


def processes(context: LaunchContext) -> list[Action]:
    check_installed()
    arguments = context.launch_configurations
    model = arguments["model"]
    reference = find_reference(arguments["reference"] or DEFAULT_REFERENCES[model])
    parameter_files = [SHARE / "config" / f"gazebo_{model}.yaml"]
    if arguments["params"]:
        # launch_ros would only warn, and the machine would run with the wrong settings.
        parameter_files.append(Path(arguments["params"]).expanduser().resolve(strict=True))

    # Not through ros_gz_sim's launch file: its shell splits paths at spaces and swallows signals.
    server_only = ["-s"] if arguments["headless"] == "true" else []
    world = SHARE / "gazebo" / "worlds" / f"{model}.sdf"
    gazebo = ExecuteProcess(
        name="gazebo",
        cmd=["gz", "sim", "-r", *server_only, str(world)],
        output="screen",
        on_exit=Shutdown(reason="Gazebo ended"),
    )
    bridge = Node(
        package="ros_gz_bridge",
        executable="parameter_bridge",
        parameters=[{"config_file": str(SHARE / "gazebo" / "bridge" / f"{model}.yaml")}],
        on_exit=Shutdown(reason="the bridge ended"),
    )
    controller = Node(
        package="flat_control",
        executable="controller",
        name="flat_controller",
        parameters=[
            *parameter_files,
            SIMULATION_TIME,
            {"reference": ParameterValue(reference, value_type=str)},
        ],
        output="screen",
        # Gazebo's systems have no timeout: they would keep the last command for ever.
        on_exit=Shutdown(reason="the controller ended"),
    )
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(SHARE / "config" / "flat_control.rviz")],
        parameters=[SIMULATION_TIME],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    return [rviz, gazebo, bridge, after_settling(controller)]


def generate_launch_description() -> LaunchDescription:
    switch = {"default_value": "false", "choices": ["true", "false"]}
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "model",
                default_value="mobile_robot",
                choices=list(DEFAULT_REFERENCES),
                description="The machine.",
            ),
            DeclareLaunchArgument(
                "reference",
                default_value="",
                description="A file, or the name of one in gazebo/references.",
            ),
            DeclareLaunchArgument(
                "params",
                default_value="",
                description="A parameter file whose values replace the shipped ones.",
            ),
            DeclareLaunchArgument("headless", description="Run without Gazebo's window.", **switch),
            DeclareLaunchArgument("rviz", description="Open RViz.", **switch),
            OpaqueFunction(function=processes),
        ]
    )
