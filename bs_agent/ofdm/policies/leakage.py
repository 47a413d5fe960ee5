"""What other cells' mobiles add to A: B = 𝟙 + Σ a·E[gᴴg], with prices a over that of power.

A true row is its estimate and an error: from noise, from age, and from the channel's change within
a subband. That error comes from the directions that the link's paths have, so a beam that keeps
away from the link's covariance is safe from it too.
"""

from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.interface import Heard, read_only
from pco_core.kernel import Complex64s, Float32s, Floats, Ints, vectorised
from pco_core.ofdm.matrices import covariances, inverses, times

_LEAST_POWER_SHARE = 1e-5


class Victims(NamedTuple):
    """Layers of other cells, or antennas of their mobiles."""

    rows: Complex64s
    """[subband, victim, port], each times the root of its price."""
    heard: Ints
    """[victim]: its mobile."""
    blind: Floats
    """[subband, heard mobile]: the price of its error."""


class Leaks(NamedTuple):
    """Only the plug-ins in checkpoints of formats 3 and 4 hold one, and never read it."""

    directed: Complex64s
    white: Floats


@vectorised
def _gather(
    antennas: Float32s,
    layers: Float32s,
    modes: Ints,
    prices: Floats,
    missed: Floats,
    out: Victims,
) -> None:
    rows = out.rows.view(np.float32)
    rx = antennas.shape[2]
    for victim, subband in np.ndindex(len(modes), len(rows)):
        mobile = out.heard[victim]
        mode = modes[victim]
        price = prices[subband, victim]
        source = (
            antennas[mobile, subband, mode] if mode < rx else layers[mobile, subband, mode - rx]
        )
        amplitude = np.float32(np.sqrt(price))
        out.blind[subband, mobile] += price * missed[mobile]
        for k in range(len(source)):
            rows[subband, victim, k] = amplitude * source[k]


def victims(
    heard: Heard, layers: Complex64s, mobiles: Ints, modes: Ints, prices: Floats
) -> Victims:
    """`layers` is [heard mobile, subband, mode, port], and `prices` is [subband, victim].

    `modes` counts a mobile's antennas first, and then its layers.
    """
    count, subbands, _, ports = layers.shape
    missed = heard.error / np.maximum(heard.power, 1e-30)
    rows = np.empty((subbands, len(mobiles), ports), np.complex64)
    found = Victims(rows, np.ascontiguousarray(mobiles), np.zeros((subbands, count)))
    sources = read_only(heard.channel.view(np.float32), layers.view(np.float32))
    prices = np.broadcast_to(prices, rows.shape[:2]).copy()
    _gather(sources[0], sources[1], modes, prices, missed, found)
    return found


def joined(first: Victims, second: Victims) -> Victims:
    rows = np.concatenate([first.rows, second.rows], 1)
    return Victims(rows, np.append(first.heard, second.heard), first.blind + second.blind)


def every_antenna(heard: Heard, mobiles: Ints, prices: Floats) -> Victims:
    """For mobiles with unknown combiners. `prices` is [subband, mobile], for each antenna."""
    rx = heard.channel.shape[2]
    antennas = np.arange(len(mobiles) * rx) % rx
    return victims(heard, heard.channel, mobiles.repeat(rx), antennas, prices.repeat(rx, 1))


def leaks_to(heard: Heard, spared: Victims) -> Complex64s:
    """Σ a·E[gᴴg], by subband."""
    leaks = covariances(spared.rows)
    stored = heard.covariance.reshape(len(heard.power), -1).view(np.float32)
    blind = spared.blind.astype(np.float32) @ stored
    leaks += blind.view(np.complex64).reshape(-1, *leaks.shape[1:])
    return leaks


def inverse_cost(leaks: Complex64s, power_price: float) -> Complex64s:
    """B⁻¹. Where leaks are so dear that single precision would fail, power is made dearer."""
    least = _LEAST_POWER_SHARE * np.einsum("fpp->f", leaks).real.astype(float)
    return inverses(leaks, 1 / (power_price + least), np.ones(leaks.shape[:2]))


def harm(leaks: Complex64s, beams: Complex64s) -> Floats:
    """[subband, beam]: the price of what a beam of unit power leaks."""
    conjugate = beams.conj()
    return np.asarray(np.maximum(np.vecdot(conjugate, times(conjugate, leaks)).real, 0), float)
