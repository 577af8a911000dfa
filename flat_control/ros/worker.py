"""Slow jobs, off the thread that steps."""

import ctypes
import gc
import sys
from collections.abc import Callable
from threading import Thread
from typing import Any

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
_at_work: set["Worker"] = set()


class Worker:
    """Runs one job at a time. Its result is handed over in `poll`, in the caller's thread."""

    def __init__(self) -> None:
        # A step gives up the interpreter at each call into ROS, and by default a busy thread then
        # keeps it for 5 ms.
        sys.setswitchinterval(1e-4)
        self._then: Callable[[Any], None] | None = None
        self._results: list[Any] = []

    @property
    def busy(self) -> bool:
        return self._then is not None

    def start(self, job: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """`then` gets what the job returned, or the exception that it raised."""
        self._then = then
        Thread(target=self._run, args=(job,), daemon=True).start()

    def poll(self) -> None:
        if self._results and self._then:
            then, self._then = self._then, None
            then(self._results.pop())

    def _run(self, job: Callable[[], Any]) -> None:
        _at_work.add(self)
        gc.disable()  # a collection among a long path's objects would halt every thread
        try:
            result = job()
        except Exception as error:
            result = error.with_traceback(None)
        finally:
            _at_work.discard(self)
            if not _at_work:
                gc.enable()
        self._results.append(result)
        return_freed_memory()


def return_freed_memory() -> None:
    """glibc would keep for ever the tens of megabytes that preparing a reference has borrowed."""
    if _trim:
        _trim(0)
