"""The configured node: topics and timers around one supervisor."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from flat_control.bags.teaching import open_reference
from flat_control.errors import StateError
from flat_control.options import NodeOptions
from flat_control.ros.commands import CommandOutlet
from flat_control.ros.decoding import StateDecoder
from flat_control.ros.inbox import ReferenceInbox
from flat_control.ros.law_process import law_for
from flat_control.ros.message_classes import message_class
from flat_control.ros.metronome import NEWEST_ONLY, Metronome
from flat_control.ros.telemetry import Telemetry
from flat_control.ros.worker import Worker
from flat_control.supervisor.journal import Journal
from flat_control.supervisor.safety import Command
from flat_control.supervisor.supervisor import Supervisor

# A gap in the journal ends a replay.
_JOURNAL_DEPTH = 500


class ControlLoop:
    def __init__(self, node: Node, options: NodeOptions, settings: dict[str, Any]) -> None:
        law = law_for(options)
        self.supervisor = Supervisor(law, settings, options, load=open_reference, background=True)
        self._node, self._journal = node, Journal(self.supervisor)
        if options.reference:
            self.supervisor.follow(0, options.reference)
        self.step_time = self.longest_step_time = 0.0
        self._outlet = CommandOutlet(node, self.supervisor, options)
        self._journal_topic = node.create_publisher(String, "~/journal", _JOURNAL_DEPTH)
        period, worker = self.supervisor.period, Worker()
        self.now = Metronome(node, period, self._on_tick, simulated=options.use_sim_time).now
        self._inbox = ReferenceInbox(node, self.supervisor, worker, self.now)
        self._telemetry = Telemetry(node, self.supervisor, worker)
        topic, state_type = self.supervisor.wiring.states_as(options.state_type)
        self._state_type = message_class(state_type)
        self._decode = StateDecoder(self._state_type).decode
        self._states = node.create_subscription(
            self._state_type, topic, self._on_state, NEWEST_ONLY, raw=True
        )

    def tell(self, order: Callable[[int], Command | None]) -> None:
        """Call the supervisor's start, pause or stop."""
        now = self.now()
        self._send(now, order(now), time.perf_counter())

    def do_chores(self) -> None:
        self._inbox.work()
        self._telemetry.publish()
        self._publish_journal(everything=False)

    def finish(self) -> None:
        """Send the safe command, and see that it leaves."""
        self.tell(self.supervisor.release)
        self._publish_journal(everything=True)
        if self.supervisor.command is not None:
            self._outlet.wait_until_sent()

    def state_topic_hint(self) -> str:
        """Why no state arrives, as far as the ROS graph shows."""
        topic, wanted = self._states.topic_name, self._state_type.__name__
        found = {info.topic_type for info in self._node.get_publishers_info_by_topic(topic)}
        if not found:
            return f"nothing publishes {topic}"
        if any(kind.endswith(f"/{wanted}") for kind in found):
            return f"listening on {topic}"
        return f"{topic} carries {', '.join(sorted(found))}, not {wanted}: see state_type"

    def _on_state(self, data: bytes) -> None:
        began, now = time.perf_counter(), self.now()
        try:
            command = self.supervisor.receive_state(now, self._decode(data))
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
