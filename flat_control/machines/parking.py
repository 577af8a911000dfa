"""Brings a vehicle to its goal after the reference has ended, and knows when to leave it be."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from flat_control.machines.geometry import Planar, Vector

FASTEST_GAIN = 2.0  # 1/s: a drive whose lag nobody declared would overshoot with more
DWELL = 0.5  # s for which a vehicle must stay put, beyond the drive's lead time
STUCK_TIME = 0.5  # s, beyond the lead time, in which an error must shrink
# A drive that was asked for this many times the error, and still has it, is in a dead band. The
# creeping speed then grows by a factor.
IN_VAIN, BOOST = 1.5, 2.5
# Past this many times the first creeping speed, each move is a pulse of some size. The band then
# grows, and the speed shrinks, by these smaller factors, or the last pulse would be left undone.
PULSING, FINE_STEPS = 8.0, (1.15, 1.3)
# An error that has been within this part of `goal_tolerance` for so many seconds is left alone.
GOOD_ENOUGH, LINGERING = 0.35, 1.5
MOST_DETOURS = 2
NEXT_LEG = {"close in": "aim", "aim": "drive", "drive": "close in"}


class _Scale(NamedTuple):
    band: float  # an error that is left alone, at first
    creep: float  # a speed that is added to the proportional one, at first
    top: float  # the highest speed


DISTANCE = _Scale(band=0.001, creep=0.004, top=0.25)  # m and m/s
ANGLE = _Scale(band=0.002, creep=0.01, top=0.8)  # rad and rad/s
AIM = ANGLE._replace(band=0.02)


class _Axis:
    """Closes one error. Whenever it changes its sign, twice as much is left alone.

    So the band grows until it holds the noise, or the least step that the drive can make. An error
    that comes back on the same side was closed only in the prediction, by commands that did
    nothing; that widens the band only once the creeping speed can grow no more.
    """

    def __init__(self, scale: _Scale, gain: float, lead_time: float, tolerance: float) -> None:
        self._band, self._creep, self._top = scale
        self._enough, self._lingered = GOOD_ENOUGH * tolerance, 0.0
        self._pulsing = PULSING * scale.creep
        self._gain, self._window = gain, STUCK_TIME + lead_time
        self._side = self._last_way = 0.0  # the side is 0 within the band
        self._watched = self._error_then = self.stuck = 0.0
        self._asked = self._largest = 0.0  # since the error last changed its sign

    def speed(self, error: float, dt: float) -> float:
        self._lingered += dt * (abs(error) < self._enough)
        if self._lingered > LINGERING:
            self._band = max(self._band, self._enough)
        side = self._side_of(error)
        turned = side * self._last_way < 0
        if turned or (side and not self._side and self._creep >= self._top):
            wider, slower = FINE_STEPS if self._creep > self._pulsing else (2.0, 2.0)
            self._band, self._creep = wider * self._band, self._creep / (slower if turned else 1)
            self._asked = self._largest = 0.0
            self._last_way, side = side, self._side_of(error)
        if side != self._side:
            self._side, self._watched, self._error_then = side, 0.0, abs(error)
        if not side:
            self.stuck = 0.0
            return 0.0
        speed = min(self._gain * abs(error) + self._creep, self._top)
        self._last_way = side
        self._watch(abs(error), speed, dt)
        return side * speed

    def _side_of(self, error: float) -> float:
        return math.copysign(1.0, error) if abs(error) > self._band else 0.0

    def _watch(self, size: float, speed: float, dt: float) -> None:
        self._asked += speed * dt
        self._largest = max(self._largest, size)
        if self._asked > IN_VAIN * self._largest + 2 * self._band:
            self._creep, self._asked = min(BOOST * self._creep, self._top), self._largest
        self._watched += dt
        if self._watched >= self._window:
            closer = self._error_then - size > self._band
            self.stuck = 0.0 if closer else self.stuck + self._watched
            self._watched, self._error_then = 0.0, size


class Freedom(NamedTuple):
    """How a vehicle can move from rest, beside forwards."""

    back: bool
    sideways: bool
    turn: bool


class Parking:
    """It is `still` while it asks for no motion, and `settled` once it never will again.

    A vehicle that turns on the spot mends a sideways miss by a detour, if that is past `tolerance`:
    it aims at the goal, drives there, and closes in again.
    """

    def __init__(
        self,
        freedom: Freedom,
        *,
        tolerance: Sequence[float],
        patience: float,
        cruise: float,
        gain: float,
        lead_time: float,
    ) -> None:
        self._freedom, self._tolerance, self._patience = freedom, tolerance, patience
        self._gain, self._lead_time = min(gain, FASTEST_GAIN), lead_time
        self._distance = DISTANCE._replace(top=min(DISTANCE.top, cruise))
        self._minus = Planar().minus
        self._detours_left = MOST_DETOURS * freedom.turn
        self._quiet = 0.0  # seconds for which it has asked for no motion
        self._begin("close in")
        self.still = self.settled = False

    def give_up(self) -> None:
        self.still = self.settled = True

    def twist(self, offset: Vector, dt: float) -> Sequence[float]:
        """For a vehicle at `offset` from its goal: speeds ahead and to the left, and of turning."""
        if max(axis.stuck for axis in self._axes) >= self._patience:
            self.give_up()
        if self.settled:
            return 0.0, 0.0, 0.0
        goal = self._minus((0.0, 0.0, 0.0), offset)  # as the vehicle sees it
        errors = zip(self._axes, self._errors(goal), strict=True)
        twist = [axis.speed(error, dt) for axis, error in errors]
        self._quiet = 0.0 if any(twist) else self._quiet + dt
        needs_detour = self._detours_left and math.hypot(goal[0], goal[1]) > self._tolerance[0]
        self.still = self._leg == "close in" and not (any(twist) or needs_detour)
        if self._quiet >= DWELL + self._lead_time:
            self.settled = self.still
            self._detours_left -= self._leg == "drive"
            self._begin(NEXT_LEG[self._leg])
        return twist

    def _begin(self, leg: str) -> None:
        scales = self._distance, self._distance, AIM if leg == "aim" else ANGLE
        tolerances = self._tolerance[0], self._tolerance[0], self._tolerance[-1]
        self._axes = [
            _Axis(scale, self._gain, self._lead_time, tolerance)
            for scale, tolerance in zip(scales, tolerances, strict=True)
        ]
        self._leg, self._quiet = leg, 0.0

    def _errors(self, goal: Vector) -> tuple[float, float, float]:
        """What this leg has to close: ahead, to the left and by turning."""
        (ahead, left, turn), freedom = goal, self._freedom
        if self._leg == "aim":
            way = -1 if ahead < 0 and freedom.back else 1
            return 0.0, 0.0, math.atan2(way * left, way * ahead)
        ahead = ahead if freedom.back else max(ahead, 0.0)
        if self._leg == "drive":
            return ahead, 0.0, 0.0
        return ahead, left * freedom.sideways, turn * freedom.turn
