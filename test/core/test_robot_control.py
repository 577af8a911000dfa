"""The robot in `auto`, on every kind of route, against a plant written apart."""

import gc
import math
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from laws import law_of
from plants import ROBOT_LIMITS, TWISTS, closed_loop, drive, route, save

import flat_control as fc
from flat_control.errors import BadReferenceError, TrackingError

OFF = np.array([0.1, -0.11, 0.1])
route = cache(route)


@pytest.fixture
def controller_for(tmp_path):
    def make(rows, **settings):
        path = save(tmp_path / "route.csv", "t,x,y,yaw", rows)
        return fc.Controller(law_of("mobile_robot"), path, **(ROBOT_LIMITS | settings))

    return make


def distances(states, rows, T):
    return np.hypot(*(states[:, :2] - rows[:: round(T / 0.02), 1:3][: len(states)]).T)


def settled(errors):
    return np.sqrt(np.mean(errors[len(errors) // 2 :] ** 2))


def wrapped(pose):
    return pose[0], pose[1], math.remainder(pose[2], math.tau)


@pytest.mark.parametrize("T", [0.02, 0.1, 0.5])
@pytest.mark.parametrize("delay", [0.0, 0.4])
@pytest.mark.parametrize("name", TWISTS)
def test_every_route_settles(controller_for, name, T, delay):
    rows = route(name)
    controller = controller_for(rows, sample_time=T, input_delay=delay)
    states, commands = closed_loop(
        controller, drive, rows[0, 1:] + OFF, 29, delay=delay, in_flight=(0, 0), measure=wrapped
    )
    errors = distances(states, rows, T)
    assert settled(errors) < 2e-3
    # The routes start at 0.5 m/s, and no command acts before the delay is over.
    assert errors.max() < 0.3 + 0.5 * delay
    assert (np.abs(commands) <= [1, 2]).all()


def test_a_delay_of_part_of_a_sample_does_not_push_a_route_past_the_limits(controller_for):
    t = 0.02 * np.arange(1001)
    rows = np.column_stack([t, np.interp(t, [0, 10, 20], [0, 9, 5]), 0 * t, 0 * t])
    controller = controller_for(rows, sample_time=0.5, input_delay=0.4)
    states, _ = closed_loop(controller, drive, (0.36, 0, 0), 19, delay=0.4, in_flight=(0, 0))
    assert distances(states, rows, 0.5)[-10:].max() < 2e-3


def test_setting_off_between_two_samples_causes_no_swerve(controller_for):
    poses = [np.zeros(3)]
    for k in range(500):
        poses.append(drive(poses[-1], (0.5 * (k >= 204), 1.5), 0.02))
    rows = np.column_stack([0.02 * np.arange(501), poses])
    states, commands = closed_loop(controller_for(rows, sample_time=0.1), drive, poses[0], 9)
    assert distances(states, rows, 0.1).max() < 2e-3
    assert np.abs(commands[:, 1] - 1.5).max() < 0.4


def kanayama(rows, name, state, measure):
    states = []
    for t, *goal in rows:
        states.append(state)
        (v, omega), (x, y, yaw) = TWISTS[name](t + 0.01), measure(state)
        ahead = math.cos(yaw) * (goal[0] - x) + math.sin(yaw) * (goal[1] - y)
        left = math.cos(yaw) * (goal[1] - y) - math.sin(yaw) * (goal[0] - x)
        turn = omega + 9 * v * left + 6 * abs(v) * math.sin(goal[2] - yaw)
        state = drive(state, (v * math.cos(goal[2] - yaw) + 1.5 * ahead, turn), 0.02)
    return np.array(states)


def noisy(seed):
    rng = np.random.default_rng(seed)
    return lambda state: state + rng.normal(0, 5e-3, 3)


def test_noise_does_less_harm_than_to_kanayamas_law(controller_for):
    ours, theirs = [], []
    for seed, name in enumerate(TWISTS):
        rows, start = route(name), route(name)[0, 1:] + OFF
        states, _ = closed_loop(
            controller_for(rows, sample_time=0.02), drive, start, 30, measure=noisy(seed)
        )
        ours.append(settled(distances(states, rows, 0.02)))
        theirs.append(settled(distances(kanayama(rows, name, start, noisy(seed)), rows, 0.02)))
    assert max(ours) < 5e-3
    assert np.mean(ours) < np.mean(theirs)


def test_utm_coordinates_give_the_same_commands(controller_for):
    near, far = route("slalom"), route("slalom", (691_000.0, 5_334_000.0, 3.0))
    runs = [closed_loop(controller_for(r), drive, r[0, 1:] + OFF, 30)[1] for r in (near, far)]
    assert runs[1] == pytest.approx(runs[0], abs=2e-3)


def test_eta_steers_in_the_bends_and_hands_over_smoothly(controller_for):
    rows, laws, measure = route("figure_eight"), [], noisy(0)
    controller = controller_for(rows, sample_time=0.02)

    def watch(state):
        laws.append(controller.status.active_law)
        return measure(state)

    _, commands = closed_loop(controller, drive, rows[0, 1:], 29, measure=watch)
    assert (laws[260], laws[round(math.pi / 0.3 / 0.02)]) == ("eta", "regular")
    assert sum(a != b for a, b in pairwise(laws[50:])) <= 12
    assert np.abs(np.diff(commands[50:], axis=0)).max() < 0.05


def test_it_comes_to_rest_without_dithering():
    controller = fc.Controller(law_of("mobile_robot"), "line", sample_time=0.02)
    states, commands = closed_loop(
        controller, drive, OFF, controller.duration + 2, measure=noisy(1)
    )
    assert controller.finished and controller.status.active_law == "rest"
    assert not commands[-50:].any()
    assert states[-1, :2] == pytest.approx([3, 0], abs=0.01)


def test_rate_limits_hold_from_rest_to_rest(controller_for):
    rows = route("slalom")
    states, commands = closed_loop(
        controller_for(rows, command_rate=[0.5, 2]), drive, rows[0, 1:] + OFF, 40
    )
    assert (np.abs(np.diff(commands, axis=0, prepend=0)) <= np.array([0.5, 2]) * 0.05 + 1e-12).all()
    assert np.hypot(*(states[500, :2] - rows[1250, 1:3])) < 2e-3
    assert not commands[-1].any()


@pytest.mark.parametrize("name", ["straight", "circle"])
def test_a_jump_in_localization_is_taken_calmly(controller_for, name):
    rows = route(name)
    controller = controller_for(rows, sample_time=0.02, command_min=None, command_max=None)
    state, commands = rows[0, 1:], []
    for k in range(1400):
        state = state + np.array([0.4, 0.5, 0.2]) * (k == 300)
        commands.append(controller.step(0.02 * k, state))
        state = drive(state, commands[-1], 0.02)
    assert np.abs(np.diff(commands, axis=0)).max() < 0.2
    assert (np.abs(commands) < [1.5, 3]).all()
    assert state[:2] == pytest.approx(rows[1400, 1:3], abs=2e-3)


@pytest.mark.parametrize("offset", [(0, 0.8, 0), (-0.7, 0, 0), (0.2, 0.2, 1.5), (0, 0, 3.0)])
def test_a_poor_start_is_approached(offset):
    controller = fc.Controller(law_of("mobile_robot"), "figure_eight", **ROBOT_LIMITS)
    states, _ = closed_loop(controller, drive, offset, controller.duration + 1)
    assert states[-1, :2] == pytest.approx([0, 0], abs=2e-3)


def test_a_far_start_is_refused():
    with pytest.raises(TrackingError, match="5 m from the reference"):
        fc.Controller(law_of("mobile_robot"), "circle").step(0, (3, 4, 0))


@pytest.mark.parametrize("name", ["straight", "circle"])
def test_integral_removes_the_offset_from_wrong_wheel_sizes(controller_for, name):
    def worn(pose, twist, dt):
        return drive(pose, (0.9 * twist[0], twist[1] + 0.1 * twist[0]), dt)

    rows = route(name)

    def last_error(**settings):
        controller = controller_for(rows, sample_time=0.1, **settings)
        return distances(closed_loop(controller, worn, rows[0, 1:], 29)[0], rows, 0.1)[-1]

    without, with_integral = last_error(learn_drive=False), last_error(integral=True)
    assert with_integral < 1e-3 < 0.02 < without


def test_jitter_missed_steps_and_old_states(controller_for):
    rows, rng = route("circle"), np.random.default_rng(0)
    controller = controller_for(rows, sample_time=0.05)
    t, state, before, age = 0.0, rows[0, 1:] + OFF, None, 0.0
    while t < 25:
        command = controller.step(t, state if before is None else before, age=age)
        before, age = state, 0.05 * rng.choice([0, 0.7, 1, 1, 1.2, 3])
        t, state = t + age, drive(state, command, age)
    assert state[:2] == pytest.approx(drive(rows[0, 1:], (0.5, 0.5), t)[:2], abs=2e-3)


@pytest.mark.parametrize("name", ["straight", "figure_eight"])
def test_exact_mode_reports_the_singularity(controller_for, name):
    with pytest.raises(BadReferenceError, match=r"t = .* singularity.*mode: auto"):
        controller_for(route(name), mode="exact")


def test_exact_mode_drives_a_circle_from_a_file(controller_for):
    rows = route("circle", (0.0, 0.0, 0.0))
    controller = controller_for(rows, sample_time=0.1, mode="exact")
    states, _ = closed_loop(controller, drive, OFF / 2, 30, measure=wrapped)
    assert settled(distances(states, rows, 0.1)) < 1e-4


def test_a_reference_that_is_too_fast_says_when_and_by_how_much(controller_for):
    rows = route("reverses").copy()
    with pytest.raises(
        BadReferenceError, match=r"t = 8\.[56]\d s.* v below command_min = -0.25"
    ) as refusal:
        controller_for(rows, command_min=[-0.25, -2])
    factor = float(str(refusal.value).split()[-3])
    assert 2 <= factor <= 2.2
    rows[:, 0] *= factor
    assert controller_for(rows, command_min=[-0.25, -2]).duration == pytest.approx(30 * factor)


def test_steps_off_the_grid_end_at_the_goal():
    controller = fc.Controller(law_of("mobile_robot"), "circle", sample_time=0.05)
    t, state = 0.02, np.zeros(3)
    while not controller.finished:
        t, state = t + 0.05, drive(state, controller.step(t, state), 0.05)
    assert state[:2] == pytest.approx([0, 0], abs=1e-3)


def test_a_replaced_controller_leaves_nothing_for_the_garbage_collector():
    """The node makes one for each plan, and seldom sees a full collection."""

    def use_one():
        controller = fc.Controller(law_of("mobile_robot"), "circle", sample_time=0.05)
        controller.step(0.0, controller.start_state)

    use_one()
    gc.collect()
    gc.disable()
    try:
        use_one()
        assert gc.collect() == 0
    finally:
        gc.enable()
