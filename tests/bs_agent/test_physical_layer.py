import json
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space

from benchmarks import numpy_phy
from pco_core.messages import Csit
from pco_core.protocol import DataDelivery, StateDelivery
from tests.support import ROOT, job_for, rayleigh

VECTORS = json.loads((ROOT / "tests/data/phy.json").read_text())
precoders = pytest.mark.parametrize("precoder", ["dominant", "aligned"])


class Network(NamedTuple):
    h: np.ndarray
    h_hat: np.ndarray
    common: list
    private: list
    power: np.ndarray


def agents_physical_layer(h, h_hat, common, private, power, precoder="dominant"):
    """One frame through the agents, with each stream's power set by hand."""
    cells, _, rx, tx = h.shape
    size = {"network": {"cells": cells, "bs_antennas": tx, "ms_antennas": rx}}
    split = {"phy": {"common_streams": common, "private_streams": private, "precoder": precoder}}
    job = job_for(
        size | split | {"power.circuit_db": -np.inf, "control.policy": "fixed"},
        recording=(h[None], h_hat[None]),
    )
    stations, mobiles = ([job.build(f"{role}-{k}") for k in range(cells)] for role in ("bs", "ms"))
    csit = h_hat.swapaxes(0, 1)
    states = [bs.handle(Csit(0, k, csit[k].tobytes()))[0] for k, bs in enumerate(stations)]
    used = np.arange(rx) < np.add(common, private)[:, None]
    powers, blocks = np.zeros((cells, rx)), []
    powers[used] = power
    for k, bs in enumerate(stations):
        (block,) = bs.handle(StateDelivery(0, k, True, (*states[:k], *states[k + 1 :])))
        bs.transmitter.powers[k] = powers[k]
        blocks.append(block._replace(powers=powers[k, : common[k]].tobytes()))
    channel = job.build("channel")
    for k, bs in enumerate(stations):
        (sent,) = bs.handle(DataDelivery(0, k, True, False, (*blocks[:k], *blocks[k + 1 :])))
        receptions = channel.handle(sent)
    for ms, reception in zip(mobiles, receptions, strict=True):
        ms.handle(reception)
    return numpy_phy.Figures(
        np.array([bs.state[0].streams.gain[:rx] for bs in stations])[used],
        *(
            np.array([ms.state[0][name][:rx] for ms in mobiles])[used]
            for name in ("gain", "interference", "capacity")
        ),
        np.array([bs.state[0].consumed_power for bs in stations]),
    )


def numpy_physical_layer(h, h_hat, *rest):
    return numpy_phy.Figures(*(f[0] for f in numpy_phy.physical_layer(h[None], h_hat[None], *rest)))


@pytest.mark.parametrize("layer", [agents_physical_layer, numpy_physical_layer])
@pytest.mark.parametrize("case", VECTORS, ids=lambda case: case["name"])
def test_matches_the_vectors(case, layer):
    h, h_hat = (np.array(case[k]["re"]) + 1j * np.array(case[k]["im"]) for k in ("h", "h_hat"))
    split = case["common_streams"], case["private_streams"]
    for name, values in layer(h, h_hat, *split, np.array(case["power"]))._asdict().items():
        np.testing.assert_allclose(values, case[name], rtol=0, atol=1e-9, err_msg=name)


@st.composite
def networks(draw):
    cells, rx = draw(st.integers(2, 4)), draw(st.integers(1, 4))
    tx = draw(st.integers(rx, cells * rx + 1))
    nullable = min(max(tx - (cells - 1) * rx, 0), rx)
    leaking = []
    for _ in range(cells):
        leaking.append(draw(st.integers(0, rx - nullable - sum(leaking))))
    room = rx - sum(leaking)
    nulled = [nullable if leaks else draw(st.integers(0, nullable)) for leaks in leaking]
    common = [room - own - draw(st.integers(0, room - own)) for own in nulled]
    private = [own + leaks for own, leaks in zip(nulled, leaking, strict=True)]
    assume(sum(common + private))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    h_hat = rayleigh(random, cells, cells, rx, tx)
    h = h_hat + 0.2 * rayleigh(random, *h_hat.shape)
    return Network(h, h_hat, common, private, random.uniform(0.1, 10, sum(common + private)))


@given(networks())
def test_agrees_with_lapack_in_any_network(network):
    ours, theirs = agents_physical_layer(*network), numpy_physical_layer(*network)
    for name, values in ours._asdict().items():
        np.testing.assert_allclose(values, getattr(theirs, name), 1e-6, 1e-9, err_msg=name)


def strongest_within(link, constraints, count):
    """Unit beams, as columns, in the null space of some rows."""
    space = null_space(np.vstack([np.zeros((1, link.shape[1])), *constraints]))
    return space @ np.linalg.svd(link @ space)[2][:count].conj().T


def aligned_gains(h, common, private):
    """From the definition, by LAPACK."""
    cells, _, rx, tx = h.shape
    nulled, leaking = [], []
    for k in range(cells):
        count = min(private[k], max(tx - (cells - 1) * rx, 0))
        nulled.append(strongest_within(h[k, k], np.delete(h[:, k], k, 0), count))
        avoid = (h[k, k] @ nulled[k]).conj().T @ h[k, k]
        leaking.append(strongest_within(h[k, k], [avoid], private[k] - count))
    joint = h.swapaxes(1, 2).reshape(cells, rx, cells * tx)
    for k in range(cells):
        order = [k, *(n for n in range(cells) if n != k)]
        taken = np.hstack([h[k, k] @ nulled[k], *(h[k, n] @ leaking[n] for n in order)])
        constraints = [*np.delete(joint, k, 0), taken.conj().T @ joint[k]]
        beams = strongest_within(joint[k], constraints, common[k])
        # Orthogonal to all else, a common stream loses nothing in the decorrelator.
        yield from np.linalg.norm(joint[k] @ beams, axis=0) ** 2
        yield from np.linalg.norm(np.linalg.pinv(taken), axis=1)[: private[k]] ** -2


@given(networks())
def test_aligned_beams_match_their_definition_in_any_network(network):
    gains = agents_physical_layer(*network, "aligned").predicted_gain
    expected = list(aligned_gains(network.h_hat, network.common, network.private))
    np.testing.assert_allclose(gains, expected, 1e-6, 1e-9)


@precoders
@given(network=networks())
def test_perfect_csit_leaks_nothing(network, precoder):
    figures = agents_physical_layer(*network._replace(h=network.h_hat), precoder)
    assert figures.interference.max() < 1e-20
    assert figures.gain.min() > 0
    np.testing.assert_allclose(figures.predicted_gain, figures.gain, rtol=1e-9)


@given(networks(), st.data())
def test_the_stations_shares_of_a_stream_sum_to_one(network, data):
    stream = data.draw(st.integers(0, len(network.power) - 1))
    alone = network._replace(power=np.eye(len(network.power))[stream])
    assert agents_physical_layer(*alone).bs_transmit_power.sum() == pytest.approx(1, abs=1e-12)


def dead_rx(h):
    h[0, :, 0] = 0


def dead_tx(h):
    h[:, 0, :, 0] = 0


def dead_station(h):
    h[:, 1] = 0


def twin_mobiles(h):
    h[1] = h[0]


def twin_antennas(h):
    h[:, :, -1] = h[:, :, 0]


def rank_one(h):
    h[:] = h[0, 0, 0, 0]


def nothing(h):
    h[:] = 0


@settings(max_examples=30)
@pytest.mark.parametrize(
    "spoil", [dead_rx, dead_tx, dead_station, twin_mobiles, twin_antennas, rank_one, nothing]
)
@precoders
@given(networks(), st.sampled_from([1e-15, 1, 1e15]), st.sampled_from([(0, 1), (0,), (1,)]))
def test_a_singular_channel_gives_no_nan(spoil, precoder, network, scale, spoiled):
    channels = [network.h * scale, network.h_hat * scale]
    for index in spoiled:
        spoil(channels[index])
    for values in agents_physical_layer(*channels, *network[2:], precoder):
        assert np.isfinite(values).all()
        assert (values >= 0).all()


@pytest.mark.parametrize(
    ("spoil", "carried"), [(dead_rx, [True, False, True, True]), (twin_mobiles, [False] * 4)]
)
def test_streams_that_a_channel_cannot_carry_have_zero_gain(spoil, carried):
    h = rayleigh(np.random.default_rng(1), 2, 2, 2, 3)
    spoil(h)
    figures = agents_physical_layer(h, h, [2, 2], [0, 0], np.ones(4))
    assert (figures.gain > 0).tolist() == (figures.predicted_gain > 0).tolist() == carried
