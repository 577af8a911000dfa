"""A reference from a file or a built-in name."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from flat_control.errors import BadReferenceError, suggestion
from flat_control.reference.account import BUILT_IN_ORIGIN, departures, with_account
from flat_control.reference.build import from_path, from_timed_outputs, from_timed_poses
from flat_control.reference.built_in import BUILT_IN, built_in
from flat_control.reference.from_file import Outputs, RouteColumns, read_reference
from flat_control.reference.motion import Motion
from flat_control.reference.needs import Needs
from flat_control.reference.origin import Origin
from flat_control.reference.reference import Reference


def load_reference(path_or_name: str | Path, needs: Needs) -> Reference:
    """The reference in a file, or a built-in one. Write ./circle for a file of such a name."""
    source = str(path_or_name)
    if isinstance(path_or_name, str) and source in BUILT_IN:
        notes = ["`columns` has no effect on a built-in reference"] if needs.columns else []
        reference = built_in(source, needs)
        # A built-in route has made its times from `speed`, and keeps them.
        needs = replace(needs, speed=None) if reference.poses else needs
        return with_account(reference, needs, BUILT_IN_ORIGIN, notes)
    if source.isidentifier() and len(source) < 100 and not Path(source).exists():
        raise BadReferenceError(
            f"'{source}' is neither a file nor a built-in reference; {suggestion(source, BUILT_IN)}"
        )
    content = read_reference(path_or_name, needs)
    reference = _built(content, needs, source)
    reference.origin = _origin(content, reference)
    if reference.timed and Path(source).is_file():  # a pipe cannot be read again
        stretched = partial(_stretched, Path(source).absolute(), needs)
        reference.origin = replace(reference.origin, stretched=stretched)
    rows = len(content.values if isinstance(content, Outputs) else content.xy)
    what = f"{rows:,} row{'s' * (rows > 1)} of {content.account}"
    return with_account(reference, needs, what, content.notes)


def _built(content: Outputs | RouteColumns, needs: Needs, source: str) -> Reference:
    if isinstance(content, Outputs):
        return from_timed_outputs(content.times, content.values, needs, source)
    if content.times is None:
        return from_path(content.xy, content.yaw, content.speeds, needs, source)
    return from_timed_poses(content.times, content.xy, content.yaw, needs, source)


def _origin(content: Outputs | RouteColumns, reference: Reference) -> Origin:
    if isinstance(content, Outputs):
        return Origin(points=content.values, times=content.times - content.times[0])
    if content.times is None:
        return Origin(points=content.xy)
    return Origin(notes=tuple(departures(reference, content.times, content.xy)), points=content.xy)


def _stretched(path: Path, needs: Needs, duration: float) -> Motion:
    """Reads the file anew, which is seldom needed, so that its rows need not stay in memory."""
    content = read_reference(path, needs)
    if content.times is not None:
        elapsed = content.times - content.times[0]
        content = content._replace(times=elapsed * duration / (elapsed[-1] or 1.0))
    reference = _built(content, needs, str(path))
    return Motion(reference.duration, reference.at)
