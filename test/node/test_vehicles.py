"""The car and the omnidirectional base, with the shipped parameters, in the hands of a user."""

import math
from typing import ClassVar

import numpy as np
import pytest
from flawed_plants import lagged
from flawed_vehicles import LOCK, WHEELBASE, arcs, off_path, three_point_turn
from in_process import Bench, keeps_rates
from machines import Robot, path, place, straight

TURN = three_point_turn()
ORBIT = np.array([(1 - math.cos(a), math.sin(a), -a) for a in np.linspace(0, math.pi, 61)])


class Vehicle(Robot):
    """Its commands lag by 50 ms. While `held`, its wheels do not roll."""

    held = False
    acting: ClassVar = ()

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
@pytest.mark.parametrize("seconds", [1.5, 3.1, 4.5])
def test_a_vehicle_that_is_held_goes_on_along_its_route(kind, seconds):
    bench = under_way(kind, seconds)
    bench.machine.held = True
    bench.run(3)
    bench.machine.held = False
    check_arrival(bench, kind.route[-1])
    assert off_path(np.array(bench.track), kind.route).max() < 0.02
    assert keeps_rates(bench.commands, kind.rates) and bench.replays_exactly()


@each_kind
@pytest.mark.parametrize("seconds", [1.5, 3.1, 4.5])
def test_a_vehicle_goes_on_after_a_pause(kind, seconds):
    bench = under_way(kind, seconds)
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
        bench.send(with_headings(kind.route + np.array([1e-4 * second, 0, 0])))
    check_arrival(bench, kind.route[-1])
    assert off_path(np.array(bench.track), kind.route).max() < 0.02
    assert bench.now - 1000 < 14


@each_kind
def test_a_new_plan_each_second_does_not_change_the_speed(kind):
    bench = Bench.shipped(kind())
    for second in range(6):
        bench.send(path(arcs((4, (-1) ** second / 3), start=bench.machine.position())[:, :2]))
        bench.run(1)
    speeds = np.hypot(*np.diff(np.array(bench.track)[40:, :2], axis=0).T) / 0.05
    assert speeds == pytest.approx(0.5, rel=0.1) and not bench.supervisor.rejection


@each_kind
@pytest.mark.parametrize("goal", [(-3.0, 0.0), (0.0, 0.2), (1.0, 3.0)])
def test_a_goal_that_is_not_ahead_is_reached_with_a_new_plan_each_second(kind, goal):
    bench = Bench.shipped(machine := kind())
    bench.send(path(straight((0, 0), (6, 0))))
    bench.run(2.5)
    while machine.distance_to(*goal) > 0.25:
        bench.send(path(straight(machine.position()[:2], goal)))
        bench.run(1)
        assert bench.now - 1000 < 40 and not bench.supervisor.rejection
    check_arrival(bench, goal)
    assert np.array(bench.track)[:, 0].max() < 1.8
    assert keeps_rates(bench.commands, kind.rates) and bench.replays_exactly()
