"""What is measured of the channel, and with what noise.

A sounding's error is 3GPP's: white, and 1/(SINR × the processing gain) of the channel's power. The
SINR counts the mobiles of other cells that send on the same pilot, by their mean power. Their
sequences differ from cell to cell, so a station can look for each mobile by itself.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, cast

import numpy as np

from channel_server.ofdm.fading import MobileFading
from pco_core.kernel import Complex64s, Floats, Ints, Records, byte_view, vectorised
from pco_core.ofdm.messages import SOUNDING
from pco_core.ofdm.slices import ChannelSlice, Network
from pco_core.randomness import generator, uniform_draws
from pco_core.units import db_to_linear

_NOISE_STREAM = 0
_NOISE_POOL = 2**18
_SOUNDING_GAIN_DB = 9
_EMPTY_ENTRIES_EACH = 7
"""A processing gain of 9 dB keeps one delay in eight. The others show the noise."""
_LEAST_EMPTY_ENTRIES = 256
_OWN_LINK = np.zeros(1, np.int64)


@vectorised
def _add_noise(pool: Complex64s, starts: Ints, powers: Floats, rows: Complex64s) -> None:
    for index in range(len(starts)):
        parts, noise = rows[index].view(np.float32), pool[starts[index] :].view(np.float32)
        amplitude = np.float32(powers[index] ** 0.5)
        for k in range(len(parts)):
            parts[k] += amplitude * noise[k]


@lru_cache(1)
def _noise_pool(random_key: tuple[int, ...]) -> tuple[Any, Complex64s]:
    """Noise is cut from one long draw, at a place that follows from the key, link and slot."""
    random = generator(random_key, _NOISE_STREAM)
    key = random.integers(2**64, dtype=np.uint64, size=1)
    parts = random.standard_normal(2 * _NOISE_POOL, np.float32) / 2**0.5
    return key, parts.view(np.complex64)


def mean_fields(network: Network, gains: Floats, near: Ints) -> dict[str, Any]:
    """Those of a `ChannelSlice` that follow from the mean gains, which are [mobile, cell]."""
    snrs = gains * np.array(network.powers)
    far_snrs = snrs.copy()
    np.put_along_axis(far_snrs, near, 0, 1)
    return {
        "near": near,
        "far_snrs": far_snrs,
        "csi_noise": _csi_noise(network, snrs, near[:, 0]),
        "sounding_snrs": network.pilots.power[:, None] * gains,
    }


def _csi_noise(network: Network, snrs: Floats, cells: Ints) -> Floats:
    if network.csi_source == "sounding":
        return 1 / (network.pilots.power * db_to_linear(_SOUNDING_GAIN_DB))
    if network.csi_source == "perfect":
        return np.zeros(len(cells))
    # A port's CSI-RS has one element's energy in each resource block, and every cell sends its own.
    others = np.where(np.arange(network.cells) == cells[:, None], 0, snrs).sum(1)
    return np.asarray((1 + others) / network.carrier.prbs[0])


class Measurements:
    """For some of the cells."""

    def __init__(
        self, settings: ChannelSlice, cells: list[int], fading: Callable[[int], MobileFading]
    ) -> None:
        self._settings = settings
        self._network = network = settings.network
        self._fading = fading
        sets = network.neighbourhoods
        self._heard = {
            k: np.array(sets.listeners[k] if network.listening[k] else sets.mobiles(k), np.int64)
            for k in cells
        }
        hears = np.zeros((len(settings.near), network.cells), bool)
        for cell, mobiles in self._heard.items():
            hears[mobiles, cell] = True
        self._links = [*map(np.flatnonzero, np.take_along_axis(hears, settings.near, 1))]
        """By mobile: those of its near links that end in these cells."""
        self._ports = {cell: settings.links.ports_of(cell) for cell in cells}
        self._noise_key, self._noise = _noise_pool(settings.random_key)

    def load_kernels(self) -> None:
        self._spoil(0, 0, _OWN_LINK, np.ones(1), np.zeros((1, 1), np.complex64))

    def _spoil(
        self, frame: int, cell: int, mobiles: Ints, powers: Floats, rows: Complex64s
    ) -> Floats:
        """Add noise of these powers to the rows. Return the powers as they would be measured."""
        size = rows[0].size
        draws = (frame * len(self._settings.near) + mobiles) * self._network.cells + cell
        starts = (uniform_draws(self._noise_key, draws) * (_NOISE_POOL - size - 1)).astype(int)
        _add_noise(self._noise, starts, powers, rows.reshape(len(rows), size))
        empty = max(_EMPTY_ENTRIES_EACH * size, _LEAST_EMPTY_ENTRIES)
        return np.asarray(powers * (1 + (2 / empty) ** 0.5 * self._noise[starts + size].real))

    def _own_ports(self, response: Complex64s, cell: int) -> Complex64s:
        ports = self._ports[cell]
        return response if len(ports) == response.shape[-1] else response.take(ports, -1)

    def pilots(self, frame: int, cell: int, mobiles: Ints) -> bytes:
        """What these mobiles measure of their own cell, for their reports."""
        if not len(mobiles):
            return b""
        exact = [self._fading(k).measured(frame, _OWN_LINK)[0] for k in mobiles.tolist()]
        rows = self._own_ports(np.array(exact), cell)
        self._spoil(frame, cell, mobiles, self._settings.csi_noise[mobiles], rows)
        return rows.tobytes()

    def _listed(self, frame: int, senders: Ints) -> dict[int, Ints]:
        """By cell: its own senders, and the others that may have sent.

        A pilot on which nobody at all sent is left out, as no station would take it for a mobile.
        """
        plan, cell_of = self._network.pilots, self._network.neighbourhoods.cell_of
        sent = np.zeros(len(cell_of), bool)
        sent[senders] = True
        in_doubt = self._network.has_turn(frame) & np.isin(plan.pilot, plan.pilot[senders])
        return {
            cell: heard[sent[heard] | (in_doubt[heard] & (cell_of[heard] != cell))]
            for cell, heard in self._heard.items()
        }

    def _exact(self, frame: int, senders: Ints, listed: dict[int, Ints]) -> dict[int, Complex64s]:
        """By cell: [listed mobile, subband, rx, port], with zeros for those that did not send."""
        network, near = self._network, self._settings.near
        links = [(cell, mobile) for cell, own in listed.items() for mobile in own.tolist()]
        row_of = {link: row for row, link in enumerate(links)}
        shape = network.carrier.subbands, network.ms_antennas, self._settings.links.width
        # One array for all cells: many would be handed back to the system, and paged in each time.
        exact = np.zeros((len(links), *shape), np.complex64)
        for mobile in senders.tolist():
            if len(own := self._links[mobile]):
                fading = self._fading(mobile)
                respond = fading.as_for_data if network.csi_source == "perfect" else fading.measured
                rows = [row_of[cell, mobile] for cell in near[mobile, own].tolist()]
                exact[rows] = respond(frame, own)
        parts = np.split(exact, np.cumsum([*map(len, listed.values())])[:-1])
        return {cell: self._own_ports(own, cell) for cell, own in zip(listed, parts, strict=True)}

    def _error_powers(self, cell: int, senders: Ints, mobiles: Ints) -> Floats:
        settings, pilot = self._settings, self._network.pilots.pilot
        collide = (pilot[mobiles, None] == pilot[senders]) & (mobiles[:, None] != senders)
        interference = collide @ settings.sounding_snrs[senders, cell]
        alone = settings.csi_noise[mobiles] * self._network.powers[cell]
        return np.asarray(alone * (1 + interference))

    def soundings(self, frame: int, senders: Ints) -> dict[int, tuple[bytes, bytes]]:
        """The `soundings` and `estimates` of a `Csit`, for the cells that have any."""
        listed = self._listed(frame, senders)
        found = {}
        for cell, rows in self._exact(frame, senders, listed).items():
            if len(mobiles := listed[cell]):
                table: Records = np.empty(len(mobiles), SOUNDING)
                table["mobile"] = mobiles
                powers = self._error_powers(cell, senders, mobiles)
                table["noise"] = self._spoil(frame, cell, mobiles, powers, rows)
                # A view serves as bytes do, and spares a copy of the slot's largest arrays.
                found[cell] = table.tobytes(), cast(bytes, byte_view(rows))
        return found
