"""When to be where: a reference, and how far it has got by each second of the plan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from flat_control.reference.motion import Motion
from flat_control.reference.reference import Reference


@dataclass(frozen=True)
class Timetable:
    """`progress` maps a place, in seconds of the plan, to a time of the `source`.

    Without one the source is played as it is. It was made for `time_scale`, of which the source has
    had `scale_in_source` already. One that `is_settled` goes on from a motion in force, and must
    not be slowed.
    """

    source: Reference
    progress: Motion | None = None
    time_scale: float = 1.0
    scale_in_source: float = 1.0
    is_settled: bool = False
    first_state: Sequence[float] = ()  # the machine's as it begins, if that is known

    def at_scale(self, time_scale: float) -> "Timetable":
        """The whole source, at an even pace."""
        rate = time_scale / self.scale_in_source
        even = None if rate == 1 else Motion(self.source.duration / rate, lambda at: rate * at)
        return replace(self, progress=even, time_scale=time_scale, is_settled=False)

    def stretched(self, factor: float) -> "Timetable":
        """So many times slower."""
        slower = Motion(self.duration * factor, lambda places: self.source_times(places / factor))
        return replace(self, progress=slower)

    def played(self) -> Reference:
        """The source by the plan's seconds. It no longer tells of a file."""
        source, progress = self.source, self.progress
        motion, spacing = Motion(source.duration, source.at), source.spacing
        if progress:
            motion, spacing = Motion(progress.duration, lambda at: source.at(progress.at(at))), None
        return Reference(
            motion, source.source, poses=source.poses, spacing=spacing, first_state=self.first_state
        )

    @property
    def duration(self) -> float:
        return (self.progress or self.source).duration

    def source_times(self, places: np.ndarray) -> np.ndarray:
        places = np.clip(places, 0.0, self.duration)
        return places if self.progress is None else self.progress.at(places)

    def source_time(self, place: float) -> float:
        return float(self.source_times(np.array([place]))[0])

    def rate_at(self, place: float) -> float:
        """The source's seconds in each of the plan's."""
        if self.progress is None or not self.duration:
            return 1.0
        step = min(1e-3, self.duration)
        start = min(max(place, 0.0), self.duration - step)
        return float(np.diff(self.source_times(np.array([start, start + step])))[0] / step)

    def place_of(self, source_time: float) -> float:
        if source_time <= self.source_time(0.0):
            return 0.0
        if source_time >= self.source_time(self.duration):
            return self.duration
        return float(brentq(lambda at: self.source_time(at) - source_time, 0.0, self.duration))
