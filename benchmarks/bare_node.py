"""An rclpy node that only answers, with one message made beforehand."""

import argparse
import signal
from threading import Event

import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from flat_control.ros.metronome import NEWEST_ONLY
from flat_control.ros.running import make_executor

TOPICS = {
    "helicopter": ((JointState, "joint_states"), (Float64MultiArray, "commands")),
    "mobile_robot": ((Odometry, "odom"), (TwistStamped, "cmd_vel")),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=TOPICS)
    parser.add_argument("namespace")
    parser.add_argument("executor", choices=("default", "events"))
    parser.add_argument("--period", type=float, help="Answer on a timer, not to each state.")
    args = parser.parse_args()
    # rclpy's own handlers would shut the context down in the middle of a publish.
    ended = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: ended.set())
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("bare", namespace=args.namespace)
    states, commands = TOPICS[args.model]
    publisher = node.create_publisher(*commands, 10)
    answer = TwistStamped() if args.model == "mobile_robot" else Float64MultiArray(data=[0.3, 0.3])
    if args.period:
        node.create_subscription(*states, lambda _: None, NEWEST_ONLY)
        node.create_timer(args.period, lambda: publisher.publish(answer))
    else:
        node.create_subscription(*states, lambda _: publisher.publish(answer), NEWEST_ONLY)
    executor = make_executor() if args.executor == "events" else rclpy.get_global_executor()
    executor.add_node(node)
    while not ended.is_set():
        executor.spin_once(timeout_sec=0.05)
    executor.shutdown()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
