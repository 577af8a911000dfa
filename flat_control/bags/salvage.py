"""What is still readable in a bag whose index is lost or damaged, as after a power cut.

The rosbags library needs the index, which a recorder writes last. These scanners go front to back.
"""

import bz2
import re
import sqlite3
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from io import SEEK_END, BytesIO
from pathlib import Path
from shutil import copyfileobj
from tempfile import NamedTemporaryFile
from typing import IO, Any, BinaryIO
from zlib import crc32

import lz4.frame
from rosbags.rosbag1.reader import Header, RecordType
from rosbags.typesys.msg import normalize_msgtype

from flat_control.bags.storage import MAGIC, Record, format_of

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Complain = Callable[[str], None]
Channels = dict[int, tuple[str, str]]  # topic and type by the file's number for them

_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}
_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK, _MCAP_DATA_END = 3, 4, 5, 6, 15


def salvage(path: Path, complain: Complain) -> Iterator[Record]:
    """Every message that can be had from a bag's file or folder, in the order of writing."""
    for file in _storage_files(path):
        for record in _scan(file, partial(_complain_of, file, complain)):
            if record.data.startswith(MAGIC["zstd"]):  # rosbag2 can compress each message
                with suppress(zstd.ZstdError):
                    record = record._replace(data=zstd.decompress(record.data))
            yield record


def _complain_of(file: Path, complain: Complain, text: str) -> None:
    complain(f"{file.name}: {text}")


def _storage_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = [file for file in path.iterdir() if re.search(r"\.(mcap|db3)(\.zstd)?$", file.name)]
    return sorted(files, key=lambda file: [int(n) for n in re.findall(r"_(\d+)\.", file.name)])


def unpacked(path: Path) -> IO[bytes]:
    """As much of a zstd file as can be had, in a file that lasts until it is closed."""
    plain = NamedTemporaryFile(suffix=Path(path.stem).suffix)  # noqa: SIM115
    with suppress(EOFError, zstd.ZstdError), zstd.open(path) as packed:
        copyfileobj(packed, plain)
    plain.flush()
    return plain


def _scan(path: Path, complain: Complain) -> Iterator[Record]:
    kind = format_of(path)
    if kind == "zstd":
        with unpacked(path) as plain:
            yield from _scan(Path(plain.name), complain)
    elif kind == "sqlite3":
        yield from _scan_sqlite(path, complain)
    elif kind is None:
        complain("nothing in it is readable")
    else:
        with path.open("rb") as file:
            file.seek(8 if kind == "mcap" else len(b"#ROSBAG V2.0\n"))
            parse = partial(_mcap_record, {}) if kind == "mcap" else _ros1_record
            yield from _walk(file, partial(parse, {}, complain), complain)


def _walk(
    file: BinaryIO, parse: Callable[[BinaryIO], Iterator[Record]], complain: Complain
) -> Iterator[Record]:
    """Parse record after record, until the file ends or stops making sense."""
    position, size = file.tell(), file.seek(0, SEEK_END)
    file.seek(position)
    try:
        while (position := file.tell()) < size:
            yield from parse(file)
    except Exception:  # damaged bytes can make a parser raise anything
        complain(f"cut off or unreadable after byte {position:,} of {size:,}")


def _walk_chunk(
    parse: Callable[[BinaryIO], Iterator[Record]],
    complain: Complain,
    packed: bytes,
    compression: str,
    size: int,
    checksum: int = 0,
) -> Iterator[Record]:
    """A chunk that was cut off gives its beginning; one that was altered gives nothing."""
    try:
        plain = compression in ("", "none")
        data = packed if plain else _DECOMPRESSORS[compression]().decompress(packed)
        if checksum and len(data) >= size and crc32(data) != checksum:
            raise ValueError("wrong checksum")
    except Exception:  # each decompressor has errors of its own
        complain("a damaged chunk of messages was left out")
        return
    yield from _walk(BytesIO(data), parse, lambda _: complain("a chunk of messages is incomplete"))


def _unpack(file: BinaryIO, layout: str) -> tuple[Any, ...]:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _read_up_to(file: BinaryIO, size: int) -> bytes:
    """Unlike `file.read`, reserves no memory for a damaged, huge `size`."""
    position, end = file.tell(), file.seek(0, SEEK_END)
    file.seek(position)
    return file.read(min(size, end - position))


def _text(file: BinaryIO) -> str:
    return _read_up_to(file, *_unpack(file, "<I")).decode()


def _mcap_record(
    types: dict[int, str], channels: Channels, complain: Complain, file: BinaryIO
) -> Iterator[Record]:
    kind, size = _unpack(file, "<BQ")
    if not 1 <= kind <= _MCAP_DATA_END:
        raise ValueError("no MCAP record")
    body = BytesIO(_read_up_to(file, size))
    if kind == _MCAP_CHUNK:
        plain_size, checksum = _unpack(body, "<16xQI")
        compression, packed = _text(body), _read_up_to(body, *_unpack(body, "<Q"))
        parse = partial(_mcap_record, types, channels, complain)
        yield from _walk_chunk(parse, complain, packed, compression, plain_size, checksum)
    if body.getbuffer().nbytes < size:
        raise EOFError
    if kind == _MCAP_SCHEMA:
        (number,) = _unpack(body, "<H")
        types[number] = _text(body)
    elif kind == _MCAP_CHANNEL:
        number, schema = _unpack(body, "<HH")
        channels[number] = (_text(body), types.get(schema, "unknown"))
    elif kind == _MCAP_MESSAGE:
        number, time = _unpack(body, "<H4xQ8x")
        if number in channels:
            yield Record(*channels[number], time, body.read())
    elif kind == _MCAP_DATA_END:
        file.seek(0, SEEK_END)


def _ros1_record(channels: Channels, complain: Complain, file: BinaryIO) -> Iterator[Record]:
    header = Header.read(file)
    kind, (size,) = header.get_uint8("op"), _unpack(file, "<I")
    if kind == RecordType.CONNECTION:
        message_type = normalize_msgtype(Header.read(_rewound(file, 4)).get_string("type"))
        channels[header.get_uint32("conn")] = (header.get_string("topic"), message_type)
        return
    data = _read_up_to(file, size)
    if kind == RecordType.CHUNK:
        parse = partial(_ros1_record, channels, complain)
        yield from _walk_chunk(parse, complain, data, header.get_string("compression"), size)
    if len(data) < size:
        raise EOFError
    if kind == RecordType.MSGDATA and header.get_uint32("conn") in channels:
        yield Record(*channels[header.get_uint32("conn")], header.get_time("time"), data)


def _rewound(file: BinaryIO, count: int) -> BinaryIO:
    file.seek(file.tell() - count)
    return file


def _scan_sqlite(path: Path, complain: Complain) -> Iterator[Record]:
    # Only a connection that is not `immutable` reads the log that a killed recorder leaves.
    access = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    count = 0
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{access}", uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # accepts a file that was cut off
            rows = database.execute("SELECT id, name, type FROM topics")
            channels = {number: (topic, kind) for number, topic, kind in rows}
            rows = database.execute("SELECT topic_id, timestamp, data FROM messages NOT INDEXED")
            for number, time, data in rows:
                if number in channels and isinstance(time, int) and isinstance(data, bytes):
                    count += 1
                    yield Record(*channels[number], time, data)
    except sqlite3.Error as error:
        complain(f"unreadable after message {count:,} ({error})")
