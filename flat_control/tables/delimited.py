"""A text table as people save it: finds the separator, the header and the rows."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.tables.cells import NUMBER, decimal_mark
from flat_control.tables.table import MAX_ROWS, Array, IsKnown, Table

SEPARATORS = ("\t", ";", "|", ",", " ")
PREAMBLE = 200  # lines in which the header must come
# A spreadsheet's error, such as #DIV/0!, is a bad cell and no comment.
_COMMENT = re.compile(r"#(?!N/A|NV\b|NAME\?|[A-Z/0]+!)|%|//|```")
_UNITS = re.compile(r"(?=.*[a-zA-Z°])(\D|(?<=[s^])2)*")
_TOTAL = re.compile(
    r"((grand |sub)?total[es]?|sum|summe|somme|suma|gesamt|"
    r"average|avg|mean|mittelwert|合計|итого):?",
    re.IGNORECASE,
)


class _Header(NamedTuple):
    known: int  # how many of the names are, and one more if the rows below have as many cells
    width: int  # 0 between spaces, where any sentence would count as wide
    separator: str
    line: int
    names: list[str]


class DelimitedTable(Table):
    """A name in `header` is followed by its unit if the file has a row of units."""

    row_word = "line"

    def __init__(self, text: str, source: str, is_known: IsKnown) -> None:
        super().__init__(source, (), ())
        if max(text.count("\n"), text.count("\r")) > 2 * MAX_ROWS + PREAMBLE:
            raise BadReferenceError(f"{source}: too many lines; the most is {MAX_ROWS:,} rows")
        if not text.isascii():
            text = unicodedata.normalize("NFKC", text)
            text = text.replace("−", "-").replace("\u200b", "").replace("\ufeff", "")
        self._lines = text.rstrip("\x1a\0").splitlines()
        self._heading: str | None = None  # the header's line, which a log may repeat
        self._separator, self._first = ",", 0
        self._find_layout(is_known)
        self._drop_totals()
        self.usual_mark = "." if self._separator == "," else None
        self.is_spaced = self._separator in " \t"
        self.first_row = _filled(next((cells for _, cells in self._numbered_rows()), []))

    def numbers(self, columns: Sequence[int], *, clocks: int = 0, gaps: bool = False) -> Array:
        rows = self._plain_numbers(columns, gaps)
        if rows is not None and gaps and not np.isinf(rows).any():
            return rows[~np.isnan(rows[:, clocks:]).all(axis=1)]
        if rows is not None and np.isfinite(rows).all():
            return rows
        return super().numbers(columns, clocks=clocks, gaps=gaps)

    def _find_layout(self, is_known: IsKnown) -> None:
        header, data_line = self._best_header(is_known)
        if data_line is not None:
            row = _without_comment(self._lines[data_line])
            self._separator, self._first = _separator_of(row), data_line
            if header is None or not self._is_header_of(header, row):
                self._refuse_numbered_header()
                return
            if len(_cells(row, header.separator)) == 1:  # `# x y` over `0,0`
                header = header._replace(separator=self._separator)
        if header is None:
            raise BadReferenceError(f"{self.source}: it is empty")
        self.header, self._heading = header.names, self._lines[header.line]
        self._separator, self._first = header.separator, header.line + 1
        self._take_units()

    def _best_header(self, is_known: IsKnown) -> tuple[_Header | None, int | None]:
        """The line with the most known names, or else the most cells; and the first of numbers."""
        best = None
        for index, line in enumerate(self._lines[:PREAMBLE]):
            if len(line) > 100_000:
                raise BadReferenceError(f"{self.source}, line {index + 1}: too long for a table")
            if _is_data(line) and not line.strip().isdigit():  # that is a count, or a year
                return best, index
            if not _has_content(line.lstrip("#%")):
                continue
            for separator in SEPARATORS:
                names = _cells(line.lstrip("#%/ ") if line[:1] in "#%" else line, separator)
                known = sum(map(is_known, names))
                known += bool(known) and self._fits(separator, index, len(names))
                width = (separator != " ") * len(names)
                if best is None or (known, width) >= (best.known, best.width):
                    best = _Header(known, width, separator, index, names)
        return best, None

    def _fits(self, separator: str, header_line: int, width: int) -> bool:
        below = self._lines[header_line + 1 : header_line + PREAMBLE]
        return len(_cells(next(filter(_is_data, below), ""), separator)) == width

    def _is_header_of(self, header: _Header, row: str) -> bool:
        """Or is it only a title, or a remark that happens to mention a known name?"""
        as_wide = len(_filled(header.names)) == len(_filled(_cells(row, self._separator)))
        is_comment = not _has_content(self._lines[header.line])
        splits_row = len(_cells(row, header.separator)) > 1
        if header.known:
            return as_wide or (splits_row and not (is_comment and header.separator == " "))
        return as_wide and splits_row and not (is_comment and header.separator == " ")

    def _refuse_numbered_header(self) -> None:
        """pandas calls unnamed columns 0, 1 and so on, which would pass for the first point."""
        (line, first), *others = islice(self._numbered_rows(), PREAMBLE)
        names = first[1:] if first[:1] == [""] else first  # the index has no name
        below = [cell for _, cells in others for cell in cells[-len(names) :]]
        is_numbered = list(names) == [str(k) for k in range(max(len(names), 2))]
        if is_numbered and len(others) > 2 and all("." in cell for cell in below):
            raise BadReferenceError(
                f"{self.source}, line {line}: '{self._lines[line - 1]}' may be a header or a "
                "point. Replace a header by the columns' names, and put those above a point"
            )

    def _take_units(self) -> None:
        for index in range(self._first, min(self._first + 3, len(self._lines))):
            line = self._lines[index]
            units = [cell.strip("[]() ") for cell in _cells(line.lstrip("#% "), self._separator)]
            if _is_data(line):
                return
            meant = _has_content(line) or "[" in line
            if meant and len(units) == len(self.header) and _UNITS.fullmatch(line):
                pairs = zip(self.header, units, strict=True)
                self.header = [f"{n} [{u}]" if u.strip("-") and u != n else n for n, u in pairs]
                self._first = index + 1
                return

    def _drop_totals(self) -> None:
        """A spreadsheet's sums and means stand under its rows."""
        for index in reversed(range(self._first, len(self._lines))):
            if _has_content(line := self._lines[index]):
                label = next(filter(_TOTAL.fullmatch, _cells(line, self._separator)), None)
                if label is None:
                    return
                self.notes.append(f"line {index + 1} is left out, as it is labelled '{label}'")
                self._lines[index] = ""

    def _plain_numbers(self, columns: Sequence[int], gaps: bool) -> Array | None:
        """The quick way, for a table with nothing odd in it."""
        lines = [line for line in self._lines[self._first :] if _has_content(line)]
        self._check_count(len(lines))
        separator = None if self._separator == " " else self._separator
        if {len(line.split(separator)) for line in lines} != {len(self.header)}:
            return None
        sample = [cell.strip() for line in lines[:PREAMBLE] for cell in line.split(separator)]
        if decimal_mark(sample, None) == "," and not any("." in line for line in lines):
            lines = [line.replace(",", ".") for line in lines]
        if gaps and separator:
            lines = [separator.join(c or "nan" for c in line.split(separator)) for line in lines]
        try:
            return np.loadtxt(lines, delimiter=separator, usecols=columns, ndmin=2, comments=None)
        except ValueError:
            return None

    def _numbered_rows(self) -> Iterator[tuple[int, Sequence[str]]]:
        for index in range(self._first, len(self._lines)):
            if _has_content(line := self._lines[index]) and line != self._heading:
                yield index + 1, _cells(_without_comment(line), self._separator)

    def _width_fault(self, cells: Sequence[str], needed: int) -> str | None:
        # Between spaces, a missing cell moves all those after it.
        fault = super()._width_fault(cells, len(self.header) if self._separator == " " else needed)
        if fault and self._separator == "," and len(cells) > len(self.header):
            return f"{fault}; decimal commas need another separator"
        return fault


def _has_content(line: str) -> bool:
    start = line.lstrip(' \t,;|"-=:')
    return bool(start) and not _COMMENT.match(start)


def _without_comment(line: str) -> str:
    return re.sub(r"\s#[^\"]*$", "", line) if "#" in line else line


def _is_data(line: str) -> bool:
    """Whether the line has two numbers that stand alone, or numbers and nothing else."""
    if not _has_content(line):
        return False
    line = _without_comment(line)
    cells = [cell.strip(" \"'") for cell in re.split(r"[\t;|,]", line)]
    words = (cells[0] if len(cells) == 1 else line).split()
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > 1 or (
        bool(words) and all(map(NUMBER.fullmatch, words))
    )


def _separator_of(row: str) -> str:
    """Judged by a row of numbers alone."""
    for separator in "\t;|":
        if len(_filled(_cells(row, separator))) > 1:
            return separator
    words = _cells(row, " ")
    is_spaced = len(words) > 1 and all(NUMBER.fullmatch(w) and w.strip(",") == w for w in words)
    return " " if is_spaced or "," not in row else ","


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


def _filled(cells: Sequence[str]) -> list[str]:
    """Without the empty cells that trailing separators leave."""
    return list(cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)])
