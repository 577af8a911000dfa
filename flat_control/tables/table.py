"""What the reader of every format gives: named columns of cells, which become numbers on demand."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.tables.cells import decimal_mark, value_of

Array = np.ndarray
# Whether a column's name is one that the caller looks for. That tells a header from a title.
IsKnown = Callable[[str], bool]
MAX_ROWS = 2_000_000
_GAPS = ("", "nan")


class Table:
    """`header` is empty where the file names no columns; the caller may then set it.

    `notes` tell the user of the reader's guesses.
    """

    row_word = "entry"
    usual_mark: str | None = "."
    is_spaced = False  # whether blanks alone part the cells

    def __init__(
        self,
        source: str,
        header: Sequence[str],
        rows: Sequence[Sequence[str]],
        notes: Sequence[str] = (),
    ) -> None:
        self.source, self.header, self.notes = source, list(header), list(notes)
        self.first_row = list(rows[0]) if rows else []
        self._rows = rows

    def is_empty(self, column: int) -> bool:
        return not any(any(cells[column : column + 1]) for _, cells in self._numbered_rows())

    def numbers(self, columns: Sequence[int], *, clocks: int = 0, gaps: bool = False) -> Array:
        """Shape (rows, len(columns)). Rows with no more than the first `clocks` are skipped.

        With `gaps`, a cell that is empty or says `nan` gives NaN, and is no error.
        """
        rows = {n: self._chosen(n, cells, columns) for n, cells in self._numbered_rows()}
        rows = {n: cells for n, cells in rows.items() if any(cells[clocks:])}
        self._check_count(len(rows))
        mark = decimal_mark([cell for cells in rows.values() for cell in cells], self.usual_mark)
        values = np.empty((len(rows), len(columns)))
        for row, (number, cells) in zip(values, rows.items(), strict=True):
            for place, cell in enumerate(cells):
                try:
                    row[place] = np.nan if gaps and cell.lower() in _GAPS else value_of(cell, mark)
                except ValueError as cause:
                    raise BadReferenceError(
                        f"{self.source}, {self.row_word} {number}, "
                        f"column '{self.header[columns[place]]}': {cause}"
                    ) from None
        return values

    def _numbered_rows(self) -> Iterator[tuple[int, Sequence[str]]]:
        return enumerate(self._rows, 1)

    def _chosen(self, number: int, cells: Sequence[str], columns: Sequence[int]) -> list[str]:
        if fault := self._width_fault(cells, max(columns) + 1):
            raise BadReferenceError(f"{self.source}, {self.row_word} {number}: {fault}")
        return [cells[column] for column in columns]

    def _width_fault(self, cells: Sequence[str], needed: int) -> str | None:
        if len(cells) < needed or any(cells[len(self.header) :]):
            return f"{len(cells)} cells under {len(self.header)} column names"
        return None

    def _check_count(self, rows: int) -> None:
        if rows == 0:
            raise BadReferenceError(f"{self.source}: there are no rows under the header")
        if rows > MAX_ROWS:
            raise BadReferenceError(f"{self.source}: {rows:,} rows; the most is {MAX_ROWS:,}")
