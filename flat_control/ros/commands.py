"""The topics that commands leave on."""

import time
from array import array
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from std_msgs.msg import Float64, Float64MultiArray

from flat_control.errors import SettingsError
from flat_control.law.law import Law
from flat_control.messages.fields import SECOND
from flat_control.options import MachineOptions, NodeOptions

_DEPTH = 10


def command_topic(law: Law, options: MachineOptions) -> tuple[Any, str]:
    """The message type and the topic's name."""
    if not law.wheeled:
        return Float64MultiArray, "commands"
    if options.thrust_coefficients:
        raise SettingsError(f"{law.name} has no rotors for thrust_coefficients")
    return TwistStamped if options.stamped else Twist, "cmd_vel"


class CommandOutlet:
    """Fills one message again and again: making one costs more than the control step."""

    def __init__(self, node: Node, law: Law, options: NodeOptions) -> None:
        singles = options.command_topics or ()
        if singles and not len(singles) == len(set(singles)) == len(law.commands):
            raise SettingsError(
                f"command_topics needs a topic for each of {', '.join(law.commands)}"
            )
        kind, topic = command_topic(law, options)
        self._to_wire = options.to_wire
        self._message, self._single = kind(), Float64()
        self._stamp = self._message.header.stamp if kind is TwistStamped else None
        self._twist = getattr(self._message, "twist", self._message) if law.wheeled else None
        if kind is TwistStamped:
            self._message.header.frame_id = "base_link"
        self._main = node.create_publisher(kind, topic, _DEPTH)
        try:
            self._singles = [node.create_publisher(Float64, name, _DEPTH) for name in singles]
        except (NameValidationException, RuntimeError) as error:
            raise SettingsError(f"command_topics: {error}") from None

    def publish(self, now: int, command: Sequence[float]) -> None:
        values = self._to_wire(command)
        if self._twist is None:
            self._message.data = array("d", values)
        else:
            self._twist.linear.x, self._twist.angular.z = values
            if self._stamp is not None:
                self._stamp.sec, self._stamp.nanosec = divmod(now, SECOND)
        self._main.publish(self._message)
        if self._singles:
            for publisher, value in zip(self._singles, values, strict=True):
                self._single.data = value
                publisher.publish(self._single)

    def wait_until_sent(self) -> None:
        """A message still on its way is lost with its publisher."""
        for publisher in (self._main, *self._singles):
            publisher.wait_for_all_acked(Duration(seconds=0.3))
        time.sleep(0.1)  # best-effort subscribers acknowledge nothing
