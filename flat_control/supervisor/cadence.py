"""Whether steps come as often as the law expects."""

from flat_control.messages.fields import SECOND

_WINDOW = 10


class Cadence:
    """Counts missed steps, and notices steps that are late all the time."""

    def __init__(self, sample_time: float) -> None:
        self.missed = 0
        self.slow_interval = 0.0
        self._period = sample_time * SECOND
        self._last: int | None = None
        self._late_run = self._late_time = 0

    def count(self, now: int) -> None:
        last, self._last = self._last, now
        if last is None or now <= last:
            return
        if now - last < 1.1 * self._period:
            self._late_run, self._late_time, self.slow_interval = 0, 0, 0.0
            return
        self.missed += round((now - last) / self._period) - 1
        self._late_run += 1
        self._late_time += now - last
        if self._late_run == _WINDOW:
            self.slow_interval = self._late_time / _WINDOW / SECOND
            self._late_run = self._late_time = 0

    def interrupt(self) -> None:
        self._last = None
