"""Where in its reference a machine is, and where a robot that was stopped should go on."""

import math
from collections.abc import Sequence

import numpy as np

from flat_control.control.controller import Controller
from flat_control.control.easing import EASING_TIME
from flat_control.tuning import response_rate

_SEARCHED_SECONDS = 1.0
_METRES_PER_RADIAN = 0.3


def needed_command(controller: Controller, t: float) -> list[float]:
    times, _, commands = controller.feedforward()
    # NaN stands at the end of a reference where the model is singular at rest.
    return np.nan_to_num(commands[min(int(times.searchsorted(t)), len(commands) - 1)]).tolist()


def resumption_time(controller: Controller, t: float, pose: Sequence[float]) -> float:
    """A little before the reference passes `pose` near time `t`.

    The robot gathers speed while the reference draws level, and so never has to chase it.
    """
    if not 0 < t < controller.duration:
        return t
    times, states, _ = controller.feedforward()
    near = slice(*times.searchsorted([t - _SEARCHED_SECONDS, t + _SEARCHED_SECONDS]))
    if near.start == near.stop:
        return t
    with np.errstate(over="ignore"):
        dx, dy, turn = (states[near] - pose).T
        miss = np.hypot(dx, dy) + _METRES_PER_RADIAN * 2 * np.abs(np.sin(turn / 2))
    # Where the reference stands still, its own time decides.
    passing = float(times[near][np.argmin(miss + 0.01 * np.abs(times[near] - t))])
    run_up = EASING_TIME / response_rate(controller.law, controller.settings) / 2
    reach = (controller.settings.max_error or math.inf) / 3
    speed = abs(needed_command(controller, passing)[0])
    return max(passing - (run_up if speed * run_up < reach else reach / speed), 0.0)
