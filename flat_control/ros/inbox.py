"""The way of a reference from its topic to the supervisor, with the slow parts in a worker."""

from collections.abc import Callable
from functools import partial

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message

from flat_control.errors import BadReferenceError, FlatControlError
from flat_control.messages.routes import Route
from flat_control.ros.frames import Frames
from flat_control.ros.message_classes import message_class
from flat_control.ros.worker import Worker
from flat_control.supervisor.supervisor import Supervisor


class ReferenceInbox:
    """Keeps only the newest message that it has not read yet."""

    def __init__(
        self, node: Node, supervisor: Supervisor, worker: Worker, now: Callable[[], int]
    ) -> None:
        self._supervisor, self._worker, self._now = supervisor, worker, now
        self._frames = Frames(node)
        self._unread: bytes | None = None
        self._route: Route | None = None
        topic, type_name = supervisor.wiring.routes
        self._type = message_class(type_name)
        durability = DurabilityPolicy[supervisor.options.reference_durability.upper()]
        # Raw, since building a long message's Python objects takes seconds.
        qos = QoSProfile(depth=5, durability=durability)
        self._topic = node.create_subscription(
            self._type, topic, self._on_message, qos, raw=True
        ).topic_name
        self._node, self._takes_latched = node, durability == DurabilityPolicy.TRANSIENT_LOCAL

    def hint(self) -> str:
        """Why a reference may have been missed."""
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        kinds = {info.qos_profile.durability for info in publishers}
        if DurabilityPolicy.TRANSIENT_LOCAL in kinds and not self._takes_latched:
            return (
                f"{self._topic} is latched: to take what was sent before this node started, "
                "set reference_durability to transient_local"
            )
        if DurabilityPolicy.VOLATILE in kinds and self._takes_latched:
            return f"a publisher of {self._topic} does not latch, as reference_durability demands"
        return ""

    def work(self) -> None:
        """Move everything on by a stage, without waiting for any."""
        supervisor, worker = self._supervisor, self._worker
        worker.poll()
        if self._route and supervisor.feed.state:
            self._offer(self._route)
        if worker.busy:
            return
        if order := supervisor.next_order(self._now()):
            fill = partial(order.fill, supervisor.law, supervisor.load)
            worker.start(fill, lambda result: supervisor.deliver(self._now(), result))
        elif self._unread is not None:
            worker.start(partial(self._read, self._unread), self._on_read)
            self._unread = None

    def _on_message(self, data: bytes) -> None:
        self._unread = data
        self.work()

    def _read(self, data: bytes) -> Route:
        message = deserialize_message(data, self._type)
        try:
            return self._supervisor.wiring.read_route(message)
        finally:
            items = getattr(message, "poses", None) or getattr(message, "points", None)
            while items:  # freeing them in one go would hold the interpreter
                del items[-100:]

    def _on_read(self, result: Route | Exception) -> None:
        if isinstance(result, Route):
            self._route = result
        elif isinstance(result, FlatControlError):
            self._supervisor.reject(result)
        else:
            self._supervisor.reject(BadReferenceError(f"it cannot be read: {result!r}"))

    def _offer(self, route: Route) -> None:
        try:
            transformed = self._frames.transform(route, self._supervisor.feed.frame)
        except BadReferenceError as error:
            self._supervisor.reject(error)
        else:
            if transformed is None:
                return
            self._supervisor.offer(self._now(), transformed)
        self._route = None
