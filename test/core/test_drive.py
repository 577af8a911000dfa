"""Delay, lag and gain, declared or not, against plants written apart."""

import math
from dataclasses import replace
from functools import cache

import flawed_plants as flawed
import numpy as np
import plants
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from laws import law_of

import flat_control as fc
from flat_control.control.drive import Drive
from flat_control.machines.plant import Plant
from flat_control.settings import Settings
from flat_control.supervisor.rates import RateObserver

T = flawed.T
route = cache(flawed.route)


def declared(robot):
    return {"input_delay": robot.delay, "input_lag": robot.lag, "command_gain": robot.gains}


def drive_on(name, robot, **keywords):
    reference = route(name, robot)
    controller = fc.Controller(law_of("mobile_robot"), reference, **robot.limits | keywords)
    lap = robot.lap(controller.step, reference.duration + 5)
    return lap, flawed.score(lap, reference)


LAGS = st.one_of(st.just(0.0), st.floats(0.001, 0.5))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(lags=st.tuples(LAGS, LAGS), gain=st.floats(0.3, 2), goal=st.floats(-1, 1))
def test_any_lag_acts_like_a_delay_of_the_lead_time(lags, gain, goal):
    plant = Plant(law_of("mobile_robot"), T)
    drive = Drive(plant, Settings(T, 1.0, input_lag=lags, command_gain=gain, mode="exact"))
    drive.restart((0.0, 0.0))
    levels, totals = [0.0, 0.0], np.zeros(2)
    for k in range(120):
        command = drive.send(k * T, (goal, goal), T)
        for i, lag in enumerate(lags):
            (levels[i],), (mean,) = flawed.lagged([levels[i]], [command[i]], lag, T)
            totals[i] += gain * mean * T
    assert totals == pytest.approx(goal * (120 * T - drive.lead_time), abs=1e-5)
    assert command == (goal / gain, goal / gain)


def test_a_declared_drive_is_made_up_for_within_the_limits():
    robot = flawed.Robot(0.8, 0.08, 0.25, (0.9, 0.7), ramps=(0.8, 2.0))
    lap, score = drive_on("slalom", robot, **declared(robot), learn_drive=False)
    assert score.rms < 4e-3
    assert (np.abs(np.diff(lap.commands, axis=0)) <= np.array(robot.ramps) * T + 1e-12).all()
    assert not lap.commands[-1].any()


def test_the_limits_that_a_reference_must_keep_shrink_with_the_gain():
    reference = route("slalom", flawed.Robot(0.5))
    limits = {"command_max": [0.6, 2.0], "timing": "strict"}
    fc.Controller(law_of("mobile_robot"), reference, **limits)
    with pytest.raises(fc.FlatControlError, match=r"v above command_max = 0\.6, at worst 0\.71"):
        fc.Controller(law_of("mobile_robot"), reference, **limits, command_gain=0.7)


@pytest.mark.parametrize("name", flawed.ROBOTS)
def test_the_defaults_beat_kanayamas_best_gain_on_an_unknown_drive(name):
    robot = flawed.ROBOTS[name]
    _, score = drive_on("slalom", robot)
    assert score.rms < flawed.tuned_kanayama(robot, route("slalom", robot), calibrated=False).rms
    assert score.top_speed < 1.3 * robot.cruise


def test_an_undeclared_delay_does_not_make_the_robot_race():
    lap, _ = drive_on("figure_eight", flawed.Robot(0.5, delay=0.15))
    assert lap.commands[:, 0].max() < 0.61


def test_nothing_is_learned_of_a_robot_that_obeys():
    robot = flawed.Robot(0.5)
    laps = [drive_on("slalom", robot, learn_drive=on)[0] for on in (True, False)]
    assert laps[0].commands == pytest.approx(laps[1].commands, abs=1e-12)


@pytest.mark.parametrize("part", [0.0, 0.5])
def test_wheels_that_are_held_or_slowed_are_not_taken_for_weak(part):
    plant = Plant(law_of("mobile_robot"), T)
    drive = Drive(plant, Settings(T, 1.5))
    drive.restart((0.5, 0.2))
    pose = np.zeros(3)
    for k in range(200):
        drive.predict(k * T, pose.tolist(), 0.0)
        v, omega = drive.send(k * T, (0.5, 0.2), T)
        pose = plants.drive(pose, (part * v, part * omega) if k > 20 else (v, omega), T)
    assert v == pytest.approx(0.5, abs=0.01)


def test_feedback_that_outruns_the_rate_limits_does_not_weave():
    robot = flawed.ROBOTS["amcl"]
    assert drive_on("slalom", robot, **declared(robot), bandwidth=4)[1].rms < 0.025


def test_a_declared_lag_costs_the_quadrotor_next_to_nothing():
    reference = flawed.flying_eights()

    def rms(quadrotor, **keywords):
        controller = fc.Controller(law_of("quadrotor"), reference, sample_time=0.02, **keywords)
        lap = quadrotor.lap(controller.step, 8, controller.start_state)
        errors = lap.states[:, :3] - reference.at(lap.times)[:, :3]
        return math.sqrt(np.mean(np.sum(errors**2, axis=1)))

    quadrotor = flawed.Quadrotor()
    assert rms(quadrotor, input_lag=quadrotor.lag) < 1.2 * rms(replace(quadrotor, lag=0.0))


def test_rates_from_bare_encoders_are_estimated_through_the_drive():
    helicopter = flawed.Helicopter(factors=(1,) * 6, viscous=(0,) * 3, dry=(0,) * 3, lag=0.15)
    hover = helicopter.before(np.zeros(6))[0]

    def shake(t, *_, **__):
        return hover + 0.3 * math.cos(12 * t), hover - 0.3 * math.cos(12 * t)

    lap = helicopter.lap(shake, 1.5, np.zeros(6))

    def worst(**drive):
        slots = [(0, 3), (1, 4), (2, 5)]
        observer = RateObserver(law_of("helicopter"), Settings(0.02, **drive), slots, 30.0)
        observer.resume(lap.states[0])
        steps = zip(lap.states[1:].tolist(), map(tuple, lap.commands.tolist()), strict=False)
        rates = [observer.complete([*x[:3], *[math.nan] * 3], 0.02, u)[5] for x, u in steps]
        return np.abs(rates - lap.states[1:, 5])[25:].max()

    assert worst(input_delay=0.01, input_lag=0.15) < worst() / 10
