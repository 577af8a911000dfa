"""Drive the node at 100 Hz with dropped, late and bad messages; watch its commands and memory.

python benchmarks/soak.py [--minutes 10]      (Linux; exits 1 on a bad command or memory growth)
"""

import argparse
import math
import os
import random
import statistics
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from rclpy.node import Node
from std_msgs.msg import String
from std_srvs.srv import Trigger

from flat_control.ros.states import header, pose

SAMPLE_TIME = 0.01
LIMITS = (1.0, 2.0)
RADIUS = 2.0
ALLOWED_GROWTH_MB = 1.0


class RoughRobot(Node):
    """A unicycle on a circle, with a bad link and a planner that often sends nonsense."""

    def __init__(self, namespace: str) -> None:
        super().__init__("robot", namespace=namespace)
        self.chance = random.Random(0)
        self.counts: Counter[str] = Counter()
        self.x, self.y, self.yaw = RADIUS, 0.0, math.pi / 2
        self.command = (0.0, 0.0)
        self.time = self.silent_until = time.time()
        self.distance = self.worst_error = 0.0
        self.odom = self.create_publisher(Odometry, "odom", 10)
        self.plans = self.create_publisher(PathMessage, "flat_controller/path", 10)
        self.start = self.create_client(Trigger, "flat_controller/start")
        self.create_subscription(TwistStamped, "cmd_vel", self.on_command, 1000)
        self.create_subscription(DiagnosticArray, "/diagnostics", self.on_diagnostics, 10)
        self.create_subscription(String, "flat_controller/journal", lambda _: None, 10, raw=True)
        self.create_timer(SAMPLE_TIME, self.sense)
        self.create_timer(1.0, self.plan)

    def move(self) -> None:
        before, self.time = self.time, time.time()
        length, turn = (rate * (self.time - before) for rate in self.command)
        self.x += length * math.cos(self.yaw + turn / 2)
        self.y += length * math.sin(self.yaw + turn / 2)
        self.yaw += turn
        self.distance += abs(length)
        self.worst_error = max(self.worst_error, abs(math.hypot(self.x, self.y) - RADIUS))

    def on_command(self, message: TwistStamped) -> None:
        self.move()
        command = (message.twist.linear.x, message.twist.angular.z)
        good = all(abs(value) <= limit for value, limit in zip(command, LIMITS, strict=True))
        self.counts["commands"] += 1
        self.counts["bad commands"] += not good
        self.command = command if good else (0.0, 0.0)

    def on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name.startswith(self.get_namespace()) and status.message.startswith("fault"):
                self.counts["faults, each answered with start"] += 1
                self.start.call_async(Trigger.Request())

    def sense(self) -> None:
        self.move()
        if self.happens("dropouts of 1 s", 0.0003):
            self.silent_until = self.time + 1.0
        if self.time < self.silent_until or self.happens("dropped states", 0.05):
            return
        message = Odometry(header=header(round(self.time * 1e9), "odom"))
        message.pose.pose = pose((self.x, self.y, self.yaw))
        if self.happens("bad states", 0.002):
            self.spoil(message)
        time.sleep(self.chance.uniform(0.0, 0.4 * SAMPLE_TIME))
        self.odom.publish(message)

    def spoil(self, message: Odometry) -> None:
        position, orientation = message.pose.pose.position, message.pose.pose.orientation
        owner, field, value = self.chance.choice(
            [
                (position, "x", math.nan),
                (position, "y", math.inf),
                (position, "x", 1e300),
                (orientation, "x", 5.0),
                (message.header.stamp, "sec", 1),
                (message.header, "frame_id", "map"),
            ]
        )
        setattr(owner, field, value)

    def plan(self) -> None:
        angles = [math.atan2(self.y, self.x) + k / 40 for k in range(100)]
        poses = [(RADIUS * math.cos(a), RADIUS * math.sin(a), a + math.pi / 2) for a in angles]
        if self.happens("bad paths", 0.2):
            poses = self.chance.choice(
                [[], [(math.nan, 0.0, 0.0)], [(x + 99, y, a) for x, y, a in poses]]
            )
        self.counts["paths"] += 1
        self.plans.publish(PathMessage(poses=[PoseStamped(pose=pose(p)) for p in poses]))

    def happens(self, what: str, probability: float) -> bool:
        happened = self.chance.random() < probability
        self.counts[what] += happened
        return happened


def resident_mb(pid: int) -> float:
    """Without the libraries' own pages, which Linux drops and reads again as it likes."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    kibibytes = (int(line.split()[1]) for line in lines if line.startswith(("RssAnon", "RssShmem")))
    return sum(kibibytes) * 1024 / 1e6


def run_for(robot: RoughRobot, seconds: float, pid: int) -> float:
    """The median of the node's memory meanwhile: preparing a path borrows a megabyte."""
    end, readings = time.monotonic() + seconds, []
    while (now := time.monotonic()) < end:
        while time.monotonic() < now + 0.3:
            rclpy.spin_once(robot, timeout_sec=0.1)
        readings.append(resident_mb(pid))
    return statistics.median(readings)


def start_controller(namespace: str) -> subprocess.Popen[bytes]:
    parameters = {
        "model": "mobile_robot",
        "sample_time": SAMPLE_TIME,
        "command_min": [-limit for limit in LIMITS],
        "command_max": list(LIMITS),
    }
    command = [sys.executable, "-m", "flat_control", "node", "--ros-args", "--log-level", "fatal"]
    for name, value in parameters.items():
        command += ["-p", f"{name}:={value}"]
    return subprocess.Popen([*command, "-r", f"__ns:={namespace}"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0)
    seconds = 60 * parser.parse_args().minutes
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    rclpy.init(args=[])
    robot = RoughRobot(f"/soak_{os.getpid()}")
    with start_controller(robot.get_namespace()) as controller:
        try:
            memory = [run_for(robot, seconds / 10, controller.pid) for _ in range(10)]
            survived = controller.poll() is None
        finally:
            controller.terminate()
    for what, count in sorted(robot.counts.items()):
        print(f"{what}: {count}")
    print(f"driven: {robot.distance:.0f} m, at most {robot.worst_error:.3f} m off the circle")
    print("resident MB in each tenth:", *(f"{mb:.2f}" for mb in memory))
    steady = memory[-1] - memory[1] < ALLOWED_GROWTH_MB
    return 0 if survived and steady and robot.distance and not robot.counts["bad commands"] else 1


if __name__ == "__main__":
    sys.exit(main())
