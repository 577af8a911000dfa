"""The time in nanoseconds, and a call in every period of it."""

import time
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock as ClockMessage

from flat_control.messages.fields import SECOND, nanoseconds

# Connects to reliable and best-effort publishers alike, and never queues an old message.
NEWEST_ONLY = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class Metronome:
    """Not a timer on the node's clock, which fails in two ways.

    It stalls for as long as the system's clock was set back. And in the events executor, /clock
    messages that arrive in a burst make it fire early and then skip periods.
    """

    def __init__(
        self, node: Node, period: float, beat: Callable[[], None], *, simulated: bool
    ) -> None:
        self._period, self._beat = round(period * SECOND), beat
        self._time = self._count = 0
        self.now: Callable[[], int] = (lambda: self._time) if simulated else time.time_ns
        if simulated:
            node.create_subscription(ClockMessage, "/clock", self._on_clock, NEWEST_ONLY)
        else:
            node.create_timer(period, beat, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _on_clock(self, message: ClockMessage) -> None:
        self._time = nanoseconds(message.clock)
        # A little early is on time: simulators round.
        count = (self._time + self._period // 1000) // self._period
        if count != self._count:
            self._count = count
            self._beat()
