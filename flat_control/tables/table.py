"""A text table as people save it: finds the separator, the header and the numbers."""

import csv
import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import datetime, timezone

import numpy as np

from flat_control.errors import BadReferenceError

Array = np.ndarray
MAX_ROWS = 2_000_000
SEPARATORS = ("\t", ";", "|", ",", " ")
# A spreadsheet's error, such as #DIV/0!, is a bad cell and no comment.
_COMMENT = re.compile(r"#(?!N/A|NV\b|NAME\?|[A-Z/0]+!)|%|//|```")
PREAMBLE = 200  # lines in which the header must come
TUM_HEADER = ["t", "x", "y", "z", "qx", "qy", "qz", "qw"]
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[., '’])\d{3}((?P=group)\d{3})*([.,]\d+)?")
_DATE = re.compile(r"(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d:\d\d:\d\d)([.,]\d+)? ?(Z|[+-]\d\d:\d\d)?")
_UNITS = re.compile(r"(?=.*[a-zA-Z°])(\D|(?<=[s^])2)*")
_CLOCK = re.compile(r"(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)")


class Table:
    """`header` holds the column names, each followed by its unit if a row of units is given.

    `is_known` tells a name that is expected in a header, which sets the header apart from titles.
    """

    def __init__(self, text: str, source: str, is_known: Callable[[str], bool]) -> None:
        self.source = source
        if max(text.count("\n"), text.count("\r")) > 2 * MAX_ROWS + PREAMBLE:
            raise BadReferenceError(f"{source}: too many lines; the most is {MAX_ROWS:,} rows")
        if not text.isascii():
            text = unicodedata.normalize("NFKC", text)
            text = text.replace("−", "-").replace("\u200b", "").replace("\ufeff", "")
        self._lines = text.rstrip("\x1a\0").splitlines()
        self._separator, self._header_line, self.header = self._find_header(is_known)
        self._first = self._header_line + 1
        self._take_units()

    def is_empty(self, column: int) -> bool:
        rows = (
            _cells(line, self._separator)
            for line in self._lines[self._first :]
            if _has_content(line)
        )
        return not any(any(cells[column : column + 1]) for cells in rows)

    def numbers(self, columns: Sequence[int], *, timed: bool) -> Array:
        """Shape (rows, len(columns)). If the first is time, rows with nothing else are skipped."""
        lines = [line for line in self._lines[self._first :] if _has_content(line)]
        if not lines:
            raise BadReferenceError(f"{self.source}: there are no rows under the header")
        if len(lines) > MAX_ROWS:
            raise BadReferenceError(f"{self.source}: {len(lines):,} rows; the most is {MAX_ROWS:,}")
        rows = self._plain_numbers(lines, columns)
        return self._any_numbers(columns, timed) if rows is None else rows

    def _find_header(self, is_known: Callable[[str], bool]) -> tuple[str, int, list[str]]:
        """The line with the most known names, or failing that the most cells, above the numbers."""
        best: tuple[tuple[int, int], str, int, list[str]] = ((0, 0), ",", -1, [])
        for index, line in enumerate(self._lines[:PREAMBLE]):
            if len(line) > 100_000:
                raise BadReferenceError(f"{self.source}, line {index + 1}: too long for a table")
            if _has_content(line) and _is_data(line):
                unnamed = best[0][0] < 2 and not any(map(_has_content, self._lines[:index]))
                if unnamed and len(line.split()) == len(TUM_HEADER) and ";" not in line:
                    return " ", index - 1, TUM_HEADER
                if best[0][0] > 1 or not line.strip().isdigit():
                    break
            for separator in SEPARATORS:
                names = _cells(line.lstrip("#%/ ") if line[:1] in "#%" else line, separator)
                known = sum(map(is_known, names))
                score = known, (separator != " ") * len(names)
                if known and self._fits(separator, index, len(names)):
                    score = known + 1, score[1]
                if _has_content(line.lstrip("#%")) and score >= best[0]:
                    best = score, separator, index, names
        if best[2] < 0:
            empty = not any(map(_has_content, self._lines))
            cause = "it is empty" if empty else "it has no header that names its columns"
            raise BadReferenceError(f"{self.source}: {cause}")
        return best[1:]

    def _fits(self, separator: str, header_line: int, width: int) -> bool:
        below = self._lines[header_line + 1 : header_line + PREAMBLE]
        row = next((line for line in below if _has_content(line) and _is_data(line)), "")
        return len(_cells(row, separator)) == width

    def _take_units(self) -> None:
        for index in range(self._first, min(self._first + 3, len(self._lines))):
            line = self._lines[index]
            units = [cell.strip("[]() ") for cell in _cells(line.lstrip("#% "), self._separator)]
            if _has_content(line) and _is_data(line):
                return
            meant = _has_content(line) or "[" in line
            if meant and len(units) == len(self.header) and _UNITS.fullmatch(line):
                pairs = zip(self.header, units, strict=True)
                self.header = [f"{n} [{u}]" if u.strip("-") and u != n else n for n, u in pairs]
                self._first = index + 1
                return

    def _plain_numbers(self, lines: list[str], columns: Sequence[int]) -> Array | None:
        """The quick way, for a table with nothing odd in it."""
        separator = None if self._separator == " " else self._separator
        widths = {len(line.split(separator)) for line in lines}
        if widths != {len(self.header)}:
            return None
        sample = [cell.strip() for line in lines[:PREAMBLE] for cell in line.split(separator)]
        if _decimal_mark(sample, self._separator) == "," and not any("." in line for line in lines):
            lines = [line.replace(",", ".") for line in lines]
        try:
            rows = np.loadtxt(lines, delimiter=separator, usecols=columns, ndmin=2, comments=None)
        except ValueError:
            return None
        return rows if np.isfinite(rows).all() else None

    def _any_numbers(self, columns: Sequence[int], timed: bool) -> Array:
        numbers = [n for n in range(self._first, len(self._lines)) if _has_content(self._lines[n])]
        heading = self._lines[self._header_line] if self._header_line >= 0 else None
        rows = {n: self._row(n, columns) for n in numbers if self._lines[n] != heading}
        rows = {n: cells for n, cells in rows.items() if any(cells[timed:])}
        if not rows:
            raise BadReferenceError(f"{self.source}: there are no rows under the header")
        mark = _decimal_mark([cell for cells in rows.values() for cell in cells], self._separator)
        values = np.empty((len(rows), len(columns)))
        for row, (number, cells) in zip(values, rows.items(), strict=True):
            for place, cell in enumerate(cells):
                try:
                    row[place] = _value(cell, mark)
                except ValueError as cause:
                    raise BadReferenceError(
                        f"{self.source}, line {number + 1}, "
                        f"column '{self.header[columns[place]]}': {cause}"
                    ) from None
        return values

    def _row(self, number: int, columns: Sequence[int]) -> list[str]:
        cells = _cells(re.sub(r"\s#[^\"]*$", "", self._lines[number]), self._separator)
        width = len(self.header)
        short = len(cells) <= max(columns) or (self._separator == " " and len(cells) < width)
        if short or any(cells[width:]):
            hint = "; decimal commas need another separator" * (
                self._separator == "," and not short
            )
            raise BadReferenceError(
                f"{self.source}, line {number + 1}: {len(cells)} cells under "
                f"{width} column names{hint}"
            )
        return [cells[column] for column in columns]


def _has_content(line: str) -> bool:
    start = line.lstrip(' \t,;|"-=:')
    return bool(start) and not _COMMENT.match(start)


def _is_data(line: str) -> bool:
    """Whether the line has two numbers that stand alone, or numbers and nothing else."""
    cells = [cell.strip(" \"'") for cell in re.split(r"[\t;|,]", line)]
    if len(cells) == 1:
        return bool(cells[0]) and all(map(_NUMBER.fullmatch, cells[0].split()))
    words = line.replace(",", ".").split()
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > 1 or (
        bool(words) and all(map(_NUMBER.fullmatch, words))
    )


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":  # a unit in brackets belongs to the name before it
        return [c.strip('"') for c in re.findall(r'"[^"]*"|\S+(?: [\[(]\S*[\])])?', line)]
    if '"' not in line:
        return [cell.strip(" \t'") for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _decimal_mark(cells: list[str], separator: str) -> str | None:
    """The mark shown by the first cell that can be read in only one way."""
    for cell in cells:
        marks = re.findall(r"[.,]", cell)
        if len(set(marks)) == 2 or (
            marks and _NUMBER.fullmatch(cell) and not _GROUPED.fullmatch(cell)
        ):
            return marks[-1]
    return "." if separator == "," and not any("," in cell for cell in cells) else None


def _value(cell: str, mark: str | None) -> float:
    """A number, or a date or time of day in seconds."""
    text = cell
    if grouped := _GROUPED.fullmatch(cell):
        if mark is None and grouped["group"] in ".,":
            raise ValueError(
                f"'{cell}' may or may not have a thousands separator; write it without"
            )
        text = cell if grouped["group"] == mark else cell.replace(grouped["group"], "")
    if _NUMBER.fullmatch(text) and np.isfinite(value := float(text.replace(",", "."))):
        return value
    if date := _DATE.fullmatch(cell):
        year, month, day, clock, fraction, zone = date.groups("")
        stamp = datetime.fromisoformat(f"{year}-{month}-{day}T{clock}{zone.strip('Z')}")
        whole = stamp.replace(tzinfo=stamp.tzinfo or timezone.utc).timestamp()
        return whole + float("0" + fraction.replace(",", "."))
    if time := _CLOCK.fullmatch(cell):
        hours, minutes, seconds = time.groups("0")
        return 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
    raise ValueError(f"'{cell[:40]}' is not a finite number" if cell else "the cell is empty")
