"""An rclpy node that only answers, with one message made beforehand."""

import argparse
import sys

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from flat_control.ros.metronome import NEWEST_ONLY
from flat_control.ros.running import make_executor, run_node

TOPICS = {
    "helicopter": ((JointState, "joint_states"), (Float64MultiArray, "commands")),
    "mobile_robot": ((Odometry, "odom"), (TwistStamped, "cmd_vel")),
}
EXECUTORS = {"default": SingleThreadedExecutor, "events": make_executor}


def make_node(model: str, namespace: str, period: float | None) -> Node:
    node = Node("bare", namespace=namespace)
    states, commands = TOPICS[model]
    publisher = node.create_publisher(*commands, 10)
    answer = TwistStamped() if model == "mobile_robot" else Float64MultiArray(data=[0.3, 0.3])
    if period:
        node.create_subscription(*states, lambda _: None, NEWEST_ONLY)
        node.create_timer(period, lambda: publisher.publish(answer))
    else:
        node.create_subscription(*states, lambda _: publisher.publish(answer), NEWEST_ONLY)
    return node


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=TOPICS)
    parser.add_argument("namespace")
    parser.add_argument("executor", choices=EXECUTORS)
    parser.add_argument("--period", type=float, help="Answer on a timer, not to each state.")
    args = parser.parse_args()
    return run_node(
        lambda: make_node(args.model, args.namespace, args.period), None, EXECUTORS[args.executor]
    )


if __name__ == "__main__":
    sys.exit(main())
