"""How fast the reference runs: with the clock, or slower for a limit, a brake or a slow machine."""

import math
from collections.abc import Sequence

from flat_control.limits import Limits
from flat_control.machines.geometry import Vector
from flat_control.machines.machine import Machine

# The reference slows from the leash's end on. It stands once it is ahead by another leash and this
# many seconds of its motion: over a shorter span, noise would shake the pace.
WAITING_SPAN = 0.1
# The leash is longer by this many seconds of the motion, since any drive lags a little.
USUAL_LAG = 0.05
# Progress is this many of the reference's seconds, in which the machine moves by its leash.
PROGRESS = 0.1
# Of a limit that was lowered under way; the rest is left for feedback.
LIMIT_SHARE = 0.9
# Feedback may take a flexible machine to this many times its cruising speed.
CATCHING_UP = 1.2


class Pace:
    """`rate` is the reference's seconds in each of the clock's. It has `waited` so long in all.

    Each step is `advance`, then `choose`, unless the pace is `free`: 1, with nothing to change it.
    With a `leash`, the reference waits for a machine that falls further behind than that.
    """

    def __init__(
        self, machine: Machine, limits: Limits, sample_time: float, leash: float | None
    ) -> None:
        self._machine, self._leash = machine, leash
        self._span = max(WAITING_SPAN, 2 * sample_time)
        self._gentle_rates = machine.gentle_rates(limits)
        self._lowered: Limits | None = None
        self._cruise = self._speed_limit = math.inf
        self.braking = False
        self.stalled = 0.0  # seconds waited since the last progress
        self._progress = 0.0
        self._state_at_progress: Vector = ()
        self.reset()

    def reset(self) -> None:
        self.go_on(waited=0.0, rate=1.0)

    def go_on(self, waited: float, rate: float, in_force: Sequence[float] = ()) -> None:
        """Begin at this rate, which rises or falls from the commands `in_force` at a gentle one."""
        self.waited, self.rate = waited, rate
        self._moving = self._paced_part(in_force) if in_force else []
        self._least_lag, self._behind = math.inf, False
        self._check_free()

    def lower_limits(self, limits: Limits, cruise: float | None) -> None:
        """Slow down for limits, and for a cruising speed, that the plan was not made for."""
        self._lowered, self._cruise = limits, cruise or math.inf
        self._gentle_rates = self._machine.gentle_rates(limits)
        self._check_free()

    def limit_speed(self, speed: float) -> None:
        self._speed_limit = speed
        self._check_free()

    def brake(self) -> None:
        self.braking = True
        self._check_free()

    def take_over(self, previous: "Pace") -> None:
        """A machine that is stuck stays so, however often it gets a new plan."""
        self.stalled, self._state_at_progress = previous.stalled, previous._state_at_progress

    def advance(self, elapsed: float, state: Vector) -> None:
        self.waited += (1 - self.rate) * elapsed
        if self._leash is None:
            return
        self.stalled += (1 - self.rate) * elapsed * self._behind
        self._progress += self.rate * elapsed
        if not (self.stalled and self._state_at_progress) or (
            self._progress >= PROGRESS and math.dist(state, self._state_at_progress) > self._leash
        ):
            self.stalled, self._progress, self._state_at_progress = 0.0, 0.0, state

    def choose(self, command: Sequence[float], lag: float, speed: float, dt: float) -> float:
        """The rate until the next step.

        `command` is the feedforward. The machine is `lag` behind a reference that moves at `speed`.
        """
        parts = self._paced_part(command)
        rate = self._towards(self._allowed(command), parts, dt)
        self._behind = False
        if self._leash is not None and speed > 0:
            # A machine that began behind and is closing in keeps up.
            self._least_lag = max(min(self._least_lag, lag), 0.0)
            excess = lag - (self._leash + self._least_lag + USUAL_LAG * speed)
            if excess > 0:
                self._behind = not self.braking
                rate = min(rate, max(1 - excess / (self._leash + speed * self._span), 0.0))
        self.rate, self._moving = rate, [rate * part for part in parts]
        self._check_free()
        return rate

    def rest(self) -> None:
        """Before the reference and after it there is nothing to wait for."""
        self.rate, self._moving = 0.0 if self.braking else 1.0, []
        self._check_free()

    def within_speed(
        self, wanted: Sequence[float], planned: Sequence[float], cruise: float, share: float
    ) -> Sequence[float]:
        """`wanted`, slowed so that catching up with the feedforward `planned` is no leap.

        The drive is thought to give only a `share` of the speed. That may be wrong, so the bound is
        on what it would give in full.
        """
        speed_of = self._machine.speed_of
        needed, speed = speed_of(planned), speed_of(wanted)
        cruise = min(cruise, self._cruise)
        most = min(
            max(CATCHING_UP * share, 1.0) * max(cruise, needed), max(self._speed_limit, needed)
        )
        return self._machine.at_pace(wanted, most / speed) if speed > most else wanted

    def _check_free(self) -> None:
        bound = self.braking or self._lowered or self._speed_limit < math.inf
        self.free = self._leash is None and self.rate == 1 and not bound

    def _paced_part(self, command: Sequence[float]) -> list[float]:
        """The size of each command that shrinks with the pace, and zero for the others."""
        standing = self._machine.at_pace(command, 0.0)
        return [abs(value - kept) for value, kept in zip(command, standing, strict=True)]

    def _allowed(self, command: Sequence[float]) -> float:
        if self.braking:
            return 0.0
        fastest, rate = min(self._cruise, self._speed_limit), 1.0
        if fastest < math.inf and (speed := self._machine.speed_of(command)) > fastest:
            rate = fastest / speed
        if limits := self._lowered:
            parts = zip(command, self._paced_part(command), limits.low, limits.high, strict=True)
            for value, part, low, high in parts:
                if part and not low <= value <= high:
                    rate = min(rate, LIMIT_SHARE * abs(high if value > high else low) / part)
        return rate

    def _towards(self, goal: float, parts: Sequence[float], dt: float) -> float:
        """As near to `goal` as the rate gets, if no command changes faster than is gentle."""
        if self.rate == goal:
            return goal
        way = dt if goal > self.rate else -dt
        moving = self._moving or [self.rate * part for part in parts]
        reached = [
            (was + way * gentle) / part
            for was, part, gentle in zip(moving, parts, self._gentle_rates, strict=True)
            if part
        ]
        if goal > self.rate:
            return min(max(self.rate, min(reached, default=goal)), goal)
        return max(min(self.rate, max(reached, default=goal)), goal)
