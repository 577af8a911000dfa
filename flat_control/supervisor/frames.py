"""The vehicle's pose in the frame of its path, such as `map`, without localization's jumps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from flat_control.messages.fields import SECOND

Pose = tuple[float, float, float]

# A correction is eased in with this time constant, and no faster than these rates.
_EASING_SECONDS = 0.5
_FASTEST_SHIFT, _FASTEST_TURN = 0.15, 0.3  # m/s, rad/s


@dataclass
class _Link:
    """Where the state's frame lies in another one."""

    stamp: int  # zero if it is static
    newest: Pose
    eased: Pose
    eased_at: int | None = None


class Frames:
    """The state's own frame, and the empty one, need no transform: leave them out of the calls."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def locate(self, stamp: int, frame: str, x: float, y: float, yaw: float) -> None:
        """The state's frame has this pose in `frame`. A stamp of zero never grows old."""
        link = self._links.setdefault(frame, _Link(stamp, (x, y, yaw), (x, y, yaw)))
        link.stamp, link.newest = stamp, (x, y, yaw)

    def forget(self) -> None:
        """Time has jumped back. What is static still holds."""
        self._links = {frame: link for frame, link in self._links.items() if not link.stamp}

    def knows(self, frame: str) -> bool:
        return frame in self._links

    def problem(self, now: int, frame: str, timeout: float) -> str:
        """Empty if there is a transform to steer by. `timeout` is in seconds."""
        if frame not in self._links:
            return f"no transform to '{frame}' has arrived"
        stamp = self._links[frame].stamp
        if stamp and (age := (now - stamp) / SECOND) > timeout:
            return f"the transform to '{frame}' is {age:.1f} s old"
        return ""

    def pose(self, frame: str, state: Sequence[float]) -> Pose:
        """The pose to steer by."""
        return _placed(self._links[frame].eased, state)

    def true_pose(self, frame: str, state: Sequence[float]) -> Pose:
        """The pose by the newest transform, by which an arrival is judged."""
        return _placed(self._links[frame].newest, state)

    def settle(self) -> None:
        """Take all corrections at once, as a vehicle at rest can."""
        for link in self._links.values():
            link.eased = link.newest

    def ease(self, now: int, frame: str, state: Sequence[float], reach: float | None) -> Pose:
        """Take in a little more of the corrections, and return `pose`. Call it at each step.

        A correction beyond `reach`, in metres, comes at once: a vehicle that is lost must not go on
        as if it were not.
        """
        link = self._links[frame]
        elapsed = 0.0 if link.eased_at is None else max(now - link.eased_at, 0) / SECOND
        link.eased_at = now
        if link.eased == link.newest:
            return self.pose(frame, state)
        # Measured at the vehicle: far from the origin, a slight turn of the frame is a long way.
        (x, y, yaw), true = self.pose(frame, state), self.true_pose(frame, state)
        dx, dy, turn = true[0] - x, true[1] - y, math.remainder(true[2] - yaw, math.tau)
        distance = math.hypot(dx, dy)
        if distance > (reach or math.inf) or max(distance, abs(turn)) < 1e-6:
            link.eased = link.newest
            return true
        share = min(
            -math.expm1(-elapsed / _EASING_SECONDS),
            elapsed / max(distance / _FASTEST_SHIFT, abs(turn) / _FASTEST_TURN),
        )
        pose = x + share * dx, y + share * dy, yaw + share * turn
        link.eased = _frame_that_places(state, pose)
        return pose

    def snapshot(self) -> dict[str, list[object]]:
        """As JSON can hold it."""
        return {frame: list(vars(link).values()) for frame, link in self._links.items()}

    @classmethod
    def restored(cls, snapshot: dict[str, list]) -> "Frames":
        frames = cls()
        for frame, (stamp, newest, eased, eased_at) in snapshot.items():
            frames._links[frame] = _Link(stamp, tuple(newest), tuple(eased), eased_at)
        return frames


def _placed(frame: Pose, state: Sequence[float]) -> Pose:
    (x, y, yaw), cos, sin = frame, math.cos(frame[2]), math.sin(frame[2])
    return x + cos * state[0] - sin * state[1], y + sin * state[0] + cos * state[1], yaw + state[2]


def _frame_that_places(state: Sequence[float], pose: Pose) -> Pose:
    x, y, _ = _placed((0.0, 0.0, pose[2] - state[2]), state)
    return pose[0] - x, pose[1] - y, pose[2] - state[2]
