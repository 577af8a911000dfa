"""The controller for the helicopter rig: joint_states in, commands out."""

from launch import LaunchDescription

from flat_control.ros.launching import describe_launch


def generate_launch_description() -> LaunchDescription:
    return describe_launch(__file__, "helicopter", simulated=False)
