"""Both actions and /tf, on the real node. The codes are those of Nav2 and control_msgs."""

import math
import time

import pytest
from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import TransformStamped
from machines import (
    ROBOT_LIMITS,
    ROTOR_LIMITS,
    ZERO,
    Helicopter,
    Robot,
    largest_jump,
    path,
    stamp,
    straight,
    trajectory,
)
from rclpy.action import ActionClient
from rclpy.qos import DurabilityPolicy, QoSProfile
from rig import Rig
from rosgraph_msgs.msg import Clock

pytest.importorskip("control_msgs", reason="needs control_msgs: run `make interfaces`")
pytest.importorskip("nav2_msgs", reason="needs nav2_msgs: run `make interfaces`")
pytest.importorskip("tf2_msgs", reason="needs tf2_msgs: run `make interfaces`")

from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from nav2_msgs.action import FollowPath
from nav2_msgs.msg import SpeedLimit
from tf2_msgs.msg import TFMessage

SUCCEEDED, CANCELED, ABORTED = (
    getattr(GoalStatus, f"STATUS_{name}") for name in ("SUCCEEDED", "CANCELED", "ABORTED")
)


class Client(Rig):
    """Sends goals. `odom` is that frame's pose in `map`, which goes out on /tf with each state."""

    def __init__(self, machine, folder, **parameters):
        limits = ROBOT_LIMITS if machine.topic == "odom" else ROTOR_LIMITS
        super().__init__(machine, folder, **limits | parameters)
        self.kind = FollowPath if self.wheeled else FollowJointTrajectory
        name = "follow_path" if self.wheeled else "follow_joint_trajectory"
        self.client = ActionClient(self.node, self.kind, f"flat_controller/{name}")
        self.tf = self.node.create_publisher(TFMessage, "tf", 100)
        self.odom, self.feedback, self.held = None, [], False
        self.connect().wait(self.client.server_is_ready)

    def drive(self, seconds, until=lambda: False):
        """The commands meanwhile. A vehicle that stands may be sent none."""
        known = len(self.commands)
        for _ in range(round(seconds / self.period)):
            if until():
                break
            moving = self.commands and not self.held
            self.machine.advance(self.commands[-1] if moving else None, self.period)
            self.localize()
            self.now += self.period
            count, moves = len(self.commands), self.commands and any(self.commands[-1])
            self.states.publish(self.machine.message(self.now))
            self.clock.publish(Clock(clock=stamp(self.now)))
            end = time.monotonic() + (5.0 if moves else 0.03)
            self.wait(lambda count=count, end=end: self.commands[count:] or time.monotonic() > end)
        return self.commands[known:]

    def reaches(self, speed):
        """Within a while: time runs faster here than the node prepares."""

        def has_it():
            return bool(self.commands) and abs(self.commands[-1][0] - speed) <= 0.05 * speed

        self.drive(self.period)
        self.drive(10, until=has_it)
        return has_it()

    def ask(self, **fields):
        """Its handle, once the node has dealt with it. Time stands still meanwhile."""
        self.drive(2 * self.period)
        before = self.prepared()
        sent = self.client.send_goal_async(self.kind.Goal(**fields), self.on_feedback)
        self.wait(sent.done)
        goal = sent.result()
        goal.outcome = goal.get_result_async()
        self.wait(
            lambda: self.prepared() > before or goal.outcome.done(),
            lambda: (self.localize(), self.spin(0.02)),
        )
        return goal

    def localize(self):
        if self.odom:  # dated ahead, as AMCL does
            self.tf.publish(transform("map", "odom", self.now + 1, *self.odom))

    def on_feedback(self, message):
        self.feedback.append(message.feedback)

    def ending(self, goal, within=0.0):
        """The goal's status and error code."""
        self.drive(within, until=goal.outcome.done)
        self.wait(goal.outcome.done)
        response = goal.outcome.result()
        return response.status, response.result.error_code

    def in_map(self):
        (x, y, yaw), robot = self.odom, self.machine
        place = complex(x, y) + complex(robot.x, robot.y) * complex(math.cos(yaw), math.sin(yaw))
        return place.real, place.imag, math.remainder(robot.yaw + yaw, math.tau)


def transform(parent, child, seconds, x, y, yaw):
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id, link.header.stamp = parent, stamp(seconds)
    link.transform.translation.x, link.transform.translation.y = float(x), float(y)
    link.transform.rotation.z, link.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return TFMessage(transforms=[link])


def test_nav2_replans_in_map_while_localization_corrects_itself(start):
    rig = start(Robot(), kind=Client)
    rig.odom = (5.0, 1.0, math.pi / 2)
    goals, commands = [], rig.commands
    for second in range(5):
        goals.append(rig.ask(path=path(straight(rig.in_map()[:2], (5, 4.5)), "map")))
        rig.drive(1)
        if second == 1:
            rig.odom = (5.1, 1.1, math.pi / 2 + 0.03)
    assert [rig.ending(goal)[0] for goal in goals[:-1]] == [ABORTED] * 4
    assert min(v for v, _ in commands[20:]) > 0.3 and largest_jump(commands[20:]) < 0.06
    # Feedback goes by the wall clock, which the simulated one outruns.
    left = pytest.approx(4.5 - rig.in_map()[1], abs=0.2)
    rig.wait(lambda: rig.feedback and rig.feedback[-1].distance_to_goal == left)
    assert rig.feedback[-1].speed == pytest.approx(0.5, abs=0.05)

    rig.odom = (5.0, 1.2, math.pi / 2)
    assert rig.ending(goals[-1], within=20) == (SUCCEEDED, 0)
    assert rig.in_map() == pytest.approx((5, 4.5, 0), abs=0.02), "a heading of zero is meant too"
    rig.drive(1.5)
    rig.machine.x += 0.2  # as a recovery would
    assert rig.drive(1) == []
    rig.assert_replays()


def test_a_goal_is_slowed_cancelled_refused_and_paused(start):
    rig = start(robot := Robot(), kind=Client)
    limits = rig.node.create_publisher(SpeedLimit, "speed_limit", 10)
    rig.wait(limits.get_subscription_count)
    ahead = path(straight((0, 0), (20, 0)))
    goal = rig.ask(path=ahead)
    for limit, percentage, speed in [(0.2, False, 0.2), (60.0, True, 0.3), (0.0, False, 0.5)]:
        limits.publish(SpeedLimit(speed_limit=limit, percentage=percentage))
        assert rig.reaches(speed) and rig.drive(0.5)[-1][0] == pytest.approx(speed, abs=0.03)
    goal.cancel_goal_async()
    assert rig.ending(goal)[0] == CANCELED and rig.reaches(0)

    for bad in (path([]), path(straight((50, 50), (52, 50)))):
        good = rig.ask(path=ahead)
        assert rig.reaches(0.5)
        assert rig.ending(rig.ask(path=bad)) == (ABORTED, 103)
        assert rig.ending(good)[0] == ABORTED and rig.reaches(0)

    rig.tell("pause")
    goal, x = rig.ask(path=ahead), robot.x
    rig.drive(1)
    assert robot.x == x and not goal.outcome.done()
    rig.tell("start")
    assert rig.reaches(0.5)
    rig.tell("stop")
    assert rig.ending(goal) == (ABORTED, 101)
    rig.tell("start")
    assert not any(v for v, _ in rig.drive(0.5)), "the goal's route went with it"


def test_failures_have_nav2s_codes_and_a_new_goal_clears_the_fault(start):
    rig = start(robot := Robot(), kind=Client, patience=1.0, resume_timeout=2.0, max_error=0.5)
    rig.odom = (0.0, 0.0, 0.0)

    def under_way():
        goal = rig.ask(path=path(straight(rig.in_map()[:2], (20, 0)), "map"))
        assert rig.reaches(0.5)
        return goal

    goal, rig.held = under_way(), True
    assert rig.ending(goal, within=4) == (ABORTED, 105)
    rig.held = False
    goal = under_way()
    robot.y += 1.0
    assert rig.ending(goal, within=1) == (ABORTED, 106)
    goal, rig.odom = under_way(), None
    assert rig.drive(1.5)[-1] == ZERO and not goal.outcome.done()
    assert rig.ending(goal, within=3) == (ABORTED, 102)
    rig.odom = (0.0, 0.0, 0.0)
    goal = under_way()
    assert rig.transition("deactivate") and rig.ending(goal) == (ABORTED, 101)
    late = rig.client.send_goal_async(FollowPath.Goal(path=path(straight((0, 0), (20, 0)))))
    rig.wait(late.done)
    assert not late.result().accepted


def test_a_path_in_the_vehicles_own_frame_stays_where_it_was_and_a_reset_clears_tf(start):
    rig = start(robot := Robot(1.0, 0.0, math.pi), kind=Client)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    static = rig.node.create_publisher(TFMessage, "tf_static", latched)
    static.publish(transform("odom", "base_link", 0, 1, 0, math.pi))
    goal = rig.ask(path=path(straight((0, 0), (1, 0)), "base_link"))
    static.publish(transform("odom", "base_link", 0, 0.5, 0, math.pi))
    assert rig.ending(goal, within=8) == (SUCCEEDED, 0) and robot.distance_to(0, 0) < 0.01

    rig.odom = (0.0, 0.0, 0.0)
    goal = rig.ask(path=path(straight((0, 0), (-5, 0)), "map"))
    assert rig.reaches(0.5)
    rig.now, rig.odom = 1.0, None
    assert rig.ending(goal, within=0.5)[0] == ABORTED
    rig.references.publish(path(straight((0, 0), (-5, 0)), "map"))
    rig.says("/tf has no recent transform", lambda: rig.drive(rig.period))
    assert rig.commands[-1] == ZERO


def test_joint_trajectories_as_goals(start):
    rig = start(helicopter := Helicopter(0.0), kind=Client)
    first = rig.ask(trajectory=trajectory([(6, 1.0, 0.0)]))
    rig.drive(2)
    for code, fields in [
        (-1, {"trajectory": trajectory([])}),
        (-1, {"trajectory": trajectory([(0.5, 7, 0)])}),
        (-2, {"trajectory": trajectory([(5, 0, 0)], names=("travel", "roll"))}),
        (-3, {"trajectory": trajectory([(5, 0, 0)], start=50.0)}),
    ]:
        assert rig.ending(rig.ask(**fields)) == (ABORTED, code)
    assert not first.outcome.done()
    told = rig.feedback[-1]
    assert told.joint_names == ["travel", "elevation"] and 0.05 < told.desired.positions[0] < 0.5
    assert list(told.actual.positions) == pytest.approx(helicopter.angles[:2], abs=0.1)

    second = rig.ask(trajectory=trajectory([(6, 0.8, -0.1)]))
    assert rig.ending(second, within=20) == (SUCCEEDED, 0) and rig.ending(first)[0] == ABORTED
    assert helicopter.angles[:2] == pytest.approx([0.8, -0.1], abs=0.01)
    assert largest_jump(rig.commands) < 0.05

    strict = rig.ask(
        trajectory=trajectory([(1, 0.8, -0.09)]),
        goal_tolerance=[JointTolerance(name="elevation", position=1e-12)],
        goal_time_tolerance=Duration(nanosec=300_000_000),
    )
    assert rig.ending(strict, within=8) == (ABORTED, -5)
    watched = rig.ask(
        trajectory=trajectory([(8, 2.0, 0)]),
        path_tolerance=[JointTolerance(name="travel", position=0.05)],
    )
    rig.drive(20, until=lambda: helicopter.rates[0] > 0.05)
    assert not watched.outcome.done()
    helicopter.angles[0] += 0.1
    assert rig.ending(watched, within=0.5) == (ABORTED, -4)

    last = rig.ask(trajectory=trajectory([(8, 2.5, 0)]))
    rig.drive(20, until=lambda: helicopter.rates[0] > 0.2)
    rig.spin(0.3)
    before = rig.prepared()
    last.cancel_goal_async()
    assert rig.ending(last)[0] == CANCELED
    rig.wait(lambda: rig.prepared() > before)
    rig.drive(6)
    assert abs(helicopter.rates[0]) < 0.02 and helicopter.angles[0] < 2
