"""The few fields that matter of states and transforms, straight from their messages' bytes.

rclpy would build all of an Odometry, covariances and all, in more time than the control step takes.
"""

import struct
from types import SimpleNamespace
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from flat_control.errors import StateError
from flat_control.messages.fields import SECOND
from flat_control.messages.transforms import Transform, read_transforms

# CDR: after these two bytes and two of options, each number is aligned to its own size.
_LITTLE_ENDIAN_CDR = b"\x00\x01"
_STAMP, _COUNT, _POSE = (struct.Struct(layout).unpack_from for layout in ("<iI", "<I", "<7d"))


class StateDecoder:
    """Fills one look-alike of the message again and again."""

    def __init__(self, kind: Any) -> None:
        self._kind = kind
        self._header = SimpleNamespace(stamp=SimpleNamespace())
        self._message = SimpleNamespace(header=self._header)
        if kind is not JointState:
            self._message.pose = SimpleNamespace(
                position=SimpleNamespace(), orientation=SimpleNamespace()
            )

    def decode(self, data: bytes) -> Any:
        try:
            if not data.startswith(_LITTLE_ENDIAN_CDR):
                return deserialize_message(data, self._kind)
            header = self._header
            header.stamp.sec, header.stamp.nanosec = _STAMP(data, 4)
            header.frame_id, at = _text(data, 12)
            if self._kind is JointState:
                self._read_joints(data, at)
            else:
                self._read_pose(data, _text(data, at)[1] if self._kind is Odometry else at)
        except (struct.error, RuntimeError):
            raise StateError("its message is damaged") from None
        return self._message

    def _read_pose(self, data: bytes, at: int) -> None:
        p, q = self._message.pose.position, self._message.pose.orientation
        p.x, p.y, _, q.x, q.y, q.z, q.w = _POSE(data, at + (4 - at) % 8)

    def _read_joints(self, data: bytes, at: int) -> None:
        message, names = self._message, []
        count, at = _count(data, at)
        for _ in range(count):
            name, at = _text(data, at)
            names.append(name)
        message.name = names
        message.position, at = _doubles(data, at)
        message.velocity, at = _doubles(data, at)


def decode_transforms(data: bytes, kind: Any) -> list[Transform]:
    """Of a TFMessage, which is `kind`. Raises ValueError if it is damaged."""
    try:
        if not data.startswith(_LITTLE_ENDIAN_CDR):
            return read_transforms(deserialize_message(data, kind))
        (count, at), found = _count(data, 4), []
        for _ in range(count):
            seconds, nanoseconds = _STAMP(data, at)
            parent, at = _text(data, at + 8)
            child, at = _text(data, at)
            at += (4 - at) % 8
            pose, at = _POSE(data, at), at + 56
            names = parent.lstrip("/"), child.lstrip("/")
            found.append(Transform(seconds * SECOND + nanoseconds, *names, pose[:3], pose[3:]))
    except (struct.error, RuntimeError) as error:
        raise ValueError(error) from None
    return found


def _count(data: bytes, at: int) -> tuple[int, int]:
    at += -at % 4
    return _COUNT(data, at)[0], at + 4


def _text(data: bytes, at: int) -> tuple[str, int]:
    size, at = _count(data, at)
    return data[at : at + size - 1].decode(errors="replace"), at + size


def _doubles(data: bytes, at: int) -> tuple[tuple[float, ...], int]:
    count, at = _count(data, at)
    if count:
        at += (4 - at) % 8
    return struct.unpack_from(f"<{count}d", data, at), at + 8 * count
