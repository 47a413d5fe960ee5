"""A run's recorded messages: a header, then each one's checksum and wire form, all as msgpack."""

import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgpack

from pco_core.errors import InputError
from pcomimo.system.files import check_format, writing

TRACE_FILE, TRACE_FORMAT = "trace.msgpack", 1


def append_messages(folder: Path, messages: Iterable[bytes]) -> None:
    path = folder / TRACE_FILE
    with writing(path), open(path, "ab") as file:
        if not file.tell():
            file.write(msgpack.packb({"format": TRACE_FORMAT}))
        file.writelines(msgpack.packb([zlib.crc32(raw), raw]) for raw in messages)


def recorded_messages(folder: Path) -> Iterator[bytes]:
    """As far as the file is sound. What it lacks can be had by a replay."""
    path = folder / TRACE_FILE
    try:
        with open(path, "rb") as file:
            records = msgpack.Unpacker(file)
            check_format(path, records.unpack()["format"], TRACE_FORMAT)
            for checksum, raw in records:
                if checksum == zlib.crc32(raw):
                    yield raw
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, msgpack.UnpackException):
        return
