"""The newest trustworthy state, and when it was measured."""

import math
from collections.abc import Sequence
from typing import Any

from flat_control.errors import FlatControlError
from flat_control.messages.fields import SECOND
from flat_control.messages.wiring import Wiring
from flat_control.options import NodeOptions
from flat_control.settings import Settings
from flat_control.supervisor.rates import RateObserver
from flat_control.tuning import sample_time

# Up to this age a stamp may mean old data, which must not be steered by. Beyond it, and in the
# future, it can only come from another clock.
_OTHER_CLOCK = 60 * SECOND


class StateFeed:
    """Takes states in the order of their stamps, and knows why there is none when there is none."""

    def __init__(self, wiring: Wiring, settings: Settings, options: NodeOptions) -> None:
        self._wiring = wiring
        slots, bandwidth = wiring.joint_slots, options.rate_bandwidth
        self._observer = RateObserver(wiring.law, settings, slots, bandwidth)
        self._estimating = False
        self.state: Sequence[float] = ()
        self.frame = ""
        self.measured = 0
        self.on_other_clock = False
        self.configure(settings, options)
        self._stamp: int | None = None
        self.forget("none has arrived")

    def configure(self, settings: Settings, options: NodeOptions) -> None:
        self._options = options
        self.timeout = round(
            SECOND * (options.state_timeout or max(0.5, 3 * sample_time(settings)))
        )

    def forget(self, why: str) -> None:
        self._valid = False
        self._complaint = why
        self._abandoned, self._stamp = None if self.on_other_clock else self._stamp, None
        self._reading: Sequence[float] = ()

    def distrust(self, why: str) -> None:
        self._valid, self._complaint = False, why

    def problem(self, now: int) -> str:
        """Empty if there is a state to steer by."""
        if not self._valid:
            return self._complaint
        if now - self.measured > self.timeout:
            return f"it is stale: {self._complaint or 'no new one has arrived'}"
        return ""

    def read(self, message: Any) -> Sequence[float] | None:
        """The numbers in a state message; None if it is about another machine."""
        state = self._wiring.read_state(message)
        if state is None:
            self._complaint = self._wiring.foreign_state
        return state

    def accept(
        self, now: int, stamp: int, reading: Sequence[float], command: Sequence[float] | None
    ) -> bool:
        """Whether this is news. `command` is what the machine has been getting."""
        stamp = stamp if self._options.use_stamps else 0
        fresh = self._stamp is not None and now - self.measured <= self.timeout
        own_clock = stamp != 0 and -self.timeout <= now - stamp <= _OTHER_CLOCK
        if self._options.use_stamps and (
            objection := self._objection(now, stamp, reading, fresh, own_clock)
        ):
            self._complaint = objection
            return False
        # A simulator's state often overtakes its /clock message.
        measured = (stamp if self._options.use_sim_time else min(stamp, now)) if own_clock else now
        elapsed = stamp - self._stamp if stamp and self._stamp else measured - self.measured
        self._stamp, self._reading, self.measured = stamp, reading, measured
        self.on_other_clock = stamp != 0 and not own_clock
        if math.isnan(sum(reading)):
            return self._estimate(reading, elapsed, fresh, command)
        self.state, self._valid, self._complaint, self._estimating = reading, True, "", False
        return True

    def _objection(
        self, now: int, stamp: int, reading: Sequence[float], fresh: bool, own_clock: bool
    ) -> str:
        # Compared as text, since NaN equals no NaN.
        if stamp and stamp == self._stamp and repr(reading) == repr(self._reading):
            return "its stamp and its values repeat"
        if own_clock and now - stamp > self.timeout:
            return (
                f"its stamps are {(now - stamp) / SECOND:.1f} s old; "
                "if two computers' clocks differ, synchronize them or set use_stamps to false"
            )
        if stamp and not own_clock:
            if now == 0:
                return "use_sim_time is set and /clock is silent"
            if self._abandoned and abs(stamp - self._abandoned) <= self.timeout:
                return "it is from before time jumped back"
        if fresh and self._stamp:
            if not (own_clock or self.on_other_clock):
                return "its stamps have left the node's clock"
            if 0 < self._stamp - stamp <= self.timeout:
                return "its stamps run backwards"
        return ""

    def _estimate(
        self, reading: Sequence[float], elapsed: int, fresh: bool, command: Sequence[float] | None
    ) -> bool:
        if not (fresh and 0 <= elapsed <= self.timeout):
            self._observer.reset()
        elif not self._estimating and self._valid:
            self._observer.resume(self.state)
        self._estimating = True
        try:
            state = self._observer.complete(reading, elapsed / SECOND, command)
        except (ArithmeticError, ValueError, FlatControlError):
            state = [math.nan]
        if state is not None and math.isfinite(sum(state)):
            self.state, self._valid, self._complaint = state, True, ""
            return True
        if state is not None:
            self._observer.reset()
        self.distrust("the estimate of the joints' velocities is settling")
        return False
