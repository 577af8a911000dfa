"""Takes the bump out of the commands after a restart, a new reference or a jump of the state."""

from collections.abc import Sequence

EASING_TIME = 0.75  # in units of 1/bandwidth


class Easing:
    """The bump alone fades away. What the reference asks for meanwhile is not held back."""

    def __init__(self, bandwidth: float) -> None:
        self._rate = bandwidth / EASING_TIME
        self.left = 0.0  # of the bump
        self._in_force: Sequence[float] = ()
        self._bump: Sequence[float] = ()

    def begin(self, in_force: Sequence[float]) -> None:
        self.left, self._in_force, self._bump = 1.0, in_force, ()

    def end(self) -> None:
        self.left = 0.0

    def apply(self, wanted: Sequence[float], dt: float) -> list[float]:
        if not self._bump:
            self._bump = [old - new for old, new in zip(self._in_force, wanted, strict=True)]
        self.left = left = max(self.left - dt * self._rate, 0.0)
        # Where the law has come back by itself, the bump must not carry the command further.
        return [
            min(max(new + left * bump, min(new, old)), max(new, old))
            for new, old, bump in zip(wanted, self._in_force, self._bump, strict=True)
        ]
