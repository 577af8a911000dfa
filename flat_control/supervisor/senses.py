"""The state, as seen in the frame of a reference."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from flat_control.messages.fields import SECOND
from flat_control.supervisor.feed import StateFeed
from flat_control.supervisor.frames import Frames


@dataclass
class Senses:
    """An empty frame is the state's own."""

    feed: StateFeed
    transform_timeout: float
    frames: Frames = field(default_factory=Frames)

    def is_foreign(self, frame: str) -> bool:
        return bool(frame and self.feed.frame and frame != self.feed.frame)

    def is_lost(self, frame: str) -> bool:
        """Whether nothing has ever told where the state lies in `frame`."""
        return self.is_foreign(frame) and not self.frames.knows(frame)

    def problem(self, now: int, frame: str) -> str:
        """Empty if there is a state to steer by."""
        if (problem := self.feed.problem(now)) or not self.is_foreign(frame):
            return problem
        return self.frames.problem(now, frame, self.transform_timeout)

    def state(self, frame: str) -> Sequence[float]:
        state = self.feed.state
        return self.frames.pose(frame, state) if self.is_foreign(frame) else state

    def state_for_a_step(self, now: int, frame: str, reach: float | None) -> Sequence[float]:
        """With a little more of the frame's corrections."""
        state = self.feed.state
        return self.frames.ease(now, frame, state, reach) if self.is_foreign(frame) else state

    def age(self, now: int) -> float:
        return (now - self.feed.measured) / SECOND
