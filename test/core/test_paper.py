"""The results that the paper prints for its three examples, and its promises in closed loop."""

import math

import mpmath
import numpy as np
import plants
import pytest
from laws import law_of
from tracking import distinct_poles, model_from, recurrence_miss, run_exact, waves

import flat_control as fc
from flat_control.model.load import BUILT_IN

T = 0.1


def introductory(x, u):
    return x[0] + u[0], x[2] / (u[0] + 1), u[1]


def robot_outputs(poses):
    """From the second pose on: the first is the past that the flat output looks back at."""
    (x, y, yaw), before = poses[1:].T, poses[:-1, 2]
    middle = (before + yaw) / 2
    return np.column_stack([before, x * np.sin(middle) - y * np.cos(middle)])


def run(name, orders, poles):
    """The flat output in closed loop, and the reference for it."""
    law = law_of(name, orders)
    if name == "introductory":
        samples = waves(60, 0.5, 2)
        states, _ = run_exact(law, samples, introductory, [0.1, -0.2, 0.3], 40, poles=poles)
        return states[:, :2], samples
    if name == "helicopter":
        samples, start = plants.half_turn(T * np.arange(160)), [1e-4, -1e-3, 0.01, 0, 1e-3, 0]
        states, _ = run_exact(
            law, samples, lambda x, c: plants.fly_euler(x, c, T), start, 100, poles=poles
        )
        return states[:, [1, 0]], samples
    poses = np.array([plants.drive((0.3, -1, 0), (0.5, 1.0), T * k) for k in range(-1, 90)])
    samples, start = robot_outputs(poses), poses[1] + [0.01, -0.01, 0.005]
    states, _ = run_exact(law, samples, lambda x, c: plants.drive(x, c, T), start, 80, poles=poles)
    return robot_outputs(states), samples[1:]


DESIGNS = [
    ("introductory", None),
    ("introductory", (2, 2)),
    ("mobile_robot", None),
    ("mobile_robot", (3, 2)),
    ("helicopter", None),
    ("helicopter", (3, 4)),
    ("helicopter", (4, 4)),
]


@pytest.mark.parametrize(
    ("name", "R", "kappa"),
    [
        ("introductory", (2, 2), (1, 2)),
        ("mobile_robot", (3, 2), (2, 2)),
        ("helicopter", (4, 4), (2, 4)),
    ],
)
def test_orders(name, R, kappa):
    assert (law_of(name).R, law_of(name).orders) == (R, kappa)


def test_the_introductory_feedback_is_the_printed_one():
    y, x = waves(5, 0.5, 2), [0.1, -0.2, 0.3]
    _, (u,) = run_exact(law_of("introductory"), y, introductory, x, 1, poles=[[0], [0, 0]])
    v1, v1_next, v2 = y[1, 0], y[2, 0], y[2, 1]
    assert u == pytest.approx([v1 - x[0], (1 - v1 + v1_next) * v2], abs=1e-14)


@pytest.mark.parametrize(("name", "orders"), DESIGNS)
def test_each_error_obeys_its_recurrence(name, orders):
    poles = [[p + 0.25 for p in group] for group in distinct_poles(law_of(name, orders).orders)]
    poles[1][:2] = 0.8 + 0.1j, 0.8 - 0.1j
    assert recurrence_miss(*run(name, orders, poles), poles) < 1e-9


@pytest.mark.parametrize(("name", "orders"), DESIGNS)
def test_zero_poles_end_each_error_in_as_many_steps_as_its_order(name, orders):
    law = law_of(name, orders)
    outputs, samples = run(name, orders, [[0] * order for order in law.orders])
    errors = np.abs(outputs - samples[: len(outputs)])
    first = 1 if name == "mobile_robot" else 0
    assert errors[0].max() > 1e-4
    for error, order in zip(errors.T, law.orders, strict=True):
        assert error[order - first :].max() < 1e-9


@pytest.mark.parametrize(
    ("name", "orders", "size"),
    [("helicopter", (3, 4), 1), ("helicopter", (4, 4), 2), ("mobile_robot", (3, 2), 2)],
)
def test_the_controller_state_has_the_papers_dimension(name, orders, size):
    assert law_of(name, orders).memory_size == size == sum(orders) - len(law_of(name).states)


def test_a_dynamic_law_starts_with_the_thrust_of_the_feedforward():
    law, off = law_of("helicopter", (4, 4)), [0, 0.1, 0, 0, 0, 0]
    _, commands = run_exact(law, np.zeros((9, 2)), lambda x, c: plants.fly_euler(x, c, T), off, 2)
    assert commands.sum(axis=1) == pytest.approx([-plants.A2 / plants.B2] * 2)


def test_the_pivot_is_regular_at_hover_whatever_the_order_of_the_outputs(tmp_path):
    text = (BUILT_IN / "helicopter.yaml").read_text(encoding="utf-8")
    swapped = text.replace("[elevation, travel]", "[travel, elevation]")
    assert fc.synthesize(model_from(tmp_path, swapped)).orders == (4, 2)
    tilted = swapped.replace("operating_point:", "operating_point:\n  pitch: 0.02")
    assert fc.synthesize(model_from(tmp_path, tilted)).orders == (4, 2)


def helicopter_by_hand(state, reference, T, pole):
    """The paper's formulas in shifts, as printed; they need many more digits than a double has."""
    a1, a2, a3, b1, b2, b3 = (
        mpmath.mpf(getattr(plants, n)) for n in ("A1", "A2", "A3", "B1", "B2", "B3")
    )
    travel, elevation, pitch, travel_rate, elevation_rate, pitch_rate = map(mpmath.mpf, state)
    sin, cos = mpmath.sin, mpmath.cos
    wanted = [list(map(mpmath.mpf, column)) for column in reference.T.tolist()]

    def extend(y, goal, order):
        k = len(y) - order
        weights = [math.comb(order, i) * (-pole) ** (order - i) for i in range(order)]
        y.append(goal[len(y)] - sum(w * (y[k + i] - goal[k + i]) for i, w in enumerate(weights)))

    e = [elevation, elevation + T * elevation_rate]
    for _ in range(3):
        extend(e, wanted[0], 2)
    lift = [
        ((e[k + 2] - 2 * e[k + 1] + e[k]) / T**2 - a1 * sin(e[k]) - a2 * cos(e[k])) / b2
        for k in range(3)
    ]
    p, q = [pitch, pitch + T * pitch_rate], [travel, travel + T * travel_rate]
    for k in range(2):
        q.append(2 * q[-1] - q[-2] + T**2 * b1 * cos(e[k]) * mpmath.tan(p[k]) * lift[k])
    extend(q, wanted[1], 4)
    p.append(mpmath.atan((q[4] - 2 * q[3] + q[2]) / (T**2 * b1 * cos(e[2]) * lift[2])))
    u1 = lift[0] / cos(pitch)
    u2 = ((p[2] - 2 * p[1] + p[0]) / T**2 - a3 * cos(elevation) * sin(pitch)) / b3
    return float((u1 + u2) / 2), float((u1 - u2) / 2)


@pytest.mark.parametrize("T", [1e-2, 1e-3, 1e-4])
def test_fast_sampling_far_from_the_origin_agrees_with_fifty_digits(T):
    t = T * np.arange(12)
    samples = np.column_stack([0.1 * np.sin(t), 100 + 0.3 * t + 0.1 * t**2])
    state = [100.01, 0.02, -0.3, 0.28, 0.09, 0.05]
    _, (command,) = run_exact(
        law_of("helicopter"), samples, lambda x, c: x, state, 1, T, bandwidth=2
    )
    with mpmath.workdps(50):
        expected = helicopter_by_hand(state, samples, mpmath.mpf(T), mpmath.exp(-2 * mpmath.mpf(T)))
    assert command == pytest.approx(expected, abs=1e-6, rel=0)


def test_parameters_stay_arguments_of_the_law():
    def heavier(x, c):
        return x + T * plants.helicopter_rates(x, c, a2=0.5)

    samples, poles = plants.half_turn(T * np.arange(60)), [[0.8] * 2, [0.8] * 4]
    states, _ = run_exact(
        law_of("helicopter"), samples, heavier, [0.01] * 6, 40, poles=poles, parameters={"a2": 0.5}
    )
    assert recurrence_miss(states[:, [1, 0]], samples, poles) < 1e-9
