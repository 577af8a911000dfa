"""The car and the omnidirectional base, with the shipped parameters, in the hands of a user."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flawed_plants import lagged
from flawed_vehicles import LOCK, WHEELBASE, arcs, off_path, three_point_turn
from geometry_msgs.msg import Twist
from in_process import Bench, keeps_rates
from machines import Robot, ns, path, place, straight
from nav_msgs.msg import Odometry
from rig import Observer, law_of

from flat_control.errors import SettingsError
from flat_control.messages.choice import wiring_of
from flat_control.messages.routes import read_path
from flat_control.options import MachineOptions
from flat_control.supervisor.offers import Outcome

TURN = three_point_turn()
ORBIT = np.array([(1 - math.cos(a), math.sin(a), -a) for a in np.linspace(0, math.pi, 61)])


class Vehicle(Robot):
    """Its commands lag by 50 ms. While `held`, its wheels do not roll."""

    held, acting = False, ()

    def advance(self, command, dt):
        command = command or [0.0] * len(self.rates)
        for _ in range(5):
            self.acting, mean = lagged(self.acting or command, command, 0.05, dt / 5)
            ahead, left, turn = np.multiply(self.twist(*mean), dt / 5 * (not self.held)).tolist()
            sin, cos = math.sin(self.yaw + turn / 2), math.cos(self.yaw + turn / 2)
            self.x += cos * ahead - sin * left
            self.y += sin * ahead + cos * left
            self.yaw += turn


class Car(Vehicle):
    model, rates, route = "car", (2, 3), TURN

    def twist(self, speed, steering):
        assert abs(steering) <= LOCK + 1e-9
        return speed, 0.0, speed * math.tan(steering) / WHEELBASE


class Omni(Vehicle):
    model, rates, route = "omni_robot", (1, 1, 4), ORBIT

    def twist(self, *command):
        return command


class Differential(Vehicle):
    model, rates = "mobile_robot", (2, 8)

    def twist(self, speed, turn_rate):
        return speed, 0.0, turn_rate


each_kind = pytest.mark.parametrize("kind", [Car, Omni])


def with_headings(poses):
    message = path(poses[:, :2])
    for stamped, pose in zip(message.poses, poses, strict=True):
        place(stamped.pose, *pose)
    return message


def under_way(kind, seconds):
    bench = Bench.shipped(kind())
    bench.send(with_headings(kind.route))
    bench.run(seconds)
    return bench


def check_arrival(bench, goal, within=0.01):
    bench.finish()
    machine, supervisor = bench.machine, bench.supervisor
    assert not supervisor.rejection and supervisor.controller.arrived, supervisor.reason
    assert machine.distance_to(*goal[:2]) < within
    assert len(goal) == 2 or abs(math.remainder(machine.yaw - goal[2], math.tau)) < 0.03


@each_kind
@pytest.mark.parametrize("seconds", [1.5, 3.3])
def test_a_vehicle_that_is_held_goes_on_along_its_route(kind, seconds):
    bench = under_way(kind, seconds)
    bench.machine.held = True
    bench.run(3)
    bench.machine.held = False
    check_arrival(bench, kind.route[-1])
    assert off_path(np.array(bench.track), kind.route).max() < 0.02
    assert keeps_rates(bench.commands, kind.rates) and bench.replays_exactly()


@each_kind
def test_a_vehicle_goes_on_after_a_pause(kind):
    bench = under_way(kind, 3.3)
    bench.tell("pause")
    bench.run(2)
    bench.tell("start")
    check_arrival(bench, kind.route[-1])
    assert off_path(np.array(bench.track), kind.route).max() < 0.02


@each_kind
def test_a_cancelled_vehicle_brakes_on_its_route(kind):
    bench = under_way(kind, 1.5)
    bench.send(path([]))
    commands = bench.run(3)
    assert not any(bench.machine.twist(*commands[-1])) and len(commands) < 45
    assert off_path(np.array(bench.track), kind.route).max() < 0.01
    assert keeps_rates(bench.commands, kind.rates)


@each_kind
def test_a_route_that_is_sent_again_and_again_is_driven_once(kind):
    bench = under_way(kind, 0.0)
    for second in range(1, 8):
        bench.run(1)
        bench.send(with_headings(kind.route + np.array([0.004 * (-1) ** second, 0, 0])))
    check_arrival(bench, kind.route[-1])
    assert off_path(np.array(bench.track), kind.route).max() < 0.02
    once = under_way(kind, 0.0)
    once.finish()
    assert bench.now < once.now + 1.5


@each_kind
def test_a_new_plan_each_second_does_not_change_the_speed(kind):
    bench = Bench.shipped(kind())
    for second in range(6):
        bench.send(path(arcs((4, (-1) ** second / 3), start=bench.machine.position())[:, :2]))
        bench.run(1)
    speeds = np.hypot(*np.diff(np.array(bench.track)[40:, :2], axis=0).T) / 0.05
    assert speeds == pytest.approx(0.5, rel=0.1) and not bench.supervisor.rejection


@pytest.mark.parametrize("kind", [Car, Omni, Differential])
def test_plans_that_begin_at_a_noisy_pose_do_not_change_the_speed(kind):
    bench, route = Bench.shipped(machine := kind()), arcs((1.5, 0), (2, 0.6), (1, 0))
    for error in np.random.default_rng(0).normal(0, (0.005, 0.005, 0.02), (6, 3)):
        passed = np.hypot(*(route[:, :2] - machine.position()[:2]).T).argmin()
        bench.send(with_headings(np.vstack([machine.position() + error, route[passed + 1 :]])))
        bench.run(1)
    speeds = np.hypot(*np.diff(np.array(bench.track)[40:, :2], axis=0).T) / 0.05
    assert speeds == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize(
    ("kind", "goal"),
    [(Car, (-2, 0, 3.0)), *((kind, (1.3, 1.2, 0.1)) for kind in (Car, Omni, Differential))],
)
def test_a_goal_is_reached_though_a_planner_keeps_drawing_straight_lines_to_it(kind, goal):
    bench = Bench.shipped(machine := kind())
    bench.send(path(straight((0, 0), (6, 0))))
    bench.run(1.5)
    first, outcome = np.array([machine.position(), goal]), None
    while outcome != Outcome.ARRIVED:
        count = 2 + int(machine.distance_to(*goal[:2]) / 0.05)
        plan = path(straight(machine.position()[:2], goal[:2], count), goal_yaw=goal[2])
        route = replace(read_path(plan), goal_yaw_meant=True)
        ticket = bench.supervisor.offer(ns(bench.now), route, as_goal=True)
        bench.run(1)
        outcome = ticket.outcome
        assert bench.now - 1000 < 25 and not bench.supervisor.rejection
    check_arrival(bench, goal)
    assert off_path(np.array(bench.track[30:]), first).max() < 0.45
    assert keeps_rates(bench.commands, kind.rates) and bench.replays_exactly()


def test_a_car_that_shunts_still_takes_a_path_that_goes_another_way():
    bench = Bench.shipped(Car())
    bench.send(path(straight((0, 0), (0, 4))))
    bench.run(1.5)
    detour = np.vstack([straight(bench.machine.position()[:2], (1, 2)), straight((1, 2), (0, 4))])
    bench.send(path(detour))
    check_arrival(bench, (0, 4))
    assert max(x for x, _, _ in bench.track) > 0.8


def test_the_car_and_its_simulator_speak_ackermann(start, tmp_path):
    drives = pytest.importorskip(
        "ackermann_msgs.msg", reason="run `make interfaces`"
    ).AckermannDriveStamped
    np.savetxt(route := tmp_path / "bend.csv", arcs((-0.4, 1)), "%.6f", ",", header="x,y,yaw")
    watcher, shared = start(Car(), kind=Observer), {"model": "car", "ackermann": True}
    heard, states = watcher.listen(drives, "drive"), watcher.listen(Odometry, "odom")
    watcher.spawn_node("simulator_node", shared)
    watcher.spawn_node("controller_node", shared | {"reference": str(route)})
    watcher.wait(lambda: any(message.drive.speed < -0.1 for message in heard))
    watcher.wait(lambda: heard[-1].drive.speed == 0)
    assert states[-1].pose.pose.position.x == pytest.approx(-math.sin(0.4), abs=0.05)
    fastest = min(heard, key=lambda message: message.drive.speed)
    assert fastest.drive.steering_angle == pytest.approx(math.atan(WHEELBASE), abs=0.1)
    assert fastest.header.frame_id == "base_link" and not watcher.commands


@pytest.mark.parametrize(
    ("model", "parameters", "command", "twist"),
    [
        ("car", {"wheelbase": 2.0}, (-1.5, 0.3), (-1.5, 0.0, -0.75 * math.tan(0.3))),
        ("omni_robot", {}, (0.1, 0.2, 0.3), (0.1, 0.2, 0.3)),
    ],
)
def test_commands_travel_as_a_twist(model, parameters, command, twist):
    wiring = wiring_of(law_of(model), MachineOptions(stamped=False), parameters)
    wiring.fill_command(message := Twist(), 0, command)
    assert (message.linear.x, message.linear.y, message.angular.z) == pytest.approx(twist)
    assert wiring.read_command(message) == pytest.approx(command)


def test_only_a_car_speaks_ackermann():
    with pytest.raises(SettingsError, match="no steering"):
        wiring_of(law_of("omni_robot"), MachineOptions(ackermann=True))
