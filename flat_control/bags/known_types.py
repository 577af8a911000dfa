"""The message types that are read from bags and written to them."""

from typing import Any

_DRIVE = ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
# Those that the library may lack.
_MORE = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "ackermann_msgs/msg/AckermannDrive": "\n".join(f"float32 {field}" for field in _DRIVE),
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
}


def known_types(*, ros1: bool = False) -> Any:
    """A type store of rosbags."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    for name, fields in _MORE.items():
        if name not in store.types:
            store.register(get_types_from_msg(fields, name))
    return store
