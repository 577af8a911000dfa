"""Launch gazebo.launch.py as a user would, and record the run from outside."""

import os
import shutil
import signal
import subprocess
import time
import uuid
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

PATIENCE = 300.0
# Two simulations in one domain would share /clock.
DOMAIN = 80 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 20


@dataclass
class Recording:
    """Rows of a simulation time and (x, y) or (elevation, travel)."""

    truth: np.ndarray
    reference: np.ndarray

    def truth_at(self, times):
        return interpolate(self.truth, times)


def interpolate(rows, times):
    return np.column_stack([np.interp(times, rows[:, 0], column) for column in rows[:, 1:].T])


def what_is_missing():
    for program in ("gz", "ros2", "colcon"):
        if not shutil.which(program):
            return f"`{program}` is not on the PATH"
    versions = subprocess.run(["gz", "sim", "--versions"], capture_output=True, text=True).stdout
    if not any(version.startswith("8.") for version in versions.split()):
        return "`gz sim` is not Harmonic (version 8)"
    if subprocess.run(["ros2", "pkg", "prefix", "ros_gz_bridge"], capture_output=True).returncode:
        return "ros_gz_bridge is not installed"
    return None


@contextmanager
def launched(workspace, *arguments):
    """The running `ros2 launch`. Leaving presses Ctrl-C and checks that nothing stays behind."""
    script = '. install/local_setup.sh && exec ros2 launch flat_control gazebo.launch.py "$@"'
    process = subprocess.Popen(
        ["sh", "-c", script, "sh", "headless:=true", *arguments],
        cwd=workspace,
        env=os.environ | {"ROS_DOMAIN_ID": str(DOMAIN), "GZ_PARTITION": uuid.uuid4().hex},
        stdin=subprocess.DEVNULL,
        start_new_session=True,
    )
    left_behind = False
    try:
        yield process
    finally:
        with suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGINT)
            process.wait(60)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
            left_behind = True
    assert not left_behind


def record(launch, machine):
    """Gazebo's own state and the controller's reference, until that reference ends."""
    # Imported late, so that the tests can say why they skip where ROS is missing.
    import rclpy
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry
    from rclpy.executors import SingleThreadedExecutor
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64

    context = rclpy.Context()
    context.init(args=[], domain_id=DOMAIN)
    node = rclpy.create_node("recorder", context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    truth, reference, progress = [], [], [0.0]
    wheeled = machine != "helicopter"
    for kind, topic, rows in [
        (Odometry, "odom", truth) if wheeled else (JointState, "joint_states", truth),
        (PoseStamped if wheeled else JointState, "flat_controller/reference", reference),
    ]:
        node.create_subscription(kind, topic, lambda m, rows=rows: rows.append(row(m)), 1000)
    node.create_subscription(
        Float64, "flat_controller/progress", lambda m: progress.append(m.data), 1000
    )

    def wait(condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert launch.poll() is None, "the launch ended"
            assert time.monotonic() < deadline, f"stuck at {progress[-1]:.0%} of the reference"
            executor.spin_once(timeout_sec=0.1)

    try:
        wait(lambda: progress[-1] >= 1)
        followed = np.array(reference)
        wait(lambda: truth[-1][0] >= followed[-1, 0])
    finally:
        executor.shutdown()
        node.destroy_node()
        context.shutdown()
    return Recording(np.array(truth), followed)


def row(message):
    t = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
    if hasattr(message, "name"):
        angles = dict(zip(message.name, message.position, strict=True))
        return t, angles["elevation"], angles["travel"]
    position = getattr(message.pose, "pose", message.pose).position
    return t, position.x, position.y
