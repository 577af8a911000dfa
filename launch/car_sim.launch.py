"""The controller and a simulated car."""

from launch import LaunchDescription

from flat_control.ros.launching import describe_launch


def generate_launch_description() -> LaunchDescription:
    return describe_launch(__file__, "car", simulated=True)
