"""Flat outputs and equations of the kinds that the paper allows but its examples lack."""

import math
from functools import partial

import numpy as np
import pytest
from laws import EXAMPLES, law_of
from plants import closed_loop, fly
from scipy.integrate import solve_ivp
from tracking import distinct_poles, model_from, recurrence_miss, run_exact, waves

import flat_control as fc
from flat_control.errors import SingularityError

CHAINS = {
    "states": ["a", "b", "c"],
    "inputs": ["u", "w"],
    "dynamics": {"a": "b", "b": "u", "c": "c + w"},
}


def chains(x, u):
    return x[1], u[0], x[2] + u[1]


@pytest.mark.parametrize(
    ("keys", "output", "R", "orders"),
    [
        (
            {"flat_output": {"y1": "a", "y2": "c + sin(u)"}},
            lambda x, u, k: (x[k, 0], x[k, 2] + math.sin(u[k, 0])),
            (3, 1),
            None,
        ),
        (
            {"flat_output": {"y1": "a", "y2": "c + u[1] + u[2]^2"}},
            lambda x, u, k: (x[k, 0], x[k, 2] + u[k + 1, 0] + u[k + 2, 0] ** 2),
            (5, 1),
            None,
        ),
        (
            {"flat_output": {"y1": "a", "y2": "c + u[1]"}},
            lambda x, u, k: (x[k, 0], x[k, 2] + u[k + 1, 0]),
            (4, 1),
            (3, 1),
        ),
        (
            {"zeta": {"z": "a"}, "flat_output": {"y1": "z[-2]", "y2": "c + z[-1]^2"}},
            lambda x, u, k: (x[k - 2, 0], x[k, 2] + x[k - 1, 0] ** 2),
            (4, 1),
            None,
        ),
        (
            {"zeta": {"z": "w"}, "flat_output": {"y1": "a", "y2": "c - z[-1]"}},
            lambda x, u, k: (x[k, 0], x[k, 2] - u[k - 1, 1]),
            (2, 2),
            None,
        ),
        (
            {"zeta": {"z": "a"}, "flat_output": {"y1": "z[-1]", "y2": "c + u[1]"}},
            lambda x, u, k: (x[k - 1, 0], x[k, 2] + u[k + 1, 0]),
            (5, 1),
            None,
        ),
    ],
    ids=["input", "ahead", "ahead-dynamic", "back", "back-at-an-input", "back-and-ahead"],
)
def test_flat_outputs_that_use_more_than_the_state(tmp_path, keys, output, R, orders):
    law = fc.synthesize(model_from(tmp_path, **CHAINS, **keys), orders)
    assert law.R == R
    samples, poles = waves(50, 0.3, 2), distinct_poles(law.orders)
    x, u = run_exact(law, samples, chains, [0.1, -0.1, 0.2], 30, poles=poles)
    assert recurrence_miss([output(x, u, k) for k in range(2, 27)], samples[2:], poles) < 1e-9


def test_an_output_that_looks_ahead_gets_the_least_total_order(tmp_path):
    model = model_from(tmp_path, **CHAINS, flat_output={"y1": "a", "y2": "c + u[1]"})
    assert sum(fc.synthesize(model).orders) == 3


ONE_INPUT = [
    "exp(u) - 1", "u + u^2/4", "sin(u)", "tan(u + x/9)", "u/(2 + u)", "sin(u) + cos(u) - 1",
    "2^u - 1",
    "sqrt(1 + u) - 1", "log(1 + u)", "(u + 1)^3 - 1", "1 - 1/(1 + u)^2", "cos(u + 1) - cos(1)",
]  # fmt: skip
ITERATED = ["u + u^3", "u + sin(u)/2", "atan(u)", "u*abs(u) + u", "atan2(u, 1 + x^2)"]


@pytest.mark.parametrize("effect", ONE_INPUT + ITERATED)
def test_inputs_that_enter_nonlinearly(tmp_path, effect):
    import sympy

    model = model_from(
        tmp_path, states=["x"], inputs=["u"], dynamics={"x": f"x + {effect}"}, flat_output=["x"]
    )
    law = fc.synthesize(model)
    assert law.programs["tracking"].iterates == (effect in ITERATED)
    step = sympy.lambdify(sympy.symbols("x u"), sympy.sympify(f"x + {effect}"))
    samples = waves(40, 0.5, 1)
    states, _ = run_exact(law, samples, lambda x, u: [step(*x, *u)], [0.2], 30, poles=[[0.5]])
    assert recurrence_miss(states, samples, [[0.5]]) < 1e-9


@pytest.mark.parametrize("guess", [-2.0, 2.0])
def test_the_operating_point_picks_the_branch(tmp_path, guess):
    model = model_from(
        tmp_path, states=["x"], inputs=["u"], dynamics={"x": "x + u^2 - 4"}, flat_output=["x"],
        operating_point={"u": guess},
    )  # fmt: skip
    _, commands = run_exact(
        fc.synthesize(model), np.zeros((5, 1)), lambda x, u: x, [-5], 1, poles=[[0]]
    )
    assert commands[0, 0] == pytest.approx(1.5 * guess)


@pytest.mark.parametrize("effect", ["atan(u)", "sin(u)", "u/sqrt(1 + u^2)", "sqrt(1 + u) - 1"])
def test_a_step_that_no_input_can_make_is_reported(tmp_path, effect):
    model = model_from(
        tmp_path, states=["x"], inputs=["u"], dynamics={"x": f"x + {effect}"}, flat_output=["x"]
    )
    with pytest.raises(SingularityError):
        run_exact(fc.synthesize(model), np.zeros((5, 1)), lambda x, u: x, [5.0], 1, poles=[[0]])


def test_more_commands_than_inputs(tmp_path):
    commands = {"left": "u - w", "right": "u + w", "spare": "2*u + c"}
    law = fc.synthesize(model_from(tmp_path, **CHAINS, flat_output=["a", "c"], commands=commands))
    controller = fc.Controller(
        law, fc.Reference.from_samples(np.zeros((9, 2)), 0.1), poles=[0, 0, 0]
    )
    assert controller.step(0, [0, 0, 1]) == pytest.approx((1, -1, 1))


def vtol(x, u):
    return [*x[3:], -u[0] * math.sin(x[2]) / 1.2, u[0] * math.cos(x[2]) / 1.2 - 9.81, u[1] / 0.03]


def quadrotor(x, u):
    from scipy.spatial.transform import Rotation

    (roll, pitch, yaw), spin, inertia = x[3:6], np.array(x[9:]), np.array([0.01, 0.012, 0.02])
    tilt, level = Rotation.from_euler("X", roll).inv(), Rotation.from_euler("Y", pitch).inv()
    axes = np.column_stack([[1, 0, 0], tilt.apply([0, 1, 0]), (tilt * level).apply([0, 0, 1])])
    lift = Rotation.from_euler("ZYX", [yaw, pitch, roll]).apply([0, 0, u[0]]) - [0, 0, 9.81]
    return [
        *x[6:9],
        *np.linalg.solve(axes, spin),
        *lift,
        *(u[1:] - np.cross(spin, inertia * spin)) / inertia,
    ]


MACHINES = {
    "vtol": (vtol, [0, 1], (4, 2)),
    "quadrotor": (quadrotor, [0, 1, 2, 5], (4, 4, 2, 2)),
}


@pytest.mark.parametrize("name", MACHINES)
def test_an_example_obeys_its_recurrence_on_its_euler_model(name):
    rates, outputs, kappa = MACHINES[name]
    law = law_of(name)
    assert law.orders == kappa
    samples, poles = waves(60, 0.3, len(outputs), 0.05), [[0.9] * order for order in kappa]
    start = np.full(len(law.states), 0.05)
    states, _ = run_exact(
        law, samples, lambda x, u: x + 0.1 * np.array(rates(x, np.array(u))), start, 40, poles=poles
    )
    assert recurrence_miss(states[:, outputs], samples, poles) < 1e-9


@pytest.mark.parametrize("name", MACHINES)
def test_an_example_follows_its_reference_on_the_continuous_plant(name):
    (rates, outputs, _), T = MACHINES[name], 0.05
    controller = fc.Controller(law_of(name), EXAMPLES / f"{name}.csv", sample_time=T)
    state, errors = np.array(controller.start_state) + 0.02, []
    while not controller.finished:
        t = T * len(errors)
        u = np.array(controller.step(t, state))
        errors.append(np.abs(state[outputs] - controller.reference.at([t])[0]).max())
        state = solve_ivp(lambda _, x, u=u: rates(x, u), (0, T), state, first_step=T).y[:, -1]
    assert max(errors[60:]) < 1e-2


def test_the_introductory_example_follows_its_reference():
    controller = fc.Controller(law_of("introductory"), EXAMPLES / "introductory.csv")
    x = (0.1, 0.1, 0.1)
    for k in range(90):
        u = controller.step(0.1 * k, x)
        x = x[0] + u[0], x[2] / (u[0] + 1), u[1]
    assert x[:2] == pytest.approx((0, 1), abs=1e-4)


def test_the_feedforward_is_the_parameterization_by_hand():
    y = waves(20, 0.5, 2)
    reference = fc.Reference.from_samples(y, 0.1)
    _, states, inputs = fc.Controller(law_of("introductory"), reference, mode="exact").feedforward()
    step = np.diff(y[:, 0])
    assert states[:18] == pytest.approx(np.column_stack([y[:18], y[1:19, 1] * (1 + step[:18])]))
    assert inputs[:18] == pytest.approx(np.column_stack([step[:18], y[2:, 1] * (1 + step[1:])]))


def test_a_tiny_and_a_stiff_machine_need_no_hints(tmp_path):
    text = (EXAMPLES / "vtol.yaml").read_text(encoding="utf-8").partition("defaults")[0]
    tiny = text.replace("mass: 1.2, inertia: 0.03", "mass: 0.027, inertia: 1.4e-5")
    law = fc.synthesize(model_from(tmp_path, tiny))
    assert law.orders == (4, 2) and not law.programs["tracking"].iterates
    levitation = model_from(
        tmp_path,
        states=["gap", "speed", "current"],
        inputs=["volts"],
        derivatives={
            "gap": "speed",
            "speed": "9.81 - 9.81e-4*(current/gap)^2",
            "current": "(volts - 10*current)/1e-3",
        },
        flat_output=["gap"],
        operating_point={"gap": 0.01, "current": 1, "volts": 10},
    )
    hold = fc.Reference.from_samples(np.full((5, 1), 0.012), 1e-4)
    controller = fc.Controller(fc.synthesize(levitation), hold, bandwidth=100)
    assert controller.step(0, [0.012, 0, 1.2]) == pytest.approx([12])


def test_a_car_drives_round_a_circle_through_the_singularities_of_eta(tmp_path):
    car = model_from(
        tmp_path,
        states=["x", "y", "heading", "steering", "speed"],
        inputs=["push", "turn"],
        derivatives={
            "x": "speed*cos(heading)",
            "y": "speed*sin(heading)",
            "heading": "speed*tan(steering)/2.5",
            "steering": "turn",
            "speed": "push",
        },
        flat_output=["x", "y"],
        operating_point={"speed": 5},
    )
    t = 0.05 * np.arange(300)
    circle = 10 * np.column_stack([np.sin(t / 2), -np.cos(t / 2)])
    controller = fc.Controller(fc.synthesize(car), fc.Reference.from_samples(circle, 0.05))

    def rates(x, u):
        return np.array(
            [x[4] * math.cos(x[2]), x[4] * math.sin(x[2]), x[4] * math.tan(x[3]) / 2.5, u[1], u[0]]
        )

    start = np.array(controller.start_state) + 0.05
    states, _ = closed_loop(controller, partial(fly, rates=rates), start, t[-1])
    assert np.abs(states[:, :2] - circle)[100:].max() < 0.01
    with pytest.raises(SingularityError):  # at rest, nothing says where it should point
        controller.step(15.0, states[-1])
