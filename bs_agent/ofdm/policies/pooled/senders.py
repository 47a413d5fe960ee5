"""Which heads send each block: those whose copy of it is worth the backhaul's multipliers.

With the senders S, a mobile that hears head h at the mean SNR r_h is taken to have

    1/SINR = (1 + Σ_others r_h) / Σ_S r_h + δ,

since the senders cancel each other's interference, but for the share δ that their CSI misses. By
the duality of uplink and downlink, its own block then disturbs others in the same proportion. So a
bit for one more helper is worth the mobile's weight, times what that helper takes off 1/SINR.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.interface import Station
from pco_core.kernel import Floats


class Copy(NamedTuple):
    """Of a block, for one helper."""

    worth: float
    """Of each of its bits."""
    mobile: int
    cell: int
    bits: float


def ranked(station: Station, mobile: int, cells: Collection[int]) -> list[int]:
    """Those of the cells that may help it, the strongest first."""
    helpers = (cell for cell in station.helper_cells[mobile] if cell in cells)
    return sorted(helpers, key=station.measured_snrs[mobile].__getitem__, reverse=True)


def open_shares(station: Station, mobile: int, helpers: Sequence[int]) -> Floats:
    """1/SINR without δ: with no helper, with the first, with the first two, and so on."""
    snrs = station.measured_snrs[mobile]
    joined = np.cumsum([snrs[cell] for cell in (station.cell, *helpers)])
    others = np.maximum(sum(snrs.values()) - joined, 0)
    return np.asarray((1 + others) / np.maximum(joined, 1e-30))


def copies_of(
    station: Station, mobile: int, cells: Collection[int], weight: float, bits: float
) -> Iterator[Copy]:
    helpers = ranked(station, mobile, cells)
    gains = -np.diff(open_shares(station, mobile, helpers))
    for cell, gain in zip(helpers, gains.tolist(), strict=True):
        yield Copy(weight * gain, mobile, cell, bits)


def affordable(
    copies: Sequence[Copy], prices: Mapping[int, float], rooms: Mapping[int, float], all_bits: float
) -> list[Copy]:
    """The worthiest first. `prices` and `rooms` are by helper, and `all_bits` is for all links."""
    left_bits = dict(rooms)
    taken = []
    for copy in sorted(copies, reverse=True):
        if copy.worth > prices[copy.cell] and copy.bits <= min(left_bits[copy.cell], all_bits):
            left_bits[copy.cell] -= copy.bits
            all_bits -= copy.bits
            taken.append(copy)
    return taken


def within_budget(copies: Sequence[Copy], price: float) -> list[Copy]:
    """The budget counts a block once, and so all its copies pay that price together."""
    worths = dict.fromkeys((copy.mobile for copy in copies), 0.0)
    for copy in copies:
        worths[copy.mobile] += copy.worth
    return [copy for copy in copies if worths[copy.mobile] > price]
