"""The configured node: topics and timers around one supervisor."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from flat_control.bags.teaching import open_reference
from flat_control.errors import SettingsError, StateError
from flat_control.options import NodeOptions
from flat_control.ros.commands import CommandOutlet
from flat_control.ros.follow_path import FollowPath
from flat_control.ros.follow_trajectory import FollowTrajectory
from flat_control.ros.goals import Action, Goals
from flat_control.ros.inbox import ReferenceInbox
from flat_control.ros.law_process import law_for
from flat_control.ros.metronome import Metronome
from flat_control.ros.state_inlet import StateInlet
from flat_control.ros.telemetry import Telemetry
from flat_control.supervisor.journal import Journal
from flat_control.supervisor.safety import Command
from flat_control.supervisor.supervisor import Supervisor

# The action that carries each type of route.
_ACTIONS: dict[str, type[Action]] = {
    "nav_msgs/msg/Path": FollowPath,
    "trajectory_msgs/msg/JointTrajectory": FollowTrajectory,
}
# A gap in the journal ends a replay, so its queue holds some 10 s. That is in few pages, because
# Fast DDS lets each place in a queue grow to the largest page that it ever held.
_JOURNAL_DEPTH, _PAGE_SECONDS, _PAGE_EVENTS = 100, 0.1, 100


class ControlLoop:
    def __init__(
        self, node: Node, options: NodeOptions, settings: dict[str, Any], *, starting: bool
    ) -> None:
        """A node that is `starting` by itself takes goals before it is active."""
        law = law_for(options)
        self.supervisor = Supervisor(law, settings, options, load=open_reference, background=True)
        self._journal = Journal(self.supervisor)
        if options.reference:
            self.supervisor.follow(0, options.reference)
        self.step_time = self.longest_step_time = self._paged_at = 0.0
        self._outlet = CommandOutlet(node, self.supervisor, options)
        self._journal_topic = node.create_publisher(String, "~/journal", _JOURNAL_DEPTH)
        period = self.supervisor.period
        self.now = Metronome(node, period, self._on_tick, simulated=options.use_sim_time).now
        self._inbox = ReferenceInbox(node, self.supervisor, self.now)
        self._telemetry = Telemetry(node, self.supervisor)
        self._states = StateInlet(node, self.supervisor.wiring, options.state_type, self._on_state)
        self._goals = self._serve_goals(node, starting)

    def activate(self) -> None:
        self.tell(self.supervisor.start)
        if self._goals:
            self._goals.open()

    def deactivate(self) -> None:
        self.tell(self.supervisor.release)
        if self._goals:
            self._goals.abort_all("the controller was deactivated")

    def tell(self, order: Callable[[int], Command | None]) -> None:
        """Call the supervisor's start, pause or stop."""
        now = self.now()
        self._send(now, order(now), time.perf_counter())

    def do_chores(self) -> None:
        if self._goals:
            self._goals.work()
        self._inbox.work()
        self._telemetry.publish()
        wall, events = time.monotonic(), self.supervisor.events or ()
        if wall - self._paged_at >= _PAGE_SECONDS or len(events) >= _PAGE_EVENTS:
            self._paged_at = wall
            self._publish_journal(everything=False)

    def finish(self) -> None:
        """Send the safe command, and see that it leaves."""
        self.deactivate()
        self._publish_journal(everything=True)
        if self.supervisor.command is not None:
            self._outlet.wait_until_sent()
        if self._goals:
            self._goals.close()

    def hint(self) -> str:
        """Why the node still waits, as far as the ROS graph shows."""
        if not self.supervisor.feed.state:
            return self._states.hint()
        return "" if self.supervisor.controller else self._inbox.hint()

    def _serve_goals(self, node: Node, is_open: bool) -> Goals | None:
        kind = _ACTIONS[self.supervisor.wiring.routes.type]
        try:
            return Goals(node, kind(node, self.supervisor, self.now), self._inbox, is_open=is_open)
        except SettingsError as error:
            node.get_logger().info(f"{kind.name} is off: {error}", once=True)
            return None

    def _on_state(self, data: bytes) -> None:
        began, now = time.perf_counter(), self.now()
        try:
            command = self.supervisor.receive_state(now, self._states.decode(data))
        except StateError as error:
            command = self.supervisor.distrust(now, str(error))
        self._send(now, command, began)

    def _on_tick(self) -> None:
        began, now = time.perf_counter(), self.now()
        self._send(now, self.supervisor.tick(now), began)

    def _send(self, now: int, command: Command | None, began: float) -> None:
        if command is not None:
            self._outlet.publish(now, command)
            self.step_time = time.perf_counter() - began
            self.longest_step_time = max(self.longest_step_time, self.step_time)

    def _publish_journal(self, *, everything: bool) -> None:
        listeners = self._journal_topic.get_subscription_count()
        for page in self._journal.pages(listeners, everything=everything):
            self._journal_topic.publish(String(data=page))
