"""A policy's grants, bids and help, checked."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from bs_agent.ofdm.interface import Grant, SharedBlock, Station, View
from bs_agent.plugin.answers import BadAnswer, array_of
from pco_core.kernel import Complex64s, Ints
from pco_core.ofdm.protocol import LONGEST_NOTE_BYTES

_WHOLE = int, np.integer


def resource_blocks(grant: Grant, station: Station) -> int:
    """Of each of its layers."""
    prbs: list[int] = station.carrier.prbs.tolist()
    return sum(map(prbs.__getitem__, grant.subbands.tolist()))


def _beams_fault(grant: Grant, station: Station) -> str:
    subbands, shape, count = grant.subbands, grant.beams.shape, station.carrier.subbands
    listed = subbands.tolist() if subbands.ndim == 1 and subbands.dtype.kind in "iu" else []
    if not listed or listed != sorted(set(listed)) or listed[0] < 0 or listed[-1] >= count:
        wanted = f"numbers that rise, from 0 to {count - 1}"
        return f"its subbands are {subbands.tolist()}, and must be {wanted}"
    fits = len(shape) == 3 and shape[0] == len(listed) and shape[2] == station.ports
    if not (fits and 0 < shape[1] <= station.ms_antennas):
        wanted = f"({len(listed)}, 1 to {station.ms_antennas} layers, {station.ports})"
        return f"its beams have the shape {shape}, and need {wanted}"
    return ""


def _helpers_fault(grant: Grant, station: Station, late_cells: set[int]) -> str:
    helpers = list(grant.helpers)
    possible = station.helper_cells[grant.mobile]
    if helpers and not (set(helpers) <= set(possible) and len(set(helpers)) == len(helpers)):
        return f"its helpers are {helpers}, and must be some of {list(possible)}"
    if late := late_cells.intersection(helpers):
        return f"its block cannot reach cell {min(late)} within the slot"
    notes = [*map(grant.note.get, helpers)] if isinstance(grant.note, Mapping) else [grant.note]
    if not all(isinstance(note, bytes) and len(note) <= LONGEST_NOTE_BYTES for note in notes):
        return f"its note must be bytes, and at most {LONGEST_NOTE_BYTES:,} of them"
    return ""


def _mobile_fault(grant: Grant, station: Station, view: View, taken: set[int]) -> str:
    mobile = grant.mobile
    highest = len(station.schemes) - 1
    if not (isinstance(mobile, _WHOLE) and 0 <= mobile < len(station.mobiles)):
        return f"the mobile must be from 0 to {len(station.mobiles) - 1}"
    if mobile in taken:
        return "a mobile has one grant in a slot"
    if not view.ready[mobile]:
        return "view.ready is false for it"
    if not (isinstance(grant.mcs, _WHOLE) and 0 <= grant.mcs <= highest):
        return f"its mcs is {grant.mcs!r}, and must be a whole number from 0 to {highest}"
    return ""


def _with_arrays(grant: Any, index: int) -> Grant:
    if not isinstance(grant, Grant):
        raise BadAnswer(f"grant {index} must be a Grant, and is a {type(grant).__name__}")
    subbands, beams = array_of(grant.subbands, "biuf"), array_of(grant.beams, "iufc")
    if subbands is None or beams is None or not isinstance(grant.helpers, Collection):
        wanted = "arrays of numbers as its subbands and beams, and a list of cells as its helpers"
        raise BadAnswer(f"grant {index} must have {wanted}")
    return grant._replace(subbands=subbands, beams=np.asarray(beams, np.complex64))


def checked_grants(answer: Any, station: Station, view: View, late_cells: set[int]) -> list[Grant]:
    """`late_cells` are the neighbours that a block cannot reach by its slot."""
    if not isinstance(answer, Sequence):
        raise BadAnswer(f"decide must return a list of Grant, and gave a {type(answer).__name__}")
    grants = []
    taken = set[int]()
    for index, given in enumerate(answer):
        grant = _with_arrays(given, index)
        fault = _mobile_fault(grant, station, view, taken) or _beams_fault(grant, station)
        if fault := fault or _helpers_fault(grant, station, late_cells):
            raise BadAnswer(f"grant {index}, for mobile {grant.mobile!r}, is wrong: {fault}")
        grants.append(grant)
        taken.add(grant.mobile)
    return grants


def check_subbands(grants: Sequence[Grant], station: Station, layers: Ints, mobiles: Ints) -> None:
    """`layers` and `mobiles` are the counts in each subband."""
    for name, counts, most in (
        ("layers", layers, station.max_layers),
        ("mobiles", mobiles, station.max_mobiles),
    ):
        if counts.max() > most:
            subband = int(counts.argmax())
            names = [index for index, grant in enumerate(grants) if subband in grant.subbands]
            raise BadAnswer(
                f"grants {names} put {counts.max()} {name} in subband {subband}, and "
                f"radio.max_{name} is {most}"
            )


def checked_pieces(
    method: str, answer: Any, station: Station, longest_bytes: int
) -> Mapping[int, bytes]:
    """Bids or CSI, by the cell that they are for."""
    piece = "bid" if method == "bid" else "CSI"
    if not isinstance(answer, Mapping):
        raise BadAnswer(
            f"{method} must return a dict of bytes by cell, and gave a {type(answer).__name__}"
        )
    for cell, payload in answer.items():
        if cell not in station.neighbours:
            raise BadAnswer(
                f"the {piece} to cell {cell!r} has no link; there are {list(station.neighbours)}"
            )
        if not isinstance(payload, bytes) or len(payload) > longest_bytes:
            raise BadAnswer(
                f"the {piece} to cell {cell} must be bytes, and at most {longest_bytes:,} of them"
            )
    return answer


def checked_help(
    answer: Any, blocks: Sequence[SharedBlock], station: Station
) -> list[tuple[SharedBlock, Complex64s]]:
    if not isinstance(answer, Sequence) or len(answer) != len(blocks):
        raise BadAnswer(
            f"assist must return a list with beams or None for each of {len(blocks)} blocks"
        )
    helped = []
    for block, own in zip(blocks, answer, strict=True):
        if own is None:
            continue
        beams = array_of(own, "iufc")
        shape = (len(block.subbands), block.layers, station.ports)
        if beams is None or beams.shape != shape or not np.isfinite(beams).all():
            wanted = f"finite beams for cell {block.cell}'s block"
            raise BadAnswer.of_shape("assist", own, wanted, shape)
        helped.append((block, np.asarray(beams, np.complex64)))
    return helped
