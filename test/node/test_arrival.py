"""A vehicle keeps correcting after its reference's end, then stands, and says how it ended."""

import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from in_process import BalkyRobot, Bench, keeps_rates, top_speed
from machines import ZERO, ns, path, straight

from flat_control.supervisor.health import OK, WARN, figures, health

LINE = straight((0, 0), (2, 0))


class NoisyRobot(BalkyRobot):
    def __init__(self, noise, **flaws):
        super().__init__(**flaws)
        self.noise, self.random = noise, np.random.default_rng(0)

    def message(self, seconds):
        seen = BalkyRobot(*self.random.normal(self.position(), self.noise))
        return seen.message(seconds)


@pytest.mark.parametrize("timing", ["flexible", "strict"])
def test_a_robot_that_is_held_just_before_its_goal_arrives(timing):
    bench = Bench.shipped(robot := BalkyRobot(), timing=timing)
    bench.send(path(LINE))
    while robot.x < 1.6:
        bench.run(0.05)
    robot.cap = 0.0
    bench.run(2)
    assert not bench.supervisor.controller.arrived
    robot.cap = math.inf
    bench.finish()
    assert robot.distance_to(2, 0) < 0.005
    assert (
        health(bench.supervisor, True)[0] == OK and "arrived" in health(bench.supervisor, True)[1]
    )


@pytest.mark.parametrize("flaw", [{"lag": 0.2}, {"turn_gain": 0.6}, {"lag": 0.3, "turn_gain": 0.6}])
def test_the_last_turn_is_finished_by_a_weak_drive(flaw):
    bench = Bench.shipped(robot := BalkyRobot(**flaw))
    bench.send(path(LINE, goal_yaw=math.pi / 2))
    bench.finish()
    assert robot.yaw == pytest.approx(math.pi / 2, abs=0.01) and robot.distance_to(2, 0) < 0.05


@pytest.mark.parametrize("length", [0.02, 0.1])
def test_a_short_path_is_driven_to_its_end(length):
    bench = Bench.shipped(robot := BalkyRobot(), "line")
    bench.finish()
    bench.send(path(straight((3, 0), (3 + length, 0), 3)))
    bench.finish()
    assert robot.distance_to(3 + length, 0) < 0.002


@pytest.mark.parametrize("noise", [0.002, 0.02])
def test_it_stands_without_hunting_whatever_the_noise(noise):
    bench = Bench.shipped(robot := NoisyRobot(noise, lag=0.15))
    bench.send(path(LINE))
    bench.run(12)
    assert not bench.run(10) and robot.distance_to(2, 0) < 2.5 * noise


@pytest.mark.parametrize("may_reverse", [True, False])
def test_a_robot_that_ends_beside_its_goal_makes_a_detour(may_reverse):
    bench = Bench.shipped(robot := BalkyRobot(), command_min=[-1.0 * may_reverse, -2.0])
    bench.send(path(LINE))
    while robot.x < 1.99:
        bench.run(0.05)
    robot.x, robot.y = robot.x + 0.1, 0.15
    bench.finish()
    assert bench.supervisor.controller.arrived and robot.distance_to(2, 0) < 0.02


def test_an_end_that_is_short_is_told_with_the_miss():
    bench = Bench.shipped(robot := BalkyRobot(), timing="strict", patience=2.0)
    bench.send(path(LINE))
    while robot.x < 1.7:
        bench.run(0.05)
    robot.cap = 0.0
    bench.finish()
    level, message = health(bench.supervisor, True)
    values = figures(bench.supervisor, ns(bench.now))
    assert level == WARN and f"ended short by {2 - robot.x:.3g} m" in message
    assert values["arrived"] == "false" and bench.supervisor.controller.finished
    assert float(values["miss_distance"]) == pytest.approx(2 - robot.x, abs=1e-3)


@pytest.mark.parametrize("verb", [None, "stop", "pause"])
def test_zeros_go_out_for_a_second_and_then_the_topic_is_free(verb):
    bench = Bench.shipped(robot := BalkyRobot())
    bench.send(path(LINE))
    bench.run(2)
    if verb:
        bench.tell(verb)
    bench.run(8)
    assert bench.commands[-20:] == [ZERO] * 20 and ZERO not in bench.commands[-28:-24]
    robot.x += 0.3  # somebody else drives it, and its states drop out
    assert not bench.run(1) + bench.run(1, blind=True) + bench.run(2)


def test_a_path_that_is_published_on_after_the_arrival_moves_nothing():
    bench = Bench.shipped(NoisyRobot(0.003))
    for _ in range(12):
        bench.send(path(LINE))
        commands = bench.run(1)
    assert not commands


PLACES = st.tuples(st.floats(-2, 2), st.floats(-2, 2))
HAPPENINGS = st.tuples(
    st.sampled_from(["goal", "goal", "cancel", "pause", "start", "hold", "free", "blind", "speed"]),
    PLACES,
    st.sampled_from([0.0, 0.05, 0.3, 1.0, 2.5]),
)


@settings(max_examples=15, phases=[Phase.generate])  # shrinking would take minutes
@given(st.lists(HAPPENINGS, max_size=10), st.sampled_from([0.0, 0.1, 0.6]))
def test_whatever_happens_it_ends_at_the_last_goal_or_says_why(happenings, preparing):
    bench = Bench.shipped(robot := BalkyRobot(), preparing=preparing, speed=0.5)
    supervisor, sent = bench.supervisor, []
    for what, place, seconds in [("goal", (2.0, 1.0), 1.0), *happenings]:
        if what == "goal":
            route = supervisor.wiring.read_route(path(straight(robot.position()[:2], place)))
            sent.append((supervisor.offer(ns(bench.now), route, as_goal=True), place))
        elif what == "speed":
            bench.change(speed=0.35 + 0.075 * place[0])
        elif what in ("hold", "free"):
            robot.cap = 0.0 if what == "hold" else math.inf
        elif what == "cancel":
            bench.send(path([]))
        elif what != "blind":
            bench.tell(what)
        bench.run(seconds, blind=what == "blind")
    robot.cap = math.inf
    bench.tell("start")
    bench.finish(120)
    bench.run(1)

    # The safe command, which is zero, takes effect at once.
    halts = [k for k, command in enumerate(bench.commands) if command == ZERO]
    assert all(keeps_rates(part) for part in np.split(np.array(bench.commands), halts) if part.size)
    assert top_speed(bench.commands or [ZERO]) <= 1.25 * 0.5
    assert all(abs(omega) <= 2 for _, omega in bench.commands)
    ticket, goal = [entry for entry in sent if entry[0].outcome.value != "rejected"][-1]
    if ticket.outcome.value == "arrived":
        assert robot.distance_to(*goal) < 0.05
    else:
        assert ticket.outcome.value == "cancelled" and "cancel" in [h[0] for h in happenings]
    assert bench.replays_exactly()
