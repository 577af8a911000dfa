"""Every fault in a user's input is one of these."""

from collections.abc import Iterable
from difflib import get_close_matches


class FlatControlError(Exception):
    """Something the user can put right; the message says what and where."""


class ModelError(FlatControlError):
    """A model file cannot be read."""


class SynthesisError(FlatControlError):
    """A well-formed model has no tracking law of the kind asked for."""


class LawFileError(FlatControlError):
    """A law file cannot be read or written."""


class SettingsError(FlatControlError):
    """A setting is unknown or has a bad value."""


class BadReferenceError(FlatControlError):
    """A reference cannot be read, or the machine cannot follow it."""


class TooFastError(BadReferenceError):
    """A reference breaks the limits, and would keep them `factor` times slower."""

    def __init__(self, message: str, factor: float = 1.0) -> None:
        super().__init__(message)
        self.factor = factor


class FrameError(BadReferenceError):
    """No usable transform joins a path's frame to the state's."""


class ControlError(FlatControlError):
    """A control step has no trustworthy command."""


class StateError(ControlError):
    """The state or the time given to a step is not usable."""


class SingularityError(ControlError):
    """The law is singular here, or its Newton iteration did not converge."""


class TrackingError(ControlError):
    """The machine is further from the reference than `max_error`."""


class StalledError(TrackingError):
    """The machine has made no progress for longer than `patience`."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or all of them."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    return f"known: {', '.join(by_lower_case.values()) or 'none'}"


def with_unit(value: float, unit: str) -> str:
    return f"{value:.3g} {unit}".strip()


def described(error: Exception) -> str:
    """For the user, also if it is none of ours."""
    return str(error) if isinstance(error, FlatControlError) else f"the law failed: {error!r}"
