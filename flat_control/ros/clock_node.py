"""/clock for a simulation that has no other source of it."""

import sys
from collections.abc import Sequence

from rclpy.node import Node
from rclpy.publisher import Publisher
from rosgraph_msgs.msg import Clock

from flat_control.messages.fields import SECOND, nanoseconds
from flat_control.ros.metronome import NEWEST_ONLY
from flat_control.ros.running import run_node

_NAME = "flat_clock"
_STEP = 5_000_000  # ns; it divides the usual sample times
# Long enough to have discovered a clock that was there before.
_LOOK_SECONDS = 1.5


class ClockNode(Node):
    """Gives way to any other publisher, and goes on from that one's time when it leaves."""

    def __init__(self) -> None:
        super().__init__(_NAME)
        self._time = 0
        self._publisher: Publisher | None = None
        self.create_subscription(Clock, "/clock", self._hear, NEWEST_ONLY)
        self.create_timer(_STEP / SECOND, self._tick)
        self.create_timer(_LOOK_SECONDS, self._look_for_others)

    def _hear(self, message: Clock) -> None:
        if self._publisher is None:
            self._time = nanoseconds(message.clock)

    def _tick(self) -> None:
        if self._publisher is not None:
            self._time += _STEP
            message = Clock()
            message.clock.sec, message.clock.nanosec = divmod(self._time, SECOND)
            self._publisher.publish(message)

    def _look_for_others(self) -> None:
        publishers = self.count_publishers(self.resolve_topic_name("/clock"))
        if self._publisher is None and publishers == 0:
            self._publisher = self.create_publisher(Clock, "/clock", 10)
        elif self._publisher is not None and publishers > 1:
            self.destroy_publisher(self._publisher)
            self._publisher = None


def main(args: Sequence[str] | None = None) -> int:
    return run_node(ClockNode, args, name=_NAME)


if __name__ == "__main__":
    sys.exit(main())
