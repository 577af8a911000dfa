"""A reference that was sent, and what has become of it."""

import os
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from flat_control.errors import BadReferenceError, FlatControlError
from flat_control.messages.routes import Route
from flat_control.reference.built_in import BUILT_IN
from flat_control.reference.reference import Reference


class Stored(NamedTuple):
    """A reference file, a built-in reference, or a bag and its topic."""

    name: str
    topic: str | None = None


Source = Route | Stored | Reference


def find_stored(name: str | os.PathLike[str], topic: str | None) -> Stored:
    if name in BUILT_IN:
        return Stored(os.fspath(name))
    if not os.path.exists(name):
        raise BadReferenceError(f"{name}: no such file; built in are {', '.join(BUILT_IN)}")
    return Stored(os.path.abspath(name), topic)  # a journal is replayed from another directory


class Outcome(Enum):
    PENDING = "pending"
    RUNNING = "running"
    ARRIVED = "arrived"
    SHORT = "ended short"
    SUPERSEDED = "superseded"
    CANCELLED = "cancelled"  # also by a simulator's reset
    REJECTED = "rejected"
    FAILED = "failed"


@dataclass
class Ticket:
    """For whoever sent a reference. `error` is the cause of a rejection or a failure."""

    outcome: Outcome = Outcome.PENDING
    error: FlatControlError | None = None
    message: str = ""

    @property
    def is_open(self) -> bool:
        return self.outcome in (Outcome.PENDING, Outcome.RUNNING)

    def close(self, outcome: Outcome, cause: FlatControlError | str = "") -> None:
        if self.is_open:
            self.outcome, self.message = outcome, str(cause) or outcome.value
            self.error = cause if isinstance(cause, FlatControlError) else None

    def run(self) -> None:
        """Also after a failure, when the user starts it again."""
        self.outcome, self.error, self.message = Outcome.RUNNING, None, ""


@dataclass(eq=False)
class Offer:
    source: Source
    number: int = 0  # counts them as they come
    held: int = 0  # nanoseconds for which the machine had been held up when it came
    while_held: bool = False
    again: bool = False  # it has been found sound, but was made for a situation that has passed
    ticket: Ticket = field(default_factory=Ticket)

    def reissue(self) -> Ticket:
        """For a second sender of the same reference, who takes the first one's place."""
        old = self.ticket
        self.ticket = Ticket(old.outcome if old.is_open else Outcome.RUNNING)
        old.close(Outcome.SUPERSEDED)
        return self.ticket

    @property
    def frame(self) -> str:
        return self.source.frame if isinstance(self.source, Route) else ""

    @property
    def stamp(self) -> int:
        return self.source.stamp if isinstance(self.source, Route) else 0
