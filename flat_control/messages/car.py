"""A car: a vehicle whose commands may also travel as an Ackermann drive."""

from collections.abc import Sequence
from typing import Any

from flat_control.messages.fields import set_stamp
from flat_control.messages.vehicle import BODY_FRAME, VehicleWiring
from flat_control.messages.wiring import Channel


class CarWiring(VehicleWiring):
    """A Twist cannot steer a car that stands. An Ackermann drive can."""

    command_types = ({"AckermannDriveStamped", "AckermannDrive"}, *VehicleWiring.command_types)

    def _command_channel(self) -> Channel:
        if not self.options.ackermann:
            return super()._command_channel()
        drive = "AckermannDriveStamped" if self.options.stamped else "AckermannDrive"
        return Channel("drive", f"ackermann_msgs/msg/{drive}")

    def read_command(self, message: Any) -> Sequence[float]:
        drive = getattr(message, "drive", message)
        if not hasattr(drive, "steering_angle"):
            return super().read_command(message)
        return float(drive.speed), float(drive.steering_angle)

    def fill_command(self, message: Any, now: int, command: Sequence[float]) -> None:
        """The rates in the message stay zero, which means as quickly as possible."""
        if not self.options.ackermann:
            super().fill_command(message, now, command)
            return
        if self.options.stamped:
            set_stamp(message, now)
            message.header.frame_id = BODY_FRAME
            message = message.drive
        message.speed, message.steering_angle = map(float, command)
