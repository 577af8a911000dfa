"""The tree of frames on /tf and /tf_static, with the newest transform of each."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from flat_control.errors import FrameError
from flat_control.messages.fields import frame_of, stamp_of
from flat_control.messages.routes import Route

Quaternion = Sequence[float]  # x, y, z, w
# The sine of half the tilt beyond which two frames do not share a floor: 11 degrees.
_MOST_TILT = 0.1


class Transform(NamedTuple):
    """The pose of `child` in `parent`."""

    stamp: int
    parent: str
    child: str
    translation: Sequence[float]
    rotation: Quaternion


class Placement(NamedTuple):
    """One frame's pose on the floor of another."""

    stamp: int  # of the oldest transform between them; zero if all are static
    x: float
    y: float
    yaw: float


def read_transforms(message: Any) -> list[Transform]:
    """Those of a tf2_msgs/TFMessage."""
    found = []
    for each in message.transforms:
        t, q = each.transform.translation, each.transform.rotation
        names = frame_of(each), each.child_frame_id.lstrip("/")
        found.append(Transform(stamp_of(each), *names, (t.x, t.y, t.z), (q.x, q.y, q.z, q.w)))
    return found


class FrameTree:
    """Keeps no history, unlike tf2: a controller steers by the newest."""

    def __init__(self) -> None:
        self._to_parent: dict[str, Transform] = {}

    def add(self, transform: Transform, stamp: int) -> None:
        """`stamp` is on the caller's clock, or zero if it is static. Broken ones are left out."""
        size = math.hypot(*transform.rotation)
        if 0.95 < size < 1.05 and all(map(math.isfinite, transform.translation)):
            unit = [part / size for part in transform.rotation]
            self._to_parent[transform.child] = transform._replace(stamp=stamp, rotation=unit)

    def forget(self) -> None:
        """All but what is static, which is not sent again."""
        self._to_parent = {name: t for name, t in self._to_parent.items() if not t.stamp}

    def is_below(self, frame: str, other: str) -> bool:
        return any(link.parent == other for link in self._upwards(frame))

    def place(self, frame: str, within: str) -> Placement | None:
        """None if nothing joins the two. Raises FrameError if they share no floor."""
        up, down = self._upwards(frame), self._upwards(within)
        if (up[-1].parent if up else frame) != (down[-1].parent if down else within):
            return None
        while up and down and up[-1] is down[-1]:
            del up[-1], down[-1]
        position: Sequence[float] = (0.0, 0.0, 0.0)
        rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)
        for link in up:
            turned = _turned(link.rotation, position)
            position = [a + b for a, b in zip(turned, link.translation, strict=True)]
            rotation = _product(link.rotation, rotation)
        for link in reversed(down):
            back = _inverse(link.rotation)
            shifted = [a - b for a, b in zip(position, link.translation, strict=True)]
            position, rotation = _turned(back, shifted), _product(back, rotation)
        if math.hypot(*rotation[:2]) > _MOST_TILT:
            raise FrameError(f"the frame '{frame}' is tilted against '{within}'")
        yaw = math.remainder(2 * math.atan2(rotation[2], rotation[3]), math.tau)
        stamp = min((link.stamp for link in up + down if link.stamp), default=0)
        return Placement(stamp, position[0], position[1], yaw)

    def _upwards(self, frame: str) -> list[Transform]:
        links: list[Transform] = []
        while (link := self._to_parent.get(frame)) and link not in links:  # a loop has no top
            links.append(link)
            frame = link.parent
        return links


def moved(route: Route, frame: str, placement: Placement) -> Route:
    """The path in `frame`, where its own frame has this placement. Unset headings stay unset."""
    cos, sin = math.cos(placement.yaw), math.sin(placement.yaw)
    points = route.points.copy()
    points[:, :2] = points[:, :2] @ [[cos, sin], [-sin, cos]] + [placement.x, placement.y]
    goal_yaw_meant = route.goal_yaw_meant
    if route.yaw is not None:
        all_meant = route.yaw[:-1].any()
        goal_yaw_meant = bool(goal_yaw_meant or all_meant or route.yaw[-1])
        points[:-1, 2] += placement.yaw * all_meant
        points[-1, 2] += placement.yaw * goal_yaw_meant
    return replace(route, points=points, frame=frame, goal_yaw_meant=goal_yaw_meant)


def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    (a, b, c, d), (x, y, z, w) = p, q
    return (
        d * x + a * w + b * z - c * y,
        d * y + b * w + c * x - a * z,
        d * z + c * w + a * y - b * x,
        d * w - a * x - b * y - c * z,
    )


def _inverse(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def _turned(q: Quaternion, vector: Sequence[float]) -> Sequence[float]:
    return _product(_product(q, (*vector, 0.0)), _inverse(q))[:3]
