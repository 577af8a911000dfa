"""The topic that states arrive on."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from flat_control.errors import StateError
from flat_control.messages.wiring import Wiring
from flat_control.ros.decoding import StateDecoder
from flat_control.ros.internals import take_waiting
from flat_control.ros.message_classes import message_class
from flat_control.ros.metronome import NEWEST_ONLY

# Where other machines publish too, their messages must not push ours out of the queue.
_SHARED = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)


class StateInlet:
    """Hands on only the newest message about this machine, however many have piled up."""

    def __init__(
        self, node: Node, wiring: Wiring, state_type: str | None, on_state: Callable[[bytes], None]
    ) -> None:
        self._node, self._wiring, self._on_state = node, wiring, on_state
        topic, type_name = wiring.states_as(state_type)
        self._type = message_class(type_name)
        self.decode: Callable[[bytes], Any] = StateDecoder(self._type).decode
        callback, qos = (self._sift, _SHARED) if wiring.foreign_state else (on_state, NEWEST_ONLY)
        self._subscription = node.create_subscription(self._type, topic, callback, qos, raw=True)

    def hint(self) -> str:
        """Why no state arrives, as far as the ROS graph shows."""
        topic, wanted = self._subscription.topic_name, self._type.__name__
        found = {info.topic_type for info in self._node.get_publishers_info_by_topic(topic)}
        if not found:
            return f"nothing publishes {topic}"
        if any(kind.endswith(f"/{wanted}") for kind in found):
            return f"listening on {topic}"
        return f"{topic} carries {', '.join(sorted(found))}, not {wanted}: see state_type"

    def _sift(self, data: bytes) -> None:
        later = take_waiting(self._subscription, _SHARED.depth)
        self._on_state(next(filter(self._is_ours, reversed(later)), data))

    def _is_ours(self, data: bytes) -> bool:
        try:
            return self._wiring.read_state(self.decode(data)) is not None
        except StateError:
            return True  # the supervisor must hear of it
