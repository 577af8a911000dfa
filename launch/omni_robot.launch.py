"""The controller for an omnidirectional base: odom in, cmd_vel out."""

from launch import LaunchDescription

from flat_control.ros.launching import describe_launch


def generate_launch_description() -> LaunchDescription:
    return describe_launch(__file__, "omni_robot", simulated=False)
