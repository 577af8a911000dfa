"""Models in the coordinates of a textbook, against continuous plants that are written by hand."""

import json
import logging
import math
from fractions import Fraction
from math import cos, sin

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from laws import EXAMPLES, law_of
from scipy.integrate import odeint
from tracking import model_from

import flat_control as fc
from flat_control import progress
from flat_control.cli.main import main
from flat_control.errors import BadReferenceError, SettingsError, SynthesisError
from flat_control.planning.windows import Grid, Windows
from flat_control.synthesis.search import deadline


def track(law, rates, output, waypoints, times, offset=0.0, **settings):
    """The output's errors, the states and the commands, until a quarter past the end."""
    reference = fc.Reference.from_waypoints(times, waypoints, shifts=5)
    controller = fc.Controller(law, reference, **settings)
    T = controller.settings.sample_time
    steps = T * np.arange(round(1.25 * times[-1] / T))
    states, commands = [np.add(controller.start_state, offset)], []
    for t in steps:
        commands.append(controller.step(t, states[-1]))
        flow = odeint(
            lambda x, _: rates(x, commands[-1]), states[-1], (0, T), rtol=1e-10, atol=1e-12
        )
        states.append(flow[-1])
    errors = np.abs([output(x) for x in states[:-1]] - reference.at(steps)).max(axis=1)
    return errors, np.array(states), np.array(commands)


def crane(x, u):
    """By the forces on the load, which are then resolved along the rope and across it."""
    (_, rope, angle, _, rope_rate, swing), (push, pull) = x[:6], u
    along = np.array([sin(angle), cos(angle)])
    trolley = (push + pull * along[0]) / 4.0
    load = np.array([-trolley, 9.81]) - pull / 1.5 * along
    across = load @ [along[1], -along[0]]
    return [
        *x[3:],
        trolley,
        load @ along + rope * swing**2,
        (across - 2 * rope_rate * swing) / rope,
    ]


def load(x):
    return x[0] + x[1] * sin(x[2]), x[1] * cos(x[2])


def pvtol(x, u):
    force = complex(0.2 * u[1], u[0]) * np.exp(1j * x[2])
    return [*x[3:], force.real, force.imag - 9.81, u[1]]


def centre_of_oscillation(x):
    return x[0] - 0.2 * sin(x[2]), x[1] + 0.2 * cos(x[2])


def test_the_crane_brings_its_load_back_to_the_reference():
    law = law_of("gantry_crane")
    assert (law.states[:3], law.commands) == (("trolley", "rope", "φ"), ("push", "pull"))
    errors, _, _ = track(law, crane, load, [[0, 1], [1, 0.6]], [0, 4], 0.05, sample_time=0.05)
    assert errors[0] > 0.05 and errors[-1] < 5e-4


def test_faster_sampling_is_never_worse():
    move = [[0, 0], [2, 1]], [0, 3]
    errors = [
        track(law_of("pvtol"), pvtol, centre_of_oscillation, *move, sample_time=T)[0].max()
        for T in (0.004, 0.014, 0.016, 0.05, 0.1)
    ]
    assert errors == sorted(errors) and errors[-1] < 2e-3


def test_rounding_does_not_reach_the_feedforward_at_fast_sampling():
    reference = fc.Reference.from_waypoints([0, 2], [[100, 0], [100.5, 0]], shifts=5)
    commands = fc.Controller(law_of("pvtol"), reference, sample_time=5e-4).feedforward()[2]
    assert np.abs(np.diff(commands[:-1, 1], 2)).max() < 1e-3 * np.abs(commands[:, 1]).max()


def test_what_analyze_found_can_be_pasted(tmp_path, capsys):
    assert main(["analyze", str(EXAMPLES / "pvtol.yaml")]) == 0
    text = capsys.readouterr().out
    assert "State: y1_d1 = " in text
    found = text.partition("into the model file\n")[2].partition("\n\n")[0]
    model = model_from(tmp_path, (EXAMPLES / "pvtol.yaml").read_text("utf-8") + found)
    assert {str(k): str(v) for k, v in model.operating_point.items()} == {"lift": "g"}
    assert fc.synthesize(model).to_json() == law_of("pvtol").to_json()


CONVERTER = {
    "states": ["i", "v"],
    "inputs": ["duty"],
    "parameters": {"L": 0.01, "C": 0.002, "R": 20, "E": 12},
    "derivatives": {"i": "(E - (1 - duty)*v)/L", "v": "((1 - duty)*i - v/R)/C"},
}


def test_a_converters_stored_energy_is_found(tmp_path, capsys):
    model_from(tmp_path, **CONVERTER)
    assert main(["analyze", str(tmp_path / "model.yaml"), "--json"]) == 0
    formula = json.loads(capsys.readouterr().out)["flat_output_formulas"]["y1"].replace("^", "**")
    found = [eval(formula, {"i": i, "v": v, **CONVERTER["parameters"]}) for i, v in np.eye(2)]
    assert found[0] / found[1] == pytest.approx(0.01 / 0.002)


def test_a_reference_may_begin_far_from_the_operating_point(tmp_path):
    model = model_from(tmp_path, **CONVERTER, flat_output={"energy": "(L*i^2 + C*v^2)/2"})
    at_48_volts = (0.01 * 9.6**2 + 0.002 * 48**2) / 2
    hold = fc.Reference.from_samples([[at_48_volts]] * 5, 1e-4)
    controller = fc.Controller(fc.synthesize(model), hold, bandwidth=100)
    assert controller.step(0, (9.6, 48)) == pytest.approx([0.75])


def test_coordinates_without_a_closed_inverse(tmp_path):
    """The output's rate is a + sin(a), and the input enters both states."""
    model = model_from(
        tmp_path,
        states=["p", "q"],
        inputs=["u"],
        derivatives={"p": "u", "q": "p + sin(p) + (cos(p) + exp(p))*u + q/5"},
        flat_output={"y": "q - sin(p) - exp(p)"},
    )
    law = fc.synthesize(model)
    assert law.programs["parameterization"].iterates

    def rates(x, u):
        return u[0], x[0] + sin(x[0]) + (cos(x[0]) + math.exp(x[0])) * u[0] + x[1] / 5

    def output(x):
        return [x[1] - sin(x[0]) - math.exp(x[0])]

    errors, _, _ = track(law, rates, output, [[-1], [1]], [0, 4], 0.1, sample_time=0.05)
    assert errors[0] > 0.05 and errors[-1] < 1e-3


def test_old_variables_that_the_new_equations_need_are_solved_for(tmp_path):
    """The second state's rate needs p, and no closed form gives p from the output's rate."""
    model = model_from(
        tmp_path,
        states=["q", "p", "r"],
        inputs=["u", "w"],
        derivatives={"q": "p + sin(p)/2 + r + cos(r)*w", "p": "u", "r": "w"},
        flat_output={"y": "q - sin(r)", "s": "p + r^3 + 3*r"},
    )
    law = fc.synthesize(model)

    def rates(x, u):
        return x[1] + sin(x[1]) / 2 + x[2] + cos(x[2]) * u[1], *u

    def output(x):
        return x[0] - sin(x[2]), x[1] + x[2] ** 3 + 3 * x[2]

    errors, _, _ = track(law, rates, output, [[0, 0], [1, 0.5]], [0, 4], 0.05, sample_time=0.05)
    assert errors[0] > 0.05 and errors[-1] < 1e-3


BALL_ON_BEAM = {
    "states": ["ball", "roll", "tilt", "tip"],
    "inputs": ["u"],
    "derivatives": {"ball": "roll", "roll": "ball*tip^2 - 7*sin(tilt)", "tilt": "tip", "tip": "u"},
}
NOT_FORWARD_FLAT = {
    "states": ["a", "b"],
    "inputs": ["u"],
    "dynamics": {"a": "a + b + u^2", "b": "b + u"},
}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (BALL_ON_BEAM, "the model is not flat.*not involutive"),
        (NOT_FORWARD_FLAT, "not forward-flat"),
        (CONVERTER | {"flat_output": ["v"]}, r"the output \(v\) is not flat.*Leave out"),
    ],
)
def test_not_flat_is_said_with_a_proof(tmp_path, keys, message):
    with pytest.raises(SynthesisError, match=message) as refusal:
        fc.synthesize(model_from(tmp_path, **keys))
    assert "coordinates" not in str(refusal.value)


def test_a_search_that_runs_out_of_time_says_no_more_than_that(tmp_path, monkeypatch):
    monkeypatch.setattr(deadline, "SECONDS", 0.0)
    model = model_from(tmp_path, **CONVERTER, operating_point={"i": 2.4, "v": 24, "duty": 0.5})
    with pytest.raises(SynthesisError, match=r"search for a flat output failed.*stopped after"):
        fc.synthesize(model)


def test_a_long_derivation_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.005)
    fc.synthesize(fc.load_model("helicopter"))
    assert "deriving helicopter, 0 s: " in capsys.readouterr().err


@pytest.fixture(scope="module")
def car(tmp_path_factory):
    equations = {"x": "v*cos(yaw)", "y": "v*sin(yaw)", "yaw": "v*tan(wheel)/0.4", "wheel": "turn"}
    folder = tmp_path_factory.mktemp("car")
    return fc.synthesize(
        model_from(folder, states=list(equations), inputs=["v", "turn"], derivatives=equations)
    )


def drive(car, waypoints, times):
    def rates(x, u):
        return u[0] * cos(x[2]), u[0] * sin(x[2]), u[0] * math.tan(x[3]) / 0.4, u[1]

    return track(car, rates, lambda x: x[:2], waypoints, times, sample_time=0.05)


@pytest.mark.parametrize("heading", [0.5, math.pi / 2, 2.0, math.pi, -math.pi / 2])
def test_a_car_starts_and_stops_at_any_heading(car, heading):
    errors, states, commands = drive(car, [[0, 0], [2 * cos(heading), 2 * sin(heading)]], [0, 5])
    assert errors.max() < 1e-3
    assert np.exp(1j * states[:, 2]) == pytest.approx(np.exp(1j * heading), abs=1e-3)
    assert np.abs(commands[-1]).max() < 1e-3


def test_a_car_pauses_and_backs_up(car):
    errors, states, commands = drive(car, [[0, 0], [2, 1], [2, 1], [0, 0]], [0, 4, 5, 9])
    assert errors.max() < 1e-3 and np.ptp(states[:, 2]) < 1e-3 and commands[:, 0].min() < -1


def test_a_car_sets_off_on_a_bend_but_turns_no_corner(car):
    assert drive(car, [[0, 0], [2, 0.5], [3, 3]], [0, 4, 8])[0].max() < 3e-3
    with pytest.raises(BadReferenceError, match="no finite command"):
        drive(car, [[0, 0], [2, 0], [2, 0], [2, 2]], [0, 4, 4.5, 8])


def test_a_stiff_motor_tracks_and_is_simulated_truly(tmp_path):
    equations = {"angle": "speed", "speed": "2000*i", "i": "(volts - 0.4*i - 0.03*speed)/1e-4"}
    law = fc.synthesize(
        model_from(tmp_path, states=list(equations), inputs=["volts"], derivatives=equations)
    )

    def rates(x, u):
        return x[1], 2000 * x[2], (u[0] - 0.4 * x[2] - 0.03 * x[1]) / 1e-4

    move, settings = ([[0], [1]], [0, 0.4]), {"sample_time": 1e-3, "bandwidth": 20}
    assert track(law, rates, lambda x: x[:1], *move, **settings)[0].max() < 1e-3
    # η alone lags far behind, and the simulator must say by how much.
    states = track(law, rates, lambda x: x[:1], *move, mode="exact", **settings)[1]
    reference = fc.Reference.from_waypoints(move[1], move[0], shifts=5)
    simulated = fc.simulate(law, reference, mode="exact", **settings).states
    assert simulated[400, 0] < 0.9 and simulated[400, 0] == pytest.approx(states[400, 0], rel=0.01)
    with pytest.raises(SettingsError, match="not be stable"):  # Euler's prediction diverges
        fc.Controller(law, reference, mode="exact", input_delay=0.004, **settings)


def test_a_loop_that_sampling_makes_unstable_is_refused(caplog):
    law, hover = law_of("pvtol"), fc.Reference.from_waypoints([0, 1], [[0, 0], [0, 0]])
    with pytest.raises(SettingsError, match=r"not be stable.*mode: auto.*shorter sample_time"):
        fc.Controller(law, hover, mode="exact", sample_time=0.1, bandwidth=15)
    with caplog.at_level(logging.WARNING):
        fc.Controller(law, hover, mode="exact", sample_time=0.1, poles=[0] * 6)
    assert "not be stable" in caplog.text
    settings = {"sample_time": 0.1, "bandwidth": 15}
    errors, _, _ = track(law, pvtol, centre_of_oscillation, [[0, 0]] * 2, [0, 3], 0.01, **settings)
    assert errors[-1] < 1e-6


def test_spare_inputs_are_shared_by_least_effort(tmp_path):
    effects = np.array([[1, 2, 0], [0, 1, -3]])
    model = model_from(
        tmp_path,
        states=["a", "b"],
        inputs=["u", "v", "w"],
        derivatives={"a": "u + 2*v", "b": "v - 3*w"},
    )
    errors, _, commands = track(
        fc.synthesize(model), lambda _, u: effects @ u, list, [[0, 0], [1, 2]], [0, 2], 0.1,
        sample_time=0.02, bandwidth=4,
    )  # fmt: skip
    assert errors[-1] < 1e-4
    assert np.abs(commands @ np.cross(*effects)).max() < 1e-9  # nothing is spent to no effect


@given(st.lists(st.integers(-9, 9), min_size=7, max_size=7), st.sampled_from([1, -1]))
def test_fine_differences_are_those_of_the_polynomial(coefficients, way):
    polynomial, T = np.polynomial.Polynomial(coefficients), 0.125
    grid = Grid(lambda times: polynomial(times - 1)[:, None], 2.0, T)
    found = Windows(grid, [3], 0).over(Fraction(way, 4))[:, 8]
    samples = polynomial(way * T / 4 * np.arange(4))
    assert found == pytest.approx([np.diff(samples, i)[0] for i in range(4)], abs=1e-12)
