"""The time limit of a search."""

from time import process_time

# Of processor time, so that a busy computer finds what an idle one finds.
SECONDS = 30.0


class OutOfTime(Exception):
    pass


class Deadline:
    def __init__(self) -> None:
        self.seconds = SECONDS
        self._end = process_time() + SECONDS

    def check(self) -> None:
        if process_time() > self._end:
            raise OutOfTime
