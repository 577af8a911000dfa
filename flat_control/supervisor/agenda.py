"""Which mission is in use, which comes next, and what has to be prepared."""

from bisect import insort
from collections.abc import Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Any

from flat_control.errors import FlatControlError
from flat_control.messages.routes import Route
from flat_control.supervisor.missions import LIMITS, Mission, Revision
from flat_control.supervisor.offers import Offer, Outcome, Source, Ticket
from flat_control.supervisor.work import Order, Prepared

MOST_WAITING = 4  # offers; each is tried only if all newer ones are rejected
_BY_AGE = attrgetter("number")


class Agenda:
    """An offer waits, is ordered, comes in as a mission and becomes the current one.

    One order is out at a time. A sound offer supersedes all older ones.
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.settings = settings
        self.waiting: list[Offer] = []  # the newest last
        self.order: Order | None = None
        self.incoming: Mission | None = None
        self.current: Mission | None = None
        self.revision: Revision | None = None  # of the current one, about to replace it
        self.rejection = ""  # why the last reference or change was not taken
        self.took = 0  # nanoseconds, for the last order
        self._offers = self._offers_at_rejection = self._ordered_at = 0

    @property
    def idle(self) -> bool:
        return not (self.pending or self.order or self.revision or self.outdated)

    @property
    def pending(self) -> list[Offer]:
        """The offers that have yet to take over or be rejected, the newest last."""
        offers = [self.incoming.offer] if self.incoming else []
        if self.order and not self.order.revises and self.order.offer.ticket.is_open:
            offers.append(self.order.offer)
        return sorted(offers + self.waiting, key=_BY_AGE)

    @property
    def outdated(self) -> bool:
        """Whether the current mission needs a revision, and none is ready."""
        return bool(self.current and self.current.settings != self.settings and not self.revision)

    @property
    def frame(self) -> str:
        return self.current.offer.frame if self.current else ""

    def may_replace_current(self, now: int) -> bool:
        """Whether anything is pending but a mission that is to follow later."""
        follows = self.incoming and self.incoming.begin is not None and self.incoming.begin > now
        return len(self.pending) > bool(follows)

    # The way of an offer

    def add(self, source: Source, held: int, *, while_held: bool) -> Ticket:
        self._offers += 1
        self.waiting.append(Offer(source, self._offers, held, while_held))
        if len(self.waiting) > MOST_WAITING:
            self.waiting.pop(0).ticket.close(Outcome.SUPERSEDED)
        return self.waiting[-1].ticket

    def place(self, order: Order, now: int) -> None:
        self.order, self._ordered_at = order, now
        if not order.revises:
            self.waiting.remove(order.offer)

    def deliver(
        self, now: int, result: Prepared, *, steering: bool, under_way: bool, needed: bool
    ) -> None:
        """The current mission may be `steering`, at least `under_way`, and `needed` any longer."""
        order, self.order = self.order, None
        assert order is not None
        self.took = max(now - self._ordered_at, 0)
        if order.revises:
            if self.current and self.current.offer is order.offer:
                self._deliver_revision(order, result, needed)
        elif order.offer.ticket.is_open:
            # If the newcomer is rejected, nobody expects an old reference to start in its place.
            if not under_way:
                self.drop_current(Outcome.SUPERSEDED)
            if isinstance(result, Mission):
                self._admit(now, result, steering)
            elif isinstance(result, FlatControlError):
                order.offer.ticket.close(Outcome.REJECTED, result)
                self.note_rejection(result, order.offer)

    def _admit(self, now: int, mission: Mission, steering: bool) -> None:
        for offer in self.pending:
            if offer.number < mission.offer.number:
                offer.ticket.close(Outcome.SUPERSEDED)
        self.waiting = [offer for offer in self.waiting if offer.ticket.is_open]
        self.incoming = mission
        if mission.offer.number > self._offers_at_rejection:
            self.rejection = ""
        follows = mission.begin is not None and mission.begin > now
        if mission.situation.must_be_near and not (steering or follows):
            self.drop_current(Outcome.SUPERSEDED)
        # A file with nothing before it needs no takeover, and stays if its start is a fault.
        if not (
            self.current or isinstance(mission.offer.source, Route) or mission.situation.moving
        ):
            self.current, self.incoming = mission, None

    def prepare_again(self) -> None:
        """The incoming mission no longer fits the machine's motion, or the settings."""
        assert self.incoming is not None
        offer, self.incoming = self.incoming.offer, None
        offer.again = True
        insort(self.waiting, offer, key=_BY_AGE)

    def begin(self) -> None:
        """The incoming mission has taken over."""
        assert self.incoming is not None
        self.drop_current(Outcome.SUPERSEDED)
        self.current, self.incoming = self.incoming, None
        if self.current.offer.ticket.is_open:
            self.current.offer.ticket.run()

    def reject_incoming(self, error: FlatControlError) -> None:
        assert self.incoming is not None
        self.incoming.offer.ticket.close(Outcome.REJECTED, error)
        self.note_rejection(error, self.incoming.offer)
        self.incoming = None

    def note_rejection(self, error: FlatControlError, offer: Offer | None = None) -> None:
        """It stands until a newer reference is taken."""
        self._offers_at_rejection = offer.number if offer else self._offers
        self.rejection = f"reference rejected: {error}"

    def drop_current(self, outcome: Outcome, cause: FlatControlError | str = "") -> None:
        if self.current:
            self.current.offer.ticket.close(outcome, cause)
        self.current = self.revision = None

    def drop_pending(self, outcome: Outcome, cause: str = "") -> None:
        """An order that is out comes back to a closed ticket, and is then thrown away."""
        for offer in self.pending:
            offer.ticket.close(outcome, cause)
        self.waiting, self.incoming = [], None

    def drop_routes(self, cause: str) -> None:
        """Those that came as messages, and will be sent again."""
        if any(isinstance(offer.source, Route) for offer in self.pending):
            self.drop_pending(Outcome.CANCELLED, cause)
        if self.current and isinstance(self.current.offer.source, Route):
            self.drop_current(Outcome.CANCELLED, cause)

    # New settings

    def _deliver_revision(self, order: Order, result: Prepared, needed: bool) -> None:
        if isinstance(result, Revision):
            self.revision = result
        elif isinstance(result, FlatControlError) and not needed:
            self.drop_current(Outcome.REJECTED, result)
            self.note_rejection(result)
        elif self._undo(order.settings):
            self.rejection = f"new settings undone: {result}"
        else:
            self.rejection = f"the new limits hold, but the reference does not keep them: {result}"

    def _undo(self, failed: Mapping[str, Any]) -> bool:
        """Takes back the changes in `failed`, and says if there were any. Limits stay."""
        assert self.current is not None
        working = self.current.settings
        changed = {
            name
            for name in {*working, *failed} - {*LIMITS}
            if working.get(name) != failed.get(name) == self.settings.get(name)
        }
        if changed:
            kept = {name: value for name, value in self.settings.items() if name not in changed}
            self.settings = kept | {name: working[name] for name in working if name in changed}
        elif self.settings == failed:
            self.current = replace(self.current, settings=failed)
        return bool(changed)
