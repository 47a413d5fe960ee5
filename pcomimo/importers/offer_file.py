"""The file of the packets that a run was offered: a line of JSON, and then `OFFER` records."""

import hashlib
import json
from collections.abc import Collection
from pathlib import Path

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Flags, Records
from pco_core.limits import MAX_FRAMES, MAX_PACKET_BYTES
from pco_core.offers import NO_OFFERS, OFFER, OLDEST
from pcomimo.system.files import check_format

OFFER_FILE, _FORMAT = "offers.bin", 1
_LONGEST_HEADER_BYTES = 200
_CHECKED_TOGETHER = 2**16


def offer_header(frame_ms: float) -> bytes:
    return json.dumps({"format": _FORMAT, "frame_ms": frame_ms}).encode() + b"\n"


def _mapped(path: Path, frame_ms: float) -> Records:
    """A run that was killed may have left half a record, which is not read."""
    try:
        with open(path, "rb") as file:
            line = file.readline(_LONGEST_HEADER_BYTES)
        header = json.loads(line)
        version, recorded_ms = header["format"], header["frame_ms"]
    except OSError as error:
        raise InputError(f"live.path = {path}: {error.strerror}") from None
    except (ValueError, TypeError, KeyError):
        raise InputError(f"live.path = {path}: is not a run folder's {OFFER_FILE}") from None
    check_format(path, version, _FORMAT)
    if recorded_ms != frame_ms:
        raise InputError(
            f"live.path = {path}: was recorded with frames of {recorded_ms} ms, and this "
            f"scenario's last {frame_ms} ms"
        )
    count = (path.stat().st_size - len(line)) // OFFER.itemsize
    return np.asarray(np.memmap(path, OFFER, "r", len(line), count)) if count else NO_OFFERS


def _is_sound(offers: Records, earlier_frame: int) -> Flags:
    frames, wait_frames, size_bytes = offers["frame"], offers["wait_frames"], offers["size_bytes"]
    sound = (frames >= np.append(earlier_frame, frames[:-1])) & (frames < MAX_FRAMES)
    sound &= (wait_frames > 0) & (wait_frames <= 1)
    sound &= (size_bytes >= 0) & (size_bytes <= MAX_PACKET_BYTES)
    return np.asarray(sound & (offers["id"] >= np.where(size_bytes, 0, OLDEST)))


def read_offers(path: Path, frame_ms: float, mobiles: Collection[int]) -> tuple[Records, str]:
    """With their SHA-256. They stay on disk. `mobiles` are those that can be offered any."""
    offers, digest, earlier_frame = _mapped(path, frame_ms), hashlib.sha256(), 0
    for first in range(0, len(offers), _CHECKED_TOGETHER):
        part = offers[first : first + _CHECKED_TOGETHER]
        for row in np.flatnonzero(~_is_sound(part, earlier_frame))[:1]:
            raise InputError(f"live.path = {path}: is damaged at record {first + row + 1:,}")
        for mobile in np.setdiff1d(part["mobile"], list(mobiles))[:1]:
            raise InputError(
                f"live.path = {path}: has packets for mobile {mobile}, which this scenario lacks, "
                "or gives a full buffer"
            )
        digest.update(part.tobytes())
        earlier_frame = int(part["frame"][-1])
    return offers, digest.hexdigest()
