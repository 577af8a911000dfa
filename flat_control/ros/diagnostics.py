"""/diagnostics, once a second and at each change, which also goes to the log."""

import re
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from flat_control.reference.origin import Origin
from flat_control.reference.reference import Reference
from flat_control.ros.loop import ControlLoop
from flat_control.ros.states import header
from flat_control.supervisor.health import ERROR, OK, WARN, Health, figures, health

_PERIOD_SECONDS = 1.0
_NUMBER = re.compile(r"[\d.]+")


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._health = self._logged = Health(OK, "")
        self._published_at = self._clock_moved_at = self._logged_at = 0.0
        self._clock = -1
        self._origin = Origin()

    def update(self, loop: ControlLoop | None, idle_reason: str) -> None:
        """`idle_reason` is empty while the node is active."""
        wall = time.monotonic()
        if loop and loop.now() != self._clock:
            self._clock, self._clock_moved_at = loop.now(), wall
        if loop and loop.supervisor.controller:
            self._say_what_was_read(loop.supervisor.controller.reference)
        if loop is None or idle_reason:
            latest = Health(WARN, idle_reason)
        else:
            latest = health(loop.supervisor, clock_runs=wall - self._clock_moved_at < 1.5)
        if _alike(latest, self._health) and wall - self._published_at < _PERIOD_SECONDS:
            return
        self._health, self._published_at = latest, wall
        if loop and not idle_reason and (hint := loop.hint()):
            latest = Health(latest.level, f"{latest.message}; {hint}")
        # To wait for a machine or a goal is how every run begins.
        expected = loop and loop.supervisor.mode == "waiting" and not loop.supervisor.rejection
        self._log(Health(OK, latest.message) if expected else latest, wall)
        if self._publisher.get_subscription_count():
            self._publish(latest, loop)

    def _say_what_was_read(self, reference: Reference) -> None:
        if reference.origin.summary and reference.origin is not self._origin:
            self._origin, logger = reference.origin, self._node.get_logger()
            logger.info(f"{reference.source}: {self._origin.summary}")
            for note in self._origin.notes:
                logger.warning(f"{reference.source}: {note}")

    def _log(self, latest: Health, wall: float) -> None:
        if _alike(latest, self._logged) or (latest.level != ERROR and wall - self._logged_at < 0.5):
            return
        self._logged, self._logged_at = latest, wall
        logger = self._node.get_logger()
        # rclpy ties a severity to each line that logs.
        if latest.level == OK:
            logger.info(latest.message)
        elif latest.level == WARN:
            logger.warning(latest.message)
        else:
            logger.error(latest.message)

    def _publish(self, latest: Health, loop: ControlLoop | None) -> None:
        now, values = loop.now() if loop else self._node.get_clock().now().nanoseconds, {}
        if loop:
            values = figures(loop.supervisor, now)
            values["step_time"] = f"{loop.step_time:.6f}"
            values["step_time_max"] = f"{loop.longest_step_time:.6f}"
            loop.longest_step_time = 0.0
        status = DiagnosticStatus(
            level=bytes([latest.level]),
            name=self._node.get_fully_qualified_name(),
            message=latest.message,
            hardware_id=loop.supervisor.law.name if loop else "",
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        self._publisher.publish(DiagnosticArray(header=header(now), status=[status]))


def _alike(one: Health, other: Health) -> bool:
    """A number that changes in a message is no news."""
    return one == other or _NUMBER.sub("", one.message) == _NUMBER.sub("", other.message)
