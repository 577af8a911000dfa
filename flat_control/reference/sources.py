"""A reference from a file or a built-in name."""

from pathlib import Path

from flat_control.errors import BadReferenceError, suggestion
from flat_control.reference.account import departures, with_account
from flat_control.reference.build import from_path, from_timed_outputs, from_timed_poses
from flat_control.reference.built_in import BUILT_IN, built_in
from flat_control.reference.from_file import Outputs, read_reference
from flat_control.reference.needs import Needs
from flat_control.reference.origin import Origin
from flat_control.reference.reference import Reference


def load_reference(path_or_name: str | Path, needs: Needs) -> Reference:
    """The reference in a file, or a built-in one. Write ./circle for a file of such a name."""
    source = str(path_or_name)
    if isinstance(path_or_name, str) and source in BUILT_IN:
        notes = ["`columns` has no effect on a built-in reference"] if needs.columns else []
        return with_account(built_in(source, needs), needs, "built in", notes)
    if source.isidentifier() and len(source) < 100 and not Path(source).exists():
        raise BadReferenceError(
            f"'{source}' is neither a file nor a built-in reference; {suggestion(source, BUILT_IN)}"
        )
    content = read_reference(path_or_name, needs)
    if isinstance(content, Outputs):
        reference = from_timed_outputs(content.times, content.values, needs, source)
        reference.origin = Origin(points=content.values, times=content.times - content.times[0])
    elif content.times is None:
        reference = from_path(content.xy, content.yaw, content.speeds, needs, source)
        reference.origin = Origin(points=content.xy)
    else:
        reference = from_timed_poses(content.times, content.xy, content.yaw, needs, source)
        notes = list(departures(reference, content.times, content.xy))
        reference.origin = Origin(notes=tuple(notes), points=content.xy)
    rows = len(content.values if isinstance(content, Outputs) else content.xy)
    what = f"{rows:,} row{'s' * (rows > 1)} of {content.account}"
    return with_account(reference, needs, what, content.notes)
