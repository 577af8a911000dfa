"""Reading text as people save it, and writing it without ever leaving half a file."""

import codecs
import os
import re
import shutil
from pathlib import Path

import yaml

from flat_control.errors import FlatControlError

FilePath = str | os.PathLike[str]
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKED_ENCODINGS = (
    ("utf-32", (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
    ("utf-16", (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
)
_ACCENTED = "À-ÖØ-öø-ÿšžœ"
_WESTERN_SIGNS = re.compile(r"[\xa0§©®°±²³µ·×«»€]|(?<=[a-zA-Z])’(?=[a-zA-Z])|\B[‘“„–—]|[’“”–—…]\B")


def read_bytes(path: FilePath, error: type[FlatControlError], max_bytes: int) -> bytes:
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size. For a file, asking for the limit would reserve that much memory.
            data = b"" if size > max_bytes else file.read() if size else file.read(max_bytes + 1)
    except (OSError, ValueError) as cause:
        reason = getattr(cause, "strerror", None) or cause
        raise error(f"{path}: cannot be read: {reason}") from None
    if max(size, len(data)) > max_bytes:
        raise error(f"{path}: larger than the limit of {max_bytes:,} bytes")
    return data


def read_text(path: FilePath, error: type[FlatControlError], max_bytes: int) -> str:
    """The text of a file whose names matter. Only its `#` comments may be in any code page."""
    data = read_bytes(path, error, max_bytes)
    text = decoded(data, str(path), error)
    if _as_unicode(data) is None:
        for number, line in enumerate(text.splitlines(), 1):
            if not _is_western(line.partition("#")[0]):
                raise error(
                    f"{path}, line {number}: the encoding is neither UTF-8 nor Windows-1252, but "
                    "perhaps a Greek, Cyrillic or Japanese code page; save the file as UTF-8"
                )
    return text


def decoded(data: bytes, source: str, error: type[FlatControlError]) -> str:
    """By the byte-order mark, else as UTF-8, else as Windows-1252."""
    text = _as_unicode(data)
    if text is None:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise error(f"{source}: not a text file in UTF-8, UTF-16, UTF-32 or Windows-1252")
    return text


def _as_unicode(data: bytes) -> str | None:
    encoding = next((name for name, marks in _MARKED_ENCODINGS if data.startswith(marks)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        return None


def _is_western(line: str) -> bool:
    """Accents stand among plain letters. Other alphabets, misread, give words without those."""
    for word in re.findall(f"[a-zA-Z{_ACCENTED}]+", line):
        if not word.isascii() and word not in ("à", "é") and sum(map(str.isascii, word)) < 2:
            return False
    return re.sub(f"[{_ACCENTED}]", "", _WESTERN_SIGNS.sub("", line)).isascii()


def yaml_fault(cause: yaml.YAMLError, text: str, source: str) -> str:
    """One line that says where `text` is not valid YAML, and what usually mends it."""
    if not isinstance(cause, yaml.MarkedYAMLError):
        return f"{source}: not valid YAML: {str(cause).splitlines()[0]}"
    lines = text.splitlines()
    noticed = cause.problem_mark.line if cause.problem_mark else 0
    # A key without its space is taken for text, and is noticed only on the next line.
    for number in range(max(noticed - 1, 0), min(noticed + 1, len(lines))):
        if key := re.match(r"[\s-]*([\w.]+:)[^\s/]", lines[number]):
            return f"{source}, line {number + 1}: not valid YAML: put a space after '{key[1]}'"
    return (
        f"{source}, line {noticed + 1}: not valid YAML: {cause.problem}. "
        "Indent with spaces, and inside { } or [ ] put quotes around text with [ ] or a comma"
    )


def write_text(path: FilePath, text: str, error: type[FlatControlError]) -> None:
    # The text may quote a file name that is not valid Unicode.
    write_bytes(path, text.encode(errors="backslashreplace"), error)


def write_bytes(path: FilePath, data: bytes, error: type[FlatControlError]) -> None:
    """Replace the file in one step, so that a failure keeps what it held. Its mode stays."""
    refuse_read_only(path, error)
    try:
        target = Path(path)
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            target.write_bytes(data)
            return
        target = target.resolve()
        draft = target.with_name(f".{target.name[:40]}.{os.getpid()}.tmp")
        try:
            with open(draft, "wb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(data)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as cause:
        raise error(f"{path}: cannot be written: {cause.strerror}") from None


def refuse_read_only(path: FilePath, error: type[FlatControlError]) -> None:
    """Replacing a file needs no right to write it, and root has every right; so ask its mode."""
    if os.path.isfile(path) and not (os.stat(path).st_mode & 0o222 and os.access(path, os.W_OK)):
        raise error(f"{path}: cannot be written: it is read-only")
