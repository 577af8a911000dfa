"""The helicopter in `auto`, against a continuous plant written apart."""

import math
from functools import partial

import numpy as np
import plants
import pytest
from laws import law_of
from plants import BALANCE, ROTOR_LIMITS, closed_loop, fly, half_turn, helicopter_rates

import flat_control as fc
from flat_control.errors import BadReferenceError, SettingsError, StateError

HOVER = [-plants.A2 / plants.B2 / 2] * 2
STILL = fc.Reference.from_samples(np.zeros((2, 2)), 0.02)


@pytest.fixture(scope="module")
def rounded_file(tmp_path_factory):
    t = np.arange(1201) / 100
    path = tmp_path_factory.mktemp("flight") / "flight.csv"
    return plants.save(path, "t,elevation,travel", np.column_stack([t, half_turn(t)]), digits=4)


def flight(
    reference, T, start=(0,) * 6, advance=fly, seconds=16, orders=None, measure=None, **settings
):
    """The errors of elevation and travel, and the commands."""
    controller = fc.Controller(law_of("helicopter", orders), reference, sample_time=T, **settings)
    delay = settings.get("input_delay", 0.0)
    states, commands = closed_loop(
        controller, advance, start, seconds, delay=delay, in_flight=HOVER, measure=measure
    )
    t = T * np.arange(len(states))
    wanted = controller.reference.at(t) if reference in ("manoeuvre", STILL) else half_turn(t)
    return np.abs(states[:, [1, 0]] - wanted), commands


def test_a_reference_of_four_decimals(rounded_file):
    errors, commands = flight(rounded_file, 0.01)
    assert errors.max() < 5e-3
    assert np.abs(commands[:, 0] - commands[:, 1]).max() < 1


@pytest.mark.parametrize("delay", [0.2, 0.17])
def test_input_delay(rounded_file, delay):
    assert flight(rounded_file, 0.05, input_delay=delay)[0].max() < 2e-2


def test_exact_mode_predicts_whole_samples_of_delay_exactly():
    samples = fc.Reference.from_samples(half_turn(0.05 * np.arange(400)), 0.05)
    errors, _ = flight(samples, 0.05, [0.01] * 6, plants.fly_euler, input_delay=0.15, mode="exact")
    assert errors[-1].max() < 1e-9


def test_the_defect_of_eulers_model_is_fed_forward():
    samples = fc.Reference.from_samples(half_turn(0.05 * np.arange(400)), 0.05)
    assert flight(samples, 0.05)[0].max() < 2e-5
    assert flight(samples, 0.05, mode="exact")[0].max() > 5e-3


def test_sampling_too_slow_for_eta_is_left_to_the_regular_law():
    samples = fc.Reference.from_samples(half_turn(0.5 * np.arange(40)), 0.5)
    assert flight(samples, 0.5)[0].max() < 5e-3


@pytest.mark.parametrize("delay", [0.0, 0.2])
def test_integral_removes_the_offset_of_a_wrong_coefficient(rounded_file, delay):
    heavy = partial(fly, rates=partial(helicopter_rates, a2=1.15 * plants.A2))
    assert flight(rounded_file, 0.05, advance=heavy, input_delay=delay)[0][-1].max() > 1e-2
    assert (
        flight(rounded_file, 0.05, advance=heavy, input_delay=delay, integral=True)[0][-1].max()
        < 1e-3
    )


def test_integral_does_not_wind_up():
    """A load that the rotors cannot lift hangs on for 10 s, or for 40 s, and is then dropped."""

    def recovery(loaded_steps):
        limits = {"command_min": [-0.338] * 2, "command_max": [0.4] * 2}
        controller = fc.Controller(law_of("helicopter"), STILL, integral=True, **limits)
        state, elevations = np.zeros(6), []
        for k in range(loaded_steps + 500):
            load = np.array([0, 0, 0, 0, 0.3 - 2 * state[4], 0]) * (k < loaded_steps)
            command = controller.step(0.02 * k, state)
            state = fly(state, command, 0.02, lambda x, c, load=load: helicopter_rates(x, c) + load)
            elevations.append(state[1])
        assert elevations[loaded_steps] > 0.1
        return np.array(elevations[loaded_steps:])

    short, long = recovery(500), recovery(2000)
    assert long == pytest.approx(short, abs=2e-3)
    assert abs(long[-1]) < 1e-3


@pytest.mark.parametrize("orders", [None, (4, 4)])
def test_take_off_from_zero_thrust_with_encoders_and_rotor_limits(orders):
    counts = math.tau / np.array([8192, 4096, 4096])

    def encoders(state):
        angles = np.round(state[:3] / counts) * counts
        return math.remainder(angles[0], math.tau), *angles[1:], *state[3:]

    rest = [0, BALANCE, 0, 0, 0, 0]
    errors, commands = flight("manoeuvre", 0.02, rest, fly, 22, orders, encoders, **ROTOR_LIMITS)
    assert errors.max() < 5e-3
    assert abs(commands[0].sum()) < 0.02
    assert commands.min() > -0.338 and commands.max() < 1.092


@pytest.mark.parametrize("angles", [(0.6, -0.5, 0), (-0.9, BALANCE, 0), (0.5, 0.6, 0.3)])
def test_a_poor_start_is_approached_within_limits(rounded_file, angles):
    errors, commands = flight(rounded_file, 0.02, [*angles, 0, 0, 0], **ROTOR_LIMITS)
    assert errors[-1].max() < 1e-3
    assert commands.min() >= -0.338 and commands.max() <= 1.092


def test_a_dynamic_law_recovers_from_saturation():
    errors, commands = flight(
        STILL, 0.02, [0.3, 0.2, 0, 0, 0, 0], orders=(4, 4), command_max=[0.4, 0.4]
    )
    assert (commands == 0.4).any()
    assert errors[-1].max() < 1e-3


def test_a_reference_that_ends_in_motion_is_held_at_its_last_point():
    samples = half_turn(0.02 * np.arange(200))
    controller = fc.Controller(
        law_of("helicopter"), fc.Reference.from_samples(samples, 0.02), **ROTOR_LIMITS
    )
    states, _ = closed_loop(controller, fly, np.zeros(6), 15)
    assert controller.finished
    assert states[-1, [1, 0]] == pytest.approx(samples[-1], abs=1e-4)


def test_new_gains_take_over_without_a_bump():
    old, new = (fc.Controller(law_of("helicopter"), STILL, bandwidth=b) for b in (1, 3))
    state = [0, 0.05, 0, 0, 0, 0]
    before, abrupt = np.array(old.step(0, state)), np.array(new.step(0, state))
    new.take_over(old, 0.0)
    assert np.abs(new.step(0.02, state) - before).max() < 0.1 * np.abs(abrupt - before).max()


def hover_turn_hover(folder, shape, spacing=0.01, digits=12):
    """A file with 2 s of rest at each end, and the travel at each step of 0.02 s."""

    def travel(t):
        return math.pi * shape(np.clip((t - 2) / 12, 0, 1))

    t = np.arange(0, 16.001, spacing)
    rows = np.column_stack([t, 0 * t, travel(t)])
    path = plants.save(folder / "turn.csv", "t,elevation,travel", rows, digits)
    controller = fc.Controller(law_of("helicopter"), path, sample_time=0.02, **ROTOR_LIMITS)
    return closed_loop(controller, fly, np.zeros(6), 17)[0][:, 0] - travel(0.02 * np.arange(851))


@pytest.mark.parametrize(
    "shape",
    [lambda s: s**3 * (10 - 15 * s + 6 * s**2), lambda s: (1 - np.cos(math.pi * s)) / 2],
    ids=["step in jerk", "step in acceleration"],
)
def test_kinks_are_rounded_off_and_not_refused(tmp_path, shape):
    assert np.abs(hover_turn_hover(tmp_path, shape)).max() < 1e-3


def test_a_step_in_speed_is_more_than_a_kink(tmp_path):
    with pytest.raises(BadReferenceError, match=r"at t = 1\.9\d s the reference"):
        hover_turn_hover(tmp_path, lambda s: s)


def test_a_coarse_file_that_rests_at_its_ends_starts_and_ends_calmly(tmp_path):
    errors = hover_turn_hover(tmp_path, lambda s: s - np.sin(math.tau * s) / math.tau, 0.1, 3)
    assert np.abs(errors).max() < 2e-3


def test_too_fast_a_manoeuvre_is_refused_before_anything_moves():
    hasty = fc.Reference.from_samples(half_turn(0.05 * np.arange(241)), 0.015)
    with pytest.raises(BadReferenceError, match=r"at t = .* times slower"):
        fc.Controller(law_of("helicopter"), hasty, **ROTOR_LIMITS)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"poles": [[0.5, 1.0], [0.5] * 4]}, "unstable"),
        ({"poles": [[0.5], [0.5] * 4]}, "2 for elevation, 4 for travel"),
        ({"poles": [[0.5j, 0.5], [0.5] * 4]}, "conjugate"),
        ({"poles": [0] * 6, "bandwidth": 1}, "not both"),
        ({"bandwidth": -1}, "between"),
        ({"sample_time": math.nan}, "finite"),
        ({"bandwith": 1}, "did you mean 'bandwidth'"),
        ({"mode": "fast"}, "auto, exact"),
        ({"command_max": [1]}, "one number for each of front, back"),
        ({"command_min": [1, 1], "command_max": [0, 2]}, "no value for front"),
        ({"parameters": {"b4": 1}}, "no parameter 'b4'"),
        ({"parameters": {"b3": 0}}, "singular with .*b3 = 0"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(SettingsError, match=message):
        fc.Controller(law_of("helicopter"), STILL, **settings)


@pytest.mark.parametrize(
    ("t", "state"),
    [
        (0, [0] * 5),
        (0, [math.nan] * 6),
        (0, [math.inf, *[0] * 5]),
        (math.nan, [0] * 6),
        (0, None),
        ("now", [0] * 6),
    ],
)
def test_a_bad_state_is_refused_and_harms_nothing(t, state):
    controller = fc.Controller(law_of("helicopter"), STILL)
    with pytest.raises(StateError):
        controller.step(t, state)
    assert controller.step(0, [0] * 6) == pytest.approx(HOVER)
