"""A made-up slot that calls each of the station's kernels, so that no real one waits for them."""

from dataclasses import replace

import numpy as np

from bs_agent.ofdm import transmitter
from bs_agent.ofdm.harq import Harq
from bs_agent.ofdm.heard import HeardCsi
from bs_agent.ofdm.interface import Csi, Station, View
from bs_agent.ofdm.policies.listening import Listening
from bs_agent.ofdm.policies.pooled.quantiser import packed, unpacked
from pco_core.ofdm.slices import Network


def rehearse(network: Network, station: Station) -> None:
    """With one mobile of the station's own, and one that it hears."""
    snrs = ({station.cell: 1.0},)
    station = station._replace(mobiles=range(1), measured_snrs=snrs, deadline_frames=np.ones(1))
    station = station._replace(heard_mobiles=(0,), sounding_powers={0: 1.0})
    heard = HeardCsi(
        replace(network, csi_source="sounding"), station.settings.csi, station.cell, [0]
    )
    first = np.zeros(1, np.int64)
    one = np.ones(1)
    channel = np.ones_like(heard.view.channel)
    heard.take_soundings(0, first, channel, one / 100)
    heard.move_to(0)
    csi = Csi(channel.swapaxes(0, 1).copy(), channel, one, one, one < 0, first)
    view = View(0, 1, one > 0, first + 100, first, one, csi, (), heard.view)
    sent = transmitter.filled(Listening(station).decide(view), station, view, Harq(1, 1))
    transmitter.radiated(station, sent, [])
    unpacked(packed(channel, 1), 0, channel.shape)
