from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from routes import HELICOPTER, ROBOT

from flat_control.errors import BadReferenceError
from flat_control.reference.build import from_timed_outputs
from flat_control.reference.reference import Reference
from flat_control.reference.sources import load_reference

# From 0 to 1 with four derivatives zero at both ends.
STEP = Polynomial([0, 0, 0, 0, 0, 126, -420, 540, -315, 70])
UNEVEN = np.r_[0, np.sort(np.random.default_rng(0).uniform(0, 16, 700)), 16]


def half_turn(t, order=0):
    return np.pi * STEP.deriv(order)(np.clip((t - 2) / 12, 0, 1)) / 12**order


def travel_reference(t, travel):
    return from_timed_outputs(t, np.column_stack([0 * t, travel]), HELICOPTER, "test")


@pytest.mark.parametrize("t", [np.linspace(0, 16, 1601), np.linspace(0, 16, 161), UNEVEN])
@pytest.mark.parametrize(
    ("decimals", "noise", "tolerance", "snap_tolerance"),
    [(4, 0, 1e-4, 0.03), (6, 0, 2e-6, 0.01), (17, 0, 1e-8, 0.004), (17, 1e-3, 2e-3, 0.06)],
)
def test_fit_and_fourth_derivative_are_as_good_as_the_file(
    t, decimals, noise, tolerance, snap_tolerance
):
    samples = half_turn(t) + noise * np.random.default_rng(1).normal(size=len(t))
    reference = travel_reference(t, samples.round(decimals))
    for step in (0.01, 0.002):
        grid = np.arange(0, 16, step)
        travel = reference.at(grid)[:, 1]
        assert np.abs(travel - half_turn(grid)).max() < tolerance
        snap = np.diff(travel, 4) / step**4
        assert np.abs(snap - half_turn(grid[2:-2], 4)).max() < snap_tolerance


def test_a_file_that_starts_and_ends_at_speed_keeps_its_speed():
    t = np.arange(0, 20, 0.01)
    reference = travel_reference(t, (0.5 * np.sin(t)).round(4))
    travel = reference.at(t)[:, 1]
    assert np.diff(travel) / 0.01 == pytest.approx(0.5 * np.cos(t[1:] - 0.005), abs=1e-3)
    assert np.abs(np.diff(travel, 4)).max() / 0.01**4 < 0.6


def test_encoder_counts_are_recognized_as_rounding():
    t, count = np.arange(0, 16, 0.002), 2 * np.pi / 8192
    travel = travel_reference(t, (half_turn(t) / count).round() * count).at(t[::5])[:, 1]
    assert np.abs(travel - half_turn(t[::5])).max() < count
    assert np.abs(np.diff(travel, 4)).max() / 0.01**4 < 0.15


def test_wrapped_angles_are_unwrapped():
    t = np.arange(0, 16, 0.02)
    reference = travel_reference(t, np.angle(np.exp(2j * half_turn(t))))
    assert reference.at(t)[:, 1] == pytest.approx(2 * half_turn(t), abs=1e-8)


@pytest.mark.parametrize(
    "travel", [[0, 0.5, 3.14], [0, 6.28], [0, 1, 1, 2, 0, 0, 1, 3, 3, 2, 1, 0, 1, 1, 2, 0, 1]]
)
def test_round_waypoints_are_passed_from_rest_to_rest(travel):
    t = 5.0 * np.arange(len(travel))
    reference = travel_reference(t, travel)
    assert reference.at(t)[:, 1] == pytest.approx(travel, abs=1e-9)
    near_ends = reference.at([0.02, t[-1] - 0.02])[:, 1]
    assert near_ends == pytest.approx([travel[0], travel[-1]], abs=1e-8)


@given(st.lists(st.tuples(st.floats(0.5, 20), st.integers(-3, 3)), min_size=2, max_size=15))
def test_waypoints_are_hardly_overshot_and_equal_ones_are_held(rows):
    steps, values = np.array(rows).T
    t = np.cumsum(steps) - steps[0]
    reference = Reference.from_waypoints(t, values)
    for k in range(len(t) - 1):
        between = reference.at(np.linspace(t[k], t[k + 1], 20))
        slack = 1e-7 + (values[k] != values[k + 1]) * 0.06 * np.ptp(values)
        assert min(values[k : k + 2]) - slack <= between.min()
        assert between.max() <= max(values[k : k + 2]) + slack


def test_two_waypoints_are_the_textbook_polynomial():
    t = np.linspace(0, 4, 9)
    moved = Reference.from_waypoints([10, 14], [[1], [3]]).at(t)[:, 0]
    assert moved == pytest.approx(1 + 2 * STEP(t / 4), abs=1e-12)


def test_samples_come_back_bit_for_bit_and_are_interpolated_between():
    rows = np.sin(0.05 * np.arange(400))[:, None] * [1, 3]
    reference = Reference.from_samples(rows, 0.05)
    times = [float(Fraction(k, 20)) for k in range(400)]
    assert np.array_equal(reference.at(times), rows)
    assert np.array_equal(reference.at([-1, 1e9]), rows[[0, -1]])
    assert reference.at([1.234])[0, 0] == pytest.approx(np.sin(1.234), abs=1e-11)


def test_manoeuvre_rises_in_five_seconds_and_turns_in_ten():
    expected = [[0.32495, 0], [0, 0], [0, np.pi], [0, 2 * np.pi]]
    rows = load_reference("manoeuvre", HELICOPTER).at([0, 5, 10, 15])
    assert rows == pytest.approx(np.array(expected), abs=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Reference.from_samples([], 0.1), "no samples"),
        (lambda: Reference.from_samples([[1, 2], [3]], 0.1), "equal rows"),
        (lambda: Reference.from_samples([[1], [np.nan]], 0.1), "sample 2 .* nan"),
        (lambda: Reference.from_samples([[1], [2]], 0), "spacing"),
        (lambda: Reference.from_waypoints([0, 2, 1], [0, 1, 2]), "goes back at sample 3"),
        (lambda: Reference.from_waypoints([0, 1], [0, 1, 2]), "2 times for 3"),
        (lambda: Reference.circle(radius="wide"), "radius"),
        (lambda: travel_reference(np.array([0, 1, 1]), [0, 1, 2]), "same time"),
        (lambda: load_reference("circel", ROBOT), "did you mean 'circle'"),
        (lambda: load_reference("circle", HELICOPTER), "wheeled"),
        (lambda: load_reference("manoeuvre", ROBOT), "helicopter"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, message):
    with pytest.raises(BadReferenceError, match=message):
        make()
