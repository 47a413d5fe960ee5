"""Every CSIT that the stations can be told, and the true channels that may lie behind it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from channel_server.flat.fading import Fading, complex_normal
from pco_core.kernel import Complexes, Floats
from pco_core.randomness import generator
from pcomimo.flat.optimum.problem import Problem


class ChannelState(NamedTuple):
    h_hat: Complexes
    """[ms, bs, rx, tx]."""
    h: Complexes
    """[true channel, ms, bs, rx, tx]."""
    chances: Floats


def link_estimates(problem: Problem) -> Complexes:
    """Ĥ of each link in each of its states, [state, ms, bs, rx, tx]."""
    return Fading(problem.channel).reported_codebook()


def channel_states(problem: Problem) -> Iterator[ChannelState]:
    """All equally likely. The state of link [0, 0] changes slowest, and of [K−1, K−1] fastest."""
    channel, cells = problem.channel, problem.network.cells
    links = np.unravel_index(np.arange(problem.csit_states), (channel.states,) * cells**2)
    states = np.transpose(links).reshape(-1, cells, cells)
    estimates = link_estimates(problem)[states, np.arange(cells)[:, None], np.arange(cells)]
    amplitude = np.sqrt(channel.link_gain)[:, :, None, None]
    for index, (reported, h_hat) in enumerate(zip(states, estimates, strict=True)):
        if channel.error == "mismatch":
            wrong = channel.mismatch_probability
            by_link = np.where(states == reported, 1 - wrong, wrong / (channel.states - 1))
            yield ChannelState(h_hat, estimates, by_link.prod(axis=(1, 2)))
        elif channel.error_variance == 0:
            yield ChannelState(h_hat, h_hat[None], np.ones(1))
        else:
            samples = problem.error_samples
            random = generator((channel.codebook_seed,), index)
            errors = complex_normal(random, (samples, *h_hat.shape), channel.error_variance)
            # A fresh draw beats the lowest of n samples with chance n/(n+1), not 1.
            chances = np.full(samples, 1 / (samples + 1))
            yield ChannelState(h_hat, h_hat + amplitude * errors, chances)
