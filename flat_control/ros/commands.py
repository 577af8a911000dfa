"""The topics that commands leave on."""

import time
from collections.abc import Sequence

from rclpy.duration import Duration
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from std_msgs.msg import Float64

from flat_control.errors import SettingsError
from flat_control.options import NodeOptions
from flat_control.ros.message_classes import message_class
from flat_control.supervisor.supervisor import Supervisor

_DEPTH = 10


class CommandOutlet:
    """Fills one message again and again: making one costs more than the control step."""

    def __init__(self, node: Node, supervisor: Supervisor, options: NodeOptions) -> None:
        singles, commands = options.command_topics or (), supervisor.law.commands
        if singles and not len(singles) == len(set(singles)) == len(commands):
            raise SettingsError(f"command_topics needs a topic for each of {', '.join(commands)}")
        self._supervisor, self._to_wire = supervisor, options.to_wire
        channel = supervisor.wiring.commands
        kind = message_class(channel.type)
        self._message, self._single = kind(), Float64()
        self._main = node.create_publisher(kind, channel.topic, _DEPTH)
        try:
            self._singles = [node.create_publisher(Float64, name, _DEPTH) for name in singles]
        except (NameValidationException, RuntimeError) as error:
            raise SettingsError(f"command_topics: {error}") from None

    def publish(self, now: int, command: Sequence[float]) -> None:
        self._supervisor.wiring.fill_command(self._message, now, command)
        self._main.publish(self._message)
        if self._singles:
            for publisher, value in zip(self._singles, self._to_wire(command), strict=True):
                self._single.data = value
                publisher.publish(self._single)

    def wait_until_sent(self) -> None:
        """A message still on its way is lost with its publisher."""
        for publisher in (self._main, *self._singles):
            publisher.wait_for_all_acked(Duration(seconds=0.3))
        time.sleep(0.1)  # best-effort subscribers acknowledge nothing
