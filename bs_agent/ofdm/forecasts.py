"""A station's links as its estimators predict them for a period that a policy names."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.estimates import Estimator
from bs_agent.ofdm.interface import Forecast
from pco_core.ofdm.slices import Network


class Forecaster(NamedTuple):
    network: Network
    frame: int
    """The present one."""
    sources: Sequence[tuple[Estimator, Mapping[int, int]]]
    """Each estimator, with its links by their mobiles' ids."""

    def __call__(self, first_frame: int, mobiles: Sequence[int]) -> Forecast:
        network, count = self.network, len(mobiles)
        ports = self.sources[0][0].past.shape[-1]
        shape = count, network.carrier.subbands, network.ms_antennas, ports
        error, power = np.zeros((2, count))
        found = Forecast(np.zeros(shape, np.complex64), error, power, np.zeros(count, int))
        for estimator, link_of in self.sources:
            links = np.array([link_of.get(mobile, -1) for mobile in mobiles], np.int64)
            (places,) = (links >= 0).nonzero()
            places = places[estimator.directions.samples[links[places]] > 0]
            if len(links := links[places]):
                channel, errors = estimator.predicted(network.middle_frame(first_frame), links)
                found.channel[places, :, : channel.shape[2]] = channel
                found.error[places] = errors.mean(1)
                found.power[places] = estimator.directions.powers[links].mean(1)
                age_frames = network.measured_frame(self.frame) - estimator.frames[links]
                age_turns = age_frames // estimator.spacing_frames[links, None]
                found.turns[places] = (age_turns == 0).any(1) * (age_turns <= 1).sum(1)
        return found
