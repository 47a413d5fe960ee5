"""What every station radiates in a slot, and what reaches a mobile."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from channel_server.ofdm.fading import Instants
from pco_core.kernel import Complex64s, Complexes, Flags, Floats, Ints, vectorised
from pco_core.nr import MAX_LAYERS
from pco_core.ofdm.matrices import multiply
from pco_core.ofdm.messages import GRANT, Transmission, beam_places
from pco_core.ofdm.slices import ChannelSlice


class Air(NamedTuple):
    """A slot's beams, sorted by cell and then by subband, with room to work out their arrivals."""

    starts: Ints
    """[cell × subband]: where each one's beams start, and then their number."""
    streams: Ints
    """[beam]: its mobile times `MAX_LAYERS`, plus its layer."""
    weights: Complex64s
    """[cell × subband, port, its beam]."""
    floor: Floats
    """[mobile, subband]: the noise, with the mean power of the far cells."""
    # For one mobile in one subband:
    channel: Complex64s
    """[rx, port]."""
    arrivals: Complex64s
    """[rx, each beam of its near cells]."""
    arriving: Ints
    """Their streams."""
    first_column: Ints
    """[stream]: where among them it came first, unless that is left from another mobile."""
    covariance: Complexes


def _padded_beams(settings: ChannelSlice, sent: Sequence[Transmission]) -> Complex64s:
    """[beam, port of the widest panel]."""
    parts = []
    for own in sent:
        ports = settings.network.ports[own.cell].size
        parts.append(np.frombuffer(own.beams, np.complex64).reshape(-1, ports))
        if ports < settings.links.width:
            wide = np.zeros((len(parts[-1]), settings.links.width), np.complex64)
            wide[:, settings.links.ports_of(own.cell)] = parts[-1]
            parts[-1] = wide
    return np.concatenate(parts)


def air_of(
    settings: ChannelSlice, sent: Sequence[Transmission], phases: Callable[[], Complex64s]
) -> Air:
    """`phases` turns each cell's beams, which matters only if some are sent jointly."""
    subbands, rx = settings.network.carrier.subbands, settings.network.ms_antennas
    grants = np.frombuffer(b"".join(own.grants for own in sent), GRANT)
    sender = np.repeat(np.arange(len(sent)), [len(own.grants) // GRANT.itemsize for own in sent])
    grant, subband, layer = beam_places(grants, subbands)
    order = np.argsort(sender[grant] * subbands + subband, kind="stable")
    grant = grant[order]
    place = sender[grant] * subbands + subband[order]
    mobile = grants["mobile"][grant].astype(np.int64)
    beams = _padded_beams(settings, sent)[order]
    if (grants["bits"] == 0).any():
        beams *= phases()[sender[grant], None]
    powers = np.bincount(place, np.vecdot(beams, beams).real, len(sent) * subbands)
    starts = np.searchsorted(place, np.arange(len(powers) + 1))
    weights = np.empty((len(powers), beams.shape[1], np.diff(starts).max()), np.complex64)
    weights[place, :, np.arange(len(place)) - starts[place]] = beams
    most_beams = settings.near.shape[1] * weights.shape[2]
    return Air(
        starts=starts,
        streams=mobile * MAX_LAYERS + layer[order],
        weights=weights,
        floor=1 + settings.far_snrs @ powers.reshape(-1, subbands),
        channel=np.empty((rx, beams.shape[1]), np.complex64),
        arrivals=np.empty((rx, most_beams), np.complex64),
        arriving=np.empty(most_beams, np.int64),
        first_column=np.full(len(settings.near) * MAX_LAYERS, -1),
        covariance=np.empty((rx, rx), complex),
    )


@vectorised
def _arrive(air: Air, fading: Instants, cells: Ints, subband: int) -> int:
    """Fill `air.arrivals` with H·w for each beam of these cells. Return how many there are."""
    earlier, later, share = fading
    count = 0
    channel = air.channel.reshape(-1).view(np.float32)
    for link in range(len(cells)):
        place = cells[link] * len(earlier) + subband
        first, end = air.starts[place], air.starts[place + 1]
        before = earlier[subband, link]
        after = later[subband, link]
        for k in range(len(channel) if end > first else 0):
            channel[k] = before[k] + np.float32(share) * (after[k] - before[k])
        arrivals = air.arrivals[:, count : count + end - first]
        multiply(air.channel, air.weights[place, :, : end - first], arrivals)
        for beam in range(first, end):
            air.arriving[count] = air.streams[beam]
            count += 1
    return count


@vectorised
def _sort_streams(air: Air, count: int, mobile: int, signals: Complex64s) -> int:
    """Take the mobile's own layers out of the arrivals. Return how many other streams are left.

    The senders of one stream add up as waves, and not as powers.
    """
    column, arrivals = 0, air.arrivals
    while column < count:
        stream = air.arriving[column]
        first = air.first_column[stream]
        if stream // MAX_LAYERS == mobile:
            for i in range(len(arrivals)):
                signals[stream % MAX_LAYERS, i] += arrivals[i, column]
        elif 0 <= first < column and air.arriving[first] == stream:
            for i in range(len(arrivals)):
                arrivals[i, first] += arrivals[i, column]
        else:
            air.first_column[stream] = column
            column += 1
            continue
        count -= 1  # The last takes its place.
        air.arriving[column] = air.arriving[count]
        for i in range(len(arrivals)):
            arrivals[i, column] = arrivals[i, count]
    return count


@vectorised
def _factorise(air: Air, count: int, floor: float, factor: Complex64s) -> None:
    """The Cholesky factor of floor·𝟙 + Σ g·gᴴ over the arrivals g, in double precision."""
    lower = air.covariance
    for i in range(len(lower)):
        for j in range(i + 1):
            entry = complex(floor if i == j else 0)
            for k in range(count):
                entry += np.complex128(air.arrivals[i, k]) * np.conj(air.arrivals[j, k])
            for k in range(j):
                entry -= lower[i, k] * np.conj(lower[j, k])
            pivot = math.sqrt(max(entry.real, floor)) if i == j else lower[j, j].real
            factor[i, j] = lower[i, j] = pivot if i == j else entry * (1 / pivot)


@vectorised
def receive(
    air: Air,
    fading: Instants,
    mobile: int,
    cells: Ints,
    granted: Flags,
    signals: Complex64s,
    interference: Complex64s,
) -> int:
    """Fill a `Reception`'s first rows, one for each granted subband. Return how many."""
    row = 0
    for subband in range(len(granted)):
        if granted[subband]:
            count = _arrive(air, fading, cells, subband)
            count = _sort_streams(air, count, mobile, signals[row])
            _factorise(air, count, air.floor[mobile, subband], interference[row])
            row += 1
    return row
