"""Which joint's position or velocity each state is."""

import math
from collections.abc import Sequence
from typing import Any

from flat_control.errors import SettingsError, StateError
from flat_control.law.law import Law


class Joints:
    """A state is a joint's position, unless it is the rate of one: then it is that velocity."""

    def __init__(self, law: Law, names: Sequence[str] | None) -> None:
        rate_of: dict[str, str | None] = {}
        for state in sorted(law.states, key=lambda state: _depth(state, law.rates)):
            if state not in rate_of.values():
                rate = law.rates.get(state)
                rate_of[state] = None if rate in rate_of or rate in rate_of.values() else rate
        positions = [state for state in law.states if state in rate_of]
        self.names = tuple(names or positions)
        if not len(self.names) == len(set(self.names)) == len(positions):
            raise SettingsError(f"joints needs a different name for each of {', '.join(positions)}")
        self.name_of = dict(zip(positions, self.names, strict=True))
        index = {state: place for place, state in enumerate(law.states)}
        # For each joint: where its position and its velocity (or None) stand among the states.
        self.slots = [(index[state], index.get(rate_of[state] or "")) for state in positions]
        self._size = len(law.states)
        self._seen: list[str] = []
        self._places: list[int] = []

    def read(self, message: Any) -> list[float] | None:
        """The state, with NaN for a missing velocity; None if the message is about other joints."""
        if message.name != self._seen:
            if not all(name in message.name for name in self.names):
                return None
            self._seen = list(message.name)
            self._places = [self._seen.index(name) for name in self.names]
        positions, velocities, count = message.position, message.velocity, len(self._seen)
        if len(positions) != count:
            raise StateError(f"it names {count} joints and has {len(positions)} positions")
        state = [math.nan] * self._size
        has_velocities = len(velocities) == count
        for place, (position, rate) in zip(self._places, self.slots, strict=True):
            state[position] = float(positions[place])
            if has_velocities and rate is not None:
                state[rate] = float(velocities[place])
        return state


def _depth(state: str, rates: dict[str, str]) -> int:
    """How many times another state was differentiated to give this one."""
    integral_of = {rate: position for position, rate in rates.items()}
    depth = 0
    while state in integral_of:
        state, depth = integral_of.pop(state), depth + 1
    return depth
