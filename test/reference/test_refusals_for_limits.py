"""A file is refused for the limits only if it breaks them, and the advice then helps."""

import numpy as np
import pytest
from laws import law_of

import flat_control as fc
from flat_control.errors import TooFastError

LIMITS = {"command_min": [-0.5, -1], "command_max": [0.5, 1], "command_rate": [0.1, 2]}


def arc(folder, times, angles, radius=2.0):
    path = folder / "arc.csv"
    rows = np.column_stack([times, radius * np.sin(angles), radius * (1 - np.cos(angles)), angles])
    np.savetxt(path, rows, "%.6f", ",", header="t,x,y,yaw", comments="")
    return path


@pytest.mark.parametrize("duration", [4.0, 4.01, 4.034, 4.049])
@pytest.mark.parametrize("delay", [0.0, 0.03, 0.07])
def test_a_route_may_end_in_motion_between_two_samples(duration, delay, tmp_path):
    times = np.linspace(0, duration, 121)
    path = arc(tmp_path, times, 0.2 * times)
    controller = fc.Controller(
        law_of("mobile_robot"), path, sample_time=0.05, input_delay=delay, **LIMITS
    )
    assert controller.feedforward()[2][:-2, 0] == pytest.approx(0.4, abs=2e-3)


@pytest.mark.parametrize("rows", [6, 80])
def test_a_file_passes_when_its_times_are_slowed_as_advised(rows, tmp_path):
    """Six rows become waypoints when slowed, which start from rest and so need more time."""
    times = np.linspace(0, 4, rows)
    with pytest.raises(TooFastError, match=r"would pass [\d.]+ times slower") as refusal:
        fc.Controller(
            law_of("mobile_robot"), arc(tmp_path, times, times / 2), sample_time=0.05, **LIMITS
        )
    slowed = arc(tmp_path, times * refusal.value.factor, times / 2)
    controller = fc.Controller(law_of("mobile_robot"), slowed, sample_time=0.05, **LIMITS)
    assert controller.feedforward()[2][:, 0].max() <= 0.505
