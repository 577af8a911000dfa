"""The end of a reference: whether the machine is there, and a vehicle's last corrections."""

import math
from collections.abc import Sequence

from flat_control.control.drive import Drive
from flat_control.errors import with_unit
from flat_control.machines.geometry import Vector
from flat_control.machines.machine import Machine
from flat_control.machines.parking import Parking
from flat_control.settings import Settings


class Arrival:
    """Each `error` is the machine's from the last point, as its gauge gives it."""

    def __init__(
        self, machine: Machine, settings: Settings, drive: Drive, cruise: float, gain: float
    ) -> None:
        self._machine, self._settings, self._drive = machine, settings, drive
        self._cruise, self._gain = cruise, gain
        # Any other machine is held at the last point by its law. `exact` just stops.
        self.parks = machine.stands_by_itself and settings.mode == "auto"
        self.parking: Parking | None = None  # from the reference's end on

    @property
    def parked(self) -> bool:
        """Whether a vehicle will make no more corrections."""
        return not self.parks or (self.parking is not None and self.parking.settled)

    def is_there(self, error: Vector) -> bool:
        if self.parks and not (self.parking and self.parking.still):
            return False
        (distance, angle), tolerance = self._machine.miss(error), self._settings.goal_tolerance
        return distance <= tolerance[0] and angle <= tolerance[-1]

    def in_words(self, error: Vector) -> str:
        distance, angle = self._machine.miss(error)
        parts = [with_unit(distance, self._machine.unit())] if distance or not angle else []
        miss = " and ".join(parts + [f"{angle:.3g} rad"] * bool(angle))
        return (
            f"arrived, {miss} from the goal" if self.is_there(error) else f"ended short by {miss}"
        )

    def correction(self, error: Vector, dt: float) -> Sequence[float]:
        """The inputs that park a vehicle. One that is past `max_error` is left where it is."""
        machine, settings, drive = self._machine, self._settings, self._drive
        if self.parking is None:
            self.parking = Parking(
                machine.freedom(drive.input_limits),
                tolerance=settings.goal_tolerance,
                patience=settings.patience,
                cruise=self._cruise,
                gain=self._gain,
                lead_time=drive.lead_time,
            )
        if machine.miss(error).distance > (settings.max_error or math.inf):
            self.parking.give_up()
        return machine.creeping(self.parking.twist(error, dt), drive.given)
