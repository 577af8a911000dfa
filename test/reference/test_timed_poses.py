import numpy as np
import pytest
from routes import BAGS, ROBOT, ROUTES, recorded_odometry, route, twist, wrap, xy_of

from flat_control.errors import BadReferenceError
from flat_control.reference.build import from_timed_poses

UTM = np.array([500_000.0, 5_400_000.0])


def fitted(t, xy, yaw):
    return from_timed_poses(t, xy, yaw, ROBOT, "test")


def distances(reference, t, xy):
    return np.hypot(*(reference.at(t)[:, :2] - xy).T)


def assert_drivable(reference, speed=1.0, turn_rate=2.0):
    _, v, omega, slip = twist(reference)
    assert np.abs(v).max() < speed
    assert np.abs(omega).max() < turn_rate
    assert np.abs(np.cumsum(slip) * 0.01).max() < 2e-3


@pytest.mark.parametrize("name", ROUTES)
@pytest.mark.parametrize(("spacing", "decimals"), [(0.01, 4), (0.1, 6), (0.5, 9)])
def test_clean_poses_are_kept_and_do_not_ring(name, spacing, decimals):
    t, xy, yaw = route(name, spacing)
    reference = fitted(t, (xy + UTM).round(decimals), wrap(yaw).round(decimals))
    assert distances(reference, t, xy + UTM).max() < 5e-4
    assert np.abs(reference.at(t)[:, 2] - yaw).max() < 0.02 * spacing + 1e-3
    speed, turn_rate = (np.abs(command(np.arange(0, 18, 0.01))).max() for command in ROUTES[name])
    assert_drivable(reference, speed + 0.01, turn_rate + 0.1)


@pytest.mark.parametrize("name", ROUTES)
@pytest.mark.parametrize(("spacing", "decimals"), [(0.01, 4), (0.1, 6), (0.5, 9)])
def test_headings_and_gears_are_recovered_from_positions(name, spacing, decimals):
    t, xy, yaw = route(name, spacing)
    reference = fitted(t, xy.round(decimals), None)
    assert distances(reference, t, xy).max() < 5e-4
    assert np.abs(reference.at(t)[:, 2] - yaw).max() < 0.03 + 0.2 * spacing
    assert_drivable(reference)


def test_constant_speeds_along_an_axis_are_not_taken_for_rounding():
    t = np.arange(0, 10, 0.05)
    xy = xy_of(0.2 * np.clip(t, 2, 7))
    assert distances(fitted(t, xy, 0 * t), t, xy).max() < 5e-4


def test_zero_headings_mean_reversing_only_if_they_fit_the_motion():
    t = np.arange(0, 5, 0.1)
    assert twist(fitted(t, xy_of(-0.3 * t), 0 * t))[1] == pytest.approx(-0.3, abs=1e-4)
    assert twist(fitted(t, xy_of(0.3j * t), 0 * t))[1] == pytest.approx(0.3, abs=1e-4)


def test_headings_across_the_motion_are_refused():
    t, xy, yaw = route("slalom", 0.1)
    with pytest.raises(BadReferenceError, match="90° off"):
        fitted(t, xy, yaw + np.pi / 2)


@pytest.mark.parametrize("name", ["slalom", "smooth stops", "turns on the spot"])
def test_noise_is_removed(name):
    t, xy, yaw = route(name, 0.02)
    noise = 0.005 * np.random.default_rng(0).normal(size=(len(t), 3))
    reference = fitted(t, xy + noise[:, :2], wrap(yaw + noise[:, 2]))
    times, v, omega, _ = twist(reference)
    assert np.sqrt(np.mean(distances(reference, t, xy) ** 2)) < 0.002
    assert np.std(v - ROUTES[name][0](times)) < 0.02
    assert np.std(omega - ROUTES[name][1](times)) < 0.03


FLAWS = {
    "jump": (lambda t, xy, yaw: (t, xy + np.outer(t > 7.5, [0.4, 0.53]), yaw), 0.7),
    "outlier": (lambda t, xy, yaw: (t, xy + np.outer(t == t[300], [0.4, 0.53]), yaw), 0.005),
    "biased heading": (lambda t, xy, yaw: (t, xy, yaw + 0.15 * (t > 7.5)), 0.001),
    "sensor off the axle": (lambda t, xy, yaw: (t, xy + xy_of(0.15 * np.exp(1j * yaw)), yaw), 0.3),
    "gap": (lambda *columns: [np.delete(c, np.s_[250:340], 0) for c in columns], 0.03),
    "stale": (lambda t, *pose: (t, *(c[np.arange(len(t)) // 10 * 10] for c in pose)), 0.001),
    "centimetres": (lambda t, xy, yaw: (t, xy.round(2), yaw.round(2)), 0.01),
}


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("name", ["slalom", "turns on the spot"])
def test_flawed_recordings_become_drivable_and_stay_near_the_route(name, flaw):
    t, xy, yaw = route(name, 0.02)
    spoil, tolerance = FLAWS[flaw]
    reference = fitted(*spoil(t, xy, yaw))
    assert distances(reference, t, xy).max() < tolerance
    assert_drivable(reference, 0.75, 1.3)


def test_a_corner_taken_at_speed_is_rounded_and_nothing_else():
    t = np.arange(0, 20, 0.1)
    xy = xy_of(np.minimum(t, 10) + 1j * np.maximum(t - 10, 0)) / 2
    reference = fitted(t, xy, None)
    assert distances(reference, t, xy).max() < 0.2
    assert distances(reference, t, xy)[np.abs(t - 10) > 1].max() < 1e-3
    assert_drivable(reference, 0.55, 1.5)


@pytest.mark.parametrize(
    ("t", "xy", "yaw"),
    [
        ([0, 6, 12, 18], [[0, 0], [2, 0], [2, 2], [0, 2]], None),
        ([0, 5, 8, 13], [[0, 0], [2, 0], [2, 0], [2, 2]], [0, 0, 1.57, 1.57]),
        ([0, 8], [[0, 0], [0, 1]], [0, 0]),
    ],
)
def test_timed_waypoints_are_passed_from_rest_to_rest(t, xy, yaw):
    reference = fitted(t, xy, yaw)
    assert distances(reference, t, np.array(xy)).max() < 5e-4
    assert np.abs(twist(reference)[1][[0, -1]]).max() < 0.04
    assert_drivable(reference)


@pytest.mark.parametrize(("bag", "topic"), BAGS)
def test_recorded_odometry_gives_the_recorded_velocities(bag, topic):
    rows = recorded_odometry(bag, topic)
    reference = fitted(rows[:, 0], rows[:, 1:3], rows[:, 3])
    t = rows[:, 0] - rows[0, 0]
    times, v, omega, _ = twist(reference)
    assert distances(reference, t, rows[:, 1:3]).max() < 1e-3
    assert np.std(np.interp(t, times, v) - rows[:, 4]) < 0.02
    assert np.std(np.interp(t, times, omega) - rows[:, 5]) < 0.05
    assert_drivable(reference, *(1.02 * np.abs(rows[:, 4:]).max(axis=0)))
