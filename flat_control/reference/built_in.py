"""The references that have a name."""

import math

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.reference.build import routes_of
from flat_control.reference.needs import Needs
from flat_control.reference.reference import Reference
from flat_control.reference.routes import shapes
from flat_control.reference.waypoints import through_waypoints

_SHAPES = {
    "circle": (shapes.circle, 1.0),
    "line": (shapes.line, 3.0),
    "figure_eight": (shapes.figure_eight, 4.0),
}
BUILT_IN = (*_SHAPES, "manoeuvre")
_BALANCE = math.atan(0.3946 / 1.1713)  # the elevation at which the helicopter's arm rests


def built_in(name: str, needs: Needs) -> Reference:
    if name in _SHAPES:
        shape, size = _SHAPES[name]
        return Reference(
            routes_of(needs, name).shape(shape, size, needs, name), name, poses=True, timed=False
        )
    columns = {"elevation": [_BALANCE, 0.0, 0.0], "travel": [0.0, 0.0, 2 * math.pi]}
    if set(needs.outputs) != set(columns):
        raise BadReferenceError(
            f"{name} is for the helicopter; this model's flat output is {', '.join(needs.outputs)}"
        )
    values = np.column_stack([columns[output] for output in needs.outputs])
    return Reference(through_waypoints(np.array([0.0, 5.0, 15.0]), values, 4, name), name)
