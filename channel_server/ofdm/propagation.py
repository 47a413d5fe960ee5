"""What every station radiates in a slot, and what reaches a mobile."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from channel_server.ofdm.fading import MobileFading
from pco_core.kernel import Complex64s, Complexes, Flags, Float32s, Floats, Ints, vectorised
from pco_core.nr import MAX_LAYERS
from pco_core.ofdm.messages import GRANT, Transmission, beam_places
from pco_core.ofdm.slices import ChannelSlice


class Air(NamedTuple):
    """A slot's beams, sorted by cell and then by subband."""

    starts: Ints
    """[cell × subband]: where each one's beams start, and then their number."""
    streams: Ints
    """The mobile times `MAX_LAYERS`, plus the layer."""
    joint: Flags
    """Whether other stations send the same stream."""
    weights: Float32s
    """[beam, 2, port × 2]. A channel's row times the first is a real part, and then the imaginary.
    """


def air_of(settings: ChannelSlice, sent: Sequence[Transmission], phases: Any) -> tuple[Air, Floats]:
    """And each cell's power in each subband. `phases` turns each cell's beams."""
    network, subbands = settings.network, settings.network.carrier.subbands
    grants = np.frombuffer(b"".join(own.grants for own in sent), GRANT)
    sender = np.repeat(np.arange(len(sent)), [len(own.grants) // GRANT.itemsize for own in sent])
    grant, subband, layer = beam_places(grants, subbands)
    place, mobile = sender[grant] * subbands + subband, grants["mobile"][grant].astype(np.int64)
    if len(set(network.ports)) == 1:
        beams = np.frombuffer(b"".join(own.beams for own in sent), np.complex64)
    else:
        beams = np.zeros((len(grant), settings.links.width), np.complex64)
        for own in sent:
            ports = settings.links.ports_of(own.cell)
            rows = np.flatnonzero(sender[grant] == own.cell)
            beams[rows[:, None], ports] = np.frombuffer(own.beams, np.complex64).reshape(
                -1, len(ports)
            )
    order = np.argsort(place, kind="stable")
    beams, place = beams.reshape(len(grant), -1)[order], place[order]
    helped = np.zeros(len(settings.near), bool)
    helped[grants["mobile"][grants["bits"] == 0]] = True
    if helped.any():
        beams *= phases()[place // subbands, None]
    weights = np.empty((len(beams), 2, beams.shape[1]), np.complex64)
    np.conjugate(beams, out=weights[:, 0])
    np.multiply(weights[:, 0], 1j, out=weights[:, 1])
    parts = beams.view(np.float32)
    powers = np.bincount(place, np.einsum("bp,bp->b", parts, parts), len(sent) * subbands)
    starts = np.searchsorted(place, np.arange(len(powers) + 1))
    streams = (mobile * MAX_LAYERS + layer)[order]
    air = Air(starts, streams, helped[mobile[order]], weights.view(np.float32))
    return air, powers.reshape(-1, subbands).astype(float)


class Scratch(NamedTuple):
    channel: Float32s
    """[rx, port × 2], with `MAX_LAYERS` rows."""
    arrival: Complexes
    joint_streams: Ints
    joint_arrivals: Complexes

    @classmethod
    def for_channel(cls, width: int, most_joint: int) -> "Scratch":
        arrivals = np.zeros((most_joint + 1, MAX_LAYERS), complex)
        return cls(
            np.zeros((MAX_LAYERS, 2 * width), np.float32),
            arrivals[0],
            np.zeros(most_joint, np.int64),
            arrivals[1:],
        )


@vectorised
def _propagate(
    air: Air,
    scratch: Scratch,
    around: Any,
    mobile: int,
    cells: Ints,
    subbands: Ints,
    signals: Complex64s,
    covariance: Complexes,
) -> None:
    """It is a kernel, whose sums must stay in registers."""
    before, early, after, late, share = around
    starts, streams, joint, weights = air
    h, g, joint_streams, joint_arrivals = scratch
    rx, width, step = before.shape[3], before.shape[4], np.float32(share)
    for row in range(len(subbands)):
        subband, joined, r = subbands[row], 0, covariance[row]
        for link in range(len(cells)):
            place = cells[link] * before.shape[1] + subband
            if starts[place] == starts[place + 1]:
                continue
            for i in range(rx):
                first, second, mixed = (
                    before[link, subband, early, i],
                    after[link, subband, late, i],
                    h[i],
                )
                for k in range(width):
                    mixed[k] = first[k] + step * (second[k] - first[k])
            for beam in range(starts[place], starts[place + 1]):
                # Four antennas at once, so that the eight sums stay in registers.
                a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = np.float32(0)
                for k in range(width):
                    real, imaginary = weights[beam, 0, k], weights[beam, 1, k]
                    a0 += h[0, k] * real
                    a1 += h[1, k] * real
                    a2 += h[2, k] * real
                    a3 += h[3, k] * real
                    b0 += h[0, k] * imaginary
                    b1 += h[1, k] * imaginary
                    b2 += h[2, k] * imaginary
                    b3 += h[3, k] * imaginary
                g[0], g[1], g[2], g[3] = (
                    complex(a0, b0),
                    complex(a1, b1),
                    complex(a2, b2),
                    complex(a3, b3),
                )
                if streams[beam] // MAX_LAYERS == mobile:
                    for i in range(rx):
                        signals[row, streams[beam] % MAX_LAYERS, i] += g[i]
                elif joint[beam]:
                    # The senders of one stream add up as waves, and not as powers.
                    joint_streams[joined], at = streams[beam], 0
                    while joint_streams[at] != streams[beam]:
                        at += 1
                    for i in range(MAX_LAYERS):
                        joint_arrivals[at, i] = g[i] + (joint_arrivals[at, i] if at < joined else 0)
                    joined += at == joined
                else:
                    for i in range(MAX_LAYERS):
                        for j in range(i + 1):
                            r[i, j] += g[i] * g[j].conjugate()
        for at in range(joined):
            for i in range(MAX_LAYERS):
                for j in range(i + 1):
                    r[i, j] += joint_arrivals[at, i] * joint_arrivals[at, j].conjugate()


def arrivals(
    air: Air,
    scratch: Scratch,
    mobiles: Sequence[tuple[int, MobileFading, Ints]],
    frame: int,
    granted: Flags,
    floor: Floats,
    rx: int,
) -> tuple[Complex64s, NDArray[Any]]:
    """The `signals` and `interference` of a `Reception`.

    Each of `mobiles` has its fading and its near cells. `granted` is [mobile, subband], and so is
    `floor`: the noise, with the mean power of the far cells.
    """
    subbands = np.ascontiguousarray(np.nonzero(granted)[1])
    signals = np.zeros((len(subbands), rx, rx), np.complex64)
    covariance, start = np.zeros((len(subbands), MAX_LAYERS, MAX_LAYERS), complex), 0
    for (mobile, fading, cells), count in zip(mobiles, granted.sum(1).tolist(), strict=True):
        rows, start = slice(start, start + count), start + count
        _propagate(
            air,
            scratch,
            fading.around(frame),
            mobile,
            cells,
            subbands[rows],
            signals[rows],
            covariance[rows],
        )
    covariance = covariance[:, :rx, :rx] + floor[granted][:, None, None] * np.eye(rx)
    return signals, np.linalg.cholesky(covariance).astype(np.complex64)
