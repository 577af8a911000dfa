"""A log from a table with the time, the states and the commands by name."""

import re
from collections.abc import Sequence

import numpy as np

from flat_control.files import FilePath
from flat_control.fit.motion_log import FitError, MotionLog, checked_log
from flat_control.law.law import Law
from flat_control.tables import columns
from flat_control.tables.columns import Quantity
from flat_control.tables.formats import read_table


def log_from_table(path: FilePath, law: Law) -> MotionLog:
    """An empty cell is a value that is not known. A state may be missing altogether."""
    source = str(path)
    wanted = [columns.TIME, *(_quantity(name, law) for name in (*law.states, *law.commands))]
    table = read_table(path, lambda title: any(columns.match(title, each) for each in wanted))
    found = {each.name: columns.find(table.header, each, source) for each in wanted}
    unread = [name for name in law.states if not found[name]]
    missing = [name for name in ("t", *law.commands) if not found[name]]
    if missing := missing + (unread if len(unread) == len(law.states) else []):
        raise FitError(
            f"{source}: no column {', '.join(missing)}. A log of {law.name} has the columns "
            f"{','.join(found)}; this one has {','.join(table.header) or 'no header'}"
        )
    present = {name: column for name, column in found.items() if column}
    numbers = table.numbers([column.place for column in present.values()], clocks=1, gaps=True)
    numbers = numbers * [column.scale or 1.0 for column in present.values()]
    by_name = dict(zip(present, numbers.T, strict=True))

    def rows(names: Sequence[str]) -> np.ndarray:
        return np.column_stack([by_name.get(name, np.nan * by_name["t"]) for name in names])

    notes = list(table.notes)
    if unexpected := [name for name in unread if name not in law.rates.values()]:
        notes.append(f"{source} has no column {', '.join(unexpected)}; the model stands in")
    times = by_name["t"]
    return checked_log(source, times, rows(law.states), times, rows(law.commands), tuple(notes))


def _quantity(name: str, law: Law) -> Quantity:
    """By its own name, in any unit of its kind: a column `x_ref` is not what was measured."""
    units = columns.flat_output(name, angle=name in law.angles).units
    return Quantity(name, (re.escape(name.lower()),), units)
