"""One measured figure beside its peer's, and the verdict."""

import math
from collections.abc import Iterable
from typing import NamedTuple


class Row(NamedTuple):
    """Less is better. `target` is the largest ratio of `ours` to `theirs` that meets it."""

    measure: str
    ours: float
    peer: str
    theirs: float
    unit: str
    target: float | None = None


def print_rows(rows: Iterable[Row]) -> None:
    for row in rows:
        ratio = row.ours / row.theirs if row.theirs else math.nan
        ours, theirs = (f"{float(f'{value:.3g}'):g} {row.unit}" for value in (row.ours, row.theirs))
        line = f"  {row.measure:58}{ours:>14}   {row.peer:29}{theirs:>14}{_times(ratio):>10}"
        if row.target is not None:
            line += f"   target {_times(row.target)}: {'met' if ratio <= row.target else 'MISSED'}"
        print(line, flush=True)


def _times(ratio: float) -> str:
    if not math.isfinite(ratio):
        return "-"
    return f"1/{1 / ratio:.0f}" if 0 < ratio < 0.1 else f"{ratio:.2f}×"
