"""Progress on standard error, for work that turns out to be long."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from threading import Event, Thread
from time import monotonic
from typing import TypeVar

Item = TypeVar("Item")
_QUIET_SECONDS = 2.0


def with_progress(items: Iterable[Item], total: int | None, label: str) -> Iterator[Item]:
    """A terminal gets one line that is rewritten; a log file gets a line now and then."""
    terminal = sys.stderr.isatty()
    due = monotonic() + _QUIET_SECONDS
    line = ""
    try:
        for done, item in enumerate(items):
            if monotonic() >= due:
                line = f"{label}: {done / total:.0%}" if total else f"{label}: {done:,}"
                print(line, end="\r" if terminal else "\n", file=sys.stderr, flush=True)
                due = monotonic() + (0.2 if terminal else 5.0)
            yield item
    finally:
        if terminal and line:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)


@contextmanager
def stages(label: str) -> Iterator[Callable[[str], None]]:
    """For work that cannot be counted. Call the result with the name of each stage as it begins."""
    started, done, names = monotonic(), Event(), ["starting"]

    def report() -> None:
        while not done.wait(_QUIET_SECONDS):
            seconds = monotonic() - started
            print(f"{label}, {seconds:.0f} s: {names[-1]}", file=sys.stderr, flush=True)

    reporter = Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield names.append
    finally:
        done.set()
        reporter.join()
