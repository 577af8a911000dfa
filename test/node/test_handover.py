"""A new reference starts from the motion in force, and the newest sound one wins."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from in_process import BalkyRobot, Bench, arc, furthest_from, keeps_rates, top_speed
from machines import Helicopter, Robot, largest_jump, ns, path, straight, trajectory

from flat_control.obtain import obtain_law
from flat_control.options import NodeOptions
from flat_control.planning.handover import Handover
from flat_control.planning.timetable import Timetable
from flat_control.reference.given_rates import through_rates
from flat_control.reference.reference import Reference
from flat_control.supervisor.offers import Outcome
from flat_control.supervisor.supervisor import Supervisor

AHEAD = straight((0, 0), (6, 0), 121)


def in_mid_turn(preparing=0.1, **changes):
    """Halfway through a half turn in 12 s."""
    bench = Bench.shipped(Helicopter(elevation=0.0), preparing=preparing, **changes)
    bench.send(trajectory([(12, math.pi, 0.0)]))
    bench.run(6 + preparing)
    assert bench.machine.rates[0] == pytest.approx(0.64, abs=0.01)
    return bench


def flew_smoothly_to(bench, travel):
    pitch = np.abs(np.array(bench.track)[:, 2]).max()
    assert not bench.supervisor.rejection and bench.supervisor.controller.arrived
    assert pitch < 0.85 and largest_jump(bench.commands) < 0.03
    assert bench.machine.angles[0] == pytest.approx(travel, abs=0.01)


def cruising(preparing=0.1, **changes):
    bench = Bench.shipped(Robot(), preparing=preparing, speed=0.5, **changes)
    bench.send(path(AHEAD))
    bench.run(3 + preparing)
    return bench


@pytest.mark.parametrize(
    ("seconds", "travel", "preparing"),
    [(6.0, math.pi, 0.1), (11.9, math.pi, 0.1), (12.0, 0.0, 0.1), (10.0, 6.0, 0.8)],
)
def test_a_helicopter_in_mid_turn_goes_on_to_a_new_target(seconds, travel, preparing):
    bench = in_mid_turn(preparing)
    bench.send(trajectory([(seconds, travel, 0.0)]))
    bench.finish()
    flew_smoothly_to(bench, travel)
    assert travel == 0 or max(place[0] for place in bench.track) < travel + 0.1
    assert bench.replays_exactly()


def test_a_target_that_is_too_soon_is_rejected_or_with_flexible_timing_reached_later():
    for timing, travel in (("strict", math.pi), ("flexible", -2.0)):
        bench = in_mid_turn(timing=timing)
        bench.send(trajectory([(2.0, -2.0, 0.0)]))
        bench.finish()
        assert bench.machine.angles[0] == pytest.approx(travel, abs=0.01)
        assert bool(bench.supervisor.rejection) == (timing == "strict")


@pytest.mark.parametrize("rows", [[(10, 0.0, 0.0)], [(0, math.pi, 0.0), (10, 0.0, 0.0)]])
def test_a_trajectory_stamped_for_the_end_of_the_running_one_chains_on(rows):
    bench = in_mid_turn()
    bench.send(trajectory(rows, start=bench.now + 6))
    bench.run(6)
    assert bench.machine.angles[0] == pytest.approx(math.pi, abs=0.01)
    bench.run(10.1)
    flew_smoothly_to(bench, 0.0)


def test_a_stamped_trajectory_waits_with_the_stopped_machine():
    bench = Bench.shipped(Helicopter(elevation=0.0))
    bench.tell("stop")
    bench.send(trajectory([(10, 2.0, 0.0)], start=bench.now))
    bench.run(30)
    bench.tell("start")
    bench.run(5.2)
    assert bench.machine.angles[0] == pytest.approx(1.0, abs=0.15)
    bench.finish()
    flew_smoothly_to(bench, 2.0)


def test_a_finished_trajectory_runs_again():
    bench = Bench.shipped(Helicopter(elevation=0.0))
    for _ in range(2):
        bench.track.clear()
        bench.send(trajectory([(0, 0.0, 0.0), (4, 0.4, 0.0), (8, 0.0, 0.0)]))
        bench.finish()
        assert max(place[0] for place in bench.track) == pytest.approx(0.4, abs=0.02)


def test_given_velocities_are_kept_or_refused():
    bench, rows = Bench.shipped(Helicopter(elevation=0.0)), [(6, 1.0, 0.0), (12, 2.0, 0.0)]
    bench.send(trajectory(rows, velocities=[(0.1, 0.0), (0.3, 0.0)]))
    bench.run(0.5)
    assert "must end at rest" in bench.supervisor.rejection
    bench.send(trajectory(rows, velocities=[(0.1, 0.0), (0.0, 0.0)]))
    bench.run(6.12)
    assert (bench.machine.angles[0], bench.machine.rates[0]) == pytest.approx((1.0, 0.1), abs=0.01)


def test_an_empty_trajectory_brakes_the_helicopter_and_holds_it():
    bench = in_mid_turn()
    before = bench.machine.angles[0]
    bench.send(trajectory([]))
    bench.finish()
    rest = bench.machine.angles[0]
    bench.run(3)
    flew_smoothly_to(bench, rest)
    assert 0 < rest - before < 1.5 and bench.replays_exactly()


def test_a_helicopter_that_coasted_through_a_pause_is_caught():
    bench = in_mid_turn()
    bench.tell("pause")
    bench.send(trajectory([(12, 1.0, 0.0)]))
    bench.run(3)
    bench.tell("start")
    bench.finish()
    assert bench.machine.angles[0] == pytest.approx(1.0, abs=0.01) and bench.replays_exactly()


@pytest.mark.parametrize("mode", ["auto", "exact"])
def test_an_empty_path_brakes_the_robot_for_good(mode):
    bench = Bench.shipped(robot := Robot(), "circle", mode=mode, command_rate=[2.0, 8.0])
    bench.run(3)
    before = robot.position()[:2]
    bench.send(path([]))
    bench.run(2)
    bench.tell("start")
    assert not bench.run(2) and robot.distance_to(*before) < 0.12 and keeps_rates(bench.commands)


@pytest.mark.parametrize("preparing", [0.1, 0.7])
@pytest.mark.parametrize("goal", [(-1.0, 0.0), (-1.0, 1.0), (1.3, -2.0)])
def test_a_goal_behind_is_reached_while_it_is_replanned_each_second(goal, preparing):
    bench = cruising(preparing)
    for _ in range(20):
        if bench.machine.distance_to(*goal) > 0.25:
            bench.send(path(straight(bench.machine.position()[:2], goal)))
        bench.run(1)
        assert bench.supervisor.mode == "tracking" and not bench.supervisor.rejection
    assert bench.supervisor.controller.arrived and bench.machine.distance_to(*goal) < 0.02
    assert top_speed(bench.commands) <= 0.625 and keeps_rates(bench.commands)
    assert bench.replays_exactly()


@pytest.mark.parametrize("preparing", [0.0, 0.1, 0.4])
def test_a_plan_that_bends_away_keeps_the_speed(preparing):
    bench = cruising(preparing)
    for _ in range(3):
        bench.send(path(arc(3.0, 4.0, bench.machine.position())))
        assert np.array(bench.run(1))[:, 0] == pytest.approx(0.5, rel=0.1)


def test_a_robot_that_crawls_keeps_its_speed_too():
    bench = Bench.shipped(Robot(), "line", preparing=1.0, speed=0.04)
    bench.run(2)
    bench.send(path(arc(3.0, 4.0, bench.machine.position())))
    assert np.array(bench.run(2))[:, 0] == pytest.approx(0.04, rel=0.1)
    assert bench.supervisor.controller.reference.source == "the path"


def test_a_path_sent_just_before_a_pause_is_the_one_driven_after_it():
    bench = cruising(0.3)
    bench.send(path(points := arc(2.0, 3.0, bench.machine.position())))
    bench.run(0.1)
    bench.tell("pause")
    bench.run(3)
    bench.tell("start")
    bench.finish()
    assert bench.machine.distance_to(*points[-1]) < 0.01 and bench.replays_exactly()


@pytest.mark.parametrize("last", ["the first again", "a new one", "a bad one"])
def test_of_paths_sent_during_a_dropout_the_last_sound_one_is_driven(last):
    bench = cruising()
    bench.run(1, blind=True)
    here = bench.machine.position()[:2]
    bench.send(path(straight(here, (3, 2))))
    bench.run(0.5, blind=True)
    points, goal = {
        "the first again": (AHEAD, (6, 0)),
        "a new one": (straight(here, (3, -2)), (3, -2)),
        "a bad one": (straight((9, 9), (12, 9)), (3, 2)),
    }[last]
    bench.send(path(points))
    bench.track.clear()
    bench.finish()
    assert bench.machine.distance_to(*goal) < 0.01
    assert furthest_from([here, goal], bench.track) < 0.02
    assert ("max_error" in bench.supervisor.rejection) == (last == "a bad one")


def test_a_path_of_rows_is_joined_in_the_row_where_the_robot_stands():
    rows = [*straight((0, 0), (2, 0)), *straight((2, 0.4), (0, 0.4)), *straight((0, 0.8), (2, 0.8))]
    bench = Bench.shipped(robot := Robot())
    bench.send(path(rows))
    while not (robot.y > 0.39 and robot.x < 1.0):
        bench.run(0.1)
    bench.tell("stop")
    bench.send(path(rows))
    bench.tell("start")
    bench.track.clear()
    bench.finish()
    assert min(y for _, y, _ in bench.track) > 0.38 and robot.distance_to(2, 0.8) < 0.01


def test_stamps_made_along_with_the_poses_are_no_timing():
    points = straight((0, 0), (3, 0), 601)
    bench = Bench(Robot())
    bench.send(path(points, times=[1000 + 0.00015 * k for k in range(601)]))
    assert top_speed(bench.finish()) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("moving", [False, True])
def test_a_robot_that_may_not_reverse_turns_for_a_path_behind_it(moving):
    bench = cruising(command_min=[0.0, -2.0]) if moving else Bench(Robot(), command_min=[0.0, -2.0])
    bench.send(path(straight(bench.machine.position()[:2], (-1, 0))))
    bench.finish()
    assert bench.machine.distance_to(-1, 0) < 0.01 and min(v for v, _ in bench.commands) >= 0


def test_a_ticket_tells_what_became_of_a_reference():
    bench = Bench.shipped(robot := BalkyRobot(), patience=1.0)

    def send(end):
        route = bench.supervisor.wiring.read_route(path(straight(robot.position()[:2], end)))
        return bench.supervisor.offer(ns(bench.now), route, as_goal=True)

    first = send((3, 0))
    bench.run(1)
    second, robot.cap = send((3, 1)), 0.0
    bench.run(3)
    third, robot.cap = send((1, 0)), math.inf
    assert third.outcome is Outcome.PENDING
    bench.finish()
    outcomes = [ticket.outcome for ticket in (first, second, third)]
    assert outcomes == [Outcome.SUPERSEDED, Outcome.FAILED, Outcome.ARRIVED]
    assert "patience" in second.message and bench.replays_exactly()


def test_a_model_that_is_singular_at_rest_keeps_its_gear(tmp_path):
    """Its flat output does not say whether it drives forwards or backwards."""
    (tmp_path / "cart.yaml").write_text(
        "{states: [x, y, yaw], inputs: [v, w], flat_output: [x, y], operating_point: {v: 1},"
        " derivatives: {x: v*cos(yaw), y: v*sin(yaw), yaw: w}, angles: [yaw]}"
    )
    law = obtain_law(str(tmp_path / "cart.yaml"), None)
    supervisor, cart = Supervisor(law, {"sample_time": 0.05}, NodeOptions()), Robot()
    supervisor.start(0)
    targets = {0: [(6, -1.0, 0.0)], 60: [(6, -2.0, 0.0)], 120: []}
    for k in range(260):
        if k in targets:
            supervisor.receive_reference(ns(k / 20), trajectory(targets[k], names=["x", "y"]))
        supervisor.observe(ns(k / 20), 0, "", cart.position())
        cart.advance(supervisor.tick(ns(k / 20)), 0.05)
        assert abs(cart.yaw) < 0.01 and supervisor.mode == "tracking"
    assert cart.x < -1.5 and supervisor.controller.arrived


SIZES = st.floats(-1, 1)


@settings(max_examples=15)
@given(st.lists(SIZES, min_size=5, max_size=5), SIZES, st.sampled_from([0.0, 6.0]))
def test_a_continued_motion_begins_as_the_old_one_and_ends_as_the_new(in_force, goal, first_due):
    new = Timetable(Reference.from_waypoints([0, 6], [[0.0], [goal]]))
    for timetable in Handover(4, 2.0).continued(new, np.array([in_force]).T, [0.1], first_due):
        times = np.linspace(0, 0.3, 40)
        fit = np.polynomial.Polynomial.fit(times, timetable.played().at(times)[:, 0], 9)
        assert [fit.deriv(order)(0) for order in range(5)] == pytest.approx(in_force, abs=1e-3)
        assert timetable.played().at([1e9])[0, 0] == pytest.approx(goal, abs=1e-6)


@settings(max_examples=15)
@given(st.lists(st.tuples(SIZES, SIZES | st.sampled_from([0.0, math.nan])), min_size=2, max_size=6))
def test_a_motion_through_velocities_has_them(rows):
    (values, velocities), times = np.array(rows).T[:, :, None], 1.0 + np.arange(len(rows)) ** 1.3
    motion = through_rates(times - 1, values, velocities, values * math.nan, 4)
    slopes = (motion.at(times - 1 + 1e-6) - motion.at(times - 1 - 1e-6)) / 2e-6
    known = ~np.isnan(velocities[:-1])
    assert motion.at(times - 1) == pytest.approx(values, abs=1e-8)
    assert slopes[:-1][known] == pytest.approx(velocities[:-1][known], abs=1e-5)


def test_a_helicopter_that_is_grabbed_does_not_learn_the_stop_as_a_drift():
    bench = in_mid_turn(timing="flexible", integral=True)
    rig, fly, pitches = bench.machine, bench.machine.advance, []

    def grabbed(command, dt):
        travel = rig.angles[0]
        fly(command, dt)
        rig.angles[0], rig.rates[0] = travel, 0.0
        pitches.append(abs(rig.angles[2]))

    rig.advance = grabbed
    bench.run(3)
    rig.advance = fly
    bench.finish()
    assert max(pitches) < 0.8
    assert rig.angles[0] == pytest.approx(math.pi, abs=0.01)
