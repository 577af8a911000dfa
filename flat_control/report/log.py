"""A run as CSV, one row a step. Numbers keep every digit, so a log can be compared exactly."""

import csv
import io
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flat_control.errors import FlatControlError
from flat_control.files import read_text, write_text
from flat_control.report.run import Array, OutputError, Run

_MAX_BYTES = 2**31


class LogError(FlatControlError):
    """An earlier log cannot be read."""


def write_log(run: Run, path: str | Path) -> None:
    columns = _columns(run)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in zip(*(column.flat for column in columns.values()), strict=True):
        writer.writerow(map(_cell, row))
    write_text(path, text.getvalue(), OutputError)


def read_log(path: str | Path, names: tuple[str, ...]) -> Array:
    """The columns `names` of a log, a row a step; NaN where a cell is empty."""
    text = read_text(path, LogError, _MAX_BYTES)
    separator = max(",;\t", key=text.partition("\n")[0].count)  # a spreadsheet may have saved it
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    try:
        header = [name.strip() for name in next(rows, [])]
        if missing := [name for name in names if name not in header]:
            raise LogError(f"{path} is not a log of this model: no column {', '.join(missing)}")
        places = [header.index(name) for name in names]
        filled = (row for row in rows if "".join(row).strip())
        values = [[float(row[place] or "nan") for place in places] for row in filled]
    except (ValueError, IndexError, csv.Error):
        raise LogError(
            f"{path}, line {rows.line_num}: expected numbers for {', '.join(names)}"
        ) from None
    return np.array(values).reshape(-1, len(names))


def _columns(run: Run) -> dict[str, NDArray[Any]]:
    states, commands = run.law.states, run.law.commands
    columns = {"t": run.steps["t"]}
    columns |= {name: run.column("state", name) for name in states}
    columns |= {name: run.column("command", name) for name in commands}
    extras = {f"{name}_ref": run.column("reference_state", name) for name in states}
    extras |= {f"{name}_ref": run.column("reference_command", name) for name in commands}
    if np.isfinite(run.steps["recorded"]).any():
        extras |= {f"{name}_recorded": run.column("recorded", name) for name in commands}
    extras |= {"error": run.distance(), "active_law": run.steps["active_law"]}
    for name, column in extras.items():
        while name in columns:  # the model's own names come first
            name += "_"
        columns[name] = column
    return columns


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return str(value)
    return "" if math.isnan(value) else repr(float(value))
