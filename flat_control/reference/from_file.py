"""A reference file becomes columns in SI units, with an account of how it was understood."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from flat_control.reference.build import routes_of
from flat_control.reference.meaning.clock import CLOCKS, Timed, read_timed
from flat_control.reference.meaning.headings import (
    heading_columns,
    headings,
    quaternion_columns,
    refuse_if_like_degrees,
    yaw_of_quaternions,
)
from flat_control.reference.meaning.positions import has_positions, position_columns, positions
from flat_control.reference.meaning.sheet import Sheet
from flat_control.reference.meaning.speeds import speed_columns, speeds
from flat_control.reference.meaning.time_unit import (
    UNITS,
    refuse_if_too_fast,
    seconds,
    unit_by_size,
)
from flat_control.reference.meaning.unnamed import name_columns
from flat_control.reference.motion import Array, wrapped
from flat_control.reference.needs import Needs
from flat_control.tables import columns
from flat_control.tables.columns import Quantity, flat_output, match, words_of
from flat_control.tables.formats import read_table

_OF_ROUTES = (columns.X, columns.Y, columns.LATITUDE, columns.LONGITUDE, columns.YAW, columns.SPEED)
_YAW_NAMES = ("yaw", "psi", "ψ", "heading")  # of a flat output that a quaternion can give
# Planners stamp each pose as they make it. Stamps that imply more than this, in m/s, are no timing.
PLANNED_AT = 50.0


class Outputs(NamedTuple):
    times: Array
    values: Array
    account: str
    notes: list[str]


class RouteColumns(NamedTuple):
    times: Array | None
    xy: Array
    yaw: Array | None
    speeds: Array | None
    account: str
    notes: list[str]


def read_reference(path: str | Path, needs: Needs) -> Outputs | RouteColumns:
    """A route if the machine follows routes and the file has positions, else the flat output."""
    outputs = [flat_output(name, angle=name in needs.angles) for name in needs.outputs]
    known = [*CLOCKS, *outputs, *(_OF_ROUTES if needs.routes else ())]
    sheet = Sheet(read_table(path, lambda title: any(match(title, q) for q in known)))

    def has_route() -> bool:
        return bool(needs.routes) and has_positions(sheet)

    def has_outputs() -> bool:
        return any(map(sheet.has, CLOCKS)) and sheet.has(*_named_outputs(sheet, outputs))

    name_columns(sheet, needs, header_serves=has_route() or has_outputs())
    with np.errstate(all="ignore"):  # absurd times are refused when the reference is built
        if has_route() or (needs.routes and not has_outputs()):
            return _route(sheet, needs)
        return _outputs(sheet, outputs, needs)


def _route(sheet: Sheet, needs: Needs) -> RouteColumns:
    wanted = position_columns(sheet)
    near = next(iter(wanted.values())).title
    wanted |= heading_columns(sheet, near)
    timed = read_timed(sheet, wanted)
    fields = timed.fields if timed else sheet.read(wanted | speed_columns(sheet, near)).fields
    points = positions(sheet, fields, timed.ticks if timed else None)
    times = _route_times(sheet, timed, np.abs(np.diff(points)), needs) if timed else None
    yaw = headings(sheet, fields, points, times, routes_of(needs, sheet.source))
    given_speeds = speeds(sheet, fields, points, needs)
    xy = np.column_stack([points.real, points.imag])
    return RouteColumns(times, xy, yaw, given_speeds, sheet.account(), sheet.notes)


def _route_times(sheet: Sheet, timed: Timed, moves: Array, needs: Needs) -> Array | None:
    title = timed.clock.whole.title
    if "header_stamp" in words_of(title):
        # A planner may also leave some stamps at zero.
        stamps = timed.ticks[timed.ticks != timed.ticks.min()]
        if not len(stamps) or (
            len(stamps) > 1
            and PLANNED_AT * np.ptp(stamps) * UNITS[unit_by_size(stamps)] < moves.sum()
        ):
            sheet.notes.append(f"'{title}' tells when the path was planned, and is no timing")
            return None
    times = seconds(sheet, timed, moves, needs)
    refuse_if_too_fast(sheet, times, moves)
    return times


def _named_outputs(sheet: Sheet, outputs: list[Quantity]) -> list[Quantity]:
    """All of them, except a yaw that only a quaternion gives."""
    if not sheet.has(*columns.QUATERNION[2:]):
        return outputs
    return [output for output in outputs if output.name not in _YAW_NAMES or sheet.has(output)]


def _outputs(sheet: Sheet, outputs: list[Quantity], needs: Needs) -> Outputs:
    named = _named_outputs(sheet, outputs)
    if not any(map(sheet.has, CLOCKS)):
        raise sheet.lacking(sheet.missing(columns.TIME, *named))
    wanted = sheet.require(*named)
    if len(named) < len(outputs):
        wanted |= quaternion_columns(sheet, next((c.title for c in wanted.values()), ""))
    timed = read_timed(sheet, wanted) if wanted else None
    if timed is None:
        raise sheet.lacking([columns.TIME.name] if wanted else needs.outputs)
    values = np.column_stack([_output(sheet, timed, name, needs) for name in needs.outputs])
    moves = np.diff(values, axis=0)
    is_angle = [name in needs.angles for name in needs.outputs]
    moves = np.abs(np.where(is_angle, wrapped(moves), moves)).max(axis=1)
    times = seconds(sheet, timed, moves, needs)
    for output in named:
        field = timed.fields[output.name]
        if output.name in needs.angles and not field.column.unit:
            refuse_if_like_degrees(sheet, field.values, times, output.name)
    return Outputs(times, values, sheet.account(), sheet.notes)


def _output(sheet: Sheet, timed: Timed, name: str, needs: Needs) -> Array:
    if field := timed.fields.get(name):
        sheet.take(field.column, "rad" if name in needs.angles else "")
        return field.values
    yaw = yaw_of_quaternions(sheet, timed.fields) if "qw" in timed.fields else None
    if yaw is None:
        raise sheet.lacking([name])
    sheet.notes.append(f"{name} is taken from the quaternion, whose roll and pitch are not used")
    return np.unwrap(yaw)
