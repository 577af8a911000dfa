"""Which column tells the time."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.reference.meaning.sheet import Fields, Sheet
from flat_control.reference.motion import Array
from flat_control.tables.columns import LIKE_TIME, STAMP, TIME, Column, Quantity, find, words_of

CLOCKS = (STAMP, TIME, LIKE_TIME)
_WHOLE = re.compile(r"(.*_)?sec(s|onds)?")
_FRACTION = re.compile(r"(.*_)?(nanosec|nanosecs|nanoseconds|nsecs?)")


class Clock(NamedTuple):
    quantity: Quantity
    whole: Column
    nanoseconds: Column | None  # as ROS splits a time


class Timed(NamedTuple):
    clock: Clock
    ticks: Array  # in seconds if the clock has a unit
    fields: Fields


def read_timed(sheet: Sheet, columns: Mapping[str, Column]) -> Timed | None:
    """`columns` with the best clock that runs; None if there is no clock.

    A stamp tells when a sample was taken. Any other time beside it tells when it arrived.
    """
    near = next(iter(columns.values())).title
    clocks = list(_clocks(sheet, near))
    sure = [clock for clock in clocks if clock.quantity is not LIKE_TIME]
    if len(clocks) == len(sure) == 1:
        return _read(sheet, sure[0], columns)
    for clock in clocks:
        with suppress(BadReferenceError):
            timed = _read(sheet, clock, columns)
            if _runs(timed.ticks):
                _note_choice(sheet, clock, sure)
                return timed
    # With a clock that is surely meant, what is wrong with it gets told.
    return _read(sheet, sure[0], columns) if sure else None


def _clocks(sheet: Sheet, near: str) -> Iterator[Clock]:
    """The best first."""
    header = sheet.table.header
    fractions = _fractions(header)
    titles = ["" if place in fractions.values() else title for place, title in enumerate(header)]
    for quantity in (TIME,) if TIME.name in header else CLOCKS:
        try:
            whole = find(titles, quantity, sheet.source, near)
        except BadReferenceError:  # several could be it
            if quantity is TIME or (quantity is STAMP and not sheet.has(TIME)):
                raise
            continue
        if whole:
            titles[whole.place] = ""
            place = fractions.get(whole.place)
            fraction = None if place is None else Column(place, header[place], "ns", 1e-9)
            yield Clock(quantity, whole, fraction)


def _fractions(header: list[str]) -> dict[int, int]:
    """For each column of whole seconds, the column of its nanoseconds."""
    names = [words_of(title) for title in header]
    fractions = {m[1]: place for place, n in enumerate(names) if (m := _FRACTION.fullmatch(n))}
    pairs = {}
    for place, name in enumerate(names):
        whole = _WHOLE.fullmatch(name)
        if whole and whole[1] in fractions:
            pairs[place] = fractions[whole[1]]
        elif name in ("t", "time", "stamp", "timestamp"):
            prefix = f"{name}_" if f"{name}_" in fractions else None
            if prefix in fractions:
                pairs[place] = fractions[prefix]
    return pairs


def _read(sheet: Sheet, clock: Clock, columns: Mapping[str, Column]) -> Timed:
    rows = sheet.read(columns, [clock.whole, *filter(None, [clock.nanoseconds])])
    ticks = rows.clock[0]
    if clock.nanoseconds and np.all(ticks == ticks.round()):
        # The first is taken off first, as a double cannot hold an epoch time to the nanosecond.
        return Timed(clock, ticks - ticks[0] + 1e-9 * rows.clock[1], rows.fields)
    return Timed(clock._replace(nanoseconds=None), clock.whole.scale * ticks, rows.fields)


def _runs(ticks: Array) -> bool:
    steps = np.diff(ticks)
    return bool(np.all(steps >= 0) and np.count_nonzero(steps) > len(steps) / 2)


def _note_choice(sheet: Sheet, chosen: Clock, sure: list[Clock]) -> None:
    title = chosen.whole.title
    if sure and chosen is not sure[0]:
        sheet.notes.append(f"'{title}' is the time, as '{sure[0].whole.title}' does not rise")
    elif len(sure) > 1:
        sheet.notes.append(f"the time is the stamp '{title}', and not '{sure[1].whole.title}'")
    elif not sure:
        sheet.notes.append(f"'{title}' is taken as the time; rename it if it is something else")
