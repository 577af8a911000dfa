"""A car's routes, judged by the motion itself: its curvature, its gears and where it goes."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flawed_vehicles import LOCK, RADIUS, WHEELBASE, arcs, off_path, three_point_turn

from flat_control.errors import BadReferenceError
from flat_control.reference.build import from_path, from_timed_poses
from flat_control.reference.built_in import built_in
from flat_control.reference.needs import Ends, Needs
from flat_control.reference.routes.car import spline_steps
from flat_control.reference.routes.car.routes import CarRoutes

CAR = Needs(
    ("heading", "offset"),
    3,
    routes=CarRoutes(WHEELBASE),
    command_min=(-1, -LOCK),
    command_max=(3, LOCK),
    command_rate=(2, 3),
)
LINE = arcs((4, 0))[:, :2]
CORNER = np.array([(0, 0), (3, 0), (3, 3)], float)
DT = 0.02


class Drive:
    """A reference, sampled. `steering` is NaN where the car all but stands."""

    def __init__(self, reference):
        self.duration = reference.duration
        self.poses = reference.at(np.arange(0, reference.duration + DT, DT))
        east, north, turn = np.diff(self.poses, axis=0).T
        step = (east + 1j * north) * np.exp(-1j * (self.poses[:-1, 2] + turn / 2))
        self.speed, self.slip, self.turn_rate = step.real / DT, step.imag / DT, turn / DT
        moving = np.abs(self.speed) > 0.02
        self.steering = np.arctan(WHEELBASE * self.turn_rate / np.where(moving, self.speed, np.nan))
        self.gears = np.sign(self.speed[moving])
        self.cusps = np.count_nonzero(np.diff(self.gears))

    def check_limits(self):
        assert np.abs(self.slip).max() < 2e-3
        assert np.all(np.abs(self.turn_rate) <= 1.01 * np.abs(self.speed) / RADIUS + 0.01)
        assert self.speed.min() >= -1 and self.speed.max() <= 3
        assert np.abs(np.diff(self.speed)).max() <= 2.02 * DT
        assert np.nanmax(np.abs(np.diff(self.steering))) <= 3 * DT
        return self

    def heading_miss(self, end, yaw):
        return abs(math.remainder(self.poses[end, 2] - yaw, math.tau))


def driven(path, ends=None, **changes):
    yaw = path[:, 2] if path.shape[1] == 3 else None
    return Drive(from_path(path[:, :2], yaw, None, replace(CAR, **changes), "path", ends))


@pytest.mark.parametrize("heading", [0, math.pi / 2, math.pi, -2.0])
def test_a_three_point_turn_is_driven_as_drawn_at_any_heading(heading):
    path = three_point_turn(start=(5e5, 5e6, heading))
    drive = driven(path).check_limits()
    assert off_path(drive.poses, path).max() < 1e-3
    assert drive.cusps == 2 and drive.gears[0] == 1
    assert drive.heading_miss(0, heading) < 1e-3 and drive.heading_miss(-1, heading + np.pi) < 1e-3


def test_it_stands_at_a_cusp_for_as_long_as_the_steering_needs():
    quick, slow = (driven(three_point_turn(), command_rate=(2, rate)) for rate in (3, 0.5))
    swings = 5 * math.atan(WHEELBASE / 0.9)  # from straight ahead, and twice from side to side
    assert np.count_nonzero(slow.speed == 0) * DT > swings / 0.5
    assert np.count_nonzero(quick.speed == 0) * DT < 1.3 * swings / 3


def test_a_path_at_the_very_lock_is_driven():
    path = three_point_turn(RADIUS)
    assert off_path(driven(path).check_limits().poses, path).max() < 0.01


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        (CORNER, 0.3),
        (CORNER, 0.2),
        (three_point_turn(0.6), 0.3),
        (arcs((2, 0), (0.63, 5), (2, 0)), 1),
    ],
)
def test_a_tight_path_is_rounded_within_the_stated_distance(path, allowed):
    drive = driven(path, max_rounding=allowed).check_limits()
    assert 0.05 < off_path(drive.poses, path).max() < allowed
    assert off_path(path, drive.poses).max() < allowed
    assert drive.poses[-1, :2] == pytest.approx(path[-1, :2], abs=0.005)


@pytest.mark.parametrize(
    ("path", "changes", "told"),
    [
        (
            CORNER,
            {"max_rounding": 0.1},
            "x = 3.00 m, y = 0.00 m .* corner of 1.57 rad.*0.739 m.*0.1 m",
        ),
        (
            arcs((2, 0), (0.63, 5), (2, 0)),
            {},
            r"x = 2\.\d+ m.*radius of 0\.2 m.*needs 0.739 m",
        ),
        (three_point_turn(), {"command_min": (0, -LOCK)}, "reverse"),
        (np.array([(1, 2, 0.5), (1, 2, 2)]), {}, "x = 1.00 m, y = 2.00 m .*1.50 rad on the spot"),
    ],
)
def test_a_path_that_cannot_be_rounded_is_refused_with_the_place(path, changes, told):
    with pytest.raises(BadReferenceError, match=told):
        driven(path, **changes)


@pytest.mark.parametrize(("start", "goal"), [(0.4, -0.4), (1.6, None), (3.1, 0.0), (0.0, 2.5)])
def test_it_starts_and_stops_at_any_heading_without_straying(start, goal):
    drive = driven(LINE, Ends(start, goal_yaw=goal)).check_limits()
    assert drive.heading_miss(0, start) < 0.01 and drive.heading_miss(-1, goal or 0.0) < 0.01
    assert off_path(drive.poses, LINE).max() < 0.3
    assert (drive.cusps == 0) == (start == 0.4)


def test_a_short_path_behind_is_driven_in_reverse():
    assert set(driven(-LINE[:20], Ends(0.0)).gears) == {-1}
    with pytest.raises(BadReferenceError, match=r"heading is off the path.s by 3\.14 rad"):
        driven(-LINE[:20], Ends(0.0), command_min=(0, -LOCK))


def test_wheels_that_stand_right_are_not_waited_for():
    bend = arcs((2, 1))
    assert driven(bend, Ends(0.0, command=(0.0, math.atan(WHEELBASE)))).speed[0] > 0
    assert driven(bend, Ends(0.0, command=(0.0, -LOCK))).speed[10] == 0


def test_a_planners_grid_neither_shakes_the_steering_nor_slows_the_car():
    smooth = arcs((2, 0), (2, 0.6), (2, 0), (2, -0.8))
    drive = driven(np.round(smooth[:, :2] / 0.05) * 0.05).check_limits()
    assert np.nansum(np.abs(np.diff(drive.steering))) < 1.5
    assert drive.duration < 1.05 * driven(smooth).duration


@pytest.mark.parametrize(
    "rows",
    [
        [*range(50), *range(48, 81)],
        [1, *range(81)],
        [*range(81), 79],
        [*range(30), 28, *range(29, 81)],
    ],
)
def test_a_planners_step_back_is_no_change_of_gear(rows):
    drive = driven(LINE[rows], Ends(0.0)).check_limits()
    assert set(drive.gears) == {1} and drive.poses[-1, :2] == pytest.approx(LINE[rows[-1]])


def test_lateral_acceleration_slows_it_in_bends_only():
    drive = driven(arcs((6, 0), (4, 0.8)), speed=2.5, lateral_acceleration=1.0).check_limits()
    assert 0.7 < np.abs(drive.speed * drive.turn_rate).max() < 1.0
    assert drive.speed.max() > 2.4


@pytest.mark.parametrize("seed", range(8))
def test_any_motion_in_force_is_taken_up(seed):
    random = np.random.default_rng(seed)
    pieces = [(random.uniform(-1, 2), random.uniform(-1.1, 1.1)) for _ in range(1 + seed % 3)]
    path = arcs(*pieces)
    speed = random.choice([-1, 1]) * random.uniform(0.1, 0.9)
    ends = Ends(random.uniform(-1, 1) ** 3 * 3, speed, 0.0, speed * random.uniform(-1.1, 1.1))
    drive = driven(path, ends).check_limits()
    assert drive.speed[0] == pytest.approx(speed, abs=0.03)
    assert drive.turn_rate[0] == pytest.approx(ends.turn_rate, abs=0.12)
    assert drive.heading_miss(0, ends.yaw) < 0.03 and drive.heading_miss(-1, path[-1, 2]) < 0.03
    assert drive.poses[-1, :2] == pytest.approx(path[-1, :2], abs=0.02)


@pytest.mark.parametrize("noise", [0.0, 0.002])
def test_timed_poses_keep_their_timing_through_cusps(noise):
    taught = from_path(*np.split(three_point_turn(), [2], axis=1), None, CAR, "taught")
    times = np.arange(0, taught.duration + 1, 0.05)
    poses = taught.at(times) + np.random.default_rng(0).normal(0, noise, (len(times), 3))
    reference = from_timed_poses(times, poses[:, :2], poses[:, 2], CAR, "poses")
    assert np.abs(reference.at(times) - taught.at(times))[:, :2].max() < 0.002 + 4 * noise
    drive = Drive(reference)
    assert drive.cusps == 2 and np.nanmax(np.abs(drive.steering)) < 1.005 * LOCK


def test_timed_poses_that_turn_on_the_spot_are_refused():
    times = np.linspace(0, 4, 41)
    with pytest.raises(BadReferenceError, match="on the spot"):
        from_timed_poses(times, np.zeros((41, 2)), times / 2, CAR, "poses")


@pytest.mark.parametrize("name", ["figure_eight", "circle", "calibration"])
def test_built_in_routes_fit_the_car(name):
    drive = Drive(built_in(name, CAR)).check_limits()
    assert np.nanmax(np.abs(drive.steering)) < 0.9 * LOCK and drive.cusps == 0
    assert drive.poses[[0, -1], :2] == pytest.approx(0, abs=0.01)


def test_the_slopes_of_the_shape_are_its_derivatives():
    random = np.random.default_rng(0)
    controls = np.cumsum(np.exp(random.normal(0, 0.3, 12) + 1j * random.normal(0, 0.4, 12)))
    step, firsts = 1e-7 * random.normal(size=24).view(complex), np.arange(10)
    pairs = spline_steps.shape_at(controls, firsts), spline_steps.shape_at(controls + step, firsts)
    for before, after in zip(*pairs, strict=True):
        assert before.moved_by(step) == pytest.approx(after.misfits - before.misfits, abs=1e-11)
