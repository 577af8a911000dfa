"""Reading text as people save it, and writing it without ever leaving half a file."""

import codecs
import os
from pathlib import Path

from flat_control.errors import FlatControlError

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKED_ENCODINGS = (
    ("utf-32", (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
    ("utf-16", (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
)


def read_text(path: str | os.PathLike[str], error: type[FlatControlError], max_bytes: int) -> str:
    """The file's text, decoded by its byte-order mark, else as UTF-8, else as Windows-1252."""
    try:
        with open(path, "rb") as file:
            too_long = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_long else file.read(max_bytes + 1)
    except (OSError, ValueError) as cause:
        reason = getattr(cause, "strerror", None) or cause
        raise error(f"{path}: cannot be read: {reason}") from None
    if too_long or len(data) > max_bytes:
        raise error(f"{path}: larger than the limit of {max_bytes:,} bytes")
    for encoding in _possible_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise error(f"{path}: not a text file in UTF-8, UTF-16, UTF-32 or Windows-1252")


def _possible_encodings(data: bytes) -> tuple[str, ...]:
    for encoding, marks in _MARKED_ENCODINGS:
        if data.startswith(marks):
            return (encoding,)
    if b"\0" in data[:2]:
        return ("utf-16-be" if data[0] == 0 else "utf-16-le",)
    return ("utf-8-sig", "cp1252")


def write_text(path: str | os.PathLike[str], text: str, error: type[FlatControlError]) -> None:
    write_bytes(path, text.encode(), error)


def write_bytes(path: str | os.PathLike[str], data: bytes, error: type[FlatControlError]) -> None:
    """Replace the file in one step, so that a failure keeps what it held."""
    try:
        target = Path(path)
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            target.write_bytes(data)
            return
        target = target.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            draft.write_bytes(data)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as cause:
        raise error(f"{path}: cannot be written: {cause.strerror}") from None
