"""Which plan is in use, which comes next, and what has to be prepared."""

from collections.abc import Mapping
from typing import Any

from flat_control.errors import FlatControlError
from flat_control.messages.routes import Route
from flat_control.supervisor.joining import Situation
from flat_control.supervisor.missions import Order, Plan, Source


class Planner:
    """Has one order out at a time. A newer reference replaces one that is still waiting."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.settings = settings
        self.current: Plan | None = None
        self.incoming: Plan | None = None
        self.waiting: Source | None = None
        self.order: Order | None = None

    @property
    def idle(self) -> bool:
        return not (self.incoming or self.order or self._outdated()) and self.waiting is None

    def next_order(self, situation: Situation) -> Order | None:
        if self.order:
            return None
        if plan := self._outdated():
            self.order = Order(plan.source, plan.situation, self.settings, revises=plan)
        elif self.waiting is not None and (situation.state or not isinstance(self.waiting, Route)):
            self.order, self.waiting = Order(self.waiting, situation, self.settings), None
        return self.order

    def deliver(self, plan: Plan, under_way: bool) -> None:
        order, self.order = self.order, None
        assert order is not None
        if order.revises is None:
            # If the newcomer is rejected, nobody expects an old reference to start in its place.
            self.current = self.current if under_way else None
            # A route must prove itself on a state. A file that starts far off is a fault.
            if self.current or isinstance(plan.source, Route):
                self.incoming = plan
            else:
                self.current, self.incoming = plan, None
        elif order.revises is self.current:
            self.current = plan
        elif order.revises is self.incoming:
            self.incoming = plan

    def fail(self, error: FlatControlError, needs_current: bool) -> str:
        """Give up the order, and say what was lost with it."""
        order, self.order = self.order, None
        assert order is not None
        if order.revises and order.revises is self.current:
            if needs_current:
                self.settings = self.current.settings
                return f"new settings undone: {error}"
            self.current = None
        elif order.revises and order.revises is self.incoming:
            self.incoming = None
        return f"reference rejected: {error}"

    def forget_routes(self) -> None:
        self.current, self.incoming = (
            None if plan and isinstance(plan.source, Route) else plan
            for plan in (self.current, self.incoming)
        )

    def _outdated(self) -> Plan | None:
        for plan in (self.current, self.incoming):
            if plan and plan.settings != self.settings:
                return plan
        return None
