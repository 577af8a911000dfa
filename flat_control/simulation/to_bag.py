"""A simulated run as a bag, on the topics and with the types that the node uses."""

from collections.abc import Sequence

from flat_control.bags.writing import BagWriter
from flat_control.messages.fields import SECOND
from flat_control.messages.wiring import Wiring

_START = 1000 * SECOND  # not zero, which ROS takes for "no stamp"


class Recorder:
    """A `Listener` for `simulate`."""

    def __init__(self, bag: BagWriter, wiring: Wiring) -> None:
        self._bag, self._wiring = bag, wiring
        self._state = bag.blank(wiring.states.type)
        self._command = bag.blank(wiring.commands.type)

    def __call__(self, t: float, state: Sequence[float], command: Sequence[float]) -> None:
        now, wiring = _START + round(t * SECOND), self._wiring
        wiring.fill_state(self._state, now, state, command)
        wiring.fill_command(self._command, now, command)
        self._bag.write(f"/{wiring.states.topic}", now, self._state)
        self._bag.write(f"/{wiring.commands.topic}", now, self._command)
