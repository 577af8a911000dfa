"""A bag's plans on their way to the supervisor, with its /tf where their frame needs that."""

from typing import Any

from flat_control.bags.reading import Bag, Message, Topic
from flat_control.errors import BadReferenceError, FrameError
from flat_control.messages.fields import frame_of
from flat_control.messages.routes import Route
from flat_control.messages.transforms import read_transforms
from flat_control.supervisor.locator import Locator
from flat_control.supervisor.supervisor import Supervisor


class RecordedFrames:
    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor, self._locator = supervisor, Locator(supervisor)
        self._waiting: Route | None = None

    @staticmethod
    def topics(bag: Bag, states: Topic, plans: Topic) -> list[Topic]:
        """/tf and /tf_static, each from the namespace nearest to the states. None if not needed."""
        own = next((frame_of(message.content) for message in bag.messages(states)), "")
        if all(frame_of(plan.content) in ("", own) for plan in bag.messages(plans)):
            return []
        nearest = {}
        for topic in sorted(bag.topics, key=lambda topic: len(topic.name)):
            namespace, _, name = topic.name.strip("/").rpartition("/")
            around_states = not namespace or states.name.strip("/").startswith(f"{namespace}/")
            if topic.kind == "TFMessage" and name in ("tf", "tf_static") and around_states:
                nearest[name] = topic
        return list(nearest.values())

    def take_transforms(self, now: int, message: Message) -> None:
        static = message.topic.endswith("tf_static")
        self._locator.hear(now, read_transforms(message.content), static=static)

    def take_plan(self, message: Any) -> None:
        try:
            self._waiting = self._supervisor.wiring.read_route(message)
        except BadReferenceError as error:
            self._supervisor.reject(error)

    def offer(self, now: int) -> None:
        """The last plan, as soon as its transform has come."""
        route, supervisor = self._waiting, self._supervisor
        if route is None:
            return
        try:
            admitted = self._locator.admit(now, route)
        except FrameError as error:
            self._waiting = None
            supervisor.reject(error)
            return
        if admitted:
            self._waiting = None
            supervisor.offer(now, admitted)
        else:
            supervisor.reject(FrameError(self._locator.complaint(route)))
