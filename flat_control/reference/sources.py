"""A reference from a file or a built-in name."""

from pathlib import Path

from flat_control.errors import BadReferenceError, suggestion
from flat_control.reference.build import from_path, from_timed_outputs, from_timed_poses
from flat_control.reference.built_in import BUILT_IN, built_in
from flat_control.reference.from_file import Outputs, read_reference
from flat_control.reference.needs import Needs
from flat_control.reference.reference import Reference


def load_reference(path_or_name: str | Path, needs: Needs) -> Reference:
    """The reference in a file, or a built-in one. Write ./circle for a file of such a name."""
    source = str(path_or_name)
    if isinstance(path_or_name, str) and source in BUILT_IN:
        return built_in(source, needs)
    if source.isidentifier() and len(source) < 100 and not Path(source).exists():
        raise BadReferenceError(
            f"'{source}' is neither a file nor a built-in reference; {suggestion(source, BUILT_IN)}"
        )
    content = read_reference(path_or_name, needs)
    if isinstance(content, Outputs):
        return from_timed_outputs(content.times, content.values, needs, source)
    if content.times is None:
        return from_path(content.xy, content.yaw, content.speeds, needs, source)
    return from_timed_poses(content.times, content.xy, content.yaw, needs, source)
