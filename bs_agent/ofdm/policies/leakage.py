"""What other cells' mobiles add to A: B = 𝟙 + Σ a·E[gᴴg], with prices a over that of power.

A true row is its estimate and an error: from noise, from age, and from the channel's change within
a subband. That error comes from the directions that the link's paths have, so a beam that keeps
away from the link's covariance is safe from it too. Where few mobiles have data, a station has the
dimensions for that. Where most have, it measured better to take the error as white.
"""

from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.interface import Heard, read_only
from bs_agent.ofdm.settings import NullingSettings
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
    """Σ a·E[gᴴg], by subband."""

    directed: Complex64s
    white: Floats


def quiet_share(heard: Heard, settings: NullingSettings) -> float:
    """1 where no other cell's mobile has data, and 0 where nearly all have."""
    sounding = np.count_nonzero(heard.sounding)
    return float(max(1 - settings.busy_slope * sounding / max(len(heard.sounding), 1), 0))


@vectorised
def _gather(
    antennas: Float32s,
    layers: Float32s,
    modes: Ints,
    prices: Floats,
    clean: Floats,
    known: Floats,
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
        amplitude = np.float32(np.sqrt(price * clean[mobile] * known[mobile]))
        out.blind[subband, mobile] += price * (1 - known[mobile])
        for k in range(len(source)):
            rows[subband, victim, k] = amplitude * source[k]


def victims(
    heard: Heard,
    layers: Complex64s,
    mobiles: Ints,
    modes: Ints,
    prices: Floats,
    settings: NullingSettings,
) -> Victims:
    """`layers` is [heard mobile, subband, mode, port], and `prices` is [subband, victim].

    `modes` counts a mobile's antennas first, and then its layers.
    """
    count, subbands, _, ports = layers.shape
    clean = heard.power / (heard.power + heard.noise)
    known = clean * np.maximum(1 - heard.aged, settings.least_known_share) * settings.flat_share
    rows = np.empty((subbands, len(mobiles), ports), np.complex64)
    found = Victims(rows, np.ascontiguousarray(mobiles), np.zeros((subbands, count)))
    sources = read_only(heard.channel.view(np.float32), layers.view(np.float32))
    prices = np.broadcast_to(prices, rows.shape[:2]).copy()
    _gather(sources[0], sources[1], modes, prices, clean, known, found)
    return found


def joined(first: Victims, second: Victims) -> Victims:
    rows = np.concatenate([first.rows, second.rows], 1)
    return Victims(rows, np.append(first.heard, second.heard), first.blind + second.blind)


def every_antenna(
    heard: Heard, mobiles: Ints, prices: Floats, settings: NullingSettings
) -> Victims:
    """For mobiles with unknown combiners. `prices` is [subband, mobile], for each antenna."""
    rx = heard.channel.shape[2]
    antennas = np.arange(len(mobiles) * rx) % rx
    return victims(
        heard, heard.channel, mobiles.repeat(rx), antennas, prices.repeat(rx, 1), settings
    )


def leaks_to(heard: Heard, spared: Victims, settings: NullingSettings) -> Leaks:
    directed = covariances(spared.rows)
    quiet = quiet_share(heard, settings)
    if quiet and len(some := np.flatnonzero(spared.blind.any(0))):
        stored = heard.covariance[some].reshape(len(some), -1).view(np.float32)
        blind = (quiet * spared.blind[:, some]).astype(np.float32) @ stored
        directed += blind.view(np.complex64).reshape(-1, *directed.shape[1:])
    return Leaks(directed, (1 - quiet) * spared.blind @ heard.power)


def inverse_cost(leaks: Leaks, power_price: float) -> Complex64s:
    """B⁻¹. Where leaks are so dear that single precision would fail, power is made dearer."""
    least = _LEAST_POWER_SHARE * np.einsum("fpp->f", leaks.directed).real
    price = power_price + leaks.white + least
    return inverses(leaks.directed, 1 / price, np.ones(leaks.directed.shape[:2]))


def harm(leaks: Leaks, beams: Complex64s) -> Floats:
    """[subband, beam]: the price of what a beam of unit power leaks."""
    conjugate = beams.conj()
    directed = np.maximum(np.vecdot(conjugate, times(conjugate, leaks.directed)).real, 0)
    return np.asarray(directed + leaks.white[:, None])
