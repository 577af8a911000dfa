"""Nav2's navigation, with the controller driving its plans. Localization is started apart."""

import os
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.logging import launch_config
from launch_ros.actions import PushRosNamespace

from flat_control.errors import FlatControlError
from flat_control.options import NODE_NAME
from flat_control.ros.arguments import write_parameters
from flat_control.ros.launch_parts import (
    NAMESPACED_TF,
    ends_launch,
    full_namespace,
    is_on,
    node,
    package_prefix,
    switch,
    text,
    users_parameters,
)
from flat_control.ros.nav2_parameters import Nav2Parameters

CONFIG = Path(__file__).resolve().parents[1] / "config"
# Which of a Twist's x, y and yaw each command is. A car's steering is none of them.
AXES = {"mobile_robot": (0, 2), "omni_robot": (0, 1, 2), "car": ()}


def existing(name: str) -> Path:
    path = Path(name).expanduser().resolve()
    if not path.is_file():
        raise FlatControlError(f"{name}: no such file")
    return path


def processes(context: LaunchContext) -> list[Action]:
    given, folder = context.launch_configurations, Path(launch_config.log_dir)
    bringup = package_prefix("nav2_bringup") / "share" / "nav2_bringup"
    nav2 = Nav2Parameters(existing(given["nav2_params"] or f"{bringup}/params/nav2_params.yaml"))
    from_nav2 = nav2.for_controller(AXES[given["model"]], os.environ.get("ROS_DISTRO", ""))
    simulated = is_on(context, "use_sim_time")
    controller = node(
        context,
        "flat_control",
        "controller",
        name=NODE_NAME,
        namespace=given["namespace"],
        parameters=[
            CONFIG / f"{given['model']}.yaml",
            CONFIG / "nav2.yaml",
            write_parameters(folder / "from_nav2.yaml", from_nav2),
            *users_parameters(context),
            {"use_sim_time": simulated},
        ],
        remappings=[("odom", given["state_topic"]), ("cmd_vel", "cmd_vel_nav"), *NAMESPACED_TF],
        output="screen",
        on_exit=ends_launch("the controller"),
    )
    arguments = {
        "namespace": full_namespace(context).strip("/"),
        "use_sim_time": str(simulated).lower(),
        "params_file": str(nav2.write_with_tree(existing(given["tree"]), folder / "nav2.yaml")),
    }
    navigation = IncludeLaunchDescription(
        str(bringup / "launch" / "navigation_launch.py"), launch_arguments=arguments.items()
    )
    # Nav2 first: if it cannot be launched, the controller is never started.
    return [GroupAction([PushRosNamespace(given["namespace"]), navigation]), controller]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "model",
                default_value="mobile_robot",
                choices=list(AXES),
                description="The vehicle.",
            ),
            text("params", "A parameter file for the controller, read last."),
            text("nav2_params", "Nav2's parameter file; nav2_bringup's if not given."),
            text("tree", "The behaviour tree.", str(CONFIG / "navigate_to_pose.xml")),
            text("namespace", "For several machines side by side."),
            text("state_topic", "Where the vehicle publishes its odometry.", "odom"),
            switch("use_sim_time", "Take the time from /clock."),
            OpaqueFunction(function=processes),
        ]
    )
