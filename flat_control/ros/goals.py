"""Action goals on their way to the supervisor, and their outcomes on the way back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rclpy.node import Node

from flat_control.errors import FlatControlError, StateError
from flat_control.messages.fields import SECOND
from flat_control.messages.routes import Route
from flat_control.ros.action_server import ActionThread, Ending, Goal
from flat_control.ros.inbox import ReferenceInbox, Sending
from flat_control.ros.message_classes import message_class
from flat_control.supervisor.offers import Outcome, Ticket
from flat_control.supervisor.supervisor import Supervisor

_FEEDBACK_PERIOD = SECOND // 20


class Answer(NamedTuple):
    ending: Ending
    code: int = 0
    message: str = ""
    halts: bool = False  # the machine must not go on with the route


_PREEMPTED = Answer("abort", message="a newer reference has taken its place")


@dataclass
class Job:
    """What a goal asks for."""

    route: Route


class Action(ABC):
    """One type of action: how its goals are read, judged and answered."""

    name: str
    type: str
    # Whether a new goal ends the old one at once, and not only when it is found sound.
    newest_only = False
    interrupted: int  # the code of a goal that the node's user has ended

    def __init__(self, node: Node, supervisor: Supervisor, now: Callable[[], int]) -> None:
        """Raises SettingsError if the action's package is missing."""
        self.supervisor, self.now, self.kind = supervisor, now, message_class(self.type)

    @abstractmethod
    def read(self, request: Any) -> Job:
        """In the action's thread."""

    @abstractmethod
    def code_of(self, error: Exception, job: Any) -> int:
        """Of a goal that was rejected or has failed. `job` is None if it could not be read."""

    @abstractmethod
    def judge(self, job: Any, ticket: Ticket) -> Answer | None:
        """Of the goal that is being followed, or has reached its end. None if it goes on."""

    @abstractmethod
    def feedback(self, job: Any) -> Any: ...

    @abstractmethod
    def result(self, answer: Answer) -> Any: ...


@dataclass(eq=False)
class _Open:
    goal: Goal
    job: Job
    sending: Sending
    earlier: list[Ticket] = field(default_factory=list)  # of the goals that it has ended


class Goals:
    def __init__(self, node: Node, action: Action, inbox: ReferenceInbox, *, is_open: bool) -> None:
        self._action, self._supervisor, self._inbox = action, action.supervisor, inbox
        self._server = ActionThread(node, action.kind, action.name, action.read, is_open=is_open)
        self._open: list[_Open] = []
        self._told_at = 0
        self._blind_since: int | None = None

    def open(self) -> None:
        self._server.open = True

    def work(self) -> None:
        now = self._action.now()
        while self._server.arrived:
            self._take(self._server.arrived.popleft())
        for entry in list(self._open):
            if answer := self._answer(entry, now):
                self._end(entry, answer)
            elif self._is_followed(entry) and not 0 <= now - self._told_at < _FEEDBACK_PERIOD:
                self._told_at = now
                entry.goal.tell(self._action.feedback(entry.job))
        if not self._open:
            self._blind_since = None

    def abort_all(self, why: str) -> None:
        """Their routes are dropped too: nobody would be watching when they went on."""
        self._server.open = False
        while self._server.arrived:
            self._take(self._server.arrived.popleft())
        for entry in list(self._open):
            self._end(entry, Answer("abort", self._action.interrupted, why, halts=True))

    def close(self) -> None:
        self._server.close()

    def _take(self, goal: Goal) -> None:
        action, job, earlier = self._action, goal.content, []
        if isinstance(job, Exception):
            cause = job if isinstance(job, FlatControlError) else f"it cannot be read: {job!r}"
            answer = Answer("abort", action.code_of(job, None), str(cause))
            goal.end("abort", action.result(answer))
            for entry in list(self._open) if action.newest_only else ():
                self._end(entry, _PREEMPTED._replace(halts=True))
            return
        for entry in list(self._open) if action.newest_only else ():
            earlier += [t for t in (*entry.earlier, entry.sending.ticket) if t.is_open]
            self._end(entry, _PREEMPTED)
        self._open.append(_Open(goal, job, self._inbox.send(job.route, as_goal=True), earlier))

    def _answer(self, entry: _Open, now: int) -> Answer | None:
        action, ticket = self._action, entry.sending.ticket
        if entry.goal.cancel_requested:
            return Answer("canceled", halts=True)
        if ticket.error:
            halts = action.newest_only or ticket.outcome is Outcome.FAILED
            return Answer("abort", action.code_of(ticket.error, entry.job), ticket.message, halts)
        if ticket.outcome is Outcome.SUPERSEDED:
            return _PREEMPTED
        if ticket.outcome is Outcome.CANCELLED:
            return Answer("abort", action.interrupted, ticket.message)
        if ticket.outcome is Outcome.PENDING:
            return self._while_pending(entry, now)
        if self._supervisor.mode == "stopped":
            return Answer("abort", action.interrupted, "the controller was stopped", halts=True)
        if not self._is_current(ticket):
            return _PREEMPTED
        return action.judge(entry.job, ticket) if self._supervisor.steering else None

    def _while_pending(self, entry: _Open, now: int) -> Answer | None:
        """A pause may last, but a client must learn that there is nothing to steer by."""
        supervisor = self._supervisor
        problem = supervisor.senses.problem(now, entry.job.route.frame)
        if not problem or supervisor.mode in ("paused", "stopped"):
            self._blind_since = None
            return None
        self._blind_since = min(now, self._blind_since or now)
        if now - self._blind_since <= max(supervisor.options.resume_timeout, 5.0) * SECOND:
            return None
        error = StateError(f"no usable state: {problem}")
        return Answer("abort", self._action.code_of(error, entry.job), str(error), halts=True)

    def _is_current(self, ticket: Ticket) -> bool:
        mission = self._supervisor.agenda.current
        return mission is not None and mission.offer.ticket is ticket

    def _is_followed(self, entry: _Open) -> bool:
        """Or, while it is being prepared, the goal that it has replaced."""
        tickets = (entry.sending.ticket, *entry.earlier)
        return bool(self._supervisor.steering) and any(map(self._is_current, tickets))

    def _end(self, entry: _Open, answer: Answer) -> None:
        self._open.remove(entry)
        entry.goal.end(answer.ending, self._action.result(answer))
        tickets = (entry.sending.ticket, *entry.earlier)
        if answer.halts and any(t.is_open or self._is_current(t) for t in tickets):
            self._inbox.cancel()
