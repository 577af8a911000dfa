"""/tf and /tf_static, heard only once a path needs them, for they are costly to hear."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from flat_control.errors import FrameError, SettingsError
from flat_control.messages.routes import Route
from flat_control.ros.decoding import decode_transforms
from flat_control.ros.message_classes import message_class
from flat_control.supervisor.locator import Locator
from flat_control.supervisor.supervisor import Supervisor

# A new listener must first discover the publishers.
_PATIENCE_SECONDS = 5.0
_TOPICS = {
    "/tf": QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT),
    "/tf_static": QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL),
}


class TfListener:
    def __init__(self, node: Node, supervisor: Supervisor, now: Callable[[], int]) -> None:
        self._node, self._locator, self._now = node, Locator(supervisor), now
        self._listening = False
        # Not for each route: a planner replaces one that waits before its patience can run out.
        self._missing: dict[str, float] = {}

    def admit(self, route: Route) -> Route | None:
        """None while its transform may yet arrive. Raises FrameError."""
        if self._locator.is_needed_for(route) and not self._listening:
            self._listen(route)
        if admitted := self._locator.admit(self._now(), route):
            self._missing = {}
            return admitted
        since = self._missing.get(route.frame, time.monotonic())
        self._missing = {route.frame: since}
        if time.monotonic() - since > _PATIENCE_SECONDS:
            raise FrameError(self._locator.complaint(route))
        return None

    def _listen(self, route: Route) -> None:
        try:
            kind = message_class("tf2_msgs/msg/TFMessage")
        except SettingsError as error:
            raise FrameError(f"{self._locator.complaint(route)}: {error}") from None
        for topic, qos in _TOPICS.items():
            hear = partial(self._hear, kind, topic == "/tf_static")
            self._node.create_subscription(kind, topic, hear, qos, raw=True)
        self._listening = True

    def _hear(self, kind: type, static: bool, data: bytes) -> None:
        with suppress(ValueError):  # a damaged message is as good as a lost one
            self._locator.hear(self._now(), decode_transforms(data, kind), static=static)
