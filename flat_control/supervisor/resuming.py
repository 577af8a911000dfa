"""At which of its times a reference goes on, after a pause or under new settings."""

import math
from collections.abc import Sequence

import numpy as np

from flat_control.control.controller import Controller
from flat_control.control.easing import EASING_TIME
from flat_control.control.rejoining import nearest_sample
from flat_control.machines.geometry import METRES_PER_RADIAN
from flat_control.planning.schedule import Schedule

SEARCHED_SECONDS = 1.0  # on either side of where a vehicle is expected
ODOMETER_PROBES = 4000


def resumption_time(controller: Controller, t: float, pose: Sequence[float]) -> float:
    """For a reference that keeps its clock: a little before it passes `pose` near time `t`.

    The vehicle gathers speed while the reference draws level, and so never has to chase it.
    """
    if not 0 < t < controller.duration:
        return t
    schedule = controller.schedule
    near = range(
        schedule.sample_at(t - SEARCHED_SECONDS), schedule.sample_at(t + SEARCHED_SECONDS) + 1
    )
    passing = schedule.time_of(nearest_sample(schedule, pose, near, schedule.sample_at(t)))
    run_up = EASING_TIME / schedule.plan.bandwidth / 2
    reach = (controller.settings.max_error or math.inf) / 3
    speed = controller.machine.speed_of(schedule.inputs_at(passing))
    return max(passing - (run_up if speed * run_up < reach else reach / speed), 0.0)


def corresponding_time(old: Schedule, new: Schedule, t: float) -> float:
    """When `new` is where `old` is at `t`. Both follow the same course."""
    if old.is_timed_like(new):
        return t + new.run_up - old.run_up
    if t >= old.duration:
        return t + new.duration - old.duration
    if t <= old.run_up:
        return t
    if old.source is new.source:
        return new.run_up + new.timetable.place_of(old.timetable.source_time(t - old.run_up))
    share = np.interp(t, *_odometer(old))
    return float(np.interp(share, *_odometer(new)[::-1]))


def _odometer(schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
    """Times, and the part of the route that lies behind at each, turns included."""
    times, poses, _ = schedule.samples(ODOMETER_PROBES)
    steps = np.linalg.norm(np.diff(poses, axis=0) * (1, 1, METRES_PER_RADIAN), axis=1) + 1e-9
    return times, np.r_[0.0, np.cumsum(steps)] / max(steps.sum(), 1e-9)
