"""Routes for a vehicle that cannot move sideways, but can turn on the spot."""

from collections.abc import Callable

from flat_control.reference.motion import Motion
from flat_control.reference.needs import Needs
from flat_control.reference.routes.flaws import sideways_share
from flat_control.reference.routes.path import timed_path
from flat_control.reference.routes.poses import drivable
from flat_control.reference.routes.profile import DEFAULT_SPEED, Budget


class UnicycleRoutes:
    along_path = staticmethod(timed_path)
    through_poses = staticmethod(drivable)
    sideways_share = staticmethod(sideways_share)

    def shape(self, shape: Callable[..., Motion], size: float, needs: Needs, source: str) -> Motion:
        speed = needs.speed or DEFAULT_SPEED
        return shape(size, speed, Budget.of(needs, speed, source))
