"""What every station radiates in a slot, and what reaches a mobile."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from channel_server.ofdm.fading import Instants
from pco_core.kernel import Complex64s, Complexes, Flags, Floats, Ints, vectorised
from pco_core.nr import MAX_LAYERS
from pco_core.ofdm.matrices import multiply
from pco_core.ofdm.messages import Transmission, beam_places
from pco_core.ofdm.slices import ChannelSlice

_ROUND = 16
"""A loop over a multiple of this is all vector instructions."""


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
    channels: Complex64s
    """[link, rx, port]."""
    arrivals: Complex64s
    """[rx, each beam of its near cells]. There are always four rows, so that loops unroll."""
    arriving: Ints
    """Their streams."""
    last_column: Ints
    """[stream]: where among them it came last, unless that is left from another mobile."""
    parts: Floats
    """[real or imaginary, rx, beam]: the arrivals in double precision."""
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
    kind = settings.network.carrier.grant_type
    grants = np.frombuffer(b"".join(own.grants for own in sent), kind)
    sender = np.repeat(np.arange(len(sent)), [len(own.grants) // kind.itemsize for own in sent])
    grant, subband, layer = beam_places(grants, subbands)
    order = np.argsort(sender[grant] * subbands + subband, kind="stable")
    grant = grant[order]
    place = sender[grant] * subbands + subband[order]
    mobile = grants["mobile"][grant].astype(np.int64)
    beams = _padded_beams(settings, sent).take(order, 0)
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
        channels=np.empty((settings.near.shape[1], rx, beams.shape[1]), np.complex64),
        arrivals=np.zeros((MAX_LAYERS, most_beams), np.complex64),
        arriving=np.empty(most_beams, np.int64),
        last_column=np.zeros(len(settings.near) * MAX_LAYERS, np.int64),
        parts=np.empty((2, rx, most_beams + _ROUND)),
        covariance=np.empty((rx, rx), complex),
    )


@vectorised
def _arrive(air: Air, fading: Instants, cells: Ints, subband: int) -> int:
    """Fill `air.arrivals` with H·w for each beam of these cells. Return how many there are."""
    earlier, later, share = fading
    before, after = earlier[subband].reshape(-1), later[subband].reshape(-1)
    parts = air.channels.reshape(-1).view(np.float32)
    for k in range(len(parts)):
        parts[k] = before[k] + np.float32(share) * (after[k] - before[k])
    count = 0
    for link in range(len(cells)):
        place = cells[link] * len(earlier) + subband
        first, end = air.starts[place], air.starts[place + 1]
        arrivals = air.arrivals[: air.channels.shape[1], count : count + end - first]
        multiply(air.channels[link], air.weights[place, :, : end - first], arrivals)
        for beam in range(first, end):
            air.arriving[count] = air.streams[beam]
            count += 1
    return count


@vectorised
def _join_streams(air: Air, count: int) -> None:
    """The senders of one stream add up as waves, and not as powers. Its last column takes all."""
    # Unsigned indices are the faster, as they cannot count from the end.
    streams = air.arriving[:count].view(np.uint64)
    last_column = air.last_column.view(np.uint64)
    for column in range(len(streams)):
        last_column[streams[column]] = column
    for column in range(len(streams)):
        last = last_column[streams[column]]
        if last != np.uint64(column):
            for i in range(MAX_LAYERS):
                air.arrivals[i, last] += air.arrivals[i, column]
                air.arrivals[i, column] = 0


@vectorised
def _take_own_layers(air: Air, count: int, mobile: int, signals: Complex64s) -> None:
    """Move them from the arrivals to `signals`, which leaves the interference."""
    for layer in range(len(signals)):
        stream = mobile * MAX_LAYERS + layer
        column = air.last_column[stream]
        if column < count and air.arriving[column] == stream:
            for i in range(len(signals)):
                signals[layer, i] = air.arrivals[i, column]
                air.arrivals[i, column] = 0


@vectorised
def _factorise(air: Air, count: int, floor: float, factor: Complex64s) -> None:
    """The Cholesky factor of floor·𝟙 + Σ g·gᴴ over the arrivals g, in double precision."""
    lower = air.covariance
    x, y = air.parts[0], air.parts[1]
    padded = -(-count // _ROUND) * _ROUND
    for i in range(len(lower)):
        for k in range(count):
            x[i, k], y[i, k] = air.arrivals[i, k].real, air.arrivals[i, k].imag
        x[i, count:padded] = y[i, count:padded] = 0
        for j in range(i + 1):
            real = imaginary = 0.0
            for k in range(padded):
                real += x[i, k] * x[j, k] + y[i, k] * y[j, k]
                imaginary += y[i, k] * x[j, k] - x[i, k] * y[j, k]
            entry = complex(real + floor * (i == j), imaginary)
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
            _join_streams(air, count)
            _take_own_layers(air, count, mobile, signals[row])
            _factorise(air, count, air.floor[mobile, subband], interference[row])
            row += 1
    return row
