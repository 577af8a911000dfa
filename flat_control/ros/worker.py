"""Slow jobs, off the thread that steps."""

import ctypes
import gc
import sys
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from threading import Thread, get_ident
from typing import Any

Job = Callable[[], Any]

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
_threads_at_work: set[int] = set()


class Worker:
    """Runs one job at a time. Its result is handed over in `poll`, in the caller's thread."""

    def __init__(self) -> None:
        # A step gives up the interpreter at each call into ROS, and by default a busy thread then
        # keeps it for 5 ms.
        sys.setswitchinterval(1e-4)
        self._then: Callable[[Any], None] | None = None
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()
        self._results: list[Any] = []
        # One thread for all jobs: new ones would wander over glibc's arenas, and swell each.
        Thread(target=_serve, args=(self._jobs, self._results), daemon=True).start()
        weakref.finalize(self, self._jobs.put, None)

    @property
    def busy(self) -> bool:
        return self._then is not None

    def start(self, job: Job, then: Callable[[Any], None]) -> None:
        """`then` gets what the job returned, or the exception that it raised."""
        self._then = then
        self._jobs.put(job)

    def poll(self) -> None:
        if self._results and self._then:
            then, self._then = self._then, None
            then(self._results.pop())


def return_freed_memory() -> None:
    """glibc would keep for ever the tens of megabytes that preparing a reference has borrowed."""
    if _trim:
        _trim(0)


def _serve(jobs: "SimpleQueue[Job | None]", results: list[Any]) -> None:
    while job := jobs.get():
        results.append(_outcome(job))
        del job
        return_freed_memory()


def _outcome(job: Job) -> Any:
    _threads_at_work.add(get_ident())
    gc.disable()  # a collection among a long path's objects would halt every thread
    try:
        return job()
    except Exception as error:
        return error.with_traceback(None)
    finally:
        _threads_at_work.discard(get_ident())
        if not _threads_at_work:
            gc.enable()
