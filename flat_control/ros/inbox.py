"""The way of a route from a topic or a goal to the supervisor, with the slow parts in a worker."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message

from flat_control.errors import BadReferenceError, FlatControlError, FrameError
from flat_control.messages.routes import Route
from flat_control.ros.message_classes import message_class
from flat_control.ros.tf_listener import TfListener
from flat_control.ros.worker import Worker
from flat_control.supervisor.agenda import MOST_WAITING
from flat_control.supervisor.offers import Outcome, Ticket
from flat_control.supervisor.supervisor import Supervisor


@dataclass(eq=False)
class Sending:
    """Its ticket is the supervisor's, once that has the route."""

    route: Route
    as_goal: bool
    ticket: Ticket = field(default_factory=Ticket)


class ReferenceInbox:
    """Keeps the order in which routes came, and drops the oldest if they come too fast."""

    def __init__(self, node: Node, supervisor: Supervisor, now: Callable[[], int]) -> None:
        self._node, self._supervisor, self._now = node, supervisor, now
        # Two, so that a cancel is not read only when a long path has been prepared.
        self._reader, self._planner = Worker(), Worker()
        self._frames = TfListener(node, supervisor, now)
        self._unread: deque[bytes] = deque(maxlen=MOST_WAITING)
        self._held: list[Sending] = []  # until the state's frame, and the way to theirs, are known
        topic, type_name = supervisor.wiring.routes
        self._type = message_class(type_name)
        self._durability = DurabilityPolicy[supervisor.options.reference_durability.upper()]
        qos = QoSProfile(depth=5, durability=self._durability)
        # Raw, since building a long message's Python objects takes seconds.
        subscription = node.create_subscription(self._type, topic, self._on_message, qos, raw=True)
        self._topic = subscription.topic_name

    def send(self, route: Route, *, as_goal: bool = False) -> Sending:
        sending = Sending(route, as_goal)
        self._held.append(sending)
        self._drop_held(len(self._held) - MOST_WAITING, Outcome.SUPERSEDED)
        self._offer_held()
        return sending

    def cancel(self) -> None:
        self._drop_held(len(self._held), Outcome.CANCELLED)
        self._supervisor.cancel(self._now())

    def work(self) -> None:
        """Move everything on by a stage, without waiting for any."""
        supervisor = self._supervisor
        self._reader.poll()
        self._planner.poll()
        self._offer_held()
        if self._unread and not self._reader.busy:
            self._reader.start(partial(self._read, self._unread.popleft()), self._on_read)
        if not self._planner.busy and (order := supervisor.next_order(self._now())):
            fill = partial(order.fill, supervisor.law, supervisor.load)
            self._planner.start(fill, lambda result: supervisor.deliver(self._now(), result))

    def hint(self) -> str:
        """Why a reference may have been missed."""
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        kinds = {info.qos_profile.durability for info in publishers} - {self._durability}
        if DurabilityPolicy.TRANSIENT_LOCAL in kinds:
            return (
                f"{self._topic} is latched: to take what was sent before this node started, "
                "set reference_durability to transient_local"
            )
        if DurabilityPolicy.VOLATILE in kinds:
            return f"a publisher of {self._topic} does not latch, as reference_durability demands"
        return ""

    def _on_message(self, data: bytes) -> None:
        self._unread.append(data)
        self.work()

    def _read(self, data: bytes) -> Route:
        message = deserialize_message(data, self._type)
        try:
            return self._supervisor.wiring.read_route(message)
        finally:
            free_slowly(getattr(message, "poses", None) or getattr(message, "points", []))

    def _on_read(self, result: Route | Exception) -> None:
        if not isinstance(result, Exception):
            self.send(result)
        elif isinstance(result, FlatControlError):
            self._supervisor.reject(result)
        else:
            self._supervisor.reject(BadReferenceError(f"it cannot be read: {result!r}"))

    def _offer_held(self) -> None:
        """A route that can be offered overtakes older ones that still wait."""
        supervisor = self._supervisor
        for sending in list(self._held):
            route: Route | None = sending.route
            try:
                if sending.route.frame:
                    route = self._frames.admit(sending.route) if supervisor.feed.state else None
            except FrameError as error:
                supervisor.reject(error)
                sending.ticket.close(Outcome.REJECTED, error.with_traceback(None))
                self._held.remove(sending)
                continue
            if route:
                self._drop_held(self._held.index(sending), Outcome.SUPERSEDED)
                self._held.remove(sending)
                sending.ticket = supervisor.offer(self._now(), route, sending.as_goal)

    def _drop_held(self, count: int, outcome: Outcome) -> None:
        for _ in range(count):
            self._held.pop(0).ticket.close(outcome)


def free_slowly(items: list[Any]) -> None:
    """To free a long message's parts in one go would hold up every thread."""
    while items:
        del items[-100:]
