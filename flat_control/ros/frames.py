"""Bringing a path into the state's frame, with tf2 where that is installed."""

import math
import time
from dataclasses import replace
from typing import Any

from rclpy.node import Node
from rclpy.time import Time

from flat_control.errors import BadReferenceError
from flat_control.messages.fields import yaw_of
from flat_control.messages.routes import Route

# A new listener must first discover the publishers of /tf.
_PATIENCE_SECONDS = 5.0


class Frames:
    """Listens to /tf only once a path needs it, for that topic is costly to hear."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._listener: Any = None
        self._missing_since: float | None = None

    def transform(self, route: Route, frame: str) -> Route | None:
        """None while the transform may yet arrive."""
        if not (route.frame and frame) or route.frame == frame:
            return route
        mismatch = f"the path is in frame '{route.frame}', the state in '{frame}'"
        try:
            import tf2_ros
        except ImportError:
            raise BadReferenceError(f"{mismatch}, and tf2_ros is not installed") from None
        if self._listener is None:
            self._listener = tf2_ros.TransformListener(tf2_ros.Buffer(), self._node)
        try:
            pose = self._listener.buffer.lookup_transform(frame, route.frame, Time()).transform
        except tf2_ros.TransformException as error:
            self._missing_since = self._missing_since or time.monotonic()
            if time.monotonic() - self._missing_since < _PATIENCE_SECONDS:
                return None
            self._missing_since = None
            raise BadReferenceError(f"{mismatch}: {error}") from None
        self._missing_since = None
        if not math.hypot(pose.rotation.x, pose.rotation.y) < 0.1:
            raise BadReferenceError(f"{mismatch}, and one is tilted against the other")
        return _moved(route, frame, pose.translation.x, pose.translation.y, yaw_of(pose.rotation))


def _moved(route: Route, frame: str, x: float, y: float, yaw: float) -> Route:
    """The path in `frame`, where its own frame has this pose."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    points = route.points.copy()
    points[:, :2] = points[:, :2] @ [[cos, sin], [-sin, cos]] + [x, y]
    points[:, 2:] += yaw
    return replace(route, points=points, frame=frame)
