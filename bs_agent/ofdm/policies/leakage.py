"""What other cells' mobiles add to A: B = 𝟙 + Σ a·E[gᴴg], with prices a over that of power.

A true row is its estimate and an error: from noise, from age, and from the channel's change within
a subband. That error comes from the directions that the link's paths have, so a beam that keeps
away from the link's covariance is safe from it too. Where few mobiles have data, a station has the
dimensions for that. Where most have, it measured better to take the error as white.
"""

from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.interface import Heard
from bs_agent.ofdm.policies.precoding import scaled
from bs_agent.ofdm.settings import NullingSettings
from pco_core.kernel import Complex64s, Floats, Ints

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


def victims(
    heard: Heard, mobiles: Ints, rows: Complex64s, prices: Floats, settings: NullingSettings
) -> Victims:
    """`rows` come from the noisy estimates, and `prices` is [subband, victim]."""
    power, noise = heard.power[mobiles], heard.noise[mobiles]
    clean = power / (power + noise)
    known = clean * np.maximum(1 - heard.aged[mobiles], settings.least_known_share)
    known *= settings.flat_share
    blind = (prices * (1 - known)) @ (mobiles[:, None] == np.arange(len(heard.power)))
    return Victims(scaled(rows, prices * (clean * known)), mobiles, blind)


def joined(first: Victims, second: Victims) -> Victims:
    rows = np.concatenate([first.rows, second.rows], 1)
    return Victims(rows, np.append(first.heard, second.heard), first.blind + second.blind)


def every_antenna(
    heard: Heard, mobiles: Ints, prices: Floats, settings: NullingSettings
) -> Victims:
    """For mobiles with unknown combiners. `prices` is [subband, mobile], for each antenna."""
    _, subbands, rx, ports = heard.channel.shape
    rows = heard.channel[mobiles].swapaxes(0, 1).reshape(subbands, -1, ports)
    return victims(heard, mobiles.repeat(rx), rows, prices.repeat(rx, 1), settings)


def leaks_to(heard: Heard, spared: Victims, settings: NullingSettings) -> Leaks:
    directed = spared.rows.conj().swapaxes(1, 2) @ spared.rows
    quiet = quiet_share(heard, settings)
    if quiet and len(some := np.flatnonzero(spared.blind.any(0))):
        covariances = heard.covariance[some].reshape(len(some), -1).view(np.float32)
        blind = (quiet * spared.blind[:, some]).astype(np.float32) @ covariances
        directed += blind.view(np.complex64).reshape(-1, *directed.shape[1:])
    return Leaks(directed, (1 - quiet) * spared.blind @ heard.power)


def inverse_cost(leaks: Leaks, power_price: float) -> Complex64s:
    """B⁻¹. Where leaks are so dear that single precision would fail, power is made dearer."""
    least = _LEAST_POWER_SHARE * np.einsum("fpp->f", leaks.directed).real
    price = power_price + leaks.white + least
    cost = leaks.directed / price.astype(np.float32)[:, None, None]
    return np.asarray(np.linalg.inv(cost + np.eye(cost.shape[1], dtype=np.float32)))


def harm(leaks: Leaks, beams: Complex64s) -> Floats:
    """[subband, beam]: the price of what a beam of unit power leaks."""
    directed = np.vecdot(beams, beams @ leaks.directed.swapaxes(1, 2)).real.clip(0)
    return np.asarray(directed + leaks.white[:, None])
