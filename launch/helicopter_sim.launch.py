"""The controller and a simulated helicopter rig."""

from launch import LaunchDescription

from flat_control.ros.launching import describe_launch


def generate_launch_description() -> LaunchDescription:
    return describe_launch(__file__, "helicopter", simulated=True)
