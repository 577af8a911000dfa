"""A flexible reference waits for the machine, and slows down where a limit would bind."""

import math

import numpy as np
import pytest
from in_process import BalkyRobot, Bench, arc, furthest_from, keeps_rates, top_speed
from machines import ROTOR_LIMITS, Helicopter, largest_jump, ns, path, straight, trajectory
from rig import law_of

import flat_control as fc
from flat_control.errors import BadReferenceError, SettingsError
from flat_control.supervisor.health import health

BEND = arc(2.0, 6.0)


def under_way(points=BEND, seconds=3.0, **changes):
    bench = Bench.shipped(BalkyRobot(), speed=0.5, **changes)
    bench.send(path(points))
    bench.run(seconds)
    return bench


def test_a_machine_that_keeps_up_sees_no_change():
    flexible, strict = (under_way(timing=timing, seconds=14) for timing in ("flexible", "strict"))
    assert flexible.commands == strict.commands


@pytest.mark.parametrize(("cap", "seconds"), [(0.0, 0.8), (0.0, 3.0), (0.0, 5.0), (0.25, 4.0)])
def test_a_robot_that_is_held_drives_on_along_its_path(cap, seconds):
    bench = under_way()
    bench.machine.cap = cap
    bench.run(seconds)
    bench.machine.cap = math.inf
    bench.finish()
    assert top_speed(bench.commands) <= 1.25 * 0.5 and keeps_rates(bench.commands)
    assert furthest_from(BEND, bench.track) < 0.02
    assert bench.supervisor.controller.arrived and bench.machine.distance_to(*BEND[-1]) < 0.005
    assert bench.replays_exactly()


def test_a_gain_that_was_learned_wrongly_does_not_raise_the_top_speed():
    bench = Bench.shipped(BalkyRobot(lag=0.3), speed=0.5)
    bench.send(path(BEND))
    for cap, seconds in ((math.inf, 2), (0.4, 4), (0.0, 1), (math.inf, 3)):
        bench.machine.cap = cap
        bench.run(seconds)
    assert 0.55 < top_speed(bench.commands) <= 1.25 * 0.5


@pytest.mark.parametrize("replanned", [False, True])
def test_a_hold_beyond_patience_is_a_fault_that_says_so(replanned):
    bench = under_way(patience=3.0)
    bench.machine.cap = 0.0
    bench.run(2.8)
    assert bench.supervisor.mode == "tracking"
    for second in range(4):
        if replanned:
            bench.send(path(arc(2.0, 4.0 + second, bench.machine.position())))
        bench.run(1)
    assert bench.supervisor.mode == "fault" and "patience = 3 s" in bench.supervisor.reason
    bench.machine.cap = math.inf
    bench.tell("start")
    bench.finish()
    assert bench.supervisor.controller.arrived


@pytest.mark.parametrize("change", [{"speed": 0.2}, {"command_max": (0.2, 2.0)}])
def test_a_lower_speed_or_limit_holds_at_once_within_the_rate(change):
    bench = under_way(preparing=0.6)
    bench.change(**change)
    bench.run(0.3)
    assert top_speed(bench.finish()) < 0.205 and keeps_rates(bench.commands)
    assert furthest_from(BEND, bench.track) < 0.01 and bench.supervisor.controller.arrived
    assert bench.replays_exactly()


@pytest.mark.parametrize(("change", "speed"), [({"speed": 0.8}, 0.8), ({"time_scale": 0.3}, 0.15)])
def test_the_pace_changes_under_way_and_back(change, speed):
    bench = under_way()
    bench.change(**change)
    assert bench.run(1.5)[-1][0] == pytest.approx(speed, abs=0.01)
    bench.change(speed=0.5, time_scale=1.0)
    assert bench.run(1.5)[-1][0] == pytest.approx(0.5, abs=0.01)
    bench.finish()
    assert keeps_rates(bench.commands) and furthest_from(BEND, bench.track) < 0.01


@pytest.mark.parametrize("timing", ["flexible", "strict"])
def test_a_speed_limit_from_outside_holds_until_it_is_lifted(timing):
    bench = under_way(timing=timing)
    bench.supervisor.limit_speed(ns(bench.now), 0.2)
    bench.run(0.3)
    assert top_speed(bench.run(3)) == pytest.approx(0.2, abs=1e-6)
    bench.supervisor.limit_speed(ns(bench.now), None)
    assert top_speed(bench.finish()) == pytest.approx(0.5, abs=0.02)
    assert furthest_from(BEND, bench.track) < 0.01 and bench.replays_exactly()


def test_a_timed_route_that_is_too_fast_is_slowed_only_there():
    """0.5 m/s, with a burst to 1.4 m/s in the middle."""
    times = np.arange(0, 20, 0.05)
    along = 0.5 * times + 1.8 / (1 + np.exp(-2 * (times - 10)))
    points = np.column_stack([3 * np.sin(along / 3), 3 - 3 * np.cos(along / 3)])
    strict, flexible = (Bench.shipped(BalkyRobot(), timing=t) for t in (None, "flexible"))
    for bench in (strict, flexible):
        bench.send(path(points, times=(times + 1).tolist()))
        bench.finish()
    assert "timing to flexible" in strict.supervisor.rejection and not strict.commands
    speeds = np.array(flexible.commands)[:, 0]
    assert speeds[40:120] == pytest.approx(0.5, abs=0.01) and 0.85 < speeds.max() <= 1.0
    assert flexible.supervisor.controller.duration < 21.5
    assert furthest_from(points, flexible.track[:400]) < 0.005


@pytest.mark.parametrize(("seconds", "goal"), [(3.0, [0.0, math.pi]), (1.0, [-0.3, 1.0])])
def test_a_move_that_is_too_fast_is_slowed_little_more_than_it_must_be(seconds, goal):
    def controller(duration, **settings):
        move = fc.Reference.from_waypoints([0, duration], [[0, 0], goal])
        return fc.Controller(law_of("helicopter"), move, **ROTOR_LIMITS, **settings)

    slowed = controller(seconds, timing="flexible")
    with pytest.raises(BadReferenceError, match="times slower"):
        controller(slowed.duration / 1.15)
    assert largest_jump(slowed.feedforward()[2].tolist()) < 0.12


def test_the_helicopter_changes_its_pace_in_flight():
    bench = Bench.shipped(Helicopter(elevation=0.0), preparing=0.3)
    bench.send(trajectory([(16, math.tau, 0.0)]))
    bench.run(6)
    for scale, seconds in ((0.5, 6), (0.6, 0.2), (1.2, 2)):
        bench.change(time_scale=scale)
        bench.run(seconds)
        assert scale != 0.5 or bench.supervisor.controller.status.pace == pytest.approx(0.5, 0.05)
    bench.finish()
    assert not bench.supervisor.rejection and largest_jump(bench.commands[5:]) < 0.03
    assert np.diff(np.array(bench.track)[:, 0]).min() > -1e-4
    assert bench.machine.angles[0] == pytest.approx(math.tau, abs=0.01)
    assert "arrived" in health(bench.supervisor, True).message and bench.replays_exactly()


def test_a_program_that_leaves_out_steps_finds_the_reference_at_the_robot(tmp_path):
    (route := tmp_path / "route.csv").write_text("x,y\n0,0\n3,0\n")
    controller, robot, speeds = fc.Controller(law_of("mobile_robot"), route), BalkyRobot(), []
    for k in [*range(40), *range(120, 260)]:
        speeds.append(controller.step(0.05 * k, robot.position()))
        robot.advance(speeds[-1], 0.05)
    assert controller.arrived and top_speed(speeds) < 0.55


def test_a_tighter_limit_stays_when_another_change_fails():
    bench = Bench.shipped(Helicopter(), "manoeuvre", preparing=0.3)
    bench.run(6)
    bench.change(parameters={"b2": -0.05})
    bench.run(0.1)
    bench.change(command_max=(1.05, 1.05))
    bench.run(2)
    assert "undone" in bench.supervisor.rejection
    settings = bench.supervisor.controller.settings
    assert settings.command_max == (1.05, 1.05) and not settings.parameters


def test_a_strict_reference_refuses_limits_that_it_would_break():
    bench = under_way(straight((0, 0), (4, 0)), timing="strict")
    with pytest.raises(SettingsError, match=r"0\.5 m/s.*flexible"):
        bench.change(command_max=(0.2, 2.0))
