"""The installed package steers each machine in Gazebo. Run with -s to see the figures."""

import subprocess

import numpy as np
import pytest
from gazebo_files import ROOT, read_reference
from gazebo_run import PATIENCE, interpolate, launched, record, what_is_missing
from numpy.lib.recfunctions import structured_to_unstructured
from scipy.optimize import least_squares


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    if missing := what_is_missing():
        pytest.skip(f"needs Gazebo Harmonic and ros_gz_bridge: {missing}")
    folder = tmp_path_factory.mktemp("workspace")
    subprocess.run(["colcon", "build", "--paths", ROOT], cwd=folder, check=True)
    return folder


def run(workspace, machine, *arguments):
    with launched(workspace, f"model:={machine}", *arguments) as launch:
        return record(launch, machine)


def errors_from_timed_file(recording, name):
    """Truth minus the file. The controller's reference only tells when the file began."""
    rows = structured_to_unstructured(read_reference(name))
    stamps, followed = recording.reference[:, 0], recording.reference[:, 1:]
    fit = least_squares(
        lambda start: (interpolate(rows, stamps - start) - followed).ravel(), stamps[0]
    )
    assert np.abs(fit.fun).max() < 2e-3, "the controller followed something else than the file"
    return recording.truth_at(rows[:, 0] + fit.x) - rows[:, 1:]


def distances_from_polyline(points, corners):
    sides = np.diff(corners, axis=0)
    offsets = points[:, None] - corners[:-1]
    along = np.clip((offsets * sides).sum(axis=2) / (sides**2).sum(axis=1), 0, 1)
    return np.linalg.norm(offsets - along[..., None] * sides, axis=2).min(axis=1)


def rms(label, errors):
    value = np.sqrt(np.mean(errors**2))
    print(f"{label}: {value:.5f} rms, {np.abs(errors).max():.5f} peak")
    return value


def test_robot_holds_the_figure_eight(workspace):
    errors = errors_from_timed_file(run(workspace, "mobile_robot"), "eight")
    assert rms("figure-eight, m", np.linalg.norm(errors, axis=1)) < 0.03


@pytest.mark.parametrize(
    ("machine", "name"),
    [("mobile_robot", "route"), ("car", "three_point_turn"), ("omni_robot", "orbit")],
)
def test_vehicle_holds_a_route_without_times(machine, name, workspace):
    recording = run(workspace, machine, f"reference:={name}")
    route = structured_to_unstructured(read_reference(name))[:, :2]
    driven = recording.truth_at(recording.reference[:, 0])
    behind = np.linalg.norm(driven - recording.reference[:, 1:], axis=1)
    assert rms("route, from the file's polyline, m", distances_from_polyline(driven, route)) < 0.03
    assert rms("route, from the moving reference, m", behind) < 0.03
    assert np.linalg.norm(driven[[0, -1]] - route[[0, -1]], axis=1).max() < 0.03


def test_helicopter_takes_off_and_turns_once_round(workspace):
    errors = errors_from_timed_file(run(workspace, "helicopter"), "take_off_and_turn")
    assert abs(errors[0, 0]) < 1e-3, "it did not start on the stop"
    assert rms("elevation, rad", errors[:, 0]) < 0.03
    assert rms("travel, rad", errors[:, 1]) < 0.03
    assert np.abs(errors[-1]).max() < 0.03


def test_a_bad_reference_ends_the_whole_launch(workspace, capfd):
    with launched(workspace, "reference:=nowhere.csv") as launch:
        launch.wait(PATIENCE)
    assert "error: nowhere.csv" in capfd.readouterr().out
