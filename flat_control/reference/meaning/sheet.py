"""A table while it is being read, with the account of what was taken from it."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flat_control.errors import BadReferenceError
from flat_control.reference.checks import checked_rows
from flat_control.reference.motion import Array
from flat_control.tables.columns import Column, Quantity, find, match
from flat_control.tables.table import Table

SHOWN = 8  # titles or cells in a message
# The parts of one vector, which are shown as `pose.position.x/y [m]`.
_SIBLINGS = re.compile(
    r"(?<!\S)(?P<path>\S+[./])[xyzw](?P<unit> \[m\])?(, (?P=path)[xyzw](?(unit) \[m\]))+(?=,|$)"
)


class Field(NamedTuple):
    """A column's numbers, in SI units if its title names a unit."""

    column: Column
    values: Array


Fields = Mapping[str, Field]  # by the name of the quantity


class Sheet:
    def __init__(self, table: Table) -> None:
        self.table, self.source = table, table.source
        self.notes = list(table.notes)
        self._taken: dict[int, str] = {}  # each used column's title, with its unit

    def refusal(self, cause: str) -> BadReferenceError:
        return BadReferenceError(f"{self.source}: {cause}")

    def missing(self, *quantities: Quantity) -> list[str]:
        header = self.table.header
        return [q.name for q in quantities if not any(match(title, q) for title in header)]

    def has(self, *quantities: Quantity) -> bool:
        return not self.missing(*quantities)

    def lacking(self, names: Sequence[str]) -> BadReferenceError:
        return self.refusal(
            f"missing column{'s' * (len(names) > 1)} {', '.join(names)}; the header has "
            f"{listed(self.table.header)}. Rename them there, or with the setting `columns`"
        )

    def require(self, *quantities: Quantity) -> dict[str, Column]:
        if missing := self.missing(*quantities):
            raise self.lacking(missing)
        found = {q.name: find(self.table.header, q, self.source) for q in quantities}
        return {name: column for name, column in found.items() if column}

    def optional(self, *quantities: Quantity, near: str = "") -> dict[str, Column]:
        """Those that are there and not empty. `near` is a title of the same topic."""
        found = {q.name: find(self.table.header, q, self.source, near) for q in quantities}
        return {name: c for name, c in found.items() if c and not self.table.is_empty(c.place)}

    def read(self, columns: Mapping[str, Column], clock: Sequence[Column] = ()) -> "Rows":
        """Rows that hold nothing but the `clock` are of other topics, and are skipped."""
        places = [column.place for column in (*clock, *columns.values())]
        numbers = self.table.numbers(places, clocks=len(clock))
        values = checked_rows(numbers[:, len(clock) :], "values", self.source)
        fields = {
            name: Field(column, column.scale * values[:, k])
            for k, (name, column) in enumerate(columns.items())
        }
        return Rows(list(numbers.T[: len(clock)]), fields)

    def take(self, column: Column, unit: str) -> None:
        """Record that `column` is used, and in which unit if its title names none."""
        self._taken[column.place] = column.title + f" [{unit}]" * bool(unit and not column.unit)

    def account(self) -> str:
        """The columns that were used, and those that were not."""
        used = ", ".join(self._taken[place] for place in sorted(self._taken))
        used = _SIBLINGS.sub(lambda m: m[0].replace(f"{m['unit'] or ''}, {m['path']}", "/"), used)
        header = enumerate(self.table.header)
        others = [title for place, title in header if place not in self._taken and title.strip("-")]
        return f"{used} (not used: {listed(others, 4)})" if others else used


class Rows(NamedTuple):
    clock: list[Array]  # as in the file
    fields: Fields


def listed(texts: Sequence[str], most: int = SHOWN) -> str:
    return ", ".join(text[:40] for text in texts[:most]) + ", ..." * (len(texts) > most)
