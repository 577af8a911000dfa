"""Reference, error and progress for RViz and PlotJuggler, made only for those who listen."""

from functools import partial

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from flat_control.control.controller import Controller
from flat_control.ros.message_classes import message_class
from flat_control.ros.states import header, pose
from flat_control.ros.worker import Worker
from flat_control.supervisor.supervisor import Supervisor

_DRAWN_POSES = 500


class Telemetry:
    def __init__(self, node: Node, supervisor: Supervisor) -> None:
        self._supervisor, self._worker = supervisor, Worker()
        on_a_map = bool(supervisor.machine.position)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._path = node.create_publisher(Path, "~/reference_path", latched) if on_a_map else None
        self._reference_type = message_class(supervisor.wiring.reference_type)
        self._reference = node.create_publisher(self._reference_type, "~/reference", 10)
        self._error = node.create_publisher(JointState, "~/error", 10)
        self._progress = node.create_publisher(Float64, "~/progress", 10)
        self._drawn: tuple[Controller | None, str] = (None, "")
        self._reported = 0

    def publish(self) -> None:
        supervisor = self._supervisor
        self._worker.poll()
        self._draw_path()
        controller, now = supervisor.steering, supervisor.stepped
        if controller is None or now == self._reported:
            return
        self._reported = now
        if self._reference.get_subscription_count():
            message = self._reference_type()
            supervisor.wiring.fill_state(
                message, now, controller.reference_state(controller.reference_time)
            )
            message.header.frame_id = supervisor.frame
            self._reference.publish(message)
        if self._error.get_subscription_count():
            names, error = list(controller.error_names), list(map(float, controller.status.error))
            self._error.publish(JointState(header=header(now), name=names, position=error))
        if self._progress.get_subscription_count():
            self._progress.publish(Float64(data=float(controller.status.progress)))

    def _draw_path(self) -> None:
        controller, frame = self._supervisor.controller, self._supervisor.frame or "odom"
        if self._path is None or controller is None or (controller, frame) == self._drawn:
            return
        if self._path.get_subscription_count() and not self._worker.busy:
            self._drawn = controller, frame
            self._worker.start(partial(_path_of, controller, frame), self._path.publish)


def _path_of(controller: Controller, frame: str) -> Path:
    states, timeless = controller.schedule.samples(_DRAWN_POSES)[1], header(0, frame)
    drawn = [*states, controller.reference_state(controller.duration + 1)]
    return Path(header=timeless, poses=[PoseStamped(header=timeless, pose=pose(s)) for s in drawn])
