"""The node's memory at 1 kHz, for references of several lengths. Linux only.

python -m benchmarks.node_memory [MINUTES ...]
"""

import os
import sys

import rclpy

from benchmarks.bare_node import TOPICS
from benchmarks.node import RATE_PERIOD, Rig


def main() -> None:
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_DOMAIN_ID", "60")
    rclpy.init()
    for model in TOPICS:
        for minutes in map(float, sys.argv[1:] or (1, 10)):
            with Rig(model) as rig:
                machine = rig.start_ours("timer", RATE_PERIOD, 60 * minutes)
                with rig.warmed_up(RATE_PERIOD, machine.publish):
                    rig.spin(5.0)
                now, peak = machine.megabytes("VmRSS"), machine.megabytes("VmHWM")
            print(f"{model}, {minutes:g} min: {now:.0f} MB while it tracks, {peak:.0f} at the peak")


if __name__ == "__main__":
    main()
