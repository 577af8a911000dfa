"""Tells a supervisor where the state's frame lies in the frames of its paths."""

from collections.abc import Iterable

from flat_control.errors import BadReferenceError
from flat_control.messages.routes import Route
from flat_control.messages.transforms import FrameTree, Placement, Transform, moved
from flat_control.supervisor.supervisor import Supervisor


class Locator:
    """The supervisor journals what it is told, so a replay needs nothing else of /tf."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor, self._tree = supervisor, FrameTree()
        self._told: dict[str, Placement] = {}
        self._now = 0

    def is_needed_for(self, route: Route) -> bool:
        own = self._supervisor.feed.frame
        return bool(route.frame and own and route.frame != own)

    def hear(self, now: int, transforms: Iterable[Transform], *, static: bool) -> None:
        self._advance(now)
        supervisor = self._supervisor
        stamps_count = supervisor.options.use_stamps and not supervisor.feed.on_other_clock
        for transform in transforms:
            # AMCL dates its transforms ahead. They were measured no later than they arrived.
            stamp = min(transform.stamp or now, now) if stamps_count else now
            self._tree.add(transform, 0 if static else max(stamp, 1))
        for frame in self._told:
            try:
                self._tell(now, frame)
            except BadReferenceError:
                continue  # the last sound transform grows old, which stops the vehicle

    def admit(self, now: int, route: Route) -> Route | None:
        """The route as the supervisor can take it, or None while no transform to it is known."""
        self._advance(now)
        own = self._supervisor.feed.frame
        if not self.is_needed_for(route):
            return route
        if not self._tree.is_below(route.frame, own):
            return route if self._tell(now, route.frame) else None
        # Such a frame may ride on the vehicle, as base_link does, and its path would run away.
        placement = self._tree.place(route.frame, own)
        assert placement is not None
        timeout = self._supervisor.options.transform_timeout * 1e9
        is_old = placement.stamp and now - placement.stamp > timeout
        return None if is_old else moved(route, own, placement)

    def complaint(self, route: Route) -> str:
        """For a route that was never admitted."""
        return (
            f"the path is in frame '{route.frame}', the state in '{self._supervisor.feed.frame}', "
            "and /tf has no recent transform between them"
        )

    def _tell(self, now: int, frame: str) -> bool:
        placement = self._tree.place(self._supervisor.feed.frame, frame)
        if placement and placement != self._told.get(frame):
            self._told[frame] = placement
            self._supervisor.locate(now, placement.stamp, frame, *placement[1:])
        return placement is not None

    def _advance(self, now: int) -> None:
        if now < self._now:  # a simulator was reset
            self._tree.forget()
        self._now = now
