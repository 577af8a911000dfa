"""The references that have a name."""

import math
from collections.abc import Callable

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.reference.build import routes_of
from flat_control.reference.motion import Array, Motion
from flat_control.reference.needs import Needs
from flat_control.reference.reference import Reference
from flat_control.reference.routes import shapes
from flat_control.reference.waypoints import through_waypoints

_SHAPES = {
    "circle": (shapes.circle, 1.0),
    "line": (shapes.line, 3.0),
    "figure_eight": (shapes.figure_eight, 4.0),
}
BUILT_IN = (*_SHAPES, "manoeuvre", "calibration")
_CALIBRATION_LENGTH = 2.0  # m
_BALANCE = math.atan(0.3946 / 1.1713)  # the elevation at which the helicopter's arm rests
_TAKE_OFF = 5.0  # s


def built_in(name: str, needs: Needs) -> Reference:
    if name == "calibration":
        return _calibration(name, needs)
    if name in _SHAPES:
        return _route(name, *_SHAPES[name], needs)
    if not _is_helicopter(needs):
        raise BadReferenceError(
            f"{name} is for the helicopter; this model's flat output is {', '.join(needs.outputs)}"
        )
    columns = {"elevation": [_BALANCE, 0.0, 0.0], "travel": [0.0, 0.0, 2 * math.pi]}
    return Reference(_flight(np.array([0.0, _TAKE_OFF, _TAKE_OFF + 10.0]), columns, needs), name)


def _route(name: str, shape: Callable[..., Motion], size: float, needs: Needs) -> Reference:
    motion = routes_of(needs, name).shape(shape, size, needs, name)
    return Reference(motion, name, poses=True)


def _is_helicopter(needs: Needs) -> bool:
    return set(needs.outputs) == {"elevation", "travel"}


def _calibration(name: str, needs: Needs) -> Reference:
    if needs.routes:
        return _route(name, shapes.calibration, _CALIBRATION_LENGTH, needs)
    assert needs.swings, "reference_needs gives them"
    swings = needs.swings()
    if not _is_helicopter(needs):
        return Reference(swings, name)
    # It rests on its balance, so it takes off first and lands at the end. In between it also
    # travels a quarter turn and back: at a crawl, dry friction would pass for viscous.
    columns = {"elevation": [_BALANCE, 0, 0, 0, _BALANCE], "travel": [0, 0, math.pi / 2, 0, 0]}
    times = np.cumsum([0.0, _TAKE_OFF, swings.duration / 2, swings.duration / 2, _TAKE_OFF])
    flight = _flight(times, columns, needs)
    return Reference(
        Motion(flight.duration, lambda t: flight.at(t) + swings.at(t - _TAKE_OFF)), name
    )


def _flight(times: Array, columns: dict[str, list[float]], needs: Needs) -> Motion:
    values = np.column_stack([columns[output] for output in needs.outputs])
    return through_waypoints(times, values.astype(float), 4, "the flight")
